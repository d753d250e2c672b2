"""The MILP as a file, for any other solver."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import sparse

from caching_opt.formats.atomic import check_writable, replacing
from caching_opt.methods.greedy import greedy
from caching_opt.methods.milp.digits import in_digits
from caching_opt.methods.milp.model import build_model, check_size, free_pairs
from caching_opt.methods.milp.with_pulp import to_pulp
from caching_opt.problem.errors import InputError
from caching_opt.problem.instance import Instance


def export_model(instance: Instance, path: Path) -> float:
    """Write MPS or LP. Returns the power of ten by which the objective exceeds η."""
    suffix = path.suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise InputError(f"{path}: a model file must end in .mps or .lp.")
    check_writable(path)
    check_size(instance)
    free = free_pairs(instance)
    model = in_digits(build_model(instance, greedy(instance), free))
    # Solvers treat costs under 1e-6 as zero.
    factor = 10.0 ** (5 - math.floor(math.log10(model.start_value() or 1)))
    # Readers disagree on the sign of a constant term, so it goes on a variable fixed at 1.
    model = replace(
        model,
        cost=factor * np.append(model.cost, model.offset),
        matrix=sparse.block_diag([model.matrix, sparse.eye_array(1)], format="csr"),
        lower=np.append(model.lower, 1),
        upper=np.append(model.upper, 1),
    )
    problem, _ = to_pulp(model, [f"y_{k}_{j}" for k, j in np.transpose(free.nonzero())])
    problem.name = f"mean_delay_times_1e{round(math.log10(factor))}".replace("-", "_minus_")
    with replacing(path) as scratch:
        (problem.writeMPS if suffix == ".mps" else problem.writeLP)(str(scratch))
    return factor
