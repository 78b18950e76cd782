"""The two analysis levels: short loops over runs, or groups, and analyses."""
