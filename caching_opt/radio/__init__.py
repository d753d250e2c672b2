"""The Rayleigh channel and the cell."""
