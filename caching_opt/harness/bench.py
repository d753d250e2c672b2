"""Every method on every instance, against a reference."""

from collections.abc import Callable, Sequence

import pandas as pd

from caching_opt.harness.suite import Entry
from caching_opt.methods.lookup import find_method
from caching_opt.methods.solve import solve
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.instance import Instance
from caching_opt.problem.result import Result, relative_gap

REFERENCE = "exact"


def run_benchmark(
    entries: Sequence[Entry], methods: Sequence[str], limit: float, done: Callable[[str], None]
) -> pd.DataFrame:
    """One row a run. `gap` is against the optimum if `proven`, else against a lower bound."""
    for method in methods:
        find_method(method)
    rows = []
    for entry, instance in [(entry, entry.load()) for entry in entries]:
        best = _attempt(instance, REFERENCE, limit)
        proven = best.status == "optimal"
        reference = best.mean_delay if proven else best.lower_bound
        for method in methods:
            run = best if method == REFERENCE else _attempt(instance, method, limit)
            delay = run.mean_delay
            gap = None if delay is None or reference is None else relative_gap(delay, reference)
            rows.append(
                {
                    "instance": entry.name,
                    "method": method,
                    "seed": 0,
                    "status": run.status,
                    "mean_delay": delay,
                    "reference": reference,
                    "proven": proven,
                    "gap": gap,
                    "seconds": run.seconds,
                    "total_delay": run.total_delay,
                    "message": run.message,
                }
            )
        done(entry.name)
    return pd.DataFrame(rows).astype({"gap": float})


def _attempt(instance: Instance, method: str, limit: float) -> Result:
    try:
        result = solve(instance, method, time_limit=limit)
    except TooLargeError as error:
        return Result(method, "failed", message=str(error))
    if result.interrupted:
        raise KeyboardInterrupt
    return result
