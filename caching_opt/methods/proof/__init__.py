"""Proofs of optimality beyond the bound of the linear relaxation.

Put a price on each place in each cache, and P1 falls apart into one facility-location problem for
each file. Their optima add up to a bound B, at least as high as the relaxation's. A placement with
a delay under B + Δ must give every file a set of holders within Δ of that file's optimum, and there
are few such sets. A MILP picks one for each file, and then

    optimum ≥ min(the MILP's bound, B + Δ).

Δ grows until that closes the gap. The MILP's bound alone says nothing about P1.

With sizes, most of the gap comes from files that the relaxation cuts. `branching.py` closes that
with a tree of its own, where the knapsacks are small enough.
"""
