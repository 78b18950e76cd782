"""Names, formats and provenance of results, and the one way in which they reach the disk."""
