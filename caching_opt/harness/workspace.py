"""A scratch copy of an author's working folder: the kept code, and the data that can be found."""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath

from caching_opt.harness.store import Store
from caching_opt.problem.errors import InputError, located
from caching_opt.solving.inputs import file_hash

# How many folders a name may climb with `..`.
_DEPTH = 16


def local(name: str) -> str:
    """The author's home is a folder of the workspace."""
    return f"home{name[1:]}" if name.startswith("~/") else name


class Workspace:
    """Names are from `folder`, and never lead out of `scratch`. Data is sought in `places`."""

    def __init__(self, scratch: Path, store: Store, places: Sequence[Path]) -> None:
        self._scratch, self._store, self._places = scratch.resolve(), store, places
        self.folder = self._scratch.joinpath(*"_" * _DEPTH)
        self.folder.mkdir(parents=True)

    def path(self, name: str) -> Path:
        path = Path(os.path.normpath(self.folder / local(name)))
        if not path.parent.resolve().is_relative_to(self._scratch):
            raise InputError(f"{name}: this path leads out of the experiment.")
        return path

    def copy(self, name: str, content: str) -> None:
        """A file for a method, which may write to it."""
        target = self.path(name)
        if file_hash(target) == content:
            return
        found = self.find(name, content)
        if file_hash(found) != content:
            raise InputError(self.changed(found, content))
        if os.path.lexists(target):
            raise InputError(f"{name}: the runs used two different files of this name.")
        with located(name):
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(found, target)
            target.chmod(0o700)

    def link(self, name: str, found: Path) -> None:
        """A file that only this package reads, and that may be large."""
        if not os.path.lexists(target := self.path(name)):
            with located(name):
                target.parent.mkdir(parents=True, exist_ok=True)
                with suppress(OSError):  # Windows may not allow it.
                    return target.symlink_to(found)
                shutil.copyfile(found, target)

    def find(self, name: str, content: str | None) -> Path:
        """The first file with this hash, or else the first with this name."""
        found = [path for path in self._candidates(name, content) if os.path.isfile(path)]  # noqa: PTH113
        if not found:
            raise InputError(
                f"{name}{f' (hash {content})' * bool(content)} is missing; name the folder that "
                "holds it with --data."
            )
        return next((path for path in found if file_hash(path) == content), found[0])

    def changed(self, found: Path, content: str | None) -> str:
        return f"{found} has changed: its hash is {file_hash(found)}, not {content}."

    def _candidates(self, name: str, content: str | None) -> Iterator[Path]:
        parts = PurePosixPath(name).parts
        if content:
            yield self._store.code_path(name, content)
        for place in self._places:
            yield from (place.joinpath(*parts[start:]) for start in range(len(parts)))
        if name.startswith("~/"):
            yield Path(name).expanduser()
