"""Long simulations and timings, which print the tables in docs/."""
