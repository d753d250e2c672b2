"""The figures of a sweep: delay, gap and hit ratio against an argument, a curve for each method."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.harness.foresight import BOUND, SWEPT
from caching_opt.harness.sweeps import COLUMNS, INNER
from caching_opt.report.canvas import (
    CROSS,
    FORESIGHT,
    YARDSTICK,
    add_legend,
    label,
    new_figure,
    styled,
)
from caching_opt.report.document import Picture, unused_name
from caching_opt.report.figures import Styles, percent_scale
from caching_opt.report.foresight import NO_PREFETCH, yardstick_name
from caching_opt.report.parameters import name_of
from caching_opt.report.parameters import shown as in_words
from caching_opt.report.wording import (
    DELAY_ALONE,
    FREE_FILLING,
    SHARE_OF_MISSES,
    counts_hits,
    gap_axis,
    in_unit,
)

AXES = {
    "zipf": "Zipf exponent β",
    "cache_size": "cache size μ",
    "users": "users N",
    "files": "files M",
    "update_budget": "update budget ξ",
}
_MOST_PANELS = 4
_BARS: dict[str, Any] = {"elinewidth": 0.5, "capsize": 2, "capthick": 0.5, "zorder": 1.5}
_ENDINGS = {"mean_delay": "", "gap": "-gap", "hit_ratio": "-hit-ratio"}
_WITH_A_COST = {"mean_cost": "", "foresight_gap": "-foresight-gap"} | _ENDINGS
_WITH_A_COST["mean_delay"] = "-delay"


def sweep_pictures(
    table: pd.DataFrame, styles: Styles, is_priced: bool = False
) -> Iterator[Picture]:
    taken: set[str] = set()
    for (family, parameter), sweep in table.groupby(["family", "parameter"], sort=False):
        others = sweep.drop(columns=[*COLUMNS, *INNER, *SWEPT], errors="ignore")
        others = others.dropna(axis=1, how="all")
        rows = zip(others.iterrows(), sweep.units, strict=True)
        titles = np.array([_title(row, units) for (_, row), units in rows])
        keys = [titles, sweep.delay_unit.map(str)]
        panels = [(title, own) for (title, _), own in sweep.groupby(keys, sort=False)]
        stem = stem_of(family, parameter)
        # More panels than fit one figure go on in the next.
        for first in range(0, len(panels), _MOST_PANELS):
            name, shown = unused_name(stem, taken), panels[first : first + _MOST_PANELS]
            points = pd.concat(own for _, own in shown)
            for column, ending in (_WITH_A_COST if is_priced else _ENDINGS).items():
                if column == "mean_delay" and counts_hits(points):
                    continue  # The hit ratio's figure, upside down.
                if np.isfinite(points[column].astype(float)).any():
                    figure = _curves(shown, str(parameter), styles, column)
                    caption = _caption(str(family), points, column, is_priced)
                    yield Picture(name + ending, caption, figure)


def stem_of(family: object, parameter: object) -> str:
    return "-".join(re.sub(r"[^\w-]+", "-", str(s))[:60] for s in ("sweep", family, parameter))


def _title(arguments: pd.Series, units: dict[str, str]) -> str:
    return ", ".join(
        f"{key} = {in_words(value)} {units.get(str(key), '')}".strip()
        for key, value in arguments.dropna().items()
    )


def _axis(parameter: str, points: pd.DataFrame) -> str:
    """The paper's symbols are for its cell alone: elsewhere N counts the caches too."""
    name = AXES[parameter] if parameter in AXES and points.is_cell.all() else name_of(parameter)
    unit = points.unit.iloc[0]
    return label(f"{name} ({unit})" if isinstance(unit, str) else name, 50)


