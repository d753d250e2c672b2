"""The parts of a report that only streams have: regret, hits and fetches."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.harness.regret import hit_ratios, regret_curve
from caching_opt.harness.statistics import cells_of
from caching_opt.problem.intervals import half_width
from caching_opt.report.canvas import (
    YARDSTICK,
    add_legend,
    label,
    new_figure,
    plain_log_ticks,
    styled,
)
from caching_opt.report.document import Picture, count, unused_name
from caching_opt.report.figures import Styles, marked
from caching_opt.report.wording import counts_hits, in_unit

READING = [
    "A policy learns only from requests that have been served. Its every move was checked, and "
    "every request served, outside its own code. A method for instances plans each cycle on the "
    "counts so far.",
    "The reference is the one placement that would have been best for all of a stream's requests: "
    "the optimum where that is proven to 1e-6, and otherwise a lower bound. It starts with full "
    "caches, and no budget binds it. gap = (mean delay − reference) / reference, and regret is the "
    "total delay less the reference's. A policy that follows changes can beat it, so both may be "
    "below 0.",
    "A fetch is a file that enters a cache. It costs no delay here, so read the two together.",
    "Each draw of a generated stream's traffic counts as a stream. On any other stream, a policy's "
    "seeds are averaged first. Intervals are Student-t intervals, and those of gaps are widened "
    "for their skew. Times are those of whole runs, with the serving of requests.",
]
_MOST_PANELS, _POINTS, _SPANS = 4, 200, 25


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
    """Streams of one family with as many cycles, and the runs of the policies that answered all."""

    title: str
    runs: pd.DataFrame
    cycles: int
    yardstick: str


def stream_pictures(runs: pd.DataFrame, pairs: pd.DataFrame, styles: Styles) -> Iterator[Picture]:
    runs = runs.merge(pairs[["method", "digest", "cell", "answered"]])
    runs = runs[runs.best_by_cycle.notna()]
    panels = []
    lengths = runs.best_by_cycle.map(lambda by: len(by["delay"]))
    for (family, cycles, _), own in runs.groupby(
        [runs.family, lengths, runs.delay_unit.fillna("")], sort=False
    ):
        is_whole = own.groupby("method").answered.transform("all")
        is_whole &= own.groupby("method").digest.transform("nunique") == own.digest.nunique()
        is_part = (runs.family == family).sum() > len(own)
        title = f"{family}, {count(cycles, 'cycle')}" if is_part else str(family)
        if is_whole.any():
            yardstick = "best static" if own.proven.all() else "static bound"
            panels.append(_Panel(title, own[is_whole], cycles, yardstick))
    taken: set[str] = set()
    bands = " A curve is a mean over the family's streams, and its band a 95% interval."
    bands += " A policy that failed on one of them is left out." * (not pairs.answered.all())
    total, better = (
        ("misses", "Higher has more hits")
        if counts_hits(pairs)
        else ("total delay", "Lower is faster")
    )
    for name, caption, draw in (
        ("regret", f"Regret so far: the {total} less the reference's." + bands, _regret),
        ("hit-ratio", f"The hit ratio in up to {_SPANS} spans of time." + bands, _hits),
        (
            "delay-against-fetches",
            f"{better}, and further left is cheaper. Bars are 95% intervals.",
            _fetches,
        ),
    ):
        for first in range(0, len(panels), _MOST_PANELS):
            figure = _figure(
                panels[first : first + _MOST_PANELS], draw, styles, marked(styles, pairs)
            )
            yield Picture(unused_name(name, taken), caption, figure)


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


def _regret(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    at = np.unique(np.linspace(0, panel.cycles, _POINTS).round().astype(int))
    _bands(axes, panel, styles, at, lambda run: np.r_[0, regret_curve(run)][at])
    axes.axhline(0, **YARDSTICK)
    axes.set_ylabel(in_unit("regret", panel.runs))
    return {panel.yardstick: YARDSTICK}


def _hits(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    edges = np.unique(np.linspace(0, panel.cycles, _SPANS + 1).round().astype(int))
    firsts, middles = edges[:-1], (edges[:-1] + edges[1:] + 1) / 2
    _bands(axes, panel, styles, middles, lambda run: 100 * hit_ratios(run.by_cycle, firsts))
    best = [hit_ratios(by, firsts) for by in panel.runs.drop_duplicates("digest").best_by_cycle]
    axes.plot(middles, 100 * np.mean(best, axis=0), **YARDSTICK)
    axes.set(ylabel="hit ratio (%)", ylim=np.clip(axes.get_ylim(), -1, 101))
    return {"best static" if panel.yardstick == "best static" else "best known static": YARDSTICK}


def _bands(
    axes: Any, panel: _Panel, styles: Styles, x: np.ndarray, curve: Callable[[Any], np.ndarray]
) -> None:
    for number, (method, own) in enumerate(panel.runs.groupby("method", sort=False)):
        mean, margin = _mean_and_margin(own, np.array([curve(run) for run in own.itertuples()]))
        step, style = max(len(x) // 5, 1), styles[method]
        axes.plot(x, mean, **style, markevery=((number + 1) * max(step // 6, 1) % step, step))
        axes.fill_between(x, mean - margin, mean + margin, color=style["color"], alpha=0.15, lw=0)
    axes.set_xlabel("cycle")
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))


def _fetches(axes: Any, panel: _Panel, styles: Styles) -> Styles:
    rates, is_hits = [], counts_hits(panel.runs)

    def height(delay: Any) -> Any:
        return 100 * (1 - delay) if is_hits else delay

    for method, own in panel.runs.groupby("method", sort=False):
        points = np.array([own.fetches / own.stream_requests, height(own.mean_delay)], float).T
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
    axes.axhline(height(panel.runs.drop_duplicates("digest").reference.mean()), **YARDSTICK)
    if min(rates) > 0 and max(rates) > 10 * min(rates):
        axes.set(xscale="log", xlim=(min(rates) / 2, 2 * max(rates)))
        plain_log_ticks(axes.xaxis)
    else:
        axes.set_xlim(left=0)
    ylabel = "hit ratio (%)" if is_hits else in_unit("mean delay", panel.runs)
    axes.set(xlabel="fetches for each request", ylabel=ylabel)
    return {panel.yardstick: YARDSTICK}


def _mean_and_margin(runs: pd.DataFrame, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of each column, with every stream counted once. For one stream alone, over its seeds."""
    cells = None
    if runs.digest.nunique() > 1:
        numbers = pd.factorize(runs.digest)[0]
        values = np.array([values[numbers == n].mean(axis=0) for n in range(numbers.max() + 1)])
        cells = pd.factorize(runs.drop_duplicates("digest").cell)[0]
    return values.mean(axis=0), np.array([half_width(column, cells) for column in values.T])
