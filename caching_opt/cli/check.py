"""`caching-opt check`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli.arguments import InstanceFile
from caching_opt.cli.terminal import print_fields
from caching_opt.problem.errors import InfeasibleError, located


def check(
    file: InstanceFile,
    solution: Annotated[
        Path, typer.Argument(metavar="SOLUTION", help="A result, or a JSON list of caches.")
    ],
) -> None:
    """Check a solution and recompute its delay, with no solver."""
    import caching_opt as co
    from caching_opt.formats.solution_file import load_solution

    instance = co.load(file)
    placement, stated = load_solution(solution, instance)
    with located(solution):
        delay = co.evaluate(instance, placement)
        claim = stated.get("mean_delay")
        if isinstance(claim, int | float) and not math.isclose(claim, delay, rel_tol=1e-4):
            raise InfeasibleError(f"it states a mean delay of {claim}, but that is {delay:.10g}.")
    print_fields(
        {
            "feasible": "yes",
            "mean delay": delay,
            "total delay": delay * float(instance.demand.sum()),
        }
    )
