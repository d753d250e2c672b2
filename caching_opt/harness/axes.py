"""The axis of a sweep: the number that each swept value stands for, if there is one."""

from typing import Any, NamedTuple

import pandas as pd

from caching_opt.importing.cells import natural_order
from caching_opt.problem.quantities import duration, in_bytes, percent

_TIMES = ("cycle_length", "learn")
# What is plain from the numbers, for files that name no parameters.
_SHAPE = {"size_per_cache": "cache_size", **{k: k for k in ("customers", "caches", "files")}}


class Axis(NamedTuple):
    """`values` has one for each run. With no `unit`, it is that of the parameter `name`."""

    name: str
    values: pd.Series
    unit: str | None = None

    @property
    def is_numeric(self) -> bool:
        return not any(isinstance(value, str) for value in self.values)


def axis_of(key: str, values: pd.Series, runs: pd.DataFrame) -> Axis:
    """`values` are those of the argument `key` in the `runs` of one curve."""
    is_a_suites = pd.isna(runs.sweep_note.iloc[0])  # Instances may mean anything by these names.
    if key == "instance" and is_a_suites:
        return _of_files(values, runs) or Axis(key, values)
    if key == "fetch_cost" and isinstance(unit := runs.delay_unit.iloc[0], str):
        return Axis(key, values, unit)
    if key in _TIMES and is_a_suites:
        return Axis(key, values.map(duration), "s")
    return _of_amounts(key, values)


def _of_amounts(key: str, values: pd.Series) -> Axis:
    for read, unit in ((percent, "% of the library"), (_megabytes, "MB")):
        if all(read(value) is not None for value in values):
            return Axis(key, values.map(read).map(_plain), unit)
    return Axis(key, values)


def in_order(value: Any) -> tuple[Any, ...]:
    """A key by which numbers come first, `500KB` before `2MB`, and `g5` before `g10`."""
    if isinstance(value, str):
        return True, in_bytes(value) or 0, percent(value) or 0, natural_order(value)
    return False, value


def _of_files(paths: pd.Series, runs: pd.DataFrame) -> Axis | None:
    """The one parameter in which the files differ, if it is a number and each has its own."""
    stated = pd.DataFrame(runs.parameters.tolist(), runs.index, dtype=object)
    for table in (stated, runs[list(_SHAPE)].rename(columns=_SHAPE)):
        if varying := [str(key) for key in table if table[key].map(str).nunique() > 1]:
            axis = _of_amounts(varying[0], table[varying[0]])
            pairs = set(zip(paths, axis.values, strict=True))
            is_one_each = len(pairs) == paths.nunique() == axis.values.nunique()
            return axis if len(varying) == 1 and axis.is_numeric and is_one_each else None
    return None


def _megabytes(value: Any) -> float | None:
    return None if (size := in_bytes(value)) is None else size / 10**6


def _plain(value: Any) -> float:
    return int(value) if value == int(value) else float(value)
