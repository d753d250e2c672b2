"""The figures of the experiments."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.report.canvas import (
    COLOURS,
    YARDSTICK,
    add_legend,
    category_axis,
    looks,
    new_figure,
    plain_log_ticks,
    styled,
)

BOUND_CURVE = "optimum (certified bound)"


@styled
def curves(
    table: pd.DataFrame, x: str, y: str, labels: tuple[str, str], panel: str = "", log: bool = False
) -> Figure:
    """A line for each `curve`, in a band from `low` to `high`."""
    panels = list(table.groupby(panel, sort=False)) if panel else [("", table)]
    figure, all_axes = new_figure(len(panels), 2, sharey=True)
    styles = looks(table.curve.unique())
    if BOUND_CURVE in styles:
        styles[BOUND_CURVE] = dict(YARDSTICK)
    for axes, (title, shown) in zip(all_axes, panels, strict=True):
        for name, own in shown.groupby("curve", sort=False):
            style = styles[name]
            style["marker"] *= len(own) < 30
            axes.plot(own[x], own[y], **style)
            axes.fill_between(
                own[x], own.low, own.high, color=style["color"], alpha=0.12, linewidth=0
            )
        axes.set(title=f"{title} {panel}".strip(), xlabel=labels[0])
        if log:
            axes.set(xscale="log", yscale="log", ylim=(0.7 * table[y].min(), 1.4 * table[y].max()))
            plain_log_ticks(axes.xaxis)
            plain_log_ticks(axes.yaxis)
        elif pd.api.types.is_integer_dtype(table[x]):
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    if not log:
        all_axes[0].set_ylim(bottom=0)
    all_axes[0].set_ylabel(labels[1])
    add_legend(figure, styles)
    return figure


@styled
def intervals(table: pd.DataFrame, category: str, value: str, unit: str) -> Figure:
    """A dot with its interval for each `curve` in each category."""
    figure, (axes,) = new_figure()
    names, styles = list(table[category].unique()), looks(table.curve.unique())
    for n, (curve, own) in enumerate(table.groupby("curve", sort=False)):
        y = own[category].map(names.index) + 0.2 * (n - (len(styles) - 1) / 2)
        style: Any = styles[curve] | {"linestyle": ""}
        axes.errorbar(own[value], y, xerr=own.high - own[value], **style)
    category_axis(axes, names)
    axes.set_xlabel(unit)
    add_legend(figure, styles, linestyle="")
    return figure


@styled
def cache_history(placements: np.ndarray, marked: list[int]) -> Figure:
    """Who holds which file when. `placements` is [cycle, user, file]; labels count from 1."""
    figure, (axes,) = new_figure(height=4.2)
    users = placements.shape[1]
    styles = {
        f"user {i + 1}": {"color": COLOURS[i], "marker": "s", "linestyle": ""} for i in range(users)
    }
    for i, style in enumerate(styles.values()):
        cycle, file = np.nonzero(placements[:, i])
        axes.plot(cycle + 1, file + 1 + 0.15 * (i - 1), **style, markersize=3)
    for number in marked:
        axes.axvline(number, color="k", linewidth=0.7, linestyle=":")
    axes.set(xlabel="cycle", ylabel="file", yticks=range(1, placements.shape[2] + 1))
    add_legend(figure, styles)
    return figure
