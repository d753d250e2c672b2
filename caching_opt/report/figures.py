"""The figures of a benchmark. `pairs` has one row for each method and instance."""

from collections.abc import Sequence
from statistics import fmean
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from caching_opt.harness.growth import Growth
from caching_opt.harness.statistics import delays, gaps_of
from caching_opt.problem.result import DEFAULT_GAP
from caching_opt.report.canvas import (
    YARDSTICK,
    add_legend,
    category_axis,
    label,
    new_figure,
    plain_log_ticks,
    styled,
)
from caching_opt.report.wording import counts_hits, gap_axis
from caching_opt.report.yardsticks import GapBase

Styles = dict[str, dict[str, Any]]
AGAINST = ("optimum", "bound")


def marked(styles: Styles, pairs: pd.DataFrame) -> Styles:
    """The styles, under names that count the instances which a figure cannot show."""
    missing = pairs.groupby("method")[["failed", "fell_back"]].sum()

    def name(method: str) -> str:
        counts = missing.loc[method].items() if method in missing.index else ()
        note = ", ".join(f"{number} {what.replace('_', ' ')}" for what, number in counts if number)
        return f"{method}\n({note})" if note else method

    return {name(method): style for method, style in styles.items()}


def _panels(pairs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Proven gaps and gaps to a bound never share a panel."""
    shown = pairs[np.isfinite(pairs.gap)]
    panels = {gap_axis(key, pairs): shown[shown.against == key] for key in AGAINST}
    return {title: own for title, own in panels.items() if len(own)}


def percent_scale(axes: Axes, which: str, values: Any) -> None:
    """Logarithmic, but linear near zero so that an optimal result has a place."""
    values = np.asarray(values)
    top = max(float(np.max(values, initial=0)), 0.01)
    linear = 10.0 ** (np.ceil(np.log10(top)) - 4)
    getattr(axes, f"set_{which}scale")("symlog", linthresh=linear, linscale=0.5)
    getattr(axes, f"set_{which}lim")(min(-0.4 * linear, 1.5 * np.min(values, initial=0)), 1.5 * top)
    plain_log_ticks(getattr(axes, f"{which}axis"), "%")


def _strip(axes: Axes, gaps: pd.Series, centre: float, width: float, style: dict[str, Any]) -> None:
    jitter = np.random.default_rng(0).uniform(-width, width, len(gaps))
    dots = style | {"linestyle": "", "alpha": 0.5, "markersize": 3.5, "markeredgewidth": 0}
    axes.plot(100 * gaps, centre + jitter, **dots, rasterized=len(gaps) > 500)
    if len(gaps):
        axes.plot([100 * gaps.mean()] * 2, [centre - 1.4 * width, centre + 1.4 * width], color="k")


@styled
def gap_strips(yardsticks: Sequence[GapBase], styles: Styles) -> Figure:
    heights = [0.8 + 0.35 * len(one.methods) for one in yardsticks]
    figure, all_axes = new_figure(len(heights), height=fmean(heights), height_ratios=heights)
    for axes, one in zip(all_axes, yardsticks, strict=True):
        shown = one.pairs[np.isfinite(one.pairs.gap)]
        own = {method: style for method, style in styles.items() if method in one.methods}
        for n, (method, style) in enumerate(own.items()):
            _strip(axes, shown.gap[shown.method == method], n, 0.22, style)
        category_axis(axes, list(marked(own, one.pairs)))
        if shown.is_stream.all():  # These gaps are of one magnitude, and may be below 0.
            axes.axvline(0, **YARDSTICK | {"color": "#555555", "linestyle": ":"})
            axes.xaxis.set_major_formatter("{x:g}%")
        else:
            percent_scale(axes, "x", 100 * shown.gap)
        axes.set_xlabel(one.axis)
    return figure


@styled
def gaps_by_family(pairs: pd.DataFrame, styles: Styles) -> Figure:
    panels, step = _panels(pairs), 0.8 / len(styles)
    rows = [shown.family.nunique() for shown in panels.values()]
    height = 0.9 + np.mean(rows) * (0.2 + 0.16 * len(styles))
    figure, all_axes = new_figure(len(panels), height=height, height_ratios=rows)
    for axes, (title, shown) in zip(all_axes, panels.items(), strict=True):
        families = list(shown.family.unique())
        for (family, method), own in shown.groupby(["family", "method"]):
            centre = families.index(family) - 0.4 + step * (list(styles).index(method) + 0.5)
            _strip(axes, own.gap, centre, 0.3 * step, styles[method])
        for n in range(1, len(families)):
            axes.axhline(n - 0.5, color="#c9ced6", linewidth=0.6)
        category_axis(axes, families)
        percent_scale(axes, "x", 100 * shown.gap)
        axes.set_xlabel(title)
    add_legend(figure, marked(styles, pairs), linestyle="")
    return figure


@styled
def gap_against_time(pairs: pd.DataFrame, styles: Styles) -> Figure:
    panels = _panels(pairs)
    figure, all_axes = new_figure(len(panels))
    for axes, (title, shown) in zip(all_axes, panels.items(), strict=True):
        for method, own in shown.groupby("method", sort=False):
            style = styles[method] | {"linestyle": ""}
            times = np.maximum(own.seconds, 1e-6)
            faint = {"alpha": 0.3, "markeredgewidth": 0, "rasterized": len(own) > 500}
            axes.plot(times, 100 * own.gap, **style, **faint)
            gaps = gaps_of(own)
            centre = max(gaps.seconds, 1e-6), 100 * gaps.mean
            axes.plot(*centre, **style, markersize=10, markeredgecolor="k", zorder=3)
        axes.set(xscale="log", xlabel="seconds", ylabel=title)
        plain_log_ticks(axes.xaxis)
        percent_scale(axes, "y", 100 * shown.gap)
    add_legend(figure, marked(styles, pairs), linestyle="")
    return figure


@styled
def performance_profile(pairs: pd.DataFrame, styles: Styles) -> Figure:
    table = delays(pairs)
    best = table.min(axis=1)
    excess = 100 * (table.div(best, axis=0) - 1)
    excess = excess.mask(table.eq(0) | (excess <= 100 * DEFAULT_GAP), 0).mask(
        np.isinf(table), np.inf
    )
    finite = excess.to_numpy()[np.isfinite(excess.to_numpy())]
    figure, (axes,) = new_figure()
    percent_scale(axes, "x", finite)
    for method, style in styles.items():
        own = np.sort(excess[method].dropna())
        x = np.concatenate([[0], own[np.isfinite(own)], axes.get_xlim()[1:]])
        share = 100 * np.searchsorted(own, x, side="right") / len(own)
        axes.step(x, share, where="post", **style | {"marker": ""})
    axes.set(ylim=(-2, 102), ylabel="% of instances")
    what = "misses" if counts_hits(pairs) else "delay"
    axes.set_xlabel(f"{what} within this much of the best method's")
    add_legend(figure, marked(styles, pairs), marker="")
    return figure


@styled
def time_against_size(growths: Sequence[Growth], styles: Styles) -> Figure:
    figure, all_axes = new_figure(len(growths), 2, height=2.7 if len(growths) > 1 else 3.6)
    for axes, growth in zip(all_axes, growths, strict=True):
        points = growth.points.assign(seconds=np.maximum(growth.points.seconds, 1e-6))
        for (method, finished), own in points.groupby(["method", "finished"], sort=False):
            hollow = {} if finished else {"markerfacecolor": "none"}
            axes.plot(
                own["size"], own.seconds, **styles[method] | hollow | {"linestyle": ""}, alpha=0.6
            )
        for method, fit in growth.fits.items():
            if not np.isnan(fit.exponent):
                ends = np.array([fit.points["size"].min(), fit.points["size"].max()], float)
                x, y = np.exp(np.log(fit.points[["size", "seconds"]].to_numpy(float)).mean(axis=0))
                axes.plot(
                    ends, y * (ends / x) ** fit.exponent, **styles[method] | {"marker": ""}, lw=1
                )
        axes.set(xscale="log", yscale="log", xlabel=growth.size, ylabel="seconds")
        axes.set_title(label(growth.family))
        plain_log_ticks(axes.xaxis)
        plain_log_ticks(axes.yaxis)
    add_legend(figure, styles)
    return figure
