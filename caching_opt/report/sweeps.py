"""The figures of a sweep: delay, gap and hit ratio against an argument, a curve for each method."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.harness.sweeps import COLUMNS
from caching_opt.report.canvas import CROSS, YARDSTICK, add_legend, label, new_figure, styled
from caching_opt.report.document import Picture, unused_name
from caching_opt.report.figures import Styles, percent_scale

AXES = {
    "zipf": "Zipf exponent β",
    "cache_size": "cache size μ",
    "users": "users N",
    "files": "files M",
    "update_budget": "update budget ξ",
}
_MOST_PANELS = 4
_BARS: dict[str, Any] = {"elinewidth": 0.5, "capsize": 2, "capthick": 0.5, "zorder": 1.5}
# For each column: the end of its file's name, and its axis.
_MEASURES = {
    "mean_delay": ("", "mean delay η"),
    "gap": ("-gap", "gap to the {}"),
    "hit_ratio": ("-hit-ratio", "hit ratio (%)"),
}


def sweep_pictures(table: pd.DataFrame, styles: Styles) -> Iterator[Picture]:
    taken: set[str] = set()
    for (family, parameter), sweep in table.groupby(["family", "parameter"], sort=False):
        others = sweep.drop(columns=COLUMNS).dropna(axis=1, how="all")
        titles = [
            ", ".join(
                f"{key} = {f'{v:g}' if isinstance(v, float) else v}" for key, v in row.items()
            )
            for _, row in others.iterrows()
        ]
        panels = list(sweep.groupby(np.array(titles), sort=False))
        stem = "sweep-" + re.sub(r"[^\w-]+", "-", str(family))[:60] + f"-{parameter}"
        # More panels than fit one figure go on in the next.
        for first in range(0, len(panels), _MOST_PANELS):
            name, shown = unused_name(stem, taken), panels[first : first + _MOST_PANELS]
            points = pd.concat(own for _, own in shown)
            for column, (ending, _) in _MEASURES.items():
                if np.isfinite(points[column].astype(float)).any():
                    figure = _curves(shown, str(parameter), styles, column)
                    yield Picture(name + ending, _caption(str(family), points, column), figure)


def _caption(family: str, points: pd.DataFrame, column: str) -> str:
    fewest, most = points.layouts.min(), points.layouts.max()
    text = f"{column.replace('_', ' ').capitalize()} in family {family}: "
    sample = "draw" if points.against.str.contains("static").any() else "layout"
    if most == 1:
        text += f"one {sample} at each point, so there are no intervals."
    else:
        layouts = most if fewest == most else f"{fewest} to {most}"
        text += (
            f"means over {layouts} {sample}s, with 95% intervals. Methods share the {sample}s, so "
            "two can differ significantly though their intervals overlap."
        )
    if column == "gap" and points.against.str.contains("bound").any():
        text += " Where the reference is a lower bound, the true gaps may be smaller."
    if column == "hit_ratio" and (points.against == "optimum").any():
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
    prefix, scale = ("", 1) if column == "mean_delay" else (f"{column}_", 100)
    figure, all_axes = new_figure(len(panels), 2, height=3.6 if len(panels) == 1 else 2.9)
    drawn: Styles = {}
    for axes, (title, shown) in zip(all_axes, panels, strict=True):
        against = shown.against.iloc[0]
        yardstick, is_stream = "lower bound" if against == "bound" else against, "static" in against
        has_words = any(isinstance(value, str) for value in shown.value)
        for method, own in shown.groupby("method", sort=False):
            if own[column].isna().all() or (method == against and column == "gap"):
                continue
            name, style = (yardstick, YARDSTICK) if method == against else (method, styles[method])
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
        axes.set(
            title=label(title, 46),
            xlabel=AXES.get(parameter, parameter.replace("_", " ")),
            ylabel=_MEASURES[column][1].format(yardstick),
        )
        if column == "gap" and is_stream:  # A policy may well be below it.
            axes.axhline(0, **YARDSTICK)
            axes.set_ylabel(f"gap to {yardstick} (%)")
        elif column == "gap":
            percent_scale(axes, "y", 100 * shown.gap_high.fillna(shown.gap)[np.isfinite(shown.gap)])
        if all(isinstance(value, int) for value in shown.value.tolist()):
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
    add_legend(figure, {name: drawn[name] for name in [*styles, *drawn] if name in drawn})
    return figure
