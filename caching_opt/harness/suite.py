"""Suites: short TOML files that name instances, or say how to generate them."""

import glob
import math
import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any, cast

from caching_opt.formats.instance_file import load
from caching_opt.formats.text import read_toml
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.harness.keys import INPUTS, SWEEPABLE, network_keys, network_kind, stream_keys
from caching_opt.harness.streams import built_stream, restated, with_paths_from
from caching_opt.online.stream import Stream
from caching_opt.problem.errors import InputError, TooLargeError, located, unknown
from caching_opt.problem.fields import number, show, whole_number
from caching_opt.problem.instance import Instance
from caching_opt.radio.cell import CHANNEL_PARAMETERS
from caching_opt.scenarios.catalogue import SCENARIOS, generate

_PACKAGE = Path(__file__).parents[1]
# Inside the package once installed, and beside it in a checkout.
LIBRARY = (
    _PACKAGE / "instances" if (_PACKAGE / "instances").is_dir() else _PACKAGE.parent / "instances"
)
MAX_INSTANCES = 100_000

_SHOWN_DEFAULTS = ("users", "files", "cache_size", "zipf", "popularity", "setting")
_OWN = ("family", "first_seed", "name", "layouts")
_TOP_LEVEL = ("format", "description", "methods", "time_limit")
_PAIRS = ("file_sizes", "base_position")
_SHORT = {
    "cache_size": "cache",
    "update_budget": "budget",
    "popularity": "",
    "setting": "",
    "scenario": "",
    "objective": "",
    "traffic": "",
    **dict.fromkeys(INPUTS, ""),
    "routing": "",
    "fetch_cost": "fetch",
    "file_sizes": "sizes",
}


@dataclass(frozen=True)
class Entry:
    """An instance or a stream, which need not be loaded yet: a file, or the arguments that make it.

    `address` opens it on the command line. `swept` names the arguments that its block lists, and
    `paired` says that all points of that sweep share their layouts. A stream whose traffic each
    seed draws anew has a `draw`.
    """

    name: str
    family: str | None
    source: Path | dict[str, Any] | Instance | Stream
    place: str = ""
    address: str | None = None
    swept: tuple[str, ...] = ()
    paired: bool = False
    is_stream: bool = False
    draw: int | None = None
    file: Path | None = None  # That a `source` in memory was loaded from.

    def load(self) -> Any:
        if isinstance(self.source, Instance | Stream):
            return self.source
        if isinstance(self.source, Path):
            return load(self.source)
        with located(self.place):
            if self.is_stream:
                return built_stream(self.source, self.name, self.draw or 0)
            return generate(name=self.name, **self.source)


@dataclass(frozen=True)
class Suite:
    """`methods` and `time_limit` are the defaults for a benchmark on it."""

    entries: list[Entry]
    description: str = ""
    methods: list[str] = field(default_factory=list)
    time_limit: float | None = None
    paths: list[Path] = field(default_factory=list)


def shipped_suites() -> dict[str, Path]:
    return {path.stem: path for path in sorted(LIBRARY.glob("*.toml"))}


def gather(targets: Sequence[str | Entry]) -> Suite:
    """One suite from the names of shipped suites, suite files, instance files and entries."""
    suites = [Suite([one]) if isinstance(one, Entry) else _target(one) for one in targets]
    return Suite(
        entries=_named_apart(entry for suite in suites for entry in suite.entries),
        methods=list(dict.fromkeys(method for suite in suites for method in suite.methods)),
        time_limit=max((suite.time_limit for suite in suites if suite.time_limit), default=None),
        paths=[path for suite in suites for path in suite.paths],
    )


def with_fetch_cost(suite: Suite, cost: float) -> Suite:
    """On every stream, in place of any that it has."""
    if not any(entry.is_stream for entry in suite.entries):
        raise InputError("fetch_cost is for streams, and these are all instances.")

    def priced(entry: Entry) -> Entry:
        if "fetch_cost" in entry.swept:
            raise InputError(f"{entry.place} sweeps fetch_cost, so bench cannot also set it.")
        if isinstance(entry.source, Stream):
            return replace(entry, source=restated(entry.source, fetch_cost=cost))
        return replace(entry, source=cast(dict, entry.source) | {"fetch_cost": cost})

    return replace(suite, entries=[priced(e) if e.is_stream else e for e in suite.entries])


