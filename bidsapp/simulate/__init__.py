"""Simulated studies, as BIDS data sets with their truth."""
