"""The tables of a benchmark. `pairs` has one row for each method and instance."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.harness import growth
from caching_opt.harness.foresight import BOUND
from caching_opt.harness.statistics import Duel, Gaps, gaps_of, reference_kinds
from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.report.columns import (
    flagged,
    hit_ratios,
    intervals,
    numbers,
    percents,
    table_of,
    times,
)
from caching_opt.report.document import ReportTable, most_hits, seconds
from caching_opt.report.wording import (
    DELAY_ALONE,
    SHARE_OF_MISSES,
    counts_hits,
    has_one_unit,
    in_unit,
    is_priced,
)

CAPTIONS = {
    "optimum": "Gaps to the proven optimum.",
    "bound": "Gaps to a lower bound. No optimum is proven here, so the true gaps may be smaller.",
    "zero": "Instances whose reference is 0, where a gap is 0 or infinite.",
    "nothing": "Instances with no reference, and so no gaps.",
}
_OF_STREAMS = {
    "best static": "Policies against the best static placement in hindsight, which is proven.",
    "static bound": "Policies against a lower bound for static placements. The best one is not "
    "proven here, so the true gaps and regrets may be smaller.",
    "zero": "Streams whose reference is 0, where a gap is 0 or infinite.",
    "nothing": "Streams with no reference, and so no gaps.",
}
_OF_HITS = {
    "optimum": "Hit ratios, and gaps to the proven optimum, whose mean hit ratio is {}.",
    "bound": "Hit ratios, and gaps to a bound: the mean hit ratio is at most {}. No optimum "
    "is proven here, so the true gaps may be smaller.",
    "zero": "Instances whose reference misses nothing, where a gap is 0 or infinite.",
}
_MARKS = {
    "†": "Only over the {}s that the method answered.",
    "‡": "Includes the start-up of an external program.",
}
Columns = list[tuple[str, Any]]


def unit_of(pairs: pd.DataFrame) -> str:
    return "stream" if pairs.is_stream.all() else "instance"


def p_is(p: float) -> str:
    return "p < 0.0001" if p < 1e-4 else f"p = {p:.2g}"


def by_method(pairs: pd.DataFrame, methods: Sequence[str]) -> dict[str, pd.DataFrame]:
    return {method: own for method in methods if len(own := pairs[pairs.method == method])}


def mean_gaps(gaps: Sequence[Gaps], instances: Sequence[int]) -> list[str]:
    partial = (0 < own.answered < all_ for own, all_ in zip(gaps, instances, strict=True))
    return flagged(percents(own.mean for own in gaps), partial, "†")


def time_column(pairs: pd.DataFrame, shown: pd.DataFrame, methods: Sequence[str]) -> Columns:
    """A method's one time is over all its instances, so a table of only some of them has none."""
    own = by_method(shown, methods).values()
    is_program = ((one.start_up == "counted").any() for one in own)
    cells = flagged(times(gaps_of(one).seconds for one in own), is_program, "‡")
    return [("Time", cells)] * (len(shown) == len(pairs))


def with_notes(table: ReportTable, unit: str) -> ReportTable:
    marks = {cell[:1] for row in table.rows[1:] for cell in row[table.left :]}
    notes = [f"{mark} {text.format(unit)}" for mark, text in _MARKS.items() if mark in marks]
    return replace(table, caption=" ".join([table.caption, *notes]))


