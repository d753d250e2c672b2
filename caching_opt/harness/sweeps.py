"""Means along each argument that a suite sweeps on shared layouts."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.harness.statistics import by_instance, reference_kinds
from caching_opt.problem.intervals import half_width

COLUMNS = [
    *("family", "parameter", "value", "method", "mean_delay", "low", "high", "gap", "hit_ratio"),
    *("instances", "layouts", "gap_low", "gap_high", "hit_ratio_low", "hit_ratio_high", "against"),
]


def sweep_table(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each point of each curve. After `COLUMNS` come the other arguments that vary.

    `instances` counts those of the point's `layouts` that the method answered. A curve is
    `against` the optimum only if every one of its instances is proven. For streams, that is the
    best static placement, and each draw of the traffic counts as a layout.
    """
    rows: list[dict[str, Any]] = []
    for family, own in runs[runs.paired].groupby("family", sort=False):
        values = pd.DataFrame(own.arguments.tolist(), own.index, dtype=object)
        swept = list(dict.fromkeys(key for keys in own.swept for key in keys))
        numeric = [key for key in swept if not any(isinstance(v, str) for v in values[key])]
        for parameter in numeric or swept:
            along = own[[parameter in keys for keys in own.swept]]
            fixed = values.loc[along.index].drop(columns=parameter)
            fixed = fixed.loc[:, fixed.map(str).nunique() > 1]
            curves = [repr(row) for row in fixed.to_numpy().tolist()]
            for _, curve in along.groupby(np.array(curves), sort=False):
                head = {"family": family, "parameter": parameter}
                others = fixed.loc[curve.index[0]].to_dict()
                points = _points(curve.assign(value=values[parameter]))
                rows += [head | point | others for point in points]
    table = pd.DataFrame(rows)
    return table.reindex(columns=[*COLUMNS, *(key for key in table if key not in COLUMNS)])


def _points(runs: pd.DataFrame) -> Iterator[dict[str, Any]]:
    is_proven = bool(runs.proven.all())
    against = str(reference_kinds(runs.assign(proven=is_proven, reference=0))[0])
    for value, point in runs.groupby("value", sort=True):
        known = point.drop_duplicates("digest")
        shared = {"value": value, "layouts": len(known), "against": against}
        for method, own in by_instance(point).groupby("method", sort=False):
            own = own[own.answered]
            yield shared | {"method": method} | _means(own.mean_delay, own.gap, own.hit_ratio)
        if known.reference.notna().all():
            hits = known.best_hit_ratio if is_proven else known.reference * np.nan
            yield shared | {"method": against} | _means(known.reference, 0 * known.reference, hits)


def _means(delay: pd.Series, gap: pd.Series, hit_ratio: pd.Series) -> dict[str, Any]:
    means: dict[str, Any] = {"instances": len(delay)}
    for name, values in (("mean_delay", delay), ("gap", gap), ("hit_ratio", hit_ratio)):
        mean, margin = values.mean(skipna=False), half_width(values.to_numpy())
        prefix = "" if name == "mean_delay" else f"{name}_"
        means |= {name: mean, f"{prefix}low": mean - margin, f"{prefix}high": mean + margin}
    return means
