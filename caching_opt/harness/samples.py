"""How many independent samples a benchmark will have, known before it runs."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from caching_opt.harness.results import planned_instances
from caching_opt.harness.statistics import cells_of, fewest_samples, parts_of
from caching_opt.harness.store import Record


def enough_draws(instances: Sequence[Record], methods: int) -> int:
    """Of each generated stream, for a win on all to be significant. `instances` has one of each."""
    draws = 1
    for own in _parts(instances) if methods > 1 else ():
        if drawn := own.cell[own.draw.notna()].nunique():
            missing = fewest_samples(methods - 1) - own.cell[own.draw.isna()].nunique()
            draws = max(draws, math.ceil(missing / drawn))
    return draws


def shortfalls(instances: Sequence[Record], methods: int) -> Iterator[str]:
    for own in _parts(instances) if methods > 1 else ():
        if (samples := own.cell.nunique()) < fewest_samples(methods - 1):
            yield too_few(samples, methods - 1, own.stream_requests.notna().any())


def too_few(samples: int, tests: int, is_stream: bool) -> str:
    more = "streams, or seeds if the traffic is generated" if is_stream else "instances or layouts"
    return (
        f"No lead could be significant on {samples:,} independent sample{'s' * (samples != 1)}, "
        f"however large: with {tests:,} comparison{'s' * (tests != 1)} that takes at least "
        f"{fewest_samples(tests)}. Add {more}."
    )


def _parts(instances: Sequence[Record]) -> list[pd.DataFrame]:
    table = planned_instances(instances)
    table["cell"] = cells_of(table)
    return parts_of(table)
