"""Taking pandas objects as an instance's arguments, with users and files matched by label."""

import sys
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError


def by_label(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance`, with their labels taken out and their rows in one order."""
    pandas = sys.modules.get("pandas")  # Nobody has a DataFrame without having imported it.
    if pandas is None:
        return arguments

    def labels(value: Any, axis: int) -> list[str] | None:
        if not isinstance(value, pandas.DataFrame | pandas.Series) or axis >= value.ndim:
            return None
        index = value.axes[axis]
        is_default = isinstance(index, pandas.RangeIndex) and index.equals(
            pandas.RangeIndex(len(index))
        )
        return None if is_default else [str(label) for label in index]

    def ordered(name: str, value: Any, axis: int, wanted: list[str] | None) -> Any:
        own = labels(value, axis)
        if own is None or wanted is None:
            return value
        place = {label: n for n, label in enumerate(own)}
        side = ("row", "column")[axis]
        for label in (label for label in wanted if label not in place):
            raise InputError(f'{name} has no {side} labelled "{label}".')
        if len(own) != len(wanted):
            raise InputError(
                f"{name} has {len(own)} labelled {side}s, but {len(wanted)} are needed."
            )
        return value.take([place[label] for label in wanted], axis=axis)

    found = dict(arguments)
    users = labels(found["demand"], 0) or labels(found["delay"], 0) or labels(found["delay"], 1)
    files = labels(found["demand"], 1) or labels(found["file_size"], 0)
    delay = found["delay"]
    if isinstance(delay, pandas.DataFrame) and len(set(delay.shape)) == 1:
        # Labels on one side of a square table hold for the other too.
        for axis in (0, 1):
            if labels(delay, axis) is None:
                found["delay"] = delay = delay.set_axis(delay.axes[1 - axis], axis=axis)
    for name in ("delay", "cache_size", "previous", "update_budget"):
        found[name] = ordered(name, found[name], 0, users)
    found["delay"] = ordered("delay", found["delay"], 1, users)
    found["previous"] = ordered("previous", found["previous"], 1, files)
    found["file_size"] = ordered("file_size", found["file_size"], 0, files)
    for name, taken in (("users", users), ("files", files)):
        found[name] = taken if found[name] is None else found[name]
    return found


def has_gaps(value: Any) -> bool:
    """Whether this is a table with sparse columns that leave entries out."""
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.DataFrame):
        return False
    sparse = [n for n, kind in enumerate(value.dtypes) if isinstance(kind, pandas.SparseDtype)]
    return any(_has_gaps(value.iloc[:, n].array) for n in sparse)


def without_gaps(table: Any) -> np.ndarray:
    columns = [column.array for _, column in table.items()]
    return np.column_stack([c.fillna(0) if _has_gaps(c) else c for c in columns])


def _has_gaps(column: Any) -> bool:
    """pandas fills the gaps of a SciPy matrix with 0, or with NaN if it holds floats."""
    is_short = getattr(column, "npoints", len(column)) < len(column)
    return is_short and (sys.modules["pandas"].isna(column.fill_value) or column.fill_value == 0)
