"""Holding what a solver says against the evaluator."""

from typing import NamedTuple

import numpy as np

from caching_opt.methods.milp.job import SolverOutput
from caching_opt.methods.milp.model import RESCALE_BELOW
from caching_opt.problem.delay import evaluate
from caching_opt.problem.errors import InfeasibleError
from caching_opt.problem.instance import Instance
from caching_opt.problem.placement import feasible_placement
from caching_opt.problem.result import BOUND_TOLERANCE


class Vetted(NamedTuple):
    """What can be believed of an output. `message` says why the solver stopped short."""

    placement: np.ndarray | None
    delay: float
    bound: float
    message: str | None


def vet(
    instance: Instance,
    solver: str,
    output: SolverOutput,
    found: np.ndarray | None,
    start_delay: float,
) -> Vetted:
    """`found` is the N × M placement that the output's binaries stand for."""

    def fault(what: str) -> str:
        return f"{output.message} and {what}" if output.message else f"{solver} {what}"

    try:
        delay = np.inf if found is None else evaluate(instance, feasible_placement(instance, found))
    except InfeasibleError:
        return Vetted(None, np.inf, -np.inf, fault("gave infeasible values"))
    if delay < RESCALE_BELOW * start_delay:
        return Vetted(found, delay, -np.inf, output.message)
    if not output.bound <= min(delay, start_delay) * (1 + BOUND_TOLERANCE):
        return Vetted(found, delay, -np.inf, fault("gave a bound above a known delay"))
    return Vetted(found, delay, output.bound, output.message)
