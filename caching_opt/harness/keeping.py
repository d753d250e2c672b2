"""What a folder keeps so that its runs can be made again: settings, code, and hashes of data."""

import glob
import json
import os
import re
import shlex
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from caching_opt.harness.bench import Benchmark
from caching_opt.harness.keys import INPUTS
from caching_opt.harness.store import Record, Store
from caching_opt.harness.suite import Entry
from caching_opt.problem.errors import InputError
from caching_opt.solving.excerpt import source_recipe
from caching_opt.solving.inputs import content_hash, file_hash, path_of
from caching_opt.solving.paths import portable, without_home
from caching_opt.solving.program import PREFIX
from caching_opt.solving.recipe import Recipe
from caching_opt.solving.source import local_imports

# Any other file among a program's arguments may be data.
_SCRIPT = re.compile(r"\.(py|m|jl|r|sh|bash|js|mjs|ts|rb|pl|lua|go|java|jar|bat|cmd|ps1)", re.I)


def keep_setup(benchmark: Benchmark, store: Store) -> None:
    """Add the `setup` to the plan, and copy the methods' code into the folder."""
    settings = benchmark.settings
    benchmark.plan["setup"] = {
        "limits": asdict(settings.limits),
        "seeds": settings.seeds,
        "reference_time": settings.reference_time,
        "rerun_of": settings.rerun_of,
        "instances": {entry.name: _entry(entry) for entry in benchmark.entries if not entry.draw},
        "methods": [_method(recipe, store) for recipe, _ in benchmark.methods],
    }


def keep_modules(benchmark: Benchmark, rows: Iterable[Record], store: Store) -> None:
    """Those that only a run shows to be imported, such as through `sys.path`."""
    recipes = {recipe.label: recipe for recipe, _ in benchmark.methods}
    for path, content in {
        (path_of(recipes[row["method"]], name), row["inputs"].get(name))
        for row in rows
        for name in row["opened"]
        if name.endswith(".py")
    }:
        if file_hash(path) == content:
            store.put_code(path.name, path.read_bytes())


def _entry(entry: Entry) -> Record:
    """With neither `file` nor `arguments`, it existed only in memory."""
    if path := entry.source if isinstance(entry.source, Path) else entry.file:
        return {"file": portable(path), "data": _hashes([path])}
    if not isinstance(entry.source, dict):
        return {"data": {}}
    files = {key: _files(key, value) for key, value in entry.source.items() if entry.is_stream}
    paths = {key: portable(entry.source[key]) for key in files if files[key]}
    arguments = json.loads(json.dumps(entry.source | paths, default=str), parse_constant=str)
    return {"arguments": arguments, "data": _hashes(f for own in files.values() for f in own)}


def _files(key: str, value: Any) -> list[Path]:
    """An argument may name a file, a part of one as in `data.mat:W`, or several by a pattern."""
    if not isinstance(value, str) or not (key in INPUTS or Path(value).suffix):
        return []
    names = [name for name in (value, value.rpartition(":")[0]) if os.path.isfile(name)]  # noqa: PTH113
    return list(map(Path, names[:1] or (glob.glob(value) if key in INPUTS else ())))  # noqa: PTH207


def _hashes(paths: Iterable[Path]) -> dict[str, str]:
    return {portable(path): file_hash(path) for path in sorted(paths)}


def _method(given: Recipe, store: Store) -> Record:
    """`name` is as `-m` takes it, among the `files`. `<method>` in a run's inputs is `root`."""
    try:
        recipe = given if given.function is None else source_recipe(given.label, given.function)
    except InputError as error:
        return {"why_not": without_home(str(error), Path.cwd())}
    is_installed = recipe.kind == "module" and recipe.root.name.endswith("-packages")
    files = {} if is_installed else dict(recipe.files)
    if recipe.kind == "program":  # The Python of a virtual environment is not the method's own.
        files = {k: v for k, v in files.items() if not _is_in_an_environment(recipe.root / k)}
    code = _code_of_program(recipe, files) if recipe.kind == "program" else files
    for name, data in code.items():
        store.put_code(name, data)
    return {
        "name": _name(recipe),
        "options": {key: _word(value) for key, value in recipe.options.items()},
        "root": portable(given.root) if given.files else ".",
        "files": {portable(recipe.root / k): content_hash(v) for k, v in (files | code).items()},
        "imported_from": portable(recipe.root) if recipe.kind == "module" and files else None,
    }


def _name(recipe: Recipe) -> str:
    if recipe.kind == "program":
        own = {str(recipe.root / name) for name in recipe.files}
        first, *rest = recipe.target
        words = [f"./{portable(first)}" if first in own else without_home(first)]
        return PREFIX + shlex.join([*words, *map(_word, rest)])
    if recipe.kind in ("file", "matlab"):
        main = portable(recipe.root / next(iter(recipe.files)))
        return f"{main}:{recipe.target[1]}" if recipe.kind == "file" else main
    return ":".join(recipe.target) if recipe.kind == "module" else recipe.name


def _word(text: str) -> str:
    is_path = os.path.isabs(text) and os.path.lexists(text) and not text.startswith("/dev/")  # noqa: PTH117
    return portable(text) if is_path else without_home(text, Path.cwd())


def _is_in_an_environment(path: Path) -> bool:
    return (path.parent.parent / "pyvenv.cfg").exists()


def _code_of_program(recipe: Recipe, files: dict[str, bytes]) -> dict[str, bytes]:
    """Its scripts and what they import, and itself unless its compiler put the home into it."""
    code = {}
    for name, data in files.items():
        path, text = recipe.root / name, data.decode(errors="replace")
        is_program = str(path) == recipe.target[0] and without_home(text) == text
        if is_program or data.startswith(b"#!") or _SCRIPT.fullmatch(path.suffix):
            code[name] = data
        if path.suffix == ".py":
            with suppress(InputError):  # It may be for another version of Python.
                found = local_imports(path, path.parent)
                code |= {(Path(name).parent / k).as_posix(): v for k, v in found.items()}
    return code
