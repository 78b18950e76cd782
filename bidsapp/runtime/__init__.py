"""Threads, memory, caches, the console and errors: what every step may use."""
