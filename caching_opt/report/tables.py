"""The tables of a benchmark. `pairs` has one row for each method and instance."""

import math
from collections.abc import Sequence

import pandas as pd

from caching_opt.harness.statistics import Duel, Gaps, Growth, gaps_of, typical_seconds
from caching_opt.report.document import Table, percent, seconds

_CAPTIONS = {
    "optimum": "Gaps to the proven optimum.",
    "bound": "Gaps to a lower bound. No optimum is proven here, so the true gaps may be smaller.",
    "nothing": "Instances with no reference, and so no gaps.",
}
_LEFT_OUT = " † The mean leaves out failures, and infinite gaps where the reference is 0."


def mean_gap(gaps: Gaps) -> str:
    return percent(gaps.mean) + "†" * bool(gaps.failed or gaps.unbounded)


def p_value(p: float) -> str:
    return "<0.0001" if p < 1e-4 else f"{p:.2g}"


def gap_tables(pairs: pd.DataFrame, methods: Sequence[str]) -> list[Table]:
    """One for each kind of reference."""
    tables = []
    for against, caption in _CAPTIONS.items():
        rows = [
            [
                "Method",
                "Instances",
                "Failed",
                "Mean gap",
                "95% interval",
                "Median",
                "Worst",
                "Optimal",
                "Time",
            ]
        ]
        for method in methods:
            own = pairs[(pairs.method == method) & (pairs.against == against)]
            if len(own):
                gaps = gaps_of(own)
                ends = percent(max(gaps.mean - gaps.margin, 0)), percent(gaps.mean + gaps.margin)
                rows.append(
                    [
                        *(method, str(gaps.instances), str(gaps.failed), mean_gap(gaps)),
                        "–" if math.isnan(gaps.margin) else " to ".join(ends),
                        *(percent(gaps.median), percent(gaps.worst)),
                        f"{gaps.optimal:.0%}" if against == "optimum" else "–",
                        seconds(typical_seconds(own)),
                    ]
                )
        if len(rows) > 1:
            tables.append(Table(f"gaps-to-{against}", _with_note(caption, rows), rows))
    return tables


def family_table(pairs: pd.DataFrame, methods: Sequence[str]) -> Table:
    rows = [["Family", "Against", "Instances", *methods]]
    for (family, against), group in pairs.groupby(["family", "against"], sort=False):
        means = {method: mean_gap(gaps_of(own)) for method, own in group.groupby("method")}
        size = str(group.instance.nunique())
        rows.append([family, against, size, *(means.get(method, "–") for method in methods)])
    return Table("families", _with_note("The mean gap in each family.", rows), rows, left=2)


def cost_table(pairs: pd.DataFrame, methods: Sequence[str]) -> Table:
    rows = [["Method", "Mean time", "Building models", "Solving", "Longest", "Peak memory"]]
    for method in methods:
        own = pairs[pairs.method == method]
        times = own.seconds.mean(), own.build_seconds.fillna(0).mean(), own.solve_seconds.mean()
        memory = f"{own.peak_memory.max() / 1e6:,.0f} MB"
        rows.append([method, *map(seconds, times), seconds(own.seconds.max()), memory])
    caption = (
        "Time as measured, failures included. Memory is that of the whole worker process and its "
        "children, with Python and its libraries."
    )
    return Table("costs", caption, rows)


def growth_table(growths: Sequence[Growth], methods: Sequence[str]) -> Table:
    rows = [["Family", "Size", *methods]]
    for growth in growths:
        fitted = {method: f"{exponent:z.2f}" for method, exponent in growth.exponents.items()}
        rows.append([growth.family, growth.size, *(fitted.get(method, "–") for method in methods)])
    caption = "The exponent of time in size, by least squares on the runs that ended by themselves."
    return Table("exponents", caption, rows, left=2)


def duel_table(duels: Sequence[Duel]) -> Table:
    rows = [["Method", "Against", "Wins", "Ties", "Losses", "Delay saved", "p", "Significant"]]
    for duel in duels:
        verdict = "yes" if duel.leader == duel.first else "yes, the other way"
        rows.append(
            [
                *(duel.first, duel.second, str(duel.wins), str(duel.ties), str(duel.losses)),
                *(percent(duel.saving), p_value(duel.p), verdict if duel.significant else "no"),
            ]
        )
    caption = (
        "Paired by instance. A failure is a loss, and delays within 1e-6 are a tie. p is from a "
        "two-sided Wilcoxon signed-rank test on the relative differences, with Holm's correction "
        "over all rows."
    )
    return Table("comparisons", caption, rows, left=2)


def run_table(runs: pd.DataFrame) -> Table:
    rows = [["Instance", "Method", "Status", "Against", "Seed", "Mean delay", "Gap", "Time"]]
    for run in runs.itertuples():
        against = "optimum" if run.proven else "–" if math.isnan(run.reference) else "bound"
        delay = "–" if math.isnan(run.mean_delay) else f"{run.mean_delay:.7g}"
        status = "CONTRADICTION" if run.contradiction else run.status
        rows.append(
            [
                run.instance,
                run.method,
                status,
                against,
                str(run.seed),
                delay,
                percent(run.gap),
                seconds(run.seconds),
            ]
        )
    keys = runs[["seed", "mean_delay", "gap", "seconds"]].to_numpy(float).tolist()
    return Table("runs", "Click a heading to sort.", rows, left=4, long=True, sort_keys=keys)


def _with_note(caption: str, rows: list[list[str]]) -> str:
    return caption + _LEFT_OUT * any(cell.endswith("†") for row in rows for cell in row)