def _caption(family: str, points: pd.DataFrame, column: str, is_priced: bool) -> str:
    fewest, most = points.layouts.min(), points.layouts.max()
    what, along = column.replace("_", " ").capitalize(), name_of(str(points.parameter.iloc[0]))
    text = f"{what} against {along}, in the family “{family}”: "
    sample, is_hits = points["sample"].iloc[0], counts_hits(points)
    if most == 1:
        text += f"one {sample} at each point, so there are no intervals."
    else:
        layouts = most if fewest == most else f"{fewest} to {most}"
        text += (
            f"means over {layouts} {sample}s, with 95% intervals. Methods share the {sample}s, so "
            "two can differ significantly though their intervals overlap."
        )
    if column in SWEPT:
        text += " The cost is the total, with prefetches. Foresight's is a lower bound on it, so "
        text += "the true gaps may be smaller." + f" {FREE_FILLING}" * (column == "mean_cost")
    elif is_priced:
        text += f" {DELAY_ALONE}"
    elif column == "mean_delay" and (points.method == BOUND).any():
        text += f" {NO_PREFETCH}"
    if column == "gap" and points.against.str.contains("bound").any():
        text += " Where the reference is a bound, the true gaps may be smaller."
    text += f" {SHARE_OF_MISSES}" * (column == "gap" and is_hits)
    if column == "hit_ratio" and not is_hits and (points.against == "optimum").any():
        text += " The optimum has the least delay, and others may have more hits."
    if points.instances.between(1, points.layouts - 1).any():
        text += (
            f" A cross marks a mean that lacks {sample}s which the method did not answer; it "
            "cannot be compared with the other curves."
        )
    return text


@styled
def _curves(
    panels: list[tuple[str, pd.DataFrame]], parameter: str, styles: Styles, column: str
) -> Figure:
    prefix = "" if column == "mean_delay" else f"{column}_"
    scale = 1 if column.startswith("mean") else 100
    figure, all_axes = new_figure(len(panels), 2, height=3.6 if len(panels) == 1 else 2.9)
    drawn: Styles = {}
    for axes, (title, shown) in zip(all_axes, panels, strict=True):
        against = shown.against.iloc[0]
        is_hits, is_stream = counts_hits(shown), "static" in against
        yardstick = f"{'upper' if is_hits else 'lower'} bound" if against == "bound" else against
        lines = {
            against: (yardstick + ", filled for free" * (column == "mean_cost"), YARDSTICK),
            BOUND: (yardstick_name(column in SWEPT), FORESIGHT),
        }
        has_words = any(isinstance(value, str) for value in shown.value)
        for method, own in shown.groupby("method", sort=False):
            if own[column].isna().all() or (method in lines and column.endswith("gap")):
                continue
            name, style = lines.get(method) or (method, styles[method])
            x = own.value.map(str).tolist() if has_words else own.value.tolist()
            y = scale * own[column].to_numpy(float)
            low, high = (scale * own[prefix + end].to_numpy(float) for end in ("low", "high"))
            # A mean over fewer layouts may lie under the optimum, so no curve leads to it.
            is_partial = own.instances.between(1, own.layouts - 1).to_numpy()
            whole = np.where(is_partial, np.nan, y)
            axes.plot(x, whole, **style)
            high = np.minimum(high, 100) if column == "hit_ratio" else high
            # Bands would pile up where curves are close, and hide them in grey.
            low = low if is_stream and column == "gap" else np.maximum(low, 0)
            bars = np.maximum([y - low, high - y], 0)
            axes.errorbar(x, whole, bars, fmt="none", ecolor=style["color"], **_BARS)
            if is_partial.any():
                drawn["some layouts unanswered"] = CROSS
                cross = CROSS | {"color": style["color"]}
                axes.plot(np.array(x)[is_partial], y[is_partial], **cross)
            drawn[name] = style
        ylabels = {
            "mean_delay": in_unit("mean delay", shown),
            "mean_cost": in_unit("mean total cost", shown),
            "foresight_gap": "cost above foresight bound (%)",
            "gap": gap_axis(against, shown),
            "hit_ratio": "hit ratio (%)",
        }
        axes.set(title=label(title, 46), xlabel=_axis(parameter, shown), ylabel=ylabels[column])
        if column == "gap" and is_stream:  # A policy may well be below it.
            axes.axhline(0, **YARDSTICK)
            axes.set_ylabel("extra misses (%)" if is_hits else f"gap to {yardstick} (%)")
        elif column == "foresight_gap":
            axes.axhline(0, **FORESIGHT)
        elif column == "gap":
            percent_scale(axes, "y", 100 * shown.gap_high.fillna(shown.gap)[np.isfinite(shown.gap)])
        if all(isinstance(value, int) for value in shown.value.tolist()):
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    add_legend(figure, {name: drawn[name] for name in [*styles, *drawn] if name in drawn})
    return figure