def gap_tables(pairs: pd.DataFrame, methods: Sequence[str]) -> list[ReportTable]:
    """One for each kind of reference. The pairs are all of instances, or all of streams."""
    tables, unit = [], unit_of(pairs)
    is_stream = unit == "stream"
    for against, caption in (_OF_STREAMS if is_stream else CAPTIONS).items():
        shown = pairs[pairs.against == against]
        if not (own := by_method(shown, methods)):
            continue
        gaps = [gaps_of(one) for one in own.values()]
        # Runs of earlier releases may have none, and a mean over the others would pass for all.
        means = (one.hit_ratio[one.answered].mean(skipna=False) for one in own.values())
        is_partial = [0 < one.answered < shown.digest.nunique() for one in gaps]
        hits = [("Hit ratio", flagged(hit_ratios(means), is_partial, "†"))]
        if is_hits := counts_hits(pairs) and (is_stream or against in _OF_HITS):
            misses = shown.drop_duplicates("digest").reference.mean()
            if is_stream:
                caption = caption.replace("a lower bound", "a bound")
            else:
                best = f"{1 - misses:.2%}" if shown.proven.all() else most_hits(misses)
                caption = _OF_HITS[against].format(best)
            caption += f" {SHARE_OF_MISSES}"
        columns: Columns = [
            ("Policy" if is_stream else "Method", own),
            (f"{unit.capitalize()}s", [one.instances for one in gaps]),
            ("Failed", [one.failed + one.fell_back * is_stream for one in gaps]),
            *[("Fell back", [one.fell_back for one in gaps])] * (not is_stream),
            *hits * is_hits,
            ("Mean gap", mean_gaps(gaps, [shown.digest.nunique()] * len(gaps))),
            ("95% interval", intervals([one.low for one in gaps], [one.high for one in gaps])),
        ]
        if not is_stream:
            columns += _spread(gaps, shown.proven.all())
        elif has_one_unit(shown):
            regrets = numbers(one.regret.mean() for one in own.values())
            columns.append(("Regret", flagged(regrets, is_partial, "†")))
            caption += f" {in_unit('Regret', shown)} is a mean over streams."
        columns += hits * (not is_hits)
        if is_stream:
            rates = (one.fetch_rate.mean() for one in own.values())
            columns.append(("Fetches", flagged(numbers(rates, most=4), is_partial, "†")))
            caption += " Fetches are for each request." + f" {DELAY_ALONE}" * is_priced(pairs)
        columns += time_column(pairs, shown, methods)
        name = f"{'policies' if is_stream else 'gaps-to'}-{against.replace(' ', '-')}"
        tables.append(with_notes(table_of(name, caption, columns, keep=["Mean gap"]), unit))
    return tables


def _spread(gaps: Sequence[Gaps], is_proven: bool) -> Columns:
    optimal = [f"{g.optimal} of {g.answered}" if is_proven and g.answered else "–" for g in gaps]
    return [
        ("Median", percents(one.median for one in gaps)),
        ("Worst", percents(one.worst for one in gaps)),
        ("Optimal", optimal),
    ]


def family_table(pairs: pd.DataFrame, methods: Sequence[str]) -> ReportTable:
    caption = "The mean gap in each family." + f" {SHARE_OF_MISSES}" * counts_hits(pairs)
    if is_priced(pairs):
        against = np.select([pairs.foresight > 0, pairs.foresight == 0], [BOUND, "zero"], "nothing")
        pairs = pairs.assign(gap=pairs.foresight_gap, against=against)
        caption = "The mean gap in each family, from the total cost to a lower bound on it."
    keys, groups = zip(*pairs.groupby(["family", "against"], sort=False), strict=True)
    sizes, unit = [group.digest.nunique() for group in groups], unit_of(pairs)
    columns: Columns = [
        ("Family", [family for family, _ in keys]),
        ("Against", [against for _, against in keys]),
        (f"{unit.capitalize()}s", sizes),
    ]
    means = {m: mean_gaps([gaps_of(g[g.method == m]) for g in groups], sizes) for m in methods}
    # A column of dashes is a method that failed.
    keep = [method for method in methods if "–" in means[method]]
    keep = keep if pairs.gap.abs().max() > 1e-12 else list(methods)
    return with_notes(table_of("families", caption, [*columns, *means.items()], 2, keep), unit)


def cost_table(pairs: pd.DataFrame, methods: Sequence[str]) -> ReportTable:
    own, unit = by_method(pairs, methods).values(), unit_of(pairs)
    building = [float(one.build_seconds.sum() / (one.seconds.sum() or 1)) for one in own]
    columns: Columns = [
        ("Method", methods),
        *time_column(pairs, pairs, methods),
        ("Longest", times(one.longest.max() for one in own)),
        ("Building models", [f"{share:.0%}" for share in building]),
        ("Peak memory", [f"{one.peak_memory.max() / 1e6:,.0f} MB" for one in own]),
    ]
    caption = (
        f"Time is the geometric mean, shifted by 10 ms, over the {unit}s answered; a run that "
        "overran after submitting counts at its limit. “Longest” is a single run, failures and "
        "fall-backs included. Memory is that of the whole worker process and its children, with "
        "Python and its libraries."
    )
    caption += " Building models is a share of all the time spent." * (max(building) >= 0.005)
    return with_notes(table_of("costs", caption, columns), unit)


