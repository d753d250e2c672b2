"""Any traffic on any network: the stream that the keys of a `[[stream]]` block stand for."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from caching_opt.formats.instance_file import load
from caching_opt.harness import keys
from caching_opt.harness.about import about
from caching_opt.online.stream import Stream
from caching_opt.online.traffic import generate_stream
from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import file_path, is_list, show, whole_number
from caching_opt.problem.instance import Instance, changed
from caching_opt.problem.quantities import cache_amount, cache_sizes, is_amount
from caching_opt.problem.requests import Requests
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.catalogue import generate
from caching_opt.solving.seeding import derived_seed

_SHUFFLE = 202
_CACHE_SIZE, _ZIPF = 10, 0.8


def build_stream(*, name: str | None = None, draw: int = 0, **block: Any) -> Stream:
    """Any traffic on any network, from the keys of a suite's `[[stream]]` block.

    The traffic is a `log`, or is drawn as by `generate_stream`. The network is an `instance`, is
    read as by `import_instance` from a `graph`, `links`, `delay` or `positions`, or is made by
    `generate`. `instance` and `log` take a file, or an `Instance` and `Requests`.

    `seed` decides the network, and each `draw` has its own drawn traffic on it. A list is not
    swept here: `cache_size` may have one size for each cache.
    """
    block = {key: value for key, value in block.items() if value is not None}
    known = keys.stream_keys(block)
    for key in (key for key in block if key not in known):
        raise unknown("argument", key, known)
    return built_stream({"seed": 0} | block, name, whole_number(draw, "draw"))


def with_paths_from(folder: Path, block: dict[str, Any]) -> dict[str, Any]:
    paths = [key for key in keys.INPUTS if key in block]
    for key in (key for key in paths if not isinstance(block[key], str)):
        raise InputError(f"{key} must be a file's name in quotes, not {show(block[key])}.")
    size = block.get("cache_size")
    if isinstance(size, str) and not is_amount(size) and Path(size).suffix[1:].isalpha():
        paths.append("cache_size")
    return block | {key: str(folder / block[key]) for key in paths}


def built_stream(block: dict[str, Any], name: str | None, draw: int) -> Stream:
    seed, kind = whole_number(block["seed"], "seed"), keys.network_kind(block)
    if "log" in block:
        from caching_opt.harness import logged  # The readers are slow to import.

        log = logged.read(block)
        stream = logged.replayed(block, log, network := _network(block, log))
        named = name or _stem(block["log"])
        return restated(stream, _without_demand(network, stream.requests), name=named)
    traffic = {key: value for key, value in block.items() if key in keys.DRAWN_KEYS}
    traffic["seed"], instance = derived_seed(seed, draw, 4), _network(block, None)
    if kind is None:
        instance = _shuffled(instance, traffic["seed"])
    return generate_stream(instance, **traffic, name=name, shuffle=kind is not None)


def restated(stream: Stream, meta: Any = None, **changes: Any) -> Stream:
    """As `dataclasses.replace`, but what reports say of its network is kept, or is `meta`."""
    other = replace(stream, **changes)
    vars(other)["_meta"] = meta or stream._meta
    return other


def _network(block: dict[str, Any], log: Requests | None) -> Instance:
    """Beside a `log`, only its delays and its caches count, and those are sized for that log."""
    kind = keys.network_kind(block)
    others = [*keys.DRAWN_KEYS, "log", "cycle_length", "learn"]
    if log is not None:
        others += ["users", "files", "file_sizes", "update_budget"]
        others += set(keys.options_for("log")) - set(keys.options_for(kind))
    given = {key: value for key, value in block.items() if key not in others}
    if kind == "instance":
        own = block[kind] if isinstance(block[kind], Instance) else load(file_path(block[kind]))
        return _resized(own, block.get("cache_size"), log)
    if kind is not None:
        return _imported({"cache_size": _CACHE_SIZE} | given, log)
    if log is not None:
        room = _room(block.get("cache_size", _CACHE_SIZE), log)
        given |= {"users": log.shape[0], "files": 1, "cache_size": room}
    return generate(**given, seed=block["seed"])


def _imported(given: dict[str, Any], log: Requests | None) -> Instance:
    from caching_opt.importing.building import import_instance
    from caching_opt.simulation.delays import matching

    if log is not None:
        if "delay" in given:  # Of several that take turns, the first.
            given["delay"] = matching(str(file_path(given["delay"])))[0]
    elif "demand" not in given:
        if "files" not in given:
            raise InputError('give the number of files, as in files = 1000, or a "log".')
        given.setdefault("zipf", _ZIPF)
    return import_instance(**given, log=log)


def _room(size: Any, log: Requests) -> Any:
    if is_list(size):
        return cache_sizes(size, len(size), log.shape[1], log.file_size)
    return cache_amount(size, log.shape[1], log.file_size)


def _resized(instance: Instance, size: Any, log: Requests | None) -> Instance:
    """Every row that has a cache gets `size`."""
    if size is None:
        if log is not None and (log.file_size is None) != (instance.file_size is None):
            raise InputError(
                f"only the {'instance' if log.file_size is None else 'log'} has sizes of files, so "
                'the caches are in another unit. Give a cache_size, such as "2%".'
            )
        return instance
    if not len(instance.caches):
        raise InputError("cache_size: the instance has no cache to give it to.")
    room, library = np.zeros(instance.n_users, np.int64), (instance.n_files, instance.file_size)
    if log is not None:
        library = log.shape[1], log.file_size
        size = cache_amount(size, *library)
    room[instance.caches] = cache_sizes(size, len(instance.caches), *library)
    meta = {key: value for key, value in (instance.meta or {}).items() if key != "cache_size"}
    if isinstance(stated := meta.get("parameters"), dict):
        meta["parameters"] = {k: v for k, v in stated.items() if k not in ("cache_size", "growth")}
    return changed(instance, cache_size=room, meta=meta)


def _without_demand(network: Instance, log: Requests) -> dict[str, Any]:
    """What is still true of a network when a log takes the place of its demand."""
    stated, meta = about(network), dict(network.meta or {})
    past = (*keys.DEMAND_KEYS, "log", "users", "files", "file_sizes", "cache_size", "spread")
    return meta | {
        "scenario": stated.scenario,
        "delay_unit": stated.delay_unit,
        "parameters": {key: value for key, value in stated.parameters.items() if key not in past},
        "units": stated.units,
        "notes": list(log.notes),
    }


def _stem(log: Any) -> str | None:
    return None if isinstance(log, Requests) else Path(log).stem


def _shuffled(instance: Instance, seed: int) -> Instance:
    """Before the requests are drawn, for stored references are tied to these very streams."""
    order, sizes = Draws(seed, _SHUFFLE).permutation(instance.n_files), instance.file_size
    return changed(
        instance,
        demand=instance.demand[:, order],
        file_size=None if sizes is None else sizes[order],
    )
