"""The axis of a sweep: the number that each swept value stands for, if there is one."""

from typing import Any, NamedTuple

import pandas as pd

from caching_opt.harness.keys import INPUTS
from caching_opt.importing.cells import natural_order
from caching_opt.problem.quantities import duration, in_bytes, percent

_TIMES = ("cycle_length", "learn")
# What is plain from the numbers, for files that name no parameters.
_SHAPE = {"size_per_cache": "cache_size", "caches": "caches", "files": "files"}


class Axis(NamedTuple):
    """`values` has one for each run. With no `unit`, it is that of the parameter `name`."""

    name: str
    values: pd.Series
    unit: str | None = None

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(value, str) for value in self.values)


def axis_of(key: str, values: pd.Series, runs: pd.DataFrame) -> Axis:
    if key in INPUTS:
        return _of_files(values, runs) or Axis(key, values)
    if key in _TIMES:
        return Axis(key, values.map(duration), "s")
    for read, unit in ((percent, "% of the library"), (_megabytes, "MB")):
        if all(read(value) is not None for value in values):
            return Axis(key, values.map(read).map(_plain), unit)
    return Axis(key, values)


def in_order(value: Any) -> tuple[bool, Any]:
    """A key by which numbers come first, and `g5` before `g10`."""
    return (True, natural_order(value)) if isinstance(value, str) else (False, value)


def _of_files(paths: pd.Series, runs: pd.DataFrame) -> Axis | None:
    """The one parameter in which the files differ, if it is a number and each has its own."""
    stated = pd.DataFrame(runs.parameters.tolist(), runs.index, dtype=object)
    shape = runs[list(_SHAPE)].rename(columns=_SHAPE)
    for table in (stated.drop(columns=list(INPUTS), errors="ignore"), shape):
        if len(varying := [key for key in table if _differs(table[key], paths, runs)]) > 1:
            return None
        for key in varying:
            axis = axis_of(key, table[key], runs)
            pairs = set(zip(paths, axis.values, strict=True))
            is_one_each = len(pairs) == paths.nunique() == axis.values.nunique()
            return axis if axis.is_numeric and is_one_each else None
    return None


def _differs(values: pd.Series, paths: pd.Series, runs: pd.DataFrame) -> bool:
    """Between two files, with all the block's other arguments alike."""
    others = [
        repr([value for value in arguments.values() if value != path])
        for arguments, path in zip(runs.arguments, paths, strict=True)
    ]
    return bool((values.map(str).groupby(pd.Series(others, runs.index)).nunique() > 1).any())


def _megabytes(value: Any) -> float | None:
    return None if (size := in_bytes(value)) is None else size / 10**6


def _plain(value: Any) -> float:
    return int(value) if value == int(value) else float(value)
