"""What a `.m` heuristic is made of, found without running it."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

from caching_opt.problem.errors import InputError

_WORD = re.compile(r"[A-Za-z]\w*", re.ASCII)
# With these, a function's name may be put together as the code runs.
_DYNAMIC = {"eval", "evalc", "feval", "str2func", "genpath"}
_BLOCK_COMMENT = re.compile(r"^[ \t]*[%#]\{[ \t]*\n.*?^[ \t]*[%#]\}[ \t]*$", re.M | re.S)
_HEADING = re.compile(
    r"\s*function\b\s*(?P<outputs>\[[^\]]*\]\s*=|\w+\s*=)?\s*\w+[ \t]*(?:\((?P<inputs>.*))?",
    re.S,
)


def own_files(path: Path) -> dict[str, bytes]:
    """`path`, and then the code beside it that it names, by their paths from its folder."""
    found = {path.name: path.read_bytes()}
    while True:
        words = set(_WORD.findall(code_of(found)))
        named = (file.relative_to(path.parent).as_posix() for file in _named(path.parent, words))
        if not (more := [name for name in named if name not in found]):
            return found
        found |= {name: (path.parent / name).read_bytes() for name in more}


def _named(folder: Path, words: set[str], depth: int = 4) -> Iterator[Path]:
    takes_all = folder.name.startswith("@") or not words.isdisjoint(_DYNAMIC)
    for path in sorted(folder.iterdir()):
        if path.suffix == ".m" or re.fullmatch(r"\.(p|oct|mex\w*)", path.suffix):
            if (takes_all or path.stem in words) and path.is_file():
                yield path
        elif depth and path.is_dir() and not path.name.startswith("."):
            is_added = "addpath" in words and set(_WORD.findall(path.name)) <= words
            is_package = path.name[0] in "+@" and path.name[1:] in words
            if is_added or is_package or path.name == "private" or "genpath" in words:
                yield from _named(path, words, depth - 1)


def code_of(files: Mapping[str, bytes]) -> str:
    """The text without its lines of comment, so that editing those makes no run look new."""
    parts = []
    for name, data in files.items():
        text = data.decode("utf-8-sig", "backslashreplace") if name.endswith(".m") else data.hex()
        lines = (line.strip() for line in text.splitlines())
        # The marks of a block of comment stay, because they decide what runs.
        parts += [line for line in lines if line and not re.match(r"[%#](?![{}]$)", line)]
    return "\n".join(parts)


def inputs_of(name: str, source: bytes) -> list[str]:
    """The names of the function's arguments, after the instance."""
    if not re.fullmatch(r"[A-Za-z]\w*\.m", name, re.ASCII):
        raise InputError("a function's file is named with letters, digits and _; rename it.")
    code = re.sub(r"\.\.\..*\n", " ", _BLOCK_COMMENT.sub("", code_of({name: source})))
    heading, example = _HEADING.match(code), f"function held = {name[:-2]}(instance)"
    if not heading:
        raise InputError(f"this is a script, but a function is needed; begin it with `{example}`.")
    # Octave lets an argument have a default, which may hold brackets and commas.
    inputs, changes = re.sub(r"'[^'\n]*'|\"[^\"\n]*\"", "", heading["inputs"] or ""), 1
    while changes:
        inputs, changes = re.subn(r"[(\[{][^()\[\]{}]*[)\]}]", "", inputs.partition("\n")[0])
    names = [part.partition("=")[0].strip() for part in inputs.partition(")")[0].split(",")]
    if not names[0] or not _WORD.search(heading["outputs"] or ""):
        raise InputError(f"it must take the instance and return a placement, as in `{example}`.")
    return [name for name in names[1:] if name != "varargin"]
