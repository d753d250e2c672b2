"""What a run depends on besides its code: the files that it read, and those that it names.

Programs, MATLAB and compiled libraries open files unseen. So a file or an environment variable
also counts if the method's code or options name it.
"""

import hashlib
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import suppress
from fnmatch import fnmatch
from functools import lru_cache
from pathlib import Path

from caching_opt.runtime.opened import Opening, Stamp, is_users, stamp_of
from caching_opt.solving.paths import portable, without_home
from caching_opt.solving.recipe import Recipe, read_recipe

# By name, a hash of the content, or None for what the run only wrote. A name is a path, from the
# current folder or from the method's `OWN` one, so that a copied project looks at its own files.
# Any other starts at `~` if it can.
Inputs = dict[str, str | None]
OWN = "<method>"
# In front of the hash of a file that the run read, and then wrote.
REWRITTEN = "+"

_WORD, _QUOTED = re.compile(r"[\w.~/\\%*{}-]+"), re.compile(r"""(?<=["'])[^"'\n]+(?=["'])""")
_BLANK = re.compile(r"%[\d.]*[a-z]|\{[^{}]*\}")
# These may be left off a name, as in `load params` and `import helper`.
_IMPLIED = {"matlab": ".mat", "program": ".py"}
_MOST_FOLDERS = 100


def files_of(method: str) -> list[Path]:
    """Those of its code, and those that it names outright."""
    recipe = read_recipe(method)
    return [*(recipe.root / name for name in recipe.files), *_named_files(recipe, patterns=False)]


def named_inputs(recipe: Recipe) -> dict[str, Stamp]:
    words = _words(_text_of(recipe))[0]
    variables = [f"${name}" for name in os.environ if len(name) > 1 and name in words]
    files = {_name(recipe, path): stamp_of(path) for path in _named_files(recipe)}
    return files | dict.fromkeys(variables if recipe.kind != "built-in" else ())


def inputs_of(recipe: Recipe, named: dict[str, Stamp], opened: Iterable[Opening]) -> Inputs:
    """After a run. `named` is from before it."""
    code = {os.path.abspath(recipe.root / name) for name in recipe.files}  # noqa: PTH100
    first, written = dict[str, Opening](), set[str]()
    for one in opened:
        if (path := os.path.abspath(one.path)) not in code:  # noqa: PTH100
            first.setdefault(path, one)
            written |= {path} if one.writes else set()
    inputs: Inputs = {}
    for name, stamp in named_inputs(recipe).items():
        path = os.path.abspath(path_of(recipe, name))  # noqa: PTH100
        is_output = path in written or (name in named, named.get(name)) != (True, stamp)
        inputs[name] = None if is_output else _content(recipe, name)
    for path, one in first.items():
        name = _name(recipe, Path(one.path))
        if one.writes or (path in written and one.stamp is None):
            continue
        if path in written:
            inputs[name] = REWRITTEN + _content(recipe, name)
        else:
            is_same = Path(path).is_dir() or stamp_of(path) == one.stamp
            inputs[name] = _content(recipe, name) if is_same else "edited during the run"
    return inputs


def places_of(recipe: Recipe, inputs: Inputs, opened: Iterable[Opening]) -> dict[str, str]:
    """Where a copy of the project needs each input that was opened. A folder ends in `/`."""
    # A traceback reads the script that runs the benchmark, which the method does not need.
    places, script = {}, getattr(sys.modules.get("__main__"), "__file__", None)
    for one in opened:
        path = Path(one.path).parent if one.writes else Path(one.path)
        name = _name(recipe, path)
        place = name if name.startswith(OWN) else portable(path)
        if path.is_dir() and (name in inputs or not name.startswith(("/", "~"))):
            places[name] = f"{place}/"
        elif name in inputs and path.is_file() and one.path != script:
            places[name] = place
    return places


def still_hold(recipe: Recipe, inputs: Inputs, named: Iterable[str]) -> bool:
    """`named` is what the method names now, which may be a file that was not there before."""
    return inputs.keys() >= set(named) and all(
        content is None or content.removeprefix(REWRITTEN) == _content(recipe, name)
        for name, content in inputs.items()
    )


