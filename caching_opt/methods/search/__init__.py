"""Ways to find a better placement. None of them proves anything."""
