"""The tables of a benchmark. `pairs` has one row for each method and instance."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from caching_opt.harness import growth
from caching_opt.harness.statistics import Duel, Gaps, gaps_of, reference_kinds
from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.report.document import Table, percent, seconds

CAPTIONS = {
    "optimum": "Gaps to the proven optimum.",
    "bound": "Gaps to a lower bound. No optimum is proven here, so the true gaps may be smaller.",
    "zero": "Instances whose reference is 0, where a gap is 0 or infinite.",
    "nothing": "Instances with no reference, and so no gaps.",
}
_LEFT_OUT = " † Only over the instances that the method answered."


def unit_of(pairs: pd.DataFrame) -> str:
    return "stream" if pairs.is_stream.all() else "instance"


def mean_gap(gaps: Gaps, instances: int) -> str:
    return percent(gaps.mean) + "†" * (0 < gaps.answered < instances)


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else f"{p:.2g}"


def gap_tables(pairs: pd.DataFrame, methods: Sequence[str]) -> list[Table]:
    """One for each kind of reference."""
    tables = []
    for against, caption in CAPTIONS.items():
        shown = pairs[pairs.against == against]
        rows = [
            _gap_row(method, gaps_of(own), bool(own.proven.all()), shown.digest.nunique())
            for method in methods
            if len(own := shown[shown.method == method])
        ]
        for row in rows if not shown.fell_back.any() else ():
            del row["Fell back"]
        if rows:
            cells = [list(rows[0]), *(list(row.values()) for row in rows)]
            tables.append(Table(f"gaps-to-{against}", with_note(caption, cells), cells))
    return tables


def _gap_row(method: str, gaps: Gaps, is_proven: bool, instances: int) -> dict[str, str]:
    ends = percent(max(gaps.mean - gaps.margin, 0)), percent(gaps.mean + gaps.margin)
    return {
        "Method": method,
        "Instances": str(gaps.instances),
        "Failed": str(gaps.failed),
        "Fell back": str(gaps.fell_back),
        "Mean gap": mean_gap(gaps, instances),
        "95% interval": "–" if math.isnan(gaps.margin) else " to ".join(ends),
        "Median": percent(gaps.median),
        "Worst": percent(gaps.worst),
        "Optimal": f"{gaps.optimal} of {gaps.answered}" if is_proven and gaps.answered else "–",
        "Time": seconds(gaps.seconds),
    }


def family_table(pairs: pd.DataFrame, methods: Sequence[str]) -> Table:
    rows = [["Family", "Against", f"{unit_of(pairs).capitalize()}s", *methods]]
    for (family, against), group in pairs.groupby(["family", "against"], sort=False):
        size = group.digest.nunique()
        means = {method: mean_gap(gaps_of(own), size) for method, own in group.groupby("method")}
        rows.append([family, against, str(size), *(means.get(method, "–") for method in methods)])
    return Table("families", with_note("The mean gap in each family.", rows), rows, left=2)


def cost_table(pairs: pd.DataFrame, methods: Sequence[str]) -> Table:
    rows = [["Method", "Mean time", "Building models", "Solving", "Longest", "Peak memory"]]
    for method in methods:
        own = pairs[pairs.method == method]
        times = own.seconds.mean(), own.build_seconds.fillna(0).mean(), own.solve_seconds.mean()
        memory = f"{own.peak_memory.max() / 1e6:,.0f} MB"
        rows.append([method, *map(seconds, times), seconds(own.longest.max()), memory])
    caption = (
        "Time as measured, failures and fall-backs included; a run that overran after submitting "
        "counts at its limit. “Longest” is a single run. Memory is that of the whole worker "
        "process and its children, with Python and its libraries."
    )
    return Table("costs", caption, rows)


def growth_table(growths: Sequence[growth.Growth], methods: Sequence[str]) -> Table:
    rows = [["Family", "Size", "Method", "Exponent", "Fitted", "Too fast", "Too large"]]
    for found in growths:
        for method in filter(found.fits.__contains__, methods):
            fit = found.fits[method]
            is_fitted = not math.isnan(fit.exponent)
            exponent = f"{fit.exponent:z.2f} ± {fit.margin:.2f}" if is_fitted else "–"
            counts = len(fit.points) * is_fitted, fit.too_fast, fit.too_large
            rows.append([found.family, found.size, method, exponent, *map(str, counts)])
    caption = (
        "The exponent of time in size, by least squares, with its 95% interval and the instances "
        f"fitted. Left out as too fast: sizes with a run under {seconds(growth.SHORTEST_SECONDS)}. "
        "Left out as too large: all sizes from the first with a run that timed out or gave no "
        f"answer. A fit needs {growth.FEWEST_SIZES} sizes that span a factor of "
        f"{growth.LEAST_SPAN}."
    )
    return Table("exponents", caption, rows, left=3)


def duel_table(duels: Sequence[Duel], unit: str) -> Table:
    rows = [["Method", "Against", "Wins", "Ties", "Losses", "Delay saved", "p", "Significant"]]
    for duel in duels:
        verdict = "yes" if duel.leader == duel.first else "yes, the other way"
        rows.append(
            [
                *(duel.first, duel.second, str(duel.wins), str(duel.ties), str(duel.losses)),
                *(percent(duel.saving), p_value(duel.p) if duel.shared else "–"),
                verdict if duel.significant else "no",
            ]
        )
    caption = (
        f"Paired on the {unit}s that both answered. Delays within 1e-6 are a tie. p is from a "
        "two-sided Wilcoxon signed-rank test on the relative differences, with Holm's correction "
        "over all rows that have one."
    )
    if any(any(duel.alone) for duel in duels):
        cells = ["Alone", *("{} : {}".format(*duel.alone) for duel in duels)]
        rows = [[*row, cell] for row, cell in zip(rows, cells, strict=True)]
        caption += f" “Alone” counts the {unit}s that only the first, or only the second, answered."
    return Table("comparisons", caption, rows, left=2)


def _status(run: Any) -> str:
    if run.contradiction:
        return "CONTRADICTION"
    if run.status == "optimal" and run.mean_delay > run.lower_bound * (1 + DEFAULT_GAP):
        return "within the gap asked for"
    return "fell back" if run.fell_back else run.status


def run_table(runs: pd.DataFrame) -> Table:
    rows = [["Instance", "Method", "Status", "Against", "Seed", "Mean delay", "Gap", "Time"]]
    for run, kind in zip(runs.itertuples(), reference_kinds(runs).tolist(), strict=True):
        against = "–" if kind == "nothing" else kind
        delay = "–" if math.isnan(run.mean_delay) else f"{run.mean_delay:.7g}"
        numbers = str(run.seed), delay, percent(run.gap), seconds(run.seconds)
        rows.append([run.instance, run.method, _status(run), against, *numbers])
    keys = runs[["seed", "mean_delay", "gap", "seconds"]].to_numpy(float).tolist()
    return Table("runs", "Click a heading to sort.", rows, left=4, long=True, sort_keys=keys)


def with_note(caption: str, rows: list[list[str]]) -> str:
    return caption + _LEFT_OUT * any(cell.endswith("†") for row in rows for cell in row)
