"""The report of a simulation."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from caching_opt.formats.folder import Folder
from caching_opt.harness.store import Record
from caching_opt.harness.study import NO_FORECAST
from caching_opt.problem.intervals import half_width
from caching_opt.report.canvas import COLOURS, add_legend, looks, new_figure, styled
from caching_opt.report.columns import numbers, percents, table_of
from caching_opt.report.document import (
    Alert,
    Block,
    Picture,
    ReportTable,
    Section,
    count,
    unused_name,
)
from caching_opt.report.parameters import import_notes
from caching_opt.report.render import document_files, write_document
from caching_opt.simulation.cycles import mean_over_requests

_SOURCES = {"own_cache": "own cache", "neighbour": "neighbour", "base_station": "base station"}
# From dark to light, so that they read in grey.
_SHADES = ("#004a75", "#56b4e9", "#fbe7b5")
_FELL_BACK = {"color": "black", "marker": "x", "markersize": 6, "linestyle": ""}


class _Contender(NamedTuple):
    """A method under one forecast: its run on each draw, and the cycles of all those runs."""

    method: str
    forecast: str
    draws: pd.DataFrame
    cycles: pd.DataFrame


def check_folder(folder: Path) -> None:
    names = document_files("cycles", "summary", "methods|forecasts|cycles-.+")
    Folder(folder, "simulate").check(names)


def write_simulations(
    records: Sequence[Record], notes: Sequence[str], assumed: Sequence[str], folder: Path
) -> tuple[ReportTable, list[str]]:
    """Write `cycles.csv` and the page. Returns the summary, and what its reader must know."""
    runs = [
        _Contender(
            str(method),
            str(forecast),
            own,
            pd.concat(map(_rows, own.itertuples()), ignore_index=True),
        )
        for (method, forecast), own in pd.DataFrame(records).groupby(
            ["method", "forecast"], sort=False
        )
    ]
    table = pd.concat(run.cycles for run in runs)
    has_seeds = table.seed.any()
    several = len({run.method for run in runs}) > 1
    summary, alerts, skips = _summary(runs, several), _fall_backs(runs), _skips(runs)
    overview: list[Block] = [*notes, *map(Alert, alerts), *skips, summary]
    overview += import_notes("your files", assumed)
    if has_seeds:
        overview.append("The figures show the first seed.")
        runs = [run._replace(cycles=run.cycles[run.cycles.seed == 0]) for run in runs]
    if several:
        caption = "The mean delay of all requests so far, by method."
        overview.append(Picture("methods", caption, _comparison(_by_forecast(runs))))
    elif len(runs) > 1:
        caption = "The mean delay of all requests so far, under each forecast."
        curves = {run.forecast: run.cycles for run in runs}
        overview.append(Picture("forecasts", caption, _comparison({"": curves})))
    sections, taken = [Section("Summary", overview)], set[str]()
    for run in runs:
        if run.forecast == NO_FORECAST:
            title, words, caption = run.method, [run.method], "Realised is"
        else:
            words = [run.method] * several + [run.forecast]
            title, caption = (
                ", ".join(words),
                "Predicted is η on the forecast demand, and realised is",
            )
        caption += " over the requests that came."
        picture = Picture(_file_name(words, taken), caption, _cycles(run.cycles))
        sections.append(Section(f"Cycle by cycle: {title}", [picture]))
    data = {"cycles": table if has_seeds else table.drop(columns="seed")}
    write_document(
        "Operation cycles", sections, Folder(folder, "simulate", tidies=True), tables=data
    )
    return summary, [*alerts, *skips]


def _rows(run: Any) -> pd.DataFrame:
    columns = {"forecast": run.forecast, **run.cycles, "method": run.method, "seed": run.draw}
    return pd.DataFrame(columns)


def _file_name(words: Sequence[str], taken: set[str]) -> str:
    """Safe on any file system and in LaTeX, and not yet `taken`."""
    parts = ("-".join(re.findall("[a-z0-9]+", word.lower()))[:60] or "method" for word in words)
    return unused_name("-".join(["cycles", *parts]), taken)


def _fall_backs(runs: Sequence[_Contender]) -> list[str]:
    return [
        f"{run.method} on {run.forecast} demand fell back in {table.fell_back.sum():,} of "
        f"{count(len(table), 'cycle')}: the solver gave no answer, so those placements are the "
        "greedy's."
        for run in runs
        if (table := run.cycles).fell_back.any()
    ]


def _skips(runs: Sequence[_Contender]) -> list[str]:
    blank = {run.forecast: run.cycles.predicted_delay.isna() for run in runs}
    return [
        f"The {name} demand was blank in {cycles.sum():,} of {count(len(cycles), 'cycle')}. No "
        "method planned on it there, and Predicted leaves those cycles out."
        for name, cycles in blank.items()
        if name != NO_FORECAST and cycles.any()
    ]


def _summary(runs: Sequence[_Contender], several: bool) -> ReportTable:
    tables = [run.cycles for run in runs]
    columns = {"Method": [run.method for run in runs]} if several else {}
    columns |= {
        "Demand": [run.forecast for run in runs],
        "Predicted": numbers((mean_over_requests(one, "predicted_delay") for one in tables), 4),
        "Realised": numbers((mean_over_requests(run.draws, "mean_delay") for run in runs), 4),
        "95% interval": [_interval(run.draws) for run in runs],
    }
    for source, name in _SOURCES.items():
        columns[name.capitalize()] = percents(mean_over_requests(run.draws, source) for run in runs)
    columns["Replaced"] = [f"{table.replaced.mean():.1f}" for table in tables]
    caption = "Mean delays and shares over all requests, and files replaced in a cycle."
    if "gap" in tables[0] and any(table.gap.notna().any() for table in tables):
        for title, proven in (("Gap to optimum", True), ("Gap to bound", False)):
            gaps = [table.gap[table.proven == proven].mean() for table in tables]
            if not np.isnan(gaps).all():
                columns[title] = percents(gaps)
        caption += " Gaps are on the forecast demand, from the method's own previous caches."
        if "Gap to bound" in columns:
            caption += " Each cycle counts in the gap to its optimum if proven, else to its bound."
    if any(table.fell_back.any() for table in tables):
        columns["Fell back"] = [f"{table.fell_back.sum()} of {len(table)}" for table in tables]
    keep = columns.keys() - {"95% interval"}
    return table_of("summary", caption, columns.items(), 1 + several, keep)


def _interval(draws: pd.DataFrame) -> str:
    """Of the realised delay. Draws with more requests weigh more, as they do in the mean."""
    mean = mean_over_requests(draws, "mean_delay")
    margin = half_width((draws.total_delay - mean * draws.requests).to_numpy())
    if np.isnan(margin):
        return "–"
    margin /= draws.requests.mean()
    return f"{mean - margin:.4g} to {mean + margin:.4g}"


def _by_forecast(runs: Sequence[_Contender]) -> dict[str, dict[str, pd.DataFrame]]:
    """A panel for each forecast. The methods that need none are in all of them."""
    names = [run.forecast for run in runs if run.forecast != NO_FORECAST] or [NO_FORECAST]
    return {
        "" if name == NO_FORECAST else f"plans on {name} demand": {
            run.method: run.cycles for run in runs if run.forecast in (name, NO_FORECAST)
        }
        for name in names
    }


@styled
def _comparison(panels: Mapping[str, Mapping[str, pd.DataFrame]]) -> Figure:
    height = 3.6 if len(panels) == 1 else 2.6
    figure, all_axes = new_figure(len(panels), height=height, sharex=True, sharey=True)
    styles, marks = looks(next(iter(panels.values()))), {}
    for axes, (title, curves) in zip(all_axes, panels.items(), strict=True):
        for name, table in curves.items():
            total = (table.realised_delay.fillna(0) * table.requests).cumsum()
            so_far = total / table.requests.cumsum()
            axes.plot(table.cycle, so_far, **styles[name], markevery=-(-len(table) // 8))
            if (fell := table.fell_back).any():
                axes.plot(table.cycle[fell], so_far[fell], **_FELL_BACK, zorder=3)
                marks = {"fell back to the greedy": _FELL_BACK}
        axes.set(title=title, ylabel="realised delay so far")
    _cycle_axis(figure)
    add_legend(figure, styles | marks)
    return figure


@styled
def _cycles(table: pd.DataFrame) -> Figure:
    has_gap = "gap" in table and bool(table.gap.notna().any())
    figure, (delay, shares, replaced, *gap) = new_figure(3 + has_gap, height=1.9, sharex=True)
    small = {"markersize": 3 if len(table) <= 100 else 0, "linewidth": 1.2}
    for name, style in looks(["predicted", "realised"]).items():
        if table[f"{name}_delay"].notna().any():
            delay.plot(table.cycle, table[f"{name}_delay"], label=name, **style, **small)
    if len(fell := table[table.fell_back]):
        delay.plot(fell.cycle, fell.predicted_delay, label="fell back", **_FELL_BACK)
    edges, bottom = np.arange(len(table) + 1) + 0.5, np.zeros(len(table))
    for (column, name), colour in zip(_SOURCES.items(), _SHADES, strict=True):
        top = bottom + 100 * table[column].fillna(0).to_numpy()
        shares.stairs(top, edges, baseline=bottom, fill=True, color=colour, label=name)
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
    # Three entries must fit one column of a paper.
    tight = {"ncols": 3, "borderaxespad": 0, "columnspacing": 0.8, "handlelength": 1.5}
    for axes in (delay, shares, *gap):
        if axes.get_legend_handles_labels()[0]:
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), handletextpad=0.4, **tight)
    _cycle_axis(figure)
    return figure


def _cycle_axis(figure: Figure) -> None:
    figure.axes[-1].set_xlabel("cycle")
    figure.axes[-1].xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
