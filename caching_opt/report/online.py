"""The parts of a report that only streams have: regret, hits and fetches."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.harness.facts import PASSED
from caching_opt.harness.regret import hit_ratios, regret_curve
from caching_opt.harness.statistics import cells_of
from caching_opt.problem.intervals import half_width
from caching_opt.report import foresight
from caching_opt.report.canvas import (
    FORESIGHT,
    YARDSTICK,
    add_legend,
    label,
    new_figure,
    plain_log_ticks,
    styled,
)
from caching_opt.report.document import Picture, count, unused_name
from caching_opt.report.figures import Styles, marked
from caching_opt.report.wording import (
    DELAY_ALONE,
    FREE_FILLING,
    NO_INTERVALS,
    counts_hits,
    in_unit,
    is_priced,
)

READING = [
    "A policy learns only from requests that have been served. Its every move was checked, and "
    "every request served, outside its own code. A method for instances plans each cycle on the "
    "counts so far.",
    "The reference is the one placement that would have been best for all of a stream's requests: "
    "the optimum where that is proven to 1e-6, and otherwise a lower bound. It starts with full "
    "caches, and no budget binds it. gap = (mean delay − reference) / reference, and regret is the "
    "total delay less the reference's. A policy that follows changes can beat it, so both may be "
    "below 0.",
    "A fetch is a file that enters a cache. It is a prefetch unless that cache is in the reach of "
    "the user who has just been served that file. No fetch adds to the delay, gap or regret.",
    "Each draw of a generated stream's traffic counts as a stream. On any other stream, a policy's "
    "seeds are averaged first. Intervals are Student-t intervals, and those of gaps are widened "
    "for their skew. Times are those of whole runs, with the serving of requests.",
]
_MOST_PANELS, _POINTS, _SPANS = 4, 200, 25
# Each four panels make four more figures, and a figure takes a second or two.
_MOST_IN_ALL = 16


def coverage(runs: pd.DataFrame) -> str:
    """What the intervals and tests of this report say, and what they do not."""
    drawn, fixed = (runs[runs.draw.notna() == is_drawn] for is_drawn in (True, False))
    sentences = []
    if len(drawn):
        sentences.append(
            f"{count(drawn.instance.nunique(), 'stream')} had the traffic drawn anew for each of "
            f"{count(drawn.draw.nunique(), 'seed')}, alike for all policies, and each draw counts "
            "as a stream. So intervals and tests cover the traffic and the policies' random "
            "choices, on these networks alone."
        )
    if len(fixed):
        sentences.append(
            f"{count(fixed.instance.nunique(), 'stream')} had the same requests for every seed, so "
            "each counts once, and a band there covers only a policy's random choices."
        )
    samples = runs.assign(cell=cells_of(runs)).groupby("cell").instance
    if (samples.nunique() > 1).any():
        sentences.append(
            "The points of a sweep share their draws, so an interval over them is that of their "
            "mean, and does not hold the differences between them."
        )
    if samples.unique().map(frozenset).nunique() > 1:
        sentences.append("An interval over separate networks or logs also holds how they differ.")
    return " ".join(sentences)


class _Panel(NamedTuple):
    """Streams that are drawn together, and the runs of the policies that answered all of them."""

    title: str
    runs: pd.DataFrame
    pairs: pd.DataFrame
    yardstick: str


def stream_pictures(runs: pd.DataFrame, pairs: pd.DataFrame, styles: Styles) -> Iterator[Picture]:
    panels, taken, priced = list(_panels(runs, pairs)), set[str](), is_priced(pairs)
    left_out = " A policy that failed on one of them is left out." * (not pairs.answered.all())
    has_margins = any(
        np.isfinite(_mean_and_margin(own, own[["mean_cost"]].to_numpy(float))[1]).any()
        for panel in panels
        for _, own in panel.runs.groupby("method")
    )
    bands = " A curve is a mean over the panel's streams"
    bands += (", and its band a 95% interval." if has_margins else f". {NO_INTERVALS}") + left_out
    bands += f" {DELAY_ALONE}" * priced
    total, better = (
        ("misses", "Higher has more hits, and further left is cheaper")
        if counts_hits(pairs)
        else ("total delay", "Lower is faster, and further left is cheaper")
    )
    better = (
        "Lower is better. Of the fetches, only prefetches add to the cost" if priced else better
    )
    points = f"{better}. {'Bars are 95% intervals.' if has_margins else NO_INTERVALS}"
    points += f" {FREE_FILLING}" * priced
    points += f" {foresight.NO_PREFETCH}" * bool(not priced and pairs.foresight.notna().any())
    foreseen = [panel for panel in panels if foresight.can_be_drawn(panel.pairs)]
    bars = foresight.caption(pairs, [panel.pairs for panel in foreseen])
    for name, caption, draw, shown in (
        ("foresight", bars + left_out, _foresight, foreseen),
        ("regret", f"Regret so far: the {total} less the reference's." + bands, _regret, panels),
        ("hit-ratio", f"The hit ratio in up to {_SPANS} spans of time." + bands, _hits, panels),
        (f"{'cost' if priced else 'delay'}-against-fetches", points, _fetches, panels),
    ):
        # The bars of the first have their names beside them.
        legend = {} if draw is _foresight else marked(styles, pairs)
        for first in range(0, len(shown), _MOST_PANELS):
            figure = _figure(shown[first : first + _MOST_PANELS], draw, styles, legend)
            yield Picture(unused_name(name, taken), caption, figure)


def _panels(runs: pd.DataFrame, pairs: pd.DataFrame) -> Iterator[_Panel]:
    """One for each family and number of cycles, or fewer where that would take too many."""
    runs = runs.merge(pairs[["method", "digest", "cell", "answered"]])
    runs = runs[runs.best_by_cycle.notna()]
    runs = runs.assign(cycles=[len(by["delay"]) for by in runs.best_by_cycle])
    if runs.family.nunique() > _MOST_IN_ALL:
        runs = runs.assign(family="all families")
    lengths = runs.cycles.where(
        runs.groupby("family").cycles.transform("nunique") <= _MOST_PANELS, 0
    )
    if runs.groupby([runs.family, lengths]).ngroups > _MOST_IN_ALL:
        lengths = 0 * lengths
    keys = [runs.family, lengths, runs.delay_unit.fillna("")]
    for (family, cycles, _), own in runs.groupby(keys, sort=False):
        is_whole = own.groupby("method").answered.transform("all")
        is_whole &= own.groupby("method").digest.transform("nunique") == own.digest.nunique()
        title, names = str(family), own.instance.unique()
        if family == PASSED:
            title = names[0] if len(names) == 1 else count(own.digest.nunique(), "stream")
        if cycles and (runs.family == family).sum() > len(own):
            title += f", {count(cycles, 'cycle')}"
        if len(whole := own[is_whole]):
            shown = pairs[pairs.digest.isin(whole.digest) & pairs.method.isin(whole.method)]
            yield _Panel(title, whole, shown, "best static" if own.proven.all() else "static bound")


@styled
def _figure(
    panels: list[_Panel], draw: Callable[..., Styles], styles: Styles, legend: Styles
) -> Figure:
    figure, all_axes = new_figure(len(panels), 2, height=3.6 if len(panels) == 1 else 2.7)
    for axes, panel in zip(all_axes, panels, strict=True):
        legend = legend | draw(axes, panel, styles)
        axes.set_title(label(panel.title, 46))
    add_legend(figure, legend)
    return figure


def _foresight(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    return foresight.draw(axes, panel.pairs, styles)


def _edges(cycles: int, panel: _Panel, spans: int) -> np.ndarray:
    """Of spans of a stream's cycles. All streams of a panel have as many spans."""
    return np.linspace(0, cycles, min(spans, panel.runs.cycles.min()) + 1).round().astype(int)


