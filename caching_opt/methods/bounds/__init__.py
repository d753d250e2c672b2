"""Lower bounds on the mean delay, which need no matrix and no MILP solver.

For multipliers v ≤ base, let score[k, j] = Σ_i w[i, j]·max(0, v[i, j] − C[i, k]). Then

    L(v) = Σ w·v − Σ_k (the best total score of a feasible cache of user k)

is a lower bound on η, and its maximum is the bound of the linear relaxation.
"""
