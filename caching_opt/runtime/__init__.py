"""Compilation, vectors, threads and processes. Nothing here knows about caching."""
