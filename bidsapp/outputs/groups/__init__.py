"""Which stored results make up a group, and its design and settings."""