def _named_apart(entries: Iterable[Entry]) -> list[Entry]:
    named: dict[str, Entry] = {}
    for entry in entries:
        name, copy = entry.name, 1
        while name in named and named[name].source != entry.source:
            copy += 1
            name = f"{entry.name} ({copy})"
        named.setdefault(name, replace(entry, name=name))
    return list(named.values())


def named_entry(target: str) -> Suite | None:
    """The one instance that `SUITE:NAME` stands for. A file of that very name comes first."""
    match = re.fullmatch(r"([\w-]+|.+?\.toml):(.+)", target, re.IGNORECASE | re.DOTALL)
    if not match or os.path.exists(target):  # noqa: PTH110
        return None
    suite, name = match.groups()
    if suite not in shipped_suites() and not suite.lower().endswith(".toml"):
        if len(suite) == 1 or Path(name).suffix[1:].isalpha():  # A drive, or a missing file.
            return None
        raise unknown("suite", suite, shipped_suites())
    whole = gather([suite])
    entries = {entry.name: entry for entry in whole.entries}
    if name not in entries:
        near = get_close_matches(name, entries, n=1, cutoff=0.5)
        raise InputError(
            f'{suite} has no instance "{name}".'
            + "".join(f' Did you mean "{other}"?' for other in near)
            + f" `caching-opt list {suite}` shows them all."
        )
    return replace(whole, entries=[entries[name]])


def _target(target: str) -> Suite:
    shipped, path = shipped_suites(), Path(target)
    if one := named_entry(target):
        return one
    if target in shipped or path.suffix.lower() == ".toml":
        suite = read_suite(shipped.get(target, path))
        entries = _named_apart(suite.entries)
        return replace(suite, entries=[replace(e, address=f"{target}:{e.name}") for e in entries])
    if path.is_dir():
        raise InputError(f"{target} is a folder; name the files in it, as in {path / '*.json'}.")
    if not path.exists() and not path.suffix and len(path.parts) == 1:
        raise unknown("suite", target, shipped)
    return Suite(_files(Path(), target, None))


def read_suite(path: Path) -> Suite:
    with located(path):
        keys = read_toml(path)
        check_format(keys.pop("format", FORMAT))
        _check_keys(keys, [*_TOP_LEVEL, "generate", "stream", "file"])
        entries: list[Entry] = []
        for n, block in enumerate(_list_of(dict, keys, "file"), start=1):
            with located(f"[[file]] {n}"):
                _check_keys(block, ["path", "family"])
                entries += _files(
                    path.parent, _text(block, "path"), _text(block, "family", path.stem)
                )
                _check_count(len(entries))
        for kind, make in (("generate", _generated), ("stream", _streams)):
            for n, block in enumerate(_list_of(dict, keys, kind), start=1):
                with located(place := f"[[{kind}]] {n}"):
                    entries += make(block, path, f"{path}: {place}", len(entries))
        if not entries:
            raise InputError(
                "the suite has no instances; add a [[generate]], [[stream]] or [[file]] block."
            )
        limit = keys.get("time_limit")
        return Suite(
            entries,
            _text(keys, "description", ""),
            _list_of(str, keys, "methods"),
            None if limit is None else number(limit, "time_limit", positive=True),
            [path],
        )


def _files(folder: Path, pattern: str, family: str | None) -> list[Entry]:
    # Windows shells leave patterns to the program.
    names = [pattern] if (folder / pattern).exists() else glob.glob(pattern, root_dir=folder)  # noqa: PTH207
    if not names:
        raise InputError(f"{folder / pattern}: no such file or folder.")
    return [
        Entry(Path(name).stem, family, folder / name, address=str(folder / name))
        for name in sorted(names)
    ]


def _generated(block: dict[str, Any], suite: Path, place: str, earlier: int) -> list[Entry]:
    known = [*_OWN, *network_keys(block)]
    for key in (key for key in block if key in SWEEPABLE and key not in known):
        raise InputError(f'"{key}" is for a [[stream]] block, and not for [[generate]].')
    _check_keys(block, known)
    return _swept(block, _defaults, suite, place, earlier)


def _defaults(scenario: str) -> dict[str, Any]:
    if scenario != "cell":
        return _shown_defaults(scenario)
    return {key: value for key, value in SCENARIOS["cell"].items() if key not in CHANNEL_PARAMETERS}


def _shown_defaults(scenario: str) -> dict[str, Any]:
    return {key: value for key, value in SCENARIOS[scenario].items() if key in _SHOWN_DEFAULTS}


