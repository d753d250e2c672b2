"""The algorithms. `docs/methods.md` has a map of this folder."""
