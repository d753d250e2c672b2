"""What a report says of foresight, and of the cost of prefetches."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.harness.foresight import BOUND
from caching_opt.harness.statistics import break_even, foresight_gaps
from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.report.canvas import FORESIGHT, category_axis
from caching_opt.report.columns import flagged, intervals, numbers, table_of
from caching_opt.report.document import Alert, ReportTable, count, first_few, percent
from caching_opt.report.figures import Styles
from caching_opt.report.parameters import shown
from caching_opt.report.tables import Columns, by_method, mean_gaps, time_column, with_notes
from caching_opt.report.wording import (
    NO_INTERVALS,
    amount,
    by_unit,
    counts_hits,
    has_one_unit,
    in_unit,
    is_priced,
    measure,
)

NO_PREFETCH = "Foresight's bound holds only for policies that never prefetch."
_PLAN: dict[str, Any] = {"color": "k", "marker": "", "linestyle": ":", "linewidth": 1.3}
_MOST_NAMES = 3


def yardstick_name(priced: bool) -> str:
    return BOUND if priced else f"{BOUND}, no prefetch"


def _bound(pairs: pd.DataFrame) -> str:
    policy = "any policy" if is_priced(pairs) else "any policy that never prefetches"
    what = f"the {measure(pairs)} of {policy}"
    return f"a proven lower bound on {what}, even one that knows every request"


def reading(pairs: pd.DataFrame) -> str:
    gap = f"The second reference, foresight, is {_bound(pairs)}."
    if is_priced(pairs):
        return (
            f"With a fetch cost, the total cost is the delay plus that for each prefetch. {gap} "
            "foresight_gap = (mean cost − bound) / bound. The best static placement pays nothing "
            "to fill its caches, so it may lie below that bound."
        )
    return (
        f"With no fetch cost, prefetches are free, so read them together with the delay. {gap} "
        "foresight_gap = (mean delay − bound) / bound, for runs with no prefetch."
    )


def alerts(runs: pd.DataFrame) -> list[Alert]:
    """One for each stream of these runs, which lie below foresight's bound."""
    found = []
    for name, own in runs.groupby("instance", sort=False):
        worst = own.sort_values("plan_gap").iloc[0]
        found.append(
            Alert(
                f"CONTRADICTION on {name}: a mean cost of {worst.plan_cost:.10g} lies below "
                f"foresight's proven bound {worst.foresight:.10g} "
                f"(see {', '.join(own.method.unique())}). The bound is wrong or the stored files "
                "were altered. Do not use this stream's gaps."
            )
        )
    return found


def prices(pairs: pd.DataFrame) -> str:
    def span(own: pd.DataFrame) -> str:
        ends = dict.fromkeys(map(shown, (own.fetch_cost.min(), own.fetch_cost.max())))
        return amount(" to ".join(ends), own)

    return " or ".join(map(span, by_unit(pairs)))


def terms(pairs: pd.DataFrame) -> str:
    return (
        f"A prefetch costs {prices(pairs)}, so the ranking and the tests follow "
        f"the total cost: the {'misses' if counts_hits(pairs) else 'delay'} plus the cost of the "
        "prefetches."
    )


def standing(own: pd.DataFrame) -> str:
    """Of one policy. With no fetch cost, it follows a sentence on the policy's fetches."""
    gaps, answered = foresight_gaps(own), own[own.answered]
    rate, above = answered.prefetch_rate.mean(skipna=False), ""
    if np.isfinite(gaps.mean):
        where = count(gaps.answered, "stream") + f" of {len(own):,}" * (gaps.answered < len(own))
        above = f"{percent(gaps.mean)} above foresight's lower bound "
        above += f"({where}, at worst {percent(gaps.worst)})"
    if not is_priced(own):
        if rate > 0:
            return f"Of those, {rate:.3g} are prefetches."
        return f"It never prefetches{f', and is {above}' * bool(above)}." * bool(rate == 0)
    sentences = [f"On average the total cost of {own.method.iloc[0]} is {above}."] * bool(above)
    who = "It" if above else own.method.iloc[0]
    text = f"{who} prefetches {rate:.3g} files" if rate else f"{who} never prefetches"
    if has_one_unit(own):
        text += f"{',' * (not rate)} and costs {amount(f'{answered.mean_cost.mean():.4g}', own)}"
    text += " for each request" * bool(rate or has_one_unit(own))
    return " ".join([*sentences, f"{text}{', where it answered' * (len(answered) < len(own))}."])


