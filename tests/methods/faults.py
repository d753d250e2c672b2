"""Solvers that go wrong on purpose, and an instance that needs a solver."""

from dataclasses import replace

import numpy as np

import caching_opt as co
from caching_opt.methods.milp.job import SolverOutput
from caching_opt.methods.milp.solver import solve_model

SOLVERS = ["ortools", "ortools[solver=scip]", "ortools[solver=cp-sat]", "pulp"]
# Its relaxation has a gap.
ODD = co.Instance([[1, 2]] * 4, [[9, 1, 1, 9], [9, 9, 1, 1], [1, 1, 9, 1], [1, 9, 9, 9]], 1)


def tamper(monkeypatch, module, change):
    def solve(model, clock, **options):
        return change(solve_model(model, clock, **options), model, options)

    monkeypatch.setattr(module, "solve_model", solve)


def infeasible(output, model, _):
    return replace(output, chosen=np.ones(model.binaries, bool))


def crashed(*_):
    return SolverOutput(message="the solver crashed")
