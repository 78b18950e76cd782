"""Ratios of CPU time, and peak memory: the tables of docs/performance.md."""
