"""Taking pandas objects as an instance's arguments, with users and files matched by label."""

import sys
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from caching_opt.problem.errors import InputError


def by_label(arguments: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `Instance`, with their labels taken out and their rows in one order."""
    pandas = sys.modules.get("pandas")  # Nobody has a DataFrame without having imported it.
    if pandas is None:
        return arguments

    found = dict(arguments)
    users = _labels(found["demand"], 0) or _labels(found["delay"], 0) or _labels(found["delay"], 1)
    files = _labels(found["demand"], 1) or _labels(found["file_size"], 0)
    delay = found["delay"]
    if isinstance(delay, pandas.DataFrame) and len(set(delay.shape)) == 1:
        # Labels on one side of a square table hold for the other too.
        for axis in (0, 1):
            if _labels(delay, axis) is None:
                found["delay"] = delay = delay.set_axis(delay.axes[1 - axis], axis=axis)
    for name in ("delay", "cache_size", "previous", "update_budget"):
        found[name] = _ordered(name, found[name], 0, users)
    found["delay"] = _ordered("delay", found["delay"], 1, users)
    found["previous"] = _ordered("previous", found["previous"], 1, files)
    found["file_size"] = _ordered("file_size", found["file_size"], 0, files)
    for name, taken in (("users", users), ("files", files)):
        found[name] = taken if found[name] is None else found[name]
    return found


def links_by_label(
    demand: Any, links: Any, base_delay: Any, cache_size: Any
) -> tuple[Any, Any, Any, dict[str, Any]]:
    """The arguments of `network` after its demand, in that one's order, and the labels in them."""
    users, caches = _labels(demand, 0) or _labels(links, 0), _labels(links, 1)
    links, base_delay = (
        _ordered("links", links, 0, users),
        _ordered("base_delay", base_delay, 0, users),
    )
    if caches:
        customers = users or [f"user {i}" for i in range(len(links))]
        users = [*customers, *(f"cache {k}" if set(caches) & set(customers) else k for k in caches)]
    labels = {"users": users, "files": _labels(demand, 1)}
    return links, base_delay, _ordered("cache_size", cache_size, 0, caches), labels


def is_pandas(value: Any) -> bool:
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def placement_by_label(
    value: Any,
    holders: Iterable[int],
    users: Sequence[str] | None,
    files: Sequence[str] | None,
    n_files: int,
) -> Any:
    """Without its labels, and in the instance's order. Numbers serve where labels do not match."""

    def ordered(part: Any, labels: Sequence[str] | None, numbers: Iterable[int], side: str) -> Any:
        choices = [[str(n) for n in numbers]]
        if labels:
            choices.insert(0, [labels[n] for n in numbers])
        own = set(_labels(part, 0) or ())
        wanted = next((one for one in choices if set(one) == own), choices[0])
        return _ordered("placement", part, 0, wanted, side)

    def by_file(part: Any) -> Any:
        """The columns of a table of file numbers are places in a cache, whatever their labels."""
        if not is_pandas(part):
            return part
        cells = without_gaps(part) if has_gaps(part) else part.to_numpy()
        cells = np.array(cells.tolist()) if cells.dtype == object and part.ndim == 2 else cells
        if cells.shape[-1] != n_files or not np.isin(cells, [0, 1]).all():
            return cells
        places = sys.modules["pandas"].Series(range(n_files), part.axes[-1])
        return cells[..., ordered(places, files, range(n_files), "column").to_numpy()]

    if is_pandas(value):
        value = ordered(value, users, holders, "row")
    return by_file(value) if getattr(value, "ndim", 1) == 2 else [by_file(row) for row in value]


def _labels(value: Any, axis: int) -> list[str] | None:
    pandas = sys.modules.get("pandas")
    if not pandas or not isinstance(value, pandas.DataFrame | pandas.Series) or axis >= value.ndim:
        return None
    index = value.axes[axis]
    is_default = isinstance(index, pandas.RangeIndex) and index.equals(
        pandas.RangeIndex(len(index))
    )
    return None if is_default else [str(label) for label in index]


def _ordered(name: str, value: Any, axis: int, wanted: list[str] | None, side: str = "") -> Any:
    own = _labels(value, axis)
    if own is None or wanted is None:
        return value
    place = {label: n for n, label in enumerate(own)}
    side = side or ("row", "column")[axis]
    for label in (label for label in wanted if label not in place):
        raise InputError(f'{name} has no {side} labelled "{label}".')
    if len(own) != len(wanted):
        raise InputError(f"{name} has {len(own)} labelled {side}s, but {len(wanted)} are needed.")
    return value.take([place[label] for label in wanted], axis=axis)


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
