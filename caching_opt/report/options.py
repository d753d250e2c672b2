"""The gap against an option of a method, as `Mine[keep=0.5|0.9|0.99]` sweeps it."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.problem.errors import InputError
from caching_opt.report.canvas import (
    CROSS,
    add_legend,
    label,
    looks,
    new_figure,
    plain_log_ticks,
    styled,
)
from caching_opt.report.document import Picture, count
from caching_opt.report.figures import Styles
from caching_opt.report.tables import unit_of
from caching_opt.report.wording import NO_INTERVALS
from caching_opt.report.yardsticks import GapBase, yardsticks
from caching_opt.solving.options import join_options, split_options

STEM = "option-"
_LOG_SPAN = 50
# For each curve's name, the method at each value of the option.
Curves = dict[str, dict[float, str]]


def picture_names(methods: Iterable[str]) -> list[str]:
    return [_name(option) for option in _swept(methods)]


def pictures(pairs: pd.DataFrame) -> Iterator[Picture]:
    """One for each option that takes several numbers. Gaps have no unit, so all instances count."""
    unit = unit_of(pairs)
    for option, curves in _swept(pairs.method.unique()).items():
        methods = [method for curve in curves.values() for method in curve.values()]
        is_answered = pairs.digest.isin(pairs.digest[pairs.answered & pairs.method.isin(methods)])
        if not is_answered.any():
            continue
        found = yardsticks(pairs[is_answered])
        shown = [y for y in found if np.isfinite(y.pairs.gap[y.pairs.method.isin(methods)]).any()]
        if shown:
            caption = f"The mean gap against the option “{option}”"
            if any(np.isfinite(gaps.low) for one in shown for gaps in one.methods.values()):
                caption += (
                    f", with 95% intervals. All points share their {unit}s, so two can differ "
                    "significantly though their intervals overlap."
                )
            else:
                caption += f". {NO_INTERVALS}"
            if left_out := pairs.digest[~is_answered].nunique():
                caption += f" It leaves out {count(left_out, unit)} that no point answered."
            if len(methods) < pairs.method.nunique():
                caption += " Other methods are level lines, where they are in range."
            yield Picture(_name(option), caption, _figure(option, curves, shown))


def _name(option: str) -> str:
    return STEM + re.sub(r"[^\w-]+", "-", option)[:60]


def _swept(methods: Iterable[str]) -> dict[str, Curves]:
    """Methods lie on one curve if their names differ in one option's number and nothing else."""
    found: dict[tuple[str, str], dict[float, str]] = defaultdict(dict)
    for method in methods:
        try:
            name, options = split_options(method)
        except InputError:  # A label such as "Greedy [12]".
            continue
        for option, text in options.items():
            others = {key: value for key, value in options.items() if key != option}
            with suppress(ValueError):
                if math.isfinite(value := float(text)):
                    found[option, join_options(name, others)][value] = method
    swept: dict[str, Curves] = defaultdict(dict)
    for (option, name), curve in found.items():
        if len(curve) > 1:
            swept[option][name] = dict(sorted(curve.items()))
    return swept


@styled
def _figure(option: str, curves: Curves, shown: Sequence[GapBase]) -> Figure:
    figure, all_axes = new_figure(len(shown), height=3.2 if len(shown) == 1 else 2.7)
    on_curves = {method for curve in curves.values() for method in curve.values()}
    others = [method for one in shown for method in one.methods if method not in on_curves]
    styles, values = looks(dict.fromkeys([*curves, *others])), sorted(set().union(*curves.values()))
    legend: Styles = {}
    for axes, one in zip(all_axes, shown, strict=True):
        for name, curve in curves.items():
            points = {
                x: one.methods[method] for x, method in curve.items() if method in one.methods
            }
            if not points:
                continue
            x = np.array(list(points))
            y, low, high = 100 * np.array([[g.mean, g.low, g.high] for g in points.values()]).T
            # A mean over fewer instances is not comparable, so no curve leads to it.
            is_partial = np.array([0 < gaps.answered < one.instances for gaps in points.values()])
            bars = np.maximum([y - low, high - y], 0)
            legend[name] = style = styles[name]
            axes.errorbar(x, np.where(is_partial, np.nan, y), bars, elinewidth=0.6, **style)
            if is_partial.any():
                axes.plot(x[is_partial], y[is_partial], **CROSS | {"color": style["color"]})
                legend[f"some {unit_of(one.pairs)}s unanswered"] = CROSS
        bottom, top = axes.get_ylim()
        for method, gaps in one.methods.items():
            is_level = method in others and gaps.answered == one.instances
            if is_level and bottom <= 100 * gaps.mean <= top:
                name = f"{method} (as is)" if method in curves else method
                legend[name] = styles[method] | {"marker": "", "linewidth": 1}
                axes.axhline(100 * gaps.mean, **legend[name])
        if values[0] > 0 and values[-1] >= _LOG_SPAN * values[0]:
            axes.set_xscale("log")
            plain_log_ticks(axes.xaxis)
        elif all(value.is_integer() for value in values):
            axes.xaxis.set_major_locator(MaxNLocator(7, integer=True))
        axes.set(xlabel=label(option), ylabel="mean gap (%)", title=one.axis)
    add_legend(figure, legend)
    return figure