def distance(own: pd.DataFrame) -> str:
    """How far one policy is from the best possible. Empty where no bound applies to it."""
    if not np.isfinite((gaps := foresight_gaps(own)).mean):
        return ""
    where = count(gaps.answered, "stream") + f" of {len(own):,}" * (gaps.answered < len(own))
    return (
        f"On average {own.method.iloc[0]} is {percent(gaps.mean)} above foresight ({where}, at "
        f"worst {percent(gaps.worst)}), which is {_bound(own)}."
    )


def lost_leads(pairs: pd.DataFrame, leader: str, rivals: Sequence[str], most: int) -> Iterator[str]:
    """Those that go soonest. A cost is in the unit of delay, so each unit has its own."""
    for own in (units := by_unit(pairs)):
        found = ((break_even(own, leader, rival), rival) for rival in rivals if rival != leader)
        costs = sorted((cost, rival) for cost, rival in found if cost is not None)
        ends = [
            f"over {rival} "
            + (
                f"is gone at a fetch cost of {amount(shown(float(f'{cost:.3g}')), own)}"
                if np.isfinite(cost)
                else "holds at any fetch cost"
            )
            for cost, rival in costs[:most]
        ]
        if ends:
            unit = own.delay_unit.fillna("no stated unit").iloc[0]
            where = f"where delays are in {unit}, " * (len(units) > 1)
            yield f"{where}the lead of {leader} {', and that '.join(ends)}"


def free_prefetches(pairs: pd.DataFrame, leaders: Sequence[str], ranked: Sequence[str]) -> str:
    """Who gains by them, and the first lead that a price would end."""
    names = [method for method in ranked if (pairs.prefetch_rate[pairs.method == method] > 0).any()]
    if not names:
        return ""
    leads = [lead for leader in leaders for lead in lost_leads(pairs, leader, ranked, 1)]
    return (
        f"Prefetches are free here, which favours {first_few(names, _MOST_NAMES)}; set a fetch "
        f"cost for {'their gaps' if len(names) > 1 else 'its gap'} to foresight."
        + f" If the same moves were paid for, {'; '.join(leads)}."
        * bool(leads)
    )


def looseness(pairs: pd.DataFrame, negligible: float = 0.0) -> str:
    """How far from the best possible the bound may be. Empty if no more than is `negligible`."""
    streams = pairs.drop_duplicates("digest")
    known = streams[streams.foresight.notna()]

    def which(some: pd.DataFrame) -> str:
        return f"{count(len(some), 'stream')} ({first_few(some.instance.unique(), _MOST_NAMES)})"

    sentences, loose = [], known[known.foresight > 0]
    if loose.plan_gap.max() > max(negligible, DEFAULT_GAP):
        worst = loose.loc[loose.plan_gap.idxmax()]
        spread = f" on average, and at worst {percent(worst.plan_gap)} (on “{worst.instance}”)"
        sentences.append(
            f"The best known plan is {percent(loose.plan_gap.mean())} above foresight's lower "
            f"bound{spread * (len(loose) > 1)}, so gaps to the best possible may be smaller than "
            "those to the bound."
        )
    if len(relaxed := known[known.plan_is_relaxed.astype(bool)]):
        sentences.append(
            f"On {which(relaxed)} that plan ignores the update budgets: the bound holds, but the "
            "best that the budgets allow may be well above both."
        )
    if len(zero := known[known.foresight == 0]):
        sentences.append(f"Foresight's bound is 0 on {which(zero)}, which the mean gaps leave out.")
    if len(missing := streams[streams.foresight.isna()]):
        sentences.append(
            f"Foresight's bound is missing for {which(missing)}: its run failed or was not made."
        )
    return " ".join(sentences)


