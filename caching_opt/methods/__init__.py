"""Placement methods, and the one door through which they are called."""
