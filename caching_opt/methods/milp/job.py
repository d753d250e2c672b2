"""What passes between a method and the process that runs a MILP solver."""

from dataclasses import dataclass

import numpy as np

from caching_opt.methods.milp.model import Model


@dataclass(frozen=True)
class SolverInput:
    """A scaled model, and when to stop. `gap` is absolute, and `folder` is for scratch files."""

    model: Model
    solver: str
    seconds: float
    gap: float
    threads: int
    seed: int
    node_limit: int | None
    folder: str


@dataclass(frozen=True)
class SolverOutput:
    """The best binaries found, and a proven bound on the objective.

    `message` says why the solver stopped short of its gap, unless that was the node limit.
    """

    chosen: np.ndarray | None = None
    bound: float = -np.inf
    build_seconds: float = 0.0
    message: str | None = None
