"""From what a folder kept back to instances and methods. What cannot be had raises, with why."""

import os
import shlex
import shutil
from ast import literal_eval
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from caching_opt.formats.instance_file import load
from caching_opt.harness.keys import INPUTS
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry
from caching_opt.harness.task import key_of
from caching_opt.harness.workspace import Workspace, local
from caching_opt.problem.errors import InputError
from caching_opt.solving.inputs import OWN, REWRITTEN, file_hash, is_hash, variable_hash
from caching_opt.solving.options import join_options, split_options
from caching_opt.solving.program import PREFIX
from caching_opt.solving.recipe import Recipe, labelled_recipe
from caching_opt.solving.registry import BUILT_IN, POLICIES

_EARLIER = "a release before 0.4.0 made this run, and did not keep"


def restored_entry(row: Record, setup: Record | None, store: Store, space: Workspace) -> Entry:
    """The instance or stream of a run, with the very numbers that it had."""
    name, is_stream = row["instance"], bool(row.get("stream_requests"))
    kept = setup["instances"][name] if setup else _earlier_entry(row, store)
    changed, missing = [], []
    for file, content in kept["data"].items():
        try:
            found = space.find(file, content)
        except InputError as error:
            missing.append(str(error))
            continue
        space.link(file, found)
        changed += [space.changed(found, content)] * (content not in (None, file_hash(found)))
    if missing:
        raise InputError(" ".join(missing))
    source: object
    if "file" in kept:
        source = Path(local(kept["file"]))
    elif "arguments" in kept:
        source = {k: local(v) if isinstance(v, str) else v for k, v in kept["arguments"].items()}
    elif is_stream:
        raise InputError("it existed only in memory. A [[stream]] block of a suite is kept.")
    elif row.get("address") is None and row["family"] == "imported":
        raise InputError(
            "it was imported in Python, from data that was not copied. Its author can save it, "
            "and give that file to bench."
        )
    else:
        source = load(store.instance_path(row["digest"]))
    shape = row.get("address"), tuple(row["swept"]), row["paired"], is_stream
    entry = Entry(name, row["family"], source, name, *shape, row.get("draw"))  # type: ignore[arg-type]
    try:
        digest = entry.load().digest
    except InputError as error:
        raise InputError(" ".join([*changed, str(error)])) from None
    if digest != row["digest"]:  # A file may change, as in its line ends, and keep its numbers.
        raise InputError(" ".join(changed) or f"it has other numbers now ({digest}).")
    return entry if entry.draw is None else replace(entry, draw=0)


def _earlier_entry(row: Record, store: Store) -> Record:
    if row["arguments"]:
        arguments = row["arguments"] | {"seed": row["layout_seed"]}
        for key in (key for key, value in arguments.items() if str(value).startswith("[")):
            with suppress(SyntaxError, ValueError):
                arguments[key] = literal_eval(arguments[key])
        files = {key: Path(arguments[key]).name for key in INPUTS if key in arguments}
        return {"arguments": arguments | files, "data": dict.fromkeys(files.values())}
    if row.get("stream_requests"):
        raise InputError(f"{_EARLIER} how the stream was made.")
    if store.instance_path(row["digest"]).exists():
        return {"data": {}}
    address = Path(row.get("address") or "")
    file = address.name if address.stem == row["instance"] else f"{row['instance']}.json"
    return {"file": file, "data": {file: None}}


def restored_recipe(label: str, plan: Record, number: int, space: Workspace) -> Recipe:
    if not plan["setup"]:
        return _earlier_recipe(label, plan["methods"][number])
    kept = plan["setup"]["methods"][number]
    if "why_not" in kept:
        raise InputError(kept["why_not"])
    for file, content in kept["files"].items():
        space.copy(file, content)
    name, options = local(kept["name"]), {k: local(v) for k, v in kept["options"].items()}
    if kept["imported_from"]:
        root = space.path(kept["imported_from"])
        paths = map(space.path, kept["files"])
        files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
        return Recipe(label, name, options, "module", tuple(name.split(":")), root, files)
    if name.startswith(PREFIX):
        first, *rest = shlex.split(name.removeprefix(PREFIX))
        first = f"./{local(first[2:])}" if first.startswith("./") else os.path.expanduser(first)  # noqa: PTH111
        # An interpreter has another place on each machine.
        first = first if shutil.which(first) else Path(first).name
        name = PREFIX + shlex.join([first, *map(local, rest)])
    return labelled_recipe(label, join_options(name, options))


def _earlier_recipe(label: str, method: Record) -> Recipe:
    """Only a built-in method under its own name. The key shows that the name was not a label."""
    name, options = split_options(method["label"])
    key = key_of((name, sorted(options.items()), method["source_hash"]))
    if name not in BUILT_IN | POLICIES or method["key"] not in (key, method["label"]):
        raise InputError(f"{_EARLIER} the method behind this label.")
    return labelled_recipe(label, method["label"])


def restore_inputs(
    rows: Sequence[Record], root: str, space: Workspace, warn: Callable[[str], None]
) -> None:
    """The files that a method read. It may well do without one that it only names."""
    inputs = {name: content for row in rows for name, content in (row["inputs"] or {}).items()}
    opened = {name: place for row in rows for name, place in row["opened"].items()}
    for name in dict.fromkeys([*opened, *inputs]):
        place, content = opened.get(name, name), inputs.get(name) or ""
        place = root + place.removeprefix(OWN) if place.startswith(OWN) else place
        if name.startswith("$"):
            if content and content != variable_hash(name[1:]):
                warn(f"the environment variable {name[1:]}, which it names, had another value.")
        elif place.endswith("/"):
            with suppress(OSError, InputError):
                space.path(f"{place}_").parent.mkdir(parents=True, exist_ok=True)
        elif not Path(place).is_absolute() and is_hash(wanted := content.removeprefix(REWRITTEN)):
            try:
                space.copy(place, wanted)
            except InputError as error:
                if name in opened and wanted == content:
                    raise
                warn(f"it runs without a file that it may need: {error}")
