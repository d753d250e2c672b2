"""Improving a placement by cycles of exchanges between users."""
