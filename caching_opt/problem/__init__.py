"""Problem P1: its instances, its placements and their delay."""
