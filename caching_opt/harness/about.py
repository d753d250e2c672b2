"""What an instance or a stream is, for a reader: its customers, caches, parameters and units."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from caching_opt.online.stream import Stream, as_delays
from caching_opt.problem.instance import Instance
from caching_opt.problem.quantities import percent
from caching_opt.problem.sparsity import user_demand

HIT_RATIO = "hit-ratio"
_CELL_UNITS = {"radius": "km", "base_power": "dB", "user_power": "dB", "file_bits": "bits"}
_NO_PARAMETERS = ("seed", "layout", "family", "name", "scenario", "objective", "delay_unit")


@dataclass(frozen=True)
class About:
    """A customer is a row with demand, and a cache a row with room. `both` counts rows with both.

    `size_per_cache` is the mean over the caches alone, and `cache_range` their least and greatest.
    `notes` say what an import assumed or left out.
    """

    customers: int
    caches: int
    both: int
    files: int
    size_per_cache: float
    cache_range: list[int]
    is_sized: bool
    scenario: str | None
    objective: str
    delay_unit: str | None
    parameters: dict[str, Any]
    units: dict[str, str]
    notes: list[str]

    @property
    def is_hit_ratio(self) -> bool:
        return self.objective == HIT_RATIO

    def __str__(self) -> str:
        if self.customers == self.caches == self.both:
            return f"{self.customers} × {self.files}"
        sizes = " to ".join(f"{size:,}" for size in dict.fromkeys(self.cache_range))
        return (
            f"{self.customers:,} customer{'s' * (self.customers != 1)}, "
            f"{self.caches:,} cache{'s' * (self.caches != 1)} of {sizes}, {self.files:,} files"
        )


def meta_of(problem: Instance | Stream) -> Mapping[str, Any]:
    return (problem.meta if isinstance(problem, Instance) else problem._meta) or {}


def customers_of(problem: Instance | Stream) -> np.ndarray:
    """For each row, whether it has demand."""
    if isinstance(problem, Instance):
        return user_demand(problem) > 0
    return np.bincount(problem.requests.user, minlength=problem.n_users) > 0


def about(problem: Instance | Stream) -> About:
    meta, asks, holds = meta_of(problem), customers_of(problem), problem.cache_size > 0
    sizes = problem.cache_size[holds] if holds.any() else np.zeros(1, int)
    scenario, unit = _text(meta.get("scenario")), _text(meta.get("delay_unit"))
    parameters, units = _named(meta), _mapping(meta.get("units"))
    if "parameters" not in meta and "positions" in meta and "file_bits" in _channel(meta):
        # The paper's cell, whose meta predates these keys.
        if "popularity" in meta:
            scenario, parameters = scenario or "cell", _shape_of_cell(problem) | parameters
        parameters |= _named({"parameters": _channel(meta)})
        unit, units = unit or "frames", _CELL_UNITS | units
    if problem.file_size is None:
        units = dict.fromkeys(["cache_size", "update_budget"], "files") | units
    units = {key: unit for key, unit in units.items() if percent(parameters.get(key)) is None}
    is_hit_ratio = meta.get("objective") == HIT_RATIO and _counts_misses(problem, asks)
    notes = meta.get("notes") or (isinstance(problem, Stream) and problem.requests.notes)
    return About(
        customers=int(asks.sum()),
        caches=int(holds.sum()),
        both=int((asks & holds).sum()),
        files=problem.n_files,
        size_per_cache=float(sizes.mean()),
        cache_range=[int(sizes.min()), int(sizes.max())],
        is_sized=problem.file_size is not None,
        scenario=scenario,
        objective=HIT_RATIO if is_hit_ratio else "delay",
        delay_unit=None if is_hit_ratio else unit,
        parameters=parameters,
        units={key: units[key] for key in parameters if _text(units.get(key))},
        notes=[note for note in notes if _text(note)] if isinstance(notes, list | tuple) else [],
    )


def _named(meta: Mapping[str, Any]) -> dict[str, Any]:
    """`parameters`, or else the plain keys. What is no number is kept as text."""
    if isinstance(meta.get("parameters"), dict):
        given = meta["parameters"]
    else:
        given = {k: v for k, v in meta.items() if isinstance(v, str | int | float)}
        given |= {key: meta[key] for key in ["file_sizes"] if key in meta}
    return {
        key: value if type(value) in (int, float, str) else str(value)
        for key, value in given.items()
        if value is not None and key not in _NO_PARAMETERS
    }


def _shape_of_cell(problem: Instance | Stream) -> dict[str, Any]:
    """The arguments of `generate` that its meta leaves out."""
    sizes = problem.cache_size[problem.cache_size > 0]
    shape: dict[str, Any] = {"users": problem.n_users, "files": problem.n_files}
    if len(set(sizes.tolist())) <= 1:
        shape["cache_size"] = int(sizes.max(initial=0))
    if 0 < len(sizes) < problem.n_users:
        shape["helpers"] = len(sizes)
    budgets = [
        one.update_budget
        for one in ([problem] if isinstance(problem, Instance) else problem.cycles)
    ]
    only = {each for budget in budgets for each in ([None] if budget is None else budget.tolist())}
    if len(only) == 1 and None not in only:
        shape["update_budget"] = only.pop()
    return shape


def _counts_misses(problem: Instance | Stream, asks: np.ndarray) -> bool:
    """Whether η is the miss ratio. A meta that only says so would turn delays into hit ratios."""
    if isinstance(problem, Instance):
        base, links = problem.base_delay[asks], problem.links[np.flatnonzero(asks)].data
    else:
        delays = as_delays(problem.cycles[0].delay)
        near = delays.links_from(np.flatnonzero(problem.cache_size)).by_user
        base, links = delays.base[asks], near[np.flatnonzero(asks)].data
    return bool((base == 1).all() and not links.any())


def _channel(meta: Mapping[str, Any]) -> dict[str, Any]:
    return _mapping(meta.get("channel"))


def _mapping(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _text(value: Any) -> str | None:
    return value if isinstance(value, str) and value.strip() else None
