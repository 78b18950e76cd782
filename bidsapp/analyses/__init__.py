"""A file a method: prepared series in, named maps and tables out."""
