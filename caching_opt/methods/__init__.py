"""The algorithms, and the tables and moves that they share."""
