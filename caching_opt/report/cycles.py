"""The report of a simulation."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.formats.atomic import write_text
from caching_opt.report import escape
from caching_opt.report.canvas import COLOURS, add_legend, label, looks, new_figure, styled
from caching_opt.report.document import Block, Picture, Section, Table, percent
from caching_opt.report.render import write_document
from caching_opt.simulation.cycles import Simulation

_SOURCES = {"own_cache": "own cache", "neighbour": "neighbour", "base_station": "base station"}


def write_simulations(runs: Mapping[str, Simulation], notes: Sequence[str], folder: Path) -> Table:
    """Write `cycles.csv` and the page, for one simulation by each forecast. Returns the summary."""
    table = pd.concat([run.cycles.assign(forecast=name) for name, run in runs.items()])
    write_text(folder / "cycles.csv", escape.csv(table[["forecast", *table.columns[:-1]]]))
    summary = _summary(runs)
    overview: list[Block] = [*notes, summary]
    if len(runs) > 1:
        caption = "The mean delay of all requests so far, under each forecast."
        overview.append(Picture("forecasts", caption, _comparison(runs)))
    sections = [Section("Summary", overview)]
    for name, run in runs.items():
        caption = (
            "Predicted is η on the forecast demand, and realised is over the requests that came."
        )
        blocks: list[Block] = [Picture(f"cycles-{name}", caption, _cycles(run.cycles))]
        sections.append(Section(f"Cycle by cycle: {name}", blocks))
    write_document("Operation cycles", sections, folder)
    return summary


def _summary(runs: Mapping[str, Simulation]) -> Table:
    rows = [
        ["Demand", "Predicted", "Realised", "Own cache", "Neighbour", "Base station", "Replaced"]
    ]
    for name, run in runs.items():
        planned = Simulation(run.cycles.dropna(subset="predicted_delay"), [])
        delays = [planned.mean("predicted_delay"), run.mean()]
        rows.append(
            [
                name,
                *("–" if np.isnan(delay) else f"{delay:.4g}" for delay in delays),
                *(percent(run.mean(source)) for source in _SOURCES),
                f"{run.cycles.replaced.mean():.1f}",
            ]
        )
    tables = [run.cycles for run in runs.values() if "gap" in run.cycles]
    for title, proven in (("Gap to optimum", True), ("Gap to bound", False)):
        gaps = [table.gap[table.proven == proven].mean() for table in tables]
        if not np.isnan(gaps).all():
            for row, cell in zip(rows, [title, *map(percent, gaps)], strict=True):
                row.append(cell)
    caption = "Mean delays and shares over all requests, and files replaced in a cycle."
    return Table("summary", caption, rows)


@styled()
def _comparison(runs: Mapping[str, Simulation]) -> Figure:
    figure, (axes,) = new_figure()
    styles = looks(runs)
    for name, run in runs.items():
        table = run.cycles
        so_far = (
            table.realised_delay.fillna(0) * table.requests
        ).cumsum() / table.requests.cumsum()
        axes.plot(table.cycle, so_far, **styles[name] | {"marker": ""})
    axes.set(xlabel="cycle", ylabel="realised delay so far")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(figure, styles, marker="")
    return figure


@styled()
def _cycles(table: pd.DataFrame) -> Figure:
    figure, (delay, shares, replaced, *gap) = new_figure(
        3 + ("gap" in table), height=1.9, sharex=True
    )
    small = {"markersize": 3 if len(table) <= 100 else 0, "linewidth": 1.2}
    for name, style in looks(["predicted", "realised"]).items():
        delay.plot(table.cycle, table[f"{name}_delay"], label=name, **style, **small)
    edges, bottom = np.arange(len(table) + 1) + 0.5, np.zeros(len(table))
    for (column, name), colour in zip(
        _SOURCES.items(), (COLOURS[2], COLOURS[5], COLOURS[4]), strict=True
    ):
        top = bottom + 100 * table[column].fillna(0).to_numpy()
        shares.stairs(top, edges, baseline=bottom, fill=True, color=colour, label=label(name))
        bottom = top
    replaced.stairs(table.replaced, edges, fill=True, color=COLOURS[6])
    for axes in gap:
        for proven, name, marker in ((True, "to the optimum", "o"), (False, "to a bound", "v")):
            own = table[(table.proven == proven) & table.gap.notna()]
            if len(own):
                axes.plot(own.cycle, 100 * own.gap, marker, color=COLOURS[0], label=name)
        axes.set(ylabel="gap (%)", ylim=(0, None))
    delay.set_ylabel("mean delay")
    shares.set(ylabel="% of requests", ylim=(0, 100))
    replaced.set_ylabel("files replaced")
    for axes in (delay, shares, *gap):
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=3, borderaxespad=0)
    figure.axes[-1].set_xlabel("cycle")
    figure.axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure
