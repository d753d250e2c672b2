"""The gap within runs: its figure, and the time to reach each target."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from caching_opt.harness.traces import TARGETS, falling_gaps, mean_gap_at, times_to
from caching_opt.report import columns as report_columns
from caching_opt.report.canvas import add_legend, new_figure, plain_log_ticks, styled
from caching_opt.report.document import Block, Picture, ReportTable, percent
from caching_opt.report.figures import AGAINST, Styles, marked, percent_scale
from caching_opt.report.wording import gap_axis

_POINTS, _EARLIEST = 200, 1e-5


def convergence(runs: pd.DataFrame, pairs: pd.DataFrame, styles: Styles) -> list[Block]:
    """Nothing, unless some run improved on its first placement."""
    if not any(
        isinstance(steps, list) and steps and steps[0][1] > steps[-1][1] for steps in runs.trace
    ):
        return []
    usable = pairs[pairs.answered & pairs.against.isin(AGAINST)][["method", "digest", "against"]]
    panels = {
        str(against): {str(method): falling_gaps(own) for method, own in shown.groupby("method")}
        for against, shown in runs.merge(usable).groupby("against", sort=False)
    }
    if not panels:
        return []
    caption = (
        "The mean gap of the best placement so far, over the instances that the method answered. "
        "A curve starts once all its runs have a placement, and a run that has ended keeps its gap."
    )
    return [
        Picture("convergence", caption, _figure(panels, styles, pairs)),
        _table(panels, pairs, list(styles)),
    ]


@styled
def _figure(panels: dict[str, dict[str, list]], styles: Styles, pairs: pd.DataFrame) -> Figure:
    figure, all_axes = new_figure(len(panels))
    for axes, (against, methods) in zip(all_axes, panels.items(), strict=True):
        times = {name: [run[0] for seeds in own for run in seeds] for name, own in methods.items()}
        end = 1.5 * max(max(run[-1] for own in times.values() for run in own), _EARLIEST)
        drawn = []
        for number, (method, instances) in enumerate(methods.items()):
            first = max(*(run[0] for run in times[method]), _EARLIEST)
            x = np.append(first, np.geomspace(first, end, _POINTS)[1:])
            drawn.append(100 * mean_gap_at(instances, x))
            marks = [0, *range(25 + 7 * number % 30, _POINTS, 45)]
            axes.step(x, drawn[-1], where="post", markevery=marks, **styles[method])
        axes.set(xscale="log", xlabel="seconds into the run", ylabel=gap_axis(against, pairs))
        plain_log_ticks(axes.xaxis)
        percent_scale(axes, "y", np.concatenate(drawn))
    add_legend(figure, marked(styles, pairs))
    return figure


def _table(
    panels: dict[str, dict[str, list]], pairs: pd.DataFrame, methods: Sequence[str]
) -> ReportTable:
    rows = []
    for against, found in panels.items():
        ran = pairs[pairs.against == against].method.value_counts()
        rows += [(m, against, found.get(m, []), ran[m]) for m in methods if m in ran]
    columns = [("Method", [row[0] for row in rows]), ("Against", [row[1] for row in rows])]
    for target in TARGETS:
        times = [np.append(times_to(own, target), [np.inf] * (n - len(own))) for *_, own, n in rows]
        medians = np.nan_to_num([np.median(own) for own in times], posinf=np.nan)
        cells = [
            f"{median} ({np.isfinite(own).sum()}/{len(own)})"
            for median, own in zip(report_columns.times(medians), times, strict=True)
        ]
        columns.append((f"To {percent(target)}", cells))
    caption = (
        "The median time to reach each gap, and on how many of the instances it was reached. "
        "There is no median unless that is most of them."
    )
    if set(panels) == {"optimum"}:
        caption = caption.replace("each gap", "each gap to the proven optimum")
        return report_columns.table_of("time-to-gap", caption, [columns[0], *columns[2:]])
    return report_columns.table_of("time-to-gap", caption, columns, left=2)
