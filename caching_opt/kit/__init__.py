"""A kit for writing searches: single moves on `Caches`, and whole populations at once."""
