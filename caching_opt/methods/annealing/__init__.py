"""Simulated annealing in which a cache may be too full or too empty, at a price.

The relaxation says which pairs matter and what a place in each cache is worth. A move then adds,
drops or moves one copy of one file. A cache that it leaves with the wrong number of files pays a
fine until a move of another file puts that right, so chains of any length form by themselves.
"""
