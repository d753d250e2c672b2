"""Format 3: an instance as lists of its requests and links, where tables would not fit."""

from typing import Any

import numpy as np
from scipy import sparse

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import is_list, numbers, whole_number
from caching_opt.problem.form import Delays
from caching_opt.problem.instance import Instance, delays_in, rates_in
from caching_opt.problem.lists import check_lists, from_pairs, listed

_LISTS = {
    "demand": ("request_user", "request_file", "request_count"),
    "delay": ("link_user", "link_cache", "link_delay"),
    "previous": ("previous_user", "previous_file"),
}
LISTED_KEYS = ("base_delay", *(key for keys in _LISTS.values() for key in keys))


def as_lists(instance: Instance, first: int = 0) -> dict[str, Any]:
    """The keys that stand in place of `demand`, `delay` and `previous`, counted from `first`."""
    delays = delays_in(instance)
    keys = {"n_files": instance.n_files, "base_delay": delays.base}
    for name, table in zip(
        _LISTS, (rates_in(instance).requests, delays.links, instance.previous), strict=True
    ):
        if table is not None:
            at = sparse.coo_array(table)
            keys |= zip(_LISTS[name], (at.row + first, at.col + first, at.data), strict=False)
    return keys


def from_lists(keys: dict[str, Any], first: int = 0) -> dict[str, Any]:
    """The keys of a file of format 3, as the arguments of `Instance`."""
    keys = dict(keys)
    base = numbers(_taken(keys, "base_delay"), "base_delay")
    n, m = len(base), whole_number(keys.pop("n_files", None), "n_files", least=1)
    check_lists(n, m)
    for name, columns in (("demand", m), ("delay", n), ("previous", m)):
        if name == "previous" and _LISTS[name][0] not in keys:
            continue
        row, column, *values = (numbers(_taken(keys, key), key) for key in _LISTS[name])
        if len({len(each) for each in (row, column, *values)}) > 1:
            raise InputError(f"{', '.join(_LISTS[name])} must be equally long.")
        for key, at, count in zip(_LISTS[name], (row, column), (n, columns), strict=False):
            last = first + count - 1
            for wrong in np.flatnonzero((at % 1 != 0) | (at < first) | (at > last))[:1]:
                raise InputError(f"{key}[{wrong}]: {at[wrong]:g} is not one of {first} to {last}.")
        if name == "delay" and (row == column).any():
            raise InputError("a link joins a user to itself; that delay belongs in base_delay.")
        row, column = row.astype(np.int32) - first, column.astype(np.int32) - first
        if values:
            table = sparse.coo_array((values[0], (row, column)), shape=(n, columns))
            keys[name] = listed(table, name, is_delay=name == "delay")
        else:
            keys[name] = from_pairs(row, column, (n, m))
    return keys | {"delay": Delays(base, keys["delay"])}


def _taken(keys: dict[str, Any], key: str) -> Any:
    if not is_list(value := keys.pop(key, None)):
        raise InputError(f'the key "{key}" must hold a list of numbers.')
    is_plain = isinstance(value, list) and set(map(type, value)) <= {int, float}
    return np.array(value, float) if is_plain and max(value, default=0) < 1e300 else value
