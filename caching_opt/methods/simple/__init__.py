"""Baselines from the paper and from the literature, and trying every placement."""
