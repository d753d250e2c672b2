"""A folder of output, which may hold its user's own work too. We touch only what we wrote.

A record in the folder has the hash of each file that was written. Any other file, and one that
has been edited since, is the user's.
"""

import hashlib
import json
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock

from caching_opt.formats.atomic import (
    check_writable,
    remove,
    remove_leftovers,
    replacing,
    together,
    write_text,
)
from caching_opt.formats.text import parse_json, read_text
from caching_opt.formats.version import FORMAT, check_format
from caching_opt.problem.errors import InputError, located

_RECORD = ".written.json"
# The author of what a release with no record wrote, and the folder where that goes when replaced.
_EARLIER = "earlier"
_OUR_PAGE = b"""Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-"""
_OUR_TABLE = re.compile(
    rb"%.*\n% Needs .usepackage.booktabs|instance,method,seed,|family,parameter,value,|forecast,cy"
)

# For each file, its author and then the hashes that it may have.
_Written = dict[str, list[str]]


@dataclass(frozen=True)
class Folder:
    """`author` is the command. If it `tidies`, what it wrote last time and not now is removed."""

    path: Path
    author: str
    tidies: bool = False

    def check(self, names: str) -> None:
        """Refuse, before any long work, if a file whose path matches `names` is the user's."""
        check_writable(self.path / _RECORD)
        if self.path.is_dir():
            found = (name for name in self._names() if re.fullmatch(names, name, re.IGNORECASE))
            with self._locked():
                self._refuse_others(found, self._ours())

    @contextmanager
    def writing(self) -> Iterator[None]:
        """All files that the block writes here change at its end, or none of them does."""
        with self._locked(), together() as changes:
            for folder in (self.path, *filter(Path.is_dir, self.path.iterdir())):
                remove_leftovers(folder)
            # The record changes first and keeps the old hashes, so it holds if we are killed.
            write_text(record := self.path / _RECORD, "")
            yield
            new = {
                path.relative_to(self.path).as_posix(): _hash(scratch)
                for path, scratch in changes.items()
                if scratch and path != record
            }
            self._refuse_others(new, ours := self._ours())
            for name, (author, _) in ours.items():
                if name in new and author == _EARLIER:  # It may have been edited, for all we know.
                    self._keep_a_copy(name)
                elif name not in new and author == self.author and self.tidies:
                    remove(self.path / name)
            ours |= {name: [self.author, *ours.get(name, [])[1:], new[name]] for name in new}
            write_text(record, json.dumps({"format": FORMAT, "files": ours}, indent=1))

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Two commands on one folder must not leave a mix of their reports."""
        with located(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self.path / ".report.lock").acquire()
        with lock:
            yield

    def _names(self) -> list[str]:
        paths = (path for place in ("*", "figures/*", "tables/*") for path in self.path.glob(place))
        return sorted(path.relative_to(self.path).as_posix() for path in paths)

    def _ours(self) -> _Written:
        """The files that are as we wrote them, each with its author and its hash."""
        if not (record := self.path / _RECORD).exists():
            return {name: [_EARLIER, _hash(self.path / name)] for name in self._unrecorded()}
        with located(record):
            keys = parse_json(read_text(record))
            if not isinstance(keys, dict) or not isinstance(keys.get("files"), dict):
                raise InputError("this is no record of written files; remove it.")
            check_format(keys.get("format"))
        listed = ((name, keys["files"].get(name)) for name in self._names())
        return {
            name: [entry[0], now]
            for name, entry in listed
            if isinstance(entry, list) and (now := _hash(self.path / name)) in entry[1:]
        }

    def _unrecorded(self) -> Iterator[str]:
        """What a release up to 0.3.0 wrote, by its page and by how its tables begin."""
        if _OUR_PAGE not in _start(self.path / "report.html"):
            return
        text = _start(self.path / "report.md", -1).decode(errors="replace")
        drawn = {"report", *re.findall(r"^!\[.*\]\((?:\./)?(.*)\.png\)$", text, re.MULTILINE)}
        for name in self._names():
            is_drawn = name.rpartition(".")[0].removesuffix("-column") in drawn
            if is_drawn or _OUR_TABLE.match(_start(self.path / name)):
                yield name

    def _refuse_others(self, names: Iterable[str], ours: _Written) -> None:
        paths = [self.path / name for name in names if name not in ours]
        if others := [str(path) for path in paths if path.exists()]:
            it = "it" if len(others) == 1 else "them"
            raise InputError(
                f"{', '.join(others)}: the report would replace {it}, but caching-opt did not "
                f"write {it}, or someone has edited {it} since. Move {it}, or name another folder "
                "to write to."
            )

    def _keep_a_copy(self, name: str) -> None:
        self._refuse_others([f"{_EARLIER}/{name}"], {})
        with replacing(self.path / _EARLIER / name) as scratch:
            shutil.copyfile(self.path / name, scratch)


def _start(path: Path, size: int = 4096) -> bytes:
    if not path.is_file():
        return b""
    with located(path), path.open("rb") as stream:
        return stream.read(size)


def _hash(path: Path) -> str:
    """Git changes the line ends of what it checks out on Windows, and that is no edit."""
    return hashlib.sha256(_start(path, -1).replace(b"\r\n", b"\n")).hexdigest()[:20]