def _name(recipe: Recipe, path: Path) -> str:
    is_own = recipe.files and path.is_absolute() and path.is_relative_to(recipe.root)
    name = (OWN / path.relative_to(recipe.root) if is_own else path).as_posix()
    if not is_own and path.is_absolute():
        return Path(without_home(str(path))).as_posix()
    return f"./{name}" if name.startswith(("$", "~")) else name


def path_of(recipe: Recipe, name: str) -> Path:
    if name.partition("/")[0] == "~":
        return Path(name).expanduser()
    return recipe.root / name[len(OWN) + 1 :] if name.startswith(OWN) else Path(name)


def _content(recipe: Recipe, name: str) -> str:
    if name.startswith("$"):
        return variable_hash(name[1:])
    return file_hash(path_of(recipe, name))


def content_hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def variable_hash(name: str) -> str:
    return content_hash(os.fsencode(os.environ.get(name, "\0")))


def file_hash(path: Path) -> str:
    return _hash(path.absolute(), stamp_of(path))


def is_hash(content: str) -> bool:
    return re.fullmatch("[0-9a-f]{16}", content) is not None


@lru_cache(4096)
def _hash(path: Path, _: Stamp) -> str:
    with suppress(OSError, ValueError):
        if path.is_dir():
            names = sorted(one.name for one in path.iterdir() if one.name[:2] != "__")
            return content_hash(os.fsencode("/".join(names)))
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()[:16]
    return "missing"


def _text_of(recipe: Recipe) -> bytes:
    if recipe.kind == "built-in":
        return b""
    own = [recipe.payload, *recipe.files.values()]
    if recipe.kind == "program":
        own += map(os.fsencode, recipe.target[1:])
    elif recipe.kind == "matlab":
        own = [os.fsencode(recipe.code), b"~/.octaverc .octaverc startup.m"]
    elif recipe.kind != "function":  # Without the functions that it cannot reach.
        own[1:2] = [recipe.code.encode(errors="ignore")]
    return b"\n".join(
        [*own, *(f'"{value}"'.encode(errors="ignore") for value in recipe.options.values())]
    )


@lru_cache(64)
def _words(data: bytes) -> tuple[frozenset[str], list[str], list[str]]:
    """All that could name a file; the paths among them; and the patterns, such as `w%d.mat`."""
    text = data.decode(errors="replace")
    words = frozenset(_WORD.findall(text) + _QUOTED.findall(text))
    paths = [word for word in words if re.search(r"[^/\\][/\\]\w|^\.\.$", word)]
    blanks = {_BLANK.sub("*", re.split(r"[/\\]", word)[-1]) for word in words}
    patterns = [word for word in blanks if re.fullmatch(r"[\w.*-]*\*[\w.*-]*\.\w+", word)]
    return words, paths, patterns


def _named_files(recipe: Recipe, patterns: bool = True) -> Iterator[Path]:
    """From the current folder and the method's, and from the folders that are named in turn."""
    code = {(recipe.root / name).resolve() for name in recipe.files}
    texts, seen = [_text_of(recipe)] * (recipe.kind != "built-in"), set[Path]()
    implied = _IMPLIED.get(recipe.kind, "")
    for text in texts:
        words, paths, blanks = _words(text)
        folders = [Path(), recipe.root]
        found = [home / os.path.expanduser(path) for home in folders for path in paths]  # noqa: PTH111
        found += [path.parent for path in found if _BLANK.search(path.name) or "*" in path.name]
        folders += filter(os.path.isdir, found)
        for number, folder in enumerate(folders):
            for name in _listing(folder) if number < _MOST_FOLDERS else ():
                is_like = patterns and any(fnmatch(name, pattern) for pattern in blanks)
                if is_like or name in words or name.removesuffix(implied) in words:
                    (folders if os.path.isdir(folder / name) else found).append(folder / name)  # noqa: PTH112
        for path in filter(os.path.isfile, found):
            if path not in seen and path.resolve() not in code and is_users(str(path.absolute())):
                seen.add(path)
                yield path
                if recipe.kind == "program" and path.suffix == implied:
                    texts.append(path.read_bytes())


def _listing(folder: Path) -> list[str]:
    with suppress(OSError):
        return sorted(os.listdir(folder))  # noqa: PTH208
    return []
