"""Means along each argument that a suite sweeps on shared layouts, or that instances name."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.harness.about import HIT_RATIO
from caching_opt.harness.axes import Axis, axis_of, in_order
from caching_opt.harness.statistics import by_instance, reference_kinds
from caching_opt.problem.intervals import gap_interval, half_width

COLUMNS = [
    *("family", "parameter", "value", "method", "mean_delay", "low", "high", "gap", "hit_ratio"),
    *("instances", "layouts", "gap_low", "gap_high", "hit_ratio_low", "hit_ratio_high", "against"),
    *("unit", "objective", "delay_unit"),
]
# What figures need as well: the units of all arguments, and what the instances are.
INNER = ["units", "is_cell", "sample"]


def sweep_table(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each point of each curve. After `COLUMNS` come the other arguments that vary.

    `instances` counts those of the point's `layouts` that the method answered. A curve is
    `against` the optimum only if every one of its instances is proven. For streams, that is the
    best static placement, and each draw of the traffic counts as a layout.
    """
    rows: list[dict[str, Any]] = []
    for family, own in runs[runs.paired | runs.sweep_note.notna()].groupby("family", sort=False):
        values = pd.DataFrame(own.arguments.tolist(), own.index, dtype=object)
        swept = list(dict.fromkeys(key for keys in own.swept for key in keys))
        swept = [key for key in swept if key != "objective"]  # Each has a table of its own.
        curves = [curve for key in swept for curve in _curves(own, values, key)]
        for axis, curve, others in [one for one in curves if one[0].is_numeric] or curves:
            head = {"family": family, "parameter": axis.name} | _about(curve, axis)
            rows += [head | point | others for point in _points(curve.assign(value=axis.values))]
    table = pd.DataFrame(rows)
    return table.reindex(columns=list(dict.fromkeys([*COLUMNS, *table, *INNER])))


def _curves(
    runs: pd.DataFrame, values: pd.DataFrame, parameter: str
) -> Iterator[tuple[Axis, pd.DataFrame, dict[Any, Any]]]:
    """Each with its axis, its runs, and the other arguments that set it apart."""
    along = runs[[parameter in keys for keys in runs.swept]]
    fixed = values.loc[along.index].drop(columns=parameter)
    fixed = fixed.loc[:, fixed.map(str).nunique() > 1]
    # 10 and 10.0 are one value, and delays in two units never share a curve.
    keys = fixed.assign(delay_unit=along.delay_unit.fillna("")).to_numpy().tolist()
    curves = [repr([float(v) if type(v) is int else v for v in row]) for row in keys]
    for _, curve in along.groupby(np.array(curves), sort=False):
        axis = axis_of(parameter, values[parameter][curve.index], curve)
        yield axis, curve, fixed.loc[curve.index[0]].to_dict()


def _about(curve: pd.DataFrame, axis: Axis) -> dict[str, Any]:
    first = curve.iloc[0]
    sample = "layout" if pd.isna(first.stream_requests) else "draw"
    return {
        "unit": axis.unit or first.units.get(axis.name),
        "objective": first.objective,
        "delay_unit": first.delay_unit,
        "units": first.units,
        "is_cell": first.scenario == "cell",
        "sample": sample if pd.isna(first.sweep_note) else "instance",
    }


def _points(runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    is_proven = bool(runs.proven.all())
    against = str(reference_kinds(runs.assign(proven=is_proven, reference=0))[0])
    for value, point in sorted(runs.groupby("value", sort=False), key=lambda p: in_order(p[0])):
        known = point.drop_duplicates("digest")
        shared = {"value": value, "layouts": len(known), "against": against}
        pairs = by_instance(point)
        for method, own in pairs.groupby("method", sort=False):
            own = own[own.answered]
            means = _means(own.mean_delay, own.gap, own.hit_ratio, own.cell)
            yield shared | {"method": method} | means
        if known.reference.notna().all():
            hits = known.best_hit_ratio if is_proven else known.reference * np.nan
            if (known.objective == HIT_RATIO).all():  # Then a bound on misses is one on hits.
                hits = 1 - known.reference
            cells = known.digest.map(pairs.groupby("digest").cell.first())
            means = _means(known.reference, 0 * known.reference, hits, cells)
            yield shared | {"method": against} | means


def _means(
    delay: pd.Series, gap: pd.Series, hit_ratio: pd.Series, cells: pd.Series
) -> dict[str, Any]:
    means: dict[str, Any] = {"instances": len(delay)}
    for name, values in (("mean_delay", delay), ("gap", gap), ("hit_ratio", hit_ratio)):
        mean, margin = values.mean(skipna=False), half_width(values.to_numpy(), cells.to_numpy())
        prefix = "" if name == "mean_delay" else f"{name}_"
        means |= {name: mean, f"{prefix}low": mean - margin, f"{prefix}high": mean + margin}
    means["gap_low"], means["gap_high"] = gap_interval(gap.to_numpy(), cells.to_numpy())
    return means
