"""A file a method. Each has `fill`, which reads its results into a section of the page."""
