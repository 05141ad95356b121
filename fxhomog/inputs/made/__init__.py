"""Images that are made, and not read: an electrode from a data sheet, and the binder that a tomogram lacks."""
