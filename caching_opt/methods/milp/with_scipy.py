"""HiGHS through SciPy, for machines without OR-Tools. It takes no starting solution."""

import numpy as np
from scipy.optimize import milp

from caching_opt.methods.milp.job import SolverInput, SolverOutput
from caching_opt.methods.milp.model import START_COST

_OPTIMAL, _AT_A_LIMIT = 0, 1


def solve(given: SolverInput) -> SolverOutput:
    model = given.model
    found = milp(
        model.cost,
        constraints=(model.matrix, model.lower, model.upper),
        bounds=(0, 1),
        integrality=np.arange(len(model.cost)) < model.binaries,
        options={
            "time_limit": min(max(given.seconds, 0.01), 1e9),
            # SciPy takes only a relative gap. No optimum is further from 0 than the start's cost.
            "mip_rel_gap": given.gap / START_COST,
            "node_limit": given.node_limit,
        },
    )
    is_at_node_limit = "Solution limit" in found.message
    if found.status not in (_OPTIMAL, _AT_A_LIMIT) and not is_at_node_limit:
        return SolverOutput(message=f"{given.solver} ended with: {found.message}")
    is_done = found.status == _OPTIMAL or is_at_node_limit
    message = None if is_done else f"{given.solver} reached the time limit"
    if found.x is None or found.mip_dual_bound is None:
        return SolverOutput(message=message)
    return SolverOutput(found.x[: model.binaries] > 0.5, found.mip_dual_bound, message=message)