def _regret(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    edges = {cycles: _edges(cycles, panel, _POINTS) for cycles in panel.runs.cycles.unique()}
    at = _along_time(axes, panel, edges[max(edges)])
    _bands(axes, panel, styles, at, lambda run: np.r_[0, regret_curve(run)][edges[run.cycles]])
    axes.axhline(0, **YARDSTICK)
    axes.set_ylabel(in_unit("regret", panel.runs))
    return {panel.yardstick: YARDSTICK}


def _hits(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    edges = {cycles: _edges(cycles, panel, _SPANS) for cycles in panel.runs.cycles.unique()}
    longest = edges[max(edges)]
    middles = _along_time(axes, panel, (longest[:-1] + longest[1:] + 1) / 2)

    def hits(by_cycle: dict[str, list[int]]) -> np.ndarray:
        return 100 * hit_ratios(by_cycle, edges[len(by_cycle["hits"])][:-1])

    _bands(axes, panel, styles, middles, lambda run: hits(run.by_cycle))
    best = list(map(hits, panel.runs.drop_duplicates("digest").best_by_cycle))
    axes.plot(middles, np.mean(best, axis=0), **YARDSTICK)
    axes.set(ylabel="hit ratio (%)", ylim=np.clip(axes.get_ylim(), -1, 101))
    return {"best static" if panel.yardstick == "best static" else "best known static": YARDSTICK}


def _along_time(axes: Any, panel: _Panel, cycles: np.ndarray) -> np.ndarray:
    """Where these cycles of the longest stream lie on the axis, which this labels."""
    is_alike = panel.runs.cycles.nunique() == 1
    axes.set_xlabel("cycle" if is_alike else "share of each stream's cycles (%)")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    return cycles if is_alike else 100 * cycles / panel.runs.cycles.max()


def _bands(
    axes: Any, panel: _Panel, styles: Styles, x: np.ndarray, curve: Callable[[Any], np.ndarray]
) -> None:
    for number, (method, own) in enumerate(panel.runs.groupby("method", sort=False)):
        mean, margin = _mean_and_margin(own, np.array([curve(run) for run in own.itertuples()]))
        step, style = max(len(x) // 5, 1), styles[method]
        axes.plot(x, mean, **style, markevery=((number + 1) * max(step // 6, 1) % step, step))
        axes.fill_between(x, mean - margin, mean + margin, color=style["color"], alpha=0.15, lw=0)


def _fetches(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    rates, priced, streams = [], is_priced(panel.runs), panel.runs.drop_duplicates("digest")
    is_hits = counts_hits(panel.runs) and not priced

    def height(delay: Any) -> Any:
        return 100 * (1 - delay) if is_hits else delay

    for method, own in panel.runs.groupby("method", sort=False):
        points = np.array([own.fetches / own.stream_requests, height(own.mean_cost)], float).T
        (x, y), (across, up) = _mean_and_margin(own, points)
        style = styles[method] | {"linestyle": "", "markersize": 6}
        axes.errorbar(
            x,
            y,
            np.nan_to_num(up),
            np.nan_to_num([[min(x, across)], [across]]),
            **style,
            elinewidth=0.6,
        )
        rates.append(x)
    axes.axhline(height(streams.reference.mean()), **YARDSTICK)
    lines = {panel.yardstick + ", filled for free" * priced: YARDSTICK}
    if streams.foresight.notna().all():
        axes.axhline(height(streams.foresight.mean()), **FORESIGHT)
        lines[foresight.yardstick_name(priced)] = FORESIGHT
    if min(rates) > 0 and max(rates) > 10 * min(rates):
        axes.set(xscale="log", xlim=(min(rates) / 2, 2 * max(rates)))
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(left=0)
    ylabel = in_unit("mean total cost" if priced else "mean delay", panel.runs)
    axes.set(xlabel="fetches for each request", ylabel="hit ratio (%)" if is_hits else ylabel)
    return lines


def _mean_and_margin(runs: pd.DataFrame, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column, with every stream counted once. For one stream alone, over its seeds."""
    cells = None
    if runs.digest.nunique() > 1:
        numbers = pd.factorize(runs.digest)[0]
        values = np.array([values[numbers == n].mean(axis=0) for n in range(numbers.max() + 1)])
        cells = pd.factorize(runs.drop_duplicates("digest").cell)[0]
    return values.mean(axis=0), np.array([half_width(column, cells) for column in values.T])
