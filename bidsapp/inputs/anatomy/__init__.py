"""The names of the places where series lie."""
