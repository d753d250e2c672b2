"""What stays in view beside the answer, because a number would mislead without it."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from caching_opt.harness.samples import too_few
from caching_opt.harness.statistics import Duel, fewest_samples
from caching_opt.report import foresight
from caching_opt.report.document import Alert, Caution, count, first_few
from caching_opt.report.tables import unit_of
from caching_opt.report.verdict import leaders
from caching_opt.report.wording import is_priced
from caching_opt.report.yardsticks import yardsticks

_MOST_NAMES = 3
# A plan that is nearer to the bound than this share of the best policy's gap needs no caution.
_NEGLIGIBLE = 0.02
_MISHAPS = {
    "failed": "failed",
    "fell_back": "gave no answer of its own, and fell back to the greedy's placement,",
    "overran": "ran past the time limit, and counts with the best that it had submitted by then,",
    "refused": "submitted infeasible placements, which were left out,",
    "from_one": "seems to number its files from 1, not from 0, which makes its delay too high,",
}


def alerts(runs: pd.DataFrame) -> list[Alert]:
    """One for each instance on which a delay lies below a proven bound."""
    beaten = runs.beats_foresight
    return foresight.alerts(runs[beaten]) + [
        Alert(
            f"CONTRADICTION on {instance}: a placement with delay {group.best_known.iloc[0]:.10g} "
            f"lies below the proven bound {group.best_bound.iloc[0]:.10g} "
            f"(see {', '.join(group.method.unique())}). The bound is wrong or the stored files "
            "were altered. Do not use this instance's gaps."
        )
        for instance, group in runs[runs.contradiction & ~beaten].groupby("instance", sort=False)
    ]


def cautions(
    runs: pd.DataFrame, pairs: pd.DataFrame, ranked: Sequence[str], duels: Sequence[Duel]
) -> list[Caution]:
    lines = [*_mishaps(pairs, ranked), *_unrepeated(runs), " ".join(_on_references(pairs))]
    unit, cells = unit_of(pairs), pairs.cell.nunique()
    if unit == "stream" and not is_priced(pairs):
        lines.append(foresight.free_prefetches(pairs, leaders(pairs, ranked), ranked))
    if len(pairs) < len(ranked) * pairs.digest.nunique():
        lines.append(
            f"Not every method ran on every {unit}, so their means cover different {unit}s. "
            "The paired comparisons use only those that both ran."
        )
    is_undecided = any(d.wins + d.losses for d in duels) and not any(d.significant for d in duels)
    tests = sum(duel.shared > 0 for duel in duels)
    if is_undecided and cells < fewest_samples(tests):
        lines.append(too_few(cells, tests, unit == "stream"))
    return [Caution(line) for line in lines if line]


def _mishaps(pairs: pd.DataFrame, ranked: Sequence[str]) -> Iterator[str]:
    """Methods to which the same befell share a sentence."""
    for column, words in _MISHAPS.items():
        alike: dict[str, list[str]] = {}
        for method in ranked:
            own = pairs[pairs.method == method]
            if names := own.instance[own[column]].tolist():
                where = f"{len(names):,} of {count(len(own), unit_of(own))}"
                where += f" ({first_few(list(dict.fromkeys(names)), _MOST_NAMES)})"
                alike.setdefault(where, []).append(method)
        for where, methods in alike.items():
            yield f"{'Each of ' * (len(methods) > 1)}{', '.join(methods)} {words} on {where}."


def _unrepeated(runs: pd.DataFrame) -> Iterator[str]:
    for method, name in runs.groupby("method", sort=False).unrepeated.first().dropna().items():
        yield (
            f"{method} does not repeat under its own seed: a second run on {name} gave another "
            "answer. It may watch the clock, keep something from run to run, or draw from a "
            "generator that `seed` does not reach, such as default_rng() with no argument."
        )


def _on_references(pairs: pd.DataFrame) -> Iterator[str]:
    unit, shown = unit_of(pairs), {one.kind: one.instances for one in yardsticks(pairs)}
    for kind, what in (("bound", "optimum"), ("static bound", "best static placement")):
        if kind in shown:
            yield (
                f"On {count(shown[kind], unit)} no {what} is proven, so gaps are to a bound, and "
                "the true ones may be smaller."
            )
    if unit == "stream":
        matters = "foresight" in shown or not (pairs.foresight > 0).all()
        least = pairs.groupby("method").foresight_gap.mean().min()
        negligible = _NEGLIGIBLE * least if np.isfinite(least) else 0.0
        if matters and (text := foresight.looseness(pairs, negligible)):
            yield text
        if set(shown) <= {"foresight"}:
            return
    for kind, what in (("zero", "a reference of 0"), ("nothing", "no reference")):
        if number := pairs.digest[pairs.against == kind].nunique():
            yield f"The mean gaps leave out {count(number, unit)} with {what}."
    for method, number in pairs.method[np.isinf(pairs.gap)].value_counts().items():
        yield f"The gap of {method} is infinite on {count(number, unit)} whose reference is 0."
