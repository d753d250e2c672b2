"""`caching-opt check`"""

import math
from pathlib import Path
from typing import Annotated

import typer

from caching_opt.cli.arguments import InstanceFile, option, time_option, typed
from caching_opt.cli.measures import measures, proof
from caching_opt.cli.terminal import note, print_fields
from caching_opt.problem.errors import InfeasibleError, InputError, located


def check(
    context: typer.Context,
    file: InstanceFile,
    solution: Annotated[
        Path,
        typer.Argument(
            metavar="SOLUTION",
            help="A file from `solve` or `export`, a JSON list of each cache's files, or a Hash "
            "Code submission.",
        ),
    ],
    prices: Annotated[
        Path | None, option("FILE", "Recompute the lower bound from the prices in this file.")
    ] = None,
    certificate: Annotated[
        Path | None, option("FILE", "Recompute it from a file of `solve --certificate`.")
    ] = None,
    time_limit: Annotated[float, time_option("The most that checking --prices may take")] = 600,
) -> None:
    """Check a solution, and recompute its delay and its bound.

    caching-opt export quick:tiny-4x8-identical -o tiny.json
    caching-opt check tiny.json tiny.solution.json --prices tiny.prices.csv
    """
    import caching_opt as co
    from caching_opt.formats.arrays import read_certificate
    from caching_opt.formats.hash_code import scores
    from caching_opt.formats.prices_file import read_prices
    from caching_opt.formats.solution_file import load_solution
    from caching_opt.harness.about import about
    from caching_opt.problem.result import relative_gap
    from caching_opt.problem.sparsity import total_demand

    if typed(context, {"time_limit": time_limit}) and not prices:
        raise InputError("--time-limit goes with --prices.")
    instance = co.load(file)
    placement, stated = load_solution(solution, instance)
    with located(solution):
        delay = co.evaluate(instance, placement)
        claim = stated.get("mean_delay")
        if isinstance(claim, int | float) and not math.isclose(claim, delay, rel_tol=1e-4):
            raise InfeasibleError(f"it states a mean delay of {claim}, but that is {delay:.10g}.")
    bound, checked = None, None
    if certificate:
        with located(certificate):
            bound = co.certified_bound(instance, read_certificate(certificate))
    if prices:
        from caching_opt.problem.prices.bound import check_prices

        with located(prices):
            checked = check_prices(instance, read_prices(prices, instance), time_limit)
        bound = max(checked.bound, bound or 0.0)
    claim = stated.get("lower_bound")
    is_short = bound is not None and isinstance(claim, int | float) and claim > bound * (1 + 1e-9)
    if checked and checked.ran_out_of_time:
        note(
            f"The check ran out of time after {time_limit:g} s. The bound below is true, and with "
            "a longer --time-limit these prices may prove more."
            + (f" The stated {claim:.10g} is neither confirmed nor refuted." if is_short else "")
        )
    elif is_short and checked:
        note(f"The solution states a bound of {claim:.10g}, which these prices do not reach.")
    elif is_short:
        note(
            f"The solution states a bound of {claim:.10g}, which this certificate does not "
            "reach. The search of `exact` can prove more than its multipliers do."
        )
    trusted = None
    if checked and checked.searched and checked.bound == bound:
        trusted = f"the MILP solver HiGHS, for {checked.searched:,} file(s)"
    contest, facts = scores(instance, placement, bound), about(instance)
    gap = None if bound is None else relative_gap(delay, bound)
    print_fields(
        {
            "feasible": "yes",
            **measures(facts, delay, delay * total_demand(instance)),
            **proof(facts, bound, gap, ("certified bound", "certified gap")),
            "rests on": trusted,
            "score": contest.get("score"),
            "upper bound": contest.get("score_bound"),
        }
    )