def _streams(block: dict[str, Any], suite: Path, place: str, earlier: int) -> list[Entry]:
    """All points of a sweep share their layouts, for the seeds' traffic tells them apart."""
    _check_keys(block, [*_OWN, *stream_keys(block)])
    is_log = "log" in block
    if not {"seed", "layouts"} & set(block):
        block = dict(block)
        block["seed"] = whole_number(block.pop("first_seed", 0), "first_seed")
    defaults = None if is_log or network_kind(block) else _shown_defaults
    return [
        replace(
            entry,
            source=with_paths_from(suite.parent, cast(dict, entry.source)),
            paired=entry.paired or bool(entry.swept) or not is_log,
            is_stream=True,
            draw=None if is_log else 0,
        )
        for entry in _swept(block, defaults, suite, place, earlier)
    ]


def _swept(
    block: dict[str, Any],
    defaults: Callable[[str], dict[str, Any]] | None,
    suite: Path,
    place: str,
    earlier: int,
) -> list[Entry]:
    """One entry for each combination of the values that are given as lists."""
    family = _text(block, "family", suite.stem)
    values = {k: v if isinstance(v, list) else [v] for k, v in block.items() if k not in _OWN}
    for key in (key for key in _PAIRS if key in block):
        # One pair is one value, and a list of pairs is a sweep.
        if not all(isinstance(pair, list) for pair in values[key]):
            values[key] = [block[key]]
    first_seed = whole_number(block.get("first_seed", 0), "first_seed")
    for other in (key for key in ("layouts", "first_seed") if key in block and "seed" in block):
        raise InputError(f"give {other} or seed, not both; first_seed sets the first layout.")
    if "layouts" in block:
        _check_count(layouts := whole_number(block["layouts"], "layouts", least=1))
        values["seed"] = list(range(first_seed, first_seed + layouts))
    swept = tuple(key for key in values if len(values[key]) > 1 and key != "seed")
    paired = "layouts" in block or len(values.get("seed", ())) > 1
    for key in (key for key, options in values.items() if not options):
        raise InputError(f"{key} is an empty list.")
    count = math.prod(map(len, values.values()))
    _check_count(earlier + count)
    stem = _text(block, "name", family.replace(" ", "-"))
    if "name" in block and not stem.strip():
        raise InputError("name is empty.")
    in_the_size = ("users", "files") if defaults else ()
    named = [key for key in values if len(values[key]) > 1 and key not in in_the_size]
    entries = []
    # Unless `seed` says otherwise, each gets a cell of its own, so that they are independent.
    for seed, row in enumerate(product(*values.values()), start=first_seed):
        given = dict(zip(values, row, strict=True))
        recipe = (defaults(given.get("scenario", "cell")) if defaults else {}) | {"seed": seed}
        recipe |= given
        parts = [stem, f"{recipe['users']}x{recipe['files']}"] if defaults else [stem]
        parts += [f"{_SHORT.get(key, key)}{_in_a_name(key, recipe[key])}" for key in named]
        name = stem if "name" in block and count == 1 else "-".join(parts)
        entries.append(Entry(name, family, recipe, place, None, swept, paired))
    return entries


def _in_a_name(key: str, value: Any) -> str:
    is_pair = key == "file_sizes" and isinstance(value, list)
    return "to".join(map(str, value)) if is_pair else str(value)


def _check_count(instances: int) -> None:
    if instances > MAX_INSTANCES:
        raise TooLargeError(f"the suite has more than the limit of {MAX_INSTANCES:,} instances.")


def _check_keys(keys: dict[str, Any], known: list[str]) -> None:
    for key in keys:
        if key in _TOP_LEVEL and key not in known:
            raise InputError(f'"{key}" is for the whole suite; move it above the first block.')
        if key not in known:
            raise unknown("key", key, known)


def _text(keys: dict[str, Any], key: str, default: str | None = None) -> str:
    value = keys.get(key, default)
    if not isinstance(value, str):
        raise InputError(f"{key} must be text in quotes, not {show(value)}.")
    return value


def _list_of(kind: type, keys: dict[str, Any], key: str) -> list[Any]:
    value = keys.get(key, [])
    if not isinstance(value, list) or not all(isinstance(item, kind) for item in value):
        form = f"written as [[{key}]] blocks" if kind is dict else "a list of names in quotes"
        raise InputError(f"{key} must be {form}.")
    return value