def growth_tables(growths: Sequence[growth.Growth], methods: Sequence[str]) -> list[ReportTable]:
    """Nothing, if no exponent could be fitted."""
    rows = [(one, m, one.fits[m]) for one in growths for m in methods if m in one.fits]
    fits = [fit for _, _, fit in rows]
    columns: Columns = [
        ("Family", [found.family for found, _, _ in rows]),
        ("Size", [found.size for found, _, _ in rows]),
        ("Method", [method for _, method, _ in rows]),
        (
            "Exponent",
            ["–" if pd.isna(f.exponent) else f"{f.exponent:z.2f} ± {f.margin:.2f}" for f in fits],
        ),
        ("Fitted", [len(fit.points) * pd.notna(fit.exponent) for fit in fits]),
        ("Too fast", [fit.too_fast for fit in fits]),
        ("Too large", [fit.too_large for fit in fits]),
    ]
    caption = (
        "The exponent of time in size, by least squares, with its 95% interval and the instances "
        f"fitted. Left out as too fast: sizes with a run under {seconds(growth.SHORTEST_SECONDS)}. "
        "Left out as too large: all sizes from the first with a run that timed out or gave no "
        f"answer. A fit needs {growth.FEWEST_SIZES} sizes that span a factor of "
        f"{growth.LEAST_SPAN}."
    )
    return (
        [table_of("exponents", caption, columns, 3, ["Exponent"])]
        if any(pd.notna(fit.exponent) for fit in fits)
        else []
    )


def duel_table(duels: Sequence[Duel], pairs: pd.DataFrame) -> ReportTable:
    unit, is_hits = unit_of(pairs), counts_hits(pairs)
    what, saved = ("miss ratio", "Misses saved") if is_hits else ("delay", "Delay saved")
    if is_priced(pairs):
        what, saved = "total cost", "Cost saved"
    verdicts = ["yes" if duel.leader == duel.first else "yes, the other way" for duel in duels]
    columns: Columns = [
        ("Method", [duel.first for duel in duels]),
        ("Against", [duel.second for duel in duels]),
        ("Wins", [duel.wins for duel in duels]),
        ("Ties", [duel.ties for duel in duels]),
        ("Losses", [duel.losses for duel in duels]),
        (saved, percents(duel.saving for duel in duels)),
        ("p", [("<0.0001" if d.p < 1e-4 else f"{d.p:.4f}") if d.shared else "–" for d in duels]),
        (
            "Significant",
            [v if d.significant else "no" for v, d in zip(verdicts, duels, strict=True)],
        ),
    ]
    caption = (
        f"Paired on the {unit}s that both answered. {what.capitalize()}s within 1e-6 are a tie, "
        f"and a saving is a share of the larger {what}. p is from a two-sided Wilcoxon signed-rank "
        "test on those shares. Only the method that is named first is tested, with Holm's "
        "correction over its rivals."
    )
    if any(any(duel.alone) for duel in duels):
        columns.append(("Alone", ["{} : {}".format(*duel.alone) for duel in duels]))
        caption += f" “Alone” counts the {unit}s that only the first, or only the second, answered."
    return table_of("comparisons", caption, columns, left=2)


def _status(run: Any) -> str:
    if run.contradiction:
        return "CONTRADICTION"
    if run.status == "optimal" and run.mean_delay > run.lower_bound * (1 + DEFAULT_GAP):
        return "within the gap asked for"
    return "fell back" if run.fell_back else run.status


def run_table(runs: pd.DataFrame) -> ReportTable:
    is_hits = counts_hits(runs)
    columns: Columns = [
        ("Instance", runs.instance),
        ("Method", runs.method),
        ("Status", map(_status, runs.itertuples())),
        ("Against", ["–" if kind == "nothing" else kind for kind in reference_kinds(runs)]),
        *[("Unit", runs.delay_unit.fillna("not stated"))] * (not has_one_unit(runs)),
        ("Seed", runs.seed),
        ("Miss ratio" if is_hits else in_unit("Mean delay", runs), numbers(runs.mean_delay, 7)),
        ("Gap", percents(runs.gap)),
        *[(in_unit("Mean cost", runs), numbers(runs.mean_cost, 7))] * is_priced(runs),
        ("Gap to foresight bound", percents(runs.foresight_gap)),
        ("Hit ratio", hit_ratios(runs.hit_ratio)),
        ("Run time", times(runs.seconds)),
    ]
    left = 4 if has_one_unit(runs) else 5
    table = table_of("runs", "Click a heading to sort.", columns, left, ["Gap"])
    keys = ["seed", "mean_delay", "gap", *["mean_cost"] * is_priced(runs)]
    keys += ["foresight_gap", "hit_ratio", "seconds"]
    keys = [k for k, (title, _) in zip(keys, columns[left:], strict=True) if title in table.rows[0]]
    return replace(table, long=True, sort_keys=runs[keys].to_numpy(float).tolist())
