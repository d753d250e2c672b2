"""The algorithms. `docs/architecture.md` has a map of this folder."""
