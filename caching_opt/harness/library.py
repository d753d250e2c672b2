"""Opening a suite's instances by name, and the references stored for them."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from caching_opt.formats import instance_file
from caching_opt.harness.references import read_references, static_digest
from caching_opt.harness.suite import Entry, gather, named_entry, shipped_suites
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError, UnknownKeyError, unknown
from caching_opt.problem.fields import file_path
from caching_opt.problem.instance import Instance, changed, check_instance
from caching_opt.problem.placement import feasible_placement, read_placement
from caching_opt.problem.result import BOUND_TOLERANCE, DEFAULT_GAP

# The suite that each instance was opened from, beside which its reference may be stored.
_origins: WeakKeyDictionary[Instance | Stream, list[Path]] = WeakKeyDictionary()
_files: WeakKeyDictionary[Instance, Path] = WeakKeyDictionary()


def load(path: str | PathLike[str]) -> Instance:
    """Read an instance: `.json`, `.npz`, `.mat`, facility location, Hash Code or `SUITE:NAME`."""
    found = named_entry(str(file_path(path)))
    if found is None:
        _files[instance := instance_file.load(path)] = file_path(path).absolute()
        return instance
    if found.entries[0].is_stream:
        raise InputError(
            f"{path} is a stream, not an instance; give it to bench, or open it with suite."
        )
    return _built(found.entries[0], [path.absolute() for path in found.paths])


class SuiteInstances(Mapping[str, Any]):
    """A suite's instances by name. Each is built when it is asked for."""

    def __init__(self, target: str) -> None:
        self.target, found = target, gather([target])
        self._entries = {entry.name: entry for entry in found.entries}
        self.paths = [path.absolute() for path in found.paths]

    def __getitem__(self, name: str) -> Any:
        if name not in self._entries:
            raise UnknownKeyError(str(unknown("instance", name, self._entries)))
        return _built(self._entries[name], self.paths)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<suite {self.target!r} of {len(self)} instances>"


def suite(name: str | PathLike[str]) -> Mapping[str, Any]:
    """A shipped suite or a TOML file, as a mapping from names to instances built on demand.

    For a stream, that is the one that a benchmark runs with seed 0.
    """
    return SuiteInstances(str(file_path(name)))


def _built(entry: Entry, suites: list[Path]) -> Any:
    instance = entry.load()
    if instance.name != entry.name and not entry.is_stream:
        instance = changed(instance, name=entry.name)
    _origins[instance] = suites
    return instance


@dataclass(frozen=True, eq=False)
class Reference:
    """The best known placement (N × M booleans), its delay, and the best proven bound.

    It is `proven` optimal if the two agree to 1e-6. `prices` and `checkable_bound` are as in
    `Result`; for a stream, they bound its best static placement.
    """

    placement: np.ndarray | None = field(repr=False)
    mean_delay: float
    lower_bound: float
    proven: bool
    prices: np.ndarray | None = field(default=None, repr=False)
    checkable_bound: float | None = None


def known_references(suites: Iterable[Path]) -> dict[str, dict]:
    """Those of the shipped suites, and of these, whose own count where both have an instance."""
    return read_references([*shipped_suites().values(), *dict.fromkeys(suites)])


def origin_of(instance: Instance | Stream) -> list[Path]:
    return _origins.get(instance, [])


def file_of(instance: Instance) -> Path | None:
    """The file that it was loaded from, if that still has these numbers."""
    with suppress(KeyError, InputError):
        if instance_file.load(_files[instance]).digest == instance.digest:
            return _files[instance]
    return None


def reference(instance: Instance | Stream) -> Reference | None:
    """What is stored for these very numbers, with a shipped suite or the one they came from."""
    if not isinstance(instance, Stream):
        check_instance(instance)
    return reference_of(instance, known_references(origin_of(instance)))


def reference_of(instance: Instance | Stream, references: dict[str, dict]) -> Reference | None:
    known = references.get(static_digest(instance))
    if known is None:
        return None
    caches, best, bound = known.get("placement"), known["best"], known["bound"]
    placement = None
    if caches is not None:
        placement = read_placement(instance, caches)
        if isinstance(instance, Instance):
            feasible_placement(instance, placement)
    is_proven = bound * (1 - BOUND_TOLERANCE) <= best <= bound * (1 + DEFAULT_GAP)
    if known.get("prices") is None:
        return Reference(placement, best, bound, is_proven)
    # In the instance that stands in for a stream, the caches come last.
    prices = np.array(known["prices"], float)[..., -instance.n_users :]
    return Reference(placement, best, bound, is_proven, prices, known.get("checkable_bound"))
