"""Tools of inference that the methods share."""
