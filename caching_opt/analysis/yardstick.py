"""What a method is compared with: the best placement known, and the best bound."""

from dataclasses import dataclass

import numpy as np

from caching_opt.harness.bench import REFERENCE_METHOD
from caching_opt.harness.library import reference
from caching_opt.problem.delay import evaluate
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.solving.solve import solve


@dataclass(frozen=True, eq=False)
class Yardstick:
    """`origin` says in words where the placement comes from."""

    placement: np.ndarray
    mean_delay: float
    lower_bound: float
    origin: str

    @property
    def proven(self) -> bool:
        return self.mean_delay <= self.lower_bound * (1 + DEFAULT_GAP)

    @property
    def name(self) -> str:
        return "optimum" if self.proven else "best known"


def stored_yardstick(instance: Instance) -> Yardstick | None:
    known = reference(instance)
    if known is None or known.placement is None:
        return None
    delay = evaluate(instance, known.placement)
    return Yardstick(known.placement, delay, known.lower_bound, "the suite's stored reference")


def computed_yardstick(instance: Instance, time_limit: float) -> Yardstick:
    result = solve(instance, REFERENCE_METHOD, time_limit=time_limit)
    assert result.placement is not None and result.mean_delay is not None
    origin = f"a run of {REFERENCE_METHOD}" + ", interrupted" * result.interrupted
    return Yardstick(result.placement, result.mean_delay, result.lower_bound or 0.0, origin)
