"""Literal, slow twins of the fast paths, written from the papers' equations."""
