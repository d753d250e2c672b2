"""The table that states a benchmark's network: its size, its parameters and its unit of delay."""

from collections.abc import Iterable, Iterator, Sequence
from numbers import Real
from typing import Any

import pandas as pd

from caching_opt.harness.axes import in_order
from caching_opt.report.document import Details, ReportTable, count, first_few
from caching_opt.report.wording import amount, counts_hits, is_priced

ASSUMED = "What was assumed or left out in reading"
_MOST_VALUES, _MOST_PARAMETERS, _LONGEST = 6, 40, 60
_NAMES = {"zipf": "Zipf exponent", "megabytes": "file size"}
# Parameters that a row above them has stated already, if the two agree.
_STATED = {
    "users": "customers",
    "cache_size": "size_per_cache",
    "update_budget": "budget_per_cache",
}
_STATED |= {key: key for key in ("customers", "caches", "files")}


def network_tables(runs: pd.DataFrame) -> Iterator[ReportTable]:
    """One for each kind of network."""
    instances = runs.drop_duplicates("digest")
    kinds = [
        instances.scenario.fillna(""),
        instances.delay_unit.fillna(""),
        instances.caches.isna(),
    ]
    for _, own in instances.groupby(kinds, sort=False):
        noun = "stream" if own.stream_requests.notna().all() else "instance"
        which = f"{len(own):,} of the " * (len(own) < len(instances))
        caption = f"The network and parameters of {which or 'the '}{count(len(instances), noun)}."
        if own.caches.isna().all():
            caption += " These runs were stored without its details; the same bench adds them."
        elif own.both.any():
            caption += " A customer has demand and a cache has room; a device can be both."
        yield ReportTable("network", caption, [["Parameter", "Value"], *_rows(own)], left=2)


def import_notes(name: str, notes: Sequence[str]) -> list[Details]:
    title = f"{ASSUMED} {name}"
    return [Details(title, "\n".join(notes))] if notes else []


def name_of(parameter: str) -> str:
    return _NAMES.get(parameter, parameter.replace("_", " "))


def shown(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, Real):
        value = str(value)
        return value if len(value) <= _LONGEST else value[: _LONGEST - 1] + "…"
    value = float(value)
    return f"{value:.0f}" if value == round(value) and abs(value) < 1e12 else f"{value:.6g}"


def _rows(own: pd.DataFrame) -> Iterator[list[str]]:
    first, is_stream = own.iloc[0], own.stream_requests.notna().all()
    yield ["Network", first.scenario if isinstance(first.scenario, str) else "not named"]
    yield ["Families", first_few([f"“{name}”" for name in own.family.unique()], _MOST_VALUES)]
    layouts = own.layout.nunique()
    on = f", on {layouts:,} layout{'s' * (layouts > 1)}" * bool(own.paired.all() and layouts)
    yield ["Streams" if is_stream else "Instances", f"{len(own):,}{on}"]
    if own.caches.isna().all():
        yield ["Customers and caches together", _values(own.users)]
    else:
        yield from _counts(own)
    yield ["Files", _values(own.files)]
    if is_stream:
        yield ["Requests in a stream", _values(own.stream_requests)]
    stated = [
        (arguments if is_stream else {}) | parameters
        for arguments, parameters in zip(own.arguments, own.parameters, strict=True)
    ]
    units = {key: unit for given in own.units for key, unit in given.items()}
    keys = dict.fromkeys(k for given in stated for k, value in given.items() if value is not None)
    keys = {key: None for key in keys if key not in ("scenario", "objective", "fetch_cost")}
    for key in list(keys)[:_MOST_PARAMETERS]:
        values = [given.get(key) for given in stated]
        if key not in _STATED or not all(
            value is None or value == fact
            for value, fact in zip(values, own[_STATED[key]].fillna(-1), strict=True)
        ):
            name = name_of(key) + " (as given)" * (key in _STATED)
            if key == "megabytes" and own.is_sized.any():
                name = "size that delays are for"
            has_own_unit = key == "cache_size" and any(str(one)[-1] in "%Bb" for one in values)
            unit = "" if has_own_unit else units.get(key, "")
            yield [name[:1].upper() + name[1:], _values(values, unit)]
    if len(keys) > _MOST_PARAMETERS:
        yield ["Further parameters", f"{len(keys) - _MOST_PARAMETERS:,}, in the instances' meta"]
    if is_priced(own):
        yield ["Cost of a prefetch", amount(_values(own.fetch_cost), own)]
        what = "misses" if counts_hits(own) else "delay"
        yield ["Objective", f"total cost: {what} and prefetches"]
    else:
        yield ["Objective", "hit ratio" if counts_hits(own) else "mean delay"]
    if not counts_hits(own):
        yield ["Unit of delay", own.delay_unit.fillna("not stated").iloc[0]]


def _counts(own: pd.DataFrame) -> Iterator[list[str]]:
    yield ["Customers", _values(own.customers)]
    yield ["Caches", _values(own.caches)]
    if own.both.any():
        is_all = ((own.both == own.customers) & (own.both == own.caches)).all()
        yield ["Devices that are both", "all" if is_all else _values(own.both)]
    units = (
        given.get("cache_size", given.get("file_sizes", "units of file size"))
        if is_sized
        else "files"
        for given, is_sized in zip(own.units, own.is_sized, strict=True)
    )
    unit = " or ".join(dict.fromkeys(units))
    ends = [size for pair in own.cache_range for size in pair]
    if ends[::2] == ends[1::2]:
        yield ["Size of a cache", _values(ends, unit)]
    else:
        yield ["Size of a cache", f"unequal, {min(ends):,} to {max(ends):,} {unit}"]
    if own.update_budget.notna().any():
        yield ["Update budget of a cache", _values(own.budget_per_cache, unit)]


def _values(values: Iterable[Any], unit: str = "") -> str:
    """Each of a few, or else their range. It says so if some instances have none."""
    given = [str(v) if isinstance(v, list | dict | bool) else v for v in values]
    known = [value for value in given if not pd.isna(value)]
    if not known:
        return "not stated"
    distinct = sorted(set(known), key=in_order)
    if len(distinct) > _MOST_VALUES and not isinstance(distinct[-1], str):
        text = f"{shown(distinct[0])} to {shown(distinct[-1])}"
    else:
        *others, last = map(shown, distinct)
        text = f"{', '.join(others)} or {last}" if others else last
        text = first_few([*others, last], _MOST_VALUES) if len(distinct) > _MOST_VALUES else text
    return f"{text} {unit}".strip() + f" (in {len(known):,} of {len(given):,})" * (
        len(known) < len(given)
    )
