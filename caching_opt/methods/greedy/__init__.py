"""The paper's greedy, compiled.

Gains only fall, and adding a pair changes the gains of one file only. So each pair keeps an upper
bound on its gain in float32 (`gain_bounds`), and a `tournament` holds each file's best. The pair
at the top is placed if its gain is clear of the other bounds. Near-ties get float64 sums (`ties`).
"""

from caching_opt.methods.greedy.method import greedy

__all__ = ["greedy"]
