"""The types that carry data from one step to the next."""
