"""HiGHS through SciPy, for machines without OR-Tools. It takes no starting solution."""

import numpy as np
from scipy.optimize import linprog

from caching_opt.methods.milp.job import SolverInput, SolverOutput
from caching_opt.methods.milp.model import START_COST

_OPTIMAL, _AT_A_LIMIT = 0, 1


def solve(given: SolverInput) -> SolverOutput:
    model = given.model
    is_equal = model.lower == model.upper
    found = linprog(
        model.cost,
        A_ub=model.matrix[~is_equal],
        b_ub=model.upper[~is_equal],
        A_eq=model.matrix[is_equal],
        b_eq=model.upper[is_equal],
        bounds=(0, 1),
        integrality=np.arange(len(model.cost)) < model.binaries,
        options={
            "time_limit": min(max(given.seconds, 0.01), 1e9),
            # SciPy takes only a relative gap. No optimum is further from 0 than the start's cost.
            "mip_rel_gap": given.gap / START_COST,
            "mip_max_nodes": given.node_limit,
        },
    )
    is_at_node_limit = "Solution limit" in found.message
    if found.status not in (_OPTIMAL, _AT_A_LIMIT) and not is_at_node_limit:
        return SolverOutput(message=f"{given.solver} ended with: {found.message}")
    is_done = found.status == _OPTIMAL or is_at_node_limit
    message = None if is_done else f"{given.solver} reached the time limit"
    if found.x is None or not (model.binaries or is_done):
        return SolverOutput(message=message)
    if model.binaries:
        return SolverOutput(found.x[: model.binaries] > 0.5, found.mip_dual_bound, message=message)
    duals = np.empty(len(is_equal))
    duals[is_equal], duals[~is_equal] = found.eqlin.marginals, found.ineqlin.marginals
    return SolverOutput(found.x[:0] > 0, found.fun, duals=duals)