def tables(pairs: pd.DataFrame, methods: Sequence[str]) -> list[ReportTable]:
    """None, with neither a fetch cost nor a bound."""
    priced, bounded = is_priced(pairs), pairs.digest[pairs.foresight > 0].nunique()
    if not (bounded or priced):
        return []
    own = by_method(pairs, methods)
    is_partial = [one.answered.sum() < pairs.digest.nunique() for one in own.values()]
    gaps = [foresight_gaps(one) for one in own.values()]

    def means(column: str, digits: int) -> list[str]:
        found = (one[column][one.answered].mean(skipna=False) for one in own.values())
        cells = numbers(found, digits, most=4 if column == "prefetch_rate" else None)
        return flagged(cells, is_partial, "†")

    tightness = looseness(pairs) or "The best known plan meets foresight's lower bound."
    caption = f"Policies against foresight: {_bound(pairs)}. {tightness}"
    columns: Columns = [
        ("Policy", own),
        ("Streams", [len(one) for one in own.values()]),
        ("Failed", [(~one.answered).sum() for one in own.values()]),
        ("Above bound", mean_gaps(gaps, [bounded] * len(gaps))),
        ("95% interval", intervals([one.low for one in gaps], [one.high for one in gaps])),
    ]
    if priced and has_one_unit(pairs):
        columns.append(("Total cost", means("mean_cost", 4)))
        columns.append(("Misses" if counts_hits(pairs) else "Delay", means("mean_delay", 4)))
        caption += f" {in_unit('The total cost', pairs)} and its parts are for each request."
    else:
        caption += " Prefetches are for each request."
    if priced:
        caption = f"{terms(pairs)} {caption}"
    elif (pairs.prefetch_rate > 0).any():
        caption += " A policy that makes any has no gap here."
    columns += [("Prefetches", means("prefetch_rate", 3)), *time_column(pairs, pairs, methods)]
    return [with_notes(table_of("policies-foresight", caption, columns), "stream")]


def can_be_drawn(pairs: pd.DataFrame) -> bool:
    gaps = pairs.groupby("method").foresight_gap
    return bool((pairs.foresight > 0).all() and (gaps.count() == gaps.size()).any())


def caption(pairs: pd.DataFrame, panels: Sequence[pd.DataFrame]) -> str:
    lows = [foresight_gaps(own).low for panel in panels for _, own in panel.groupby("method")]
    return (
        f"How far each policy is above foresight: {_bound(pairs)}. The best possible lies between "
        "that bound and the best known plan, unless that plan ignores update budgets. Bars are "
        "means over the panel's streams"
    ) + (", with 95% intervals." if np.isfinite(lows).any() else f". {NO_INTERVALS}")


def draw(axes: Any, pairs: pd.DataFrame, styles: Styles) -> Styles:
    """A bar for each policy. Returns the lines for the legend."""
    own, streams = by_method(pairs, list(styles)), pairs.drop_duplicates("digest")
    for row, (method, one) in enumerate(own.items()):
        gaps = foresight_gaps(one)
        if np.isnan(gaps.mean):
            text = "prefetches, so no bound applies" if one.prefetch_rate.any() else "not known"
            place = {"transform": axes.get_yaxis_transform(), "va": "center", "color": "#555555"}
            axes.text(0.97, row, text, ha="right", fontsize="small", **place)
            continue
        axes.barh(row, 100 * gaps.mean, 0.6, color=styles[method]["color"], alpha=0.8)
        axes.plot([100 * gaps.low, 100 * gaps.high], [row, row], color="k", linewidth=0.8)
    plan = "best plan, budgets ignored" if streams.plan_is_relaxed.any() else "best known plan"
    style = _PLAN | {"linestyle": "-."} if streams.plan_is_relaxed.any() else _PLAN
    axes.axvline(0, **FORESIGHT)
    axes.axvline(100 * streams.plan_gap.mean(), **style)
    category_axis(axes, list(own))
    left, right = axes.get_xlim()
    axes.set_xlim(left - 0.03 * (right - left), right)  # Or the bound would hide behind the axis.
    axes.set_xlabel(f"{measure(pairs)} above the bound (%)")
    return {yardstick_name(is_priced(pairs)): FORESIGHT, plan: style}
