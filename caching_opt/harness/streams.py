"""The stream that the arguments of a suite's `[[stream]]` block stand for."""

import inspect
from dataclasses import replace
from pathlib import Path
from typing import Any

from caching_opt.formats.instance_file import load
from caching_opt.importing.options import OPTIONS
from caching_opt.online.stream import Stream
from caching_opt.online.traffic import generate_stream
from caching_opt.problem import quantities
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import show, whole_number
from caching_opt.problem.instance import Instance, changed
from caching_opt.radio.draws import Draws
from caching_opt.scenarios.catalogue import generate
from caching_opt.simulation.options import Study
from caching_opt.solving.seeding import derived_seed

TRAFFIC_KEYS = [
    key
    for key in inspect.signature(generate_stream).parameters
    if key not in ("instance", "name", "shuffle")
]
_READING = [name for name in OPTIONS if name != "base_position"]
LOG_KEYS = [
    *("log", "users", "files", "cache_size", "file_sizes", "update_budget", "cycles"),
    *("cycle_length", "learn", "setting", "delay", "positions", "move", "seed", *_READING),
]
_PATHS = ("instance", "log", "delay", "positions")
_SHUFFLE = 202


def with_paths_from(folder: Path, arguments: dict[str, Any]) -> dict[str, Any]:
    for key in (key for key in _PATHS if not isinstance(arguments.get(key, ""), str)):
        raise InputError(f"{key} must be a file's name in quotes, not {show(arguments[key])}.")
    return arguments | {key: str(folder / arguments[key]) for key in _PATHS if key in arguments}


def built_stream(arguments: dict[str, Any], name: str, draw: int) -> Stream:
    """`seed` decides the network. Each `draw` has its own traffic on it, unless that is a log."""
    layout = whole_number(arguments["seed"], "seed")
    if "log" in arguments:
        return replace(_logged(arguments), name=name)
    traffic = {key: value for key, value in arguments.items() if key in TRAFFIC_KEYS}
    cell = {key: value for key, value in arguments.items() if key not in TRAFFIC_KEYS}
    traffic["seed"] = derived_seed(layout, draw, 4)
    if "instance" in cell:
        return generate_stream(load(cell["instance"]), **traffic, name=name)
    instance = _shuffled(generate(**cell, seed=layout), traffic["seed"])
    return generate_stream(instance, **traffic, name=name, shuffle=False)


def _shuffled(instance: Instance, seed: int) -> Instance:
    """Before the requests are drawn, for stored references are tied to these very streams."""
    order, sizes = Draws(seed, _SHUFFLE).permutation(instance.n_files), instance.file_size
    return changed(
        instance,
        demand=instance.demand[:, order],
        file_size=None if sizes is None else sizes[order],
    )


def _logged(arguments: dict[str, Any]) -> Stream:
    from caching_opt.simulation.replay import logged_stream  # The readers are slow to import.

    given = {key: value for key, value in arguments.items() if key not in _READING}
    for key in (key for key in ("cycle_length", "learn") if key in given):
        with located(key):
            given[key] = quantities.duration(given[key])
    # One value here is a list of one there, where lists repeat and are not swept.
    given |= {
        key: [given[key]] for key in ("cycle_length", "update_budget", "delay") if key in given
    }
    reading = {key: value for key, value in arguments.items() if key in _READING}
    learn = given.get("learn")
    return logged_stream(Study(**given, period=learn or 1.0, cold_start=not learn, reading=reading))
