"""The keys of a suite's blocks, and which of them have an effect beside which."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

from caching_opt.importing.options import OPTIONS, either
from caching_opt.online.traffic import generate_stream
from caching_opt.problem.errors import InputError
from caching_opt.radio.cell import CHANNEL_PARAMETERS
from caching_opt.scenarios.catalogue import SCENARIOS, check_arguments, defaults_of

IMPORTED = ("graph", "links", "delay", "positions")
# The keys that name a file.
INPUTS = ("log", "demand", "instance", *IMPORTED)
DRAWN_KEYS = [
    key
    for key in inspect.signature(generate_stream).parameters
    if key not in ("instance", "name", "shuffle")
]
# What makes the demand of a generated or an imported network, and so has no say beside a log.
DEMAND_KEYS = ("zipf", "popularity", "requests", "demand")
CHANNEL_KEYS = ("setting", *CHANNEL_PARAMETERS)
_REPLAY = ("log", "cycle_length", "learn")
_OF_A_LOG = ("users", "files", "file_sizes", "update_budget")
_OF_ANY_STREAM = ("cache_size", "cycles", "move", "seed", "fetch_cost")
_ARGUMENTS = dict.fromkeys(key for keys in SCENARIOS.values() for key in keys)
SWEEPABLE = ("scenario", "objective", *_ARGUMENTS, *DRAWN_KEYS, *_REPLAY, *INPUTS, *OPTIONS)


def network_keys(block: Mapping[str, Any], others: Sequence[str] = ()) -> list[str]:
    """Those that every scenario of the block has. `others` are not the network's."""
    named = block.get("scenario", "cell")
    given = {key: block[key] for key in block if key in _ARGUMENTS and key not in others}
    keys = ["scenario", "objective"]
    for scenario in named if isinstance(named, list) else [named]:
        check_arguments(scenario, given)
        keys += defaults_of(scenario)
    return list(dict.fromkeys(keys))


def network_kind(block: Mapping[str, Any]) -> str | None:
    """The key that gives the network, or `None` if that is generated."""
    kinds = [key for key in ("instance", *IMPORTED) if key in block]
    if kinds[1:]:
        raise InputError(f'"{kinds[0]}" and "{kinds[1]}" each give the network; leave out one.')
    return next(iter(kinds), None)


def options_for(*inputs: str | None) -> list[str]:
    """Those of `import` that one of these files heeds."""
    return [key for key, one in OPTIONS.items() if set(inputs) & set(one.metadata["inputs"])]


def stream_keys(block: Mapping[str, Any]) -> list[str]:
    """Those of the block's traffic and of its network. It may have no other that a stream takes."""
    kind, is_log = network_kind(block), "log" in block
    if kind is None:
        network = network_keys(block, DRAWN_KEYS)
    elif kind == "instance":
        network = [kind, *["match"] * is_log]
    else:
        network = [kind, "objective", "users", "files", "zipf", "demand", *options_for(kind)]
        network += CHANNEL_KEYS if kind == "positions" else ()
    if is_log:
        network = [key for key in network if key not in DEMAND_KEYS]
        traffic = [*_REPLAY, *_OF_A_LOG, *options_for("log")]
    else:
        traffic = [*DRAWN_KEYS, *options_for("demand" if "demand" in block else None)]
    known = list(dict.fromkeys([*network, *traffic, *_OF_ANY_STREAM]))
    for key in (key for key in block if key in SWEEPABLE and key not in known):
        raise InputError(_without_effect(key, kind, is_log))
    if block.get("traffic") in ("shots", ["shots"]):
        for key in (key for key in ("zipf", "popularity") if key in block):
            raise InputError(
                f'"{key}" cannot be combined with shots, which have their own popularity.'
            )
    return known


def _without_effect(key: str, kind: str | None, is_log: bool) -> str:
    if is_log and key in (*DRAWN_KEYS, *DEMAND_KEYS):
        return f'"{key}" cannot be combined with "log".'
    if key in OPTIONS:
        needs = [name for name in OPTIONS[key].metadata["inputs"] if name in INPUTS]
    else:
        needs = ["log"] if key in _REPLAY else list(IMPORTED) if key == "demand" else []
    if needs and not (kind == "instance" and key == "demand"):
        return f'"{key}" goes with ' + either([f'"{name}"' for name in needs]) + "."
    if key in OPTIONS:
        return f'"{key}" is for contacts, which a stream takes only as an imported "instance".'
    return f'"{key}" cannot be combined with "{kind}".'
