"""One reader for each format of image. Each gives a `Volume`, or raises ValueError with the cause."""
