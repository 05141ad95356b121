"""Reports, each as one HTML file that works offline, and what results show in a notebook."""
