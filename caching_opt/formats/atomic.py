"""Writing files so that a failure never leaves half of one, or half of a report."""

import os
import platform
import re
import shutil
import uuid
import zlib
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from pathlib import Path

import psutil

from caching_opt.problem.errors import InputError, located

# For each path of the enclosing `together`, the scratch file that replaces it, or None for nothing.
_changes: ContextVar[dict[Path, Path | None] | None] = ContextVar("changes", default=None)
# A scratch file's name says whose it is, so that those of a killed process can be told.
_HOST = f"{zlib.crc32(platform.node().encode()):x}"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block succeeds."""
    check_writable(path)
    with together() as changes, located(path):
        path.resolve().parent.mkdir(parents=True, exist_ok=True)
        _remove_leftovers_once(path.resolve().parent)
        changes[path] = scratch = changes.get(path) or _scratch_for(path)
        yield scratch


def remove(path: Path) -> None:
    """Within `together`, a file that the block also writes stays."""
    with together() as changes:
        changes.setdefault(path, None)


@contextmanager
def together() -> Iterator[dict[Path, Path | None]]:
    """The files that the block writes and removes all change at its end, or none of them does."""
    if (changes := _changes.get()) is not None:
        yield changes
        return
    token = _changes.set(changes := {})
    try:
        yield changes
        _make_all(changes)
    finally:
        _changes.reset(token)
        for scratch in filter(None, changes.values()):
            scratch.unlink(missing_ok=True)


def _make_all(changes: dict[Path, Path | None]) -> None:
    with ExitStack() as copies, ExitStack() as undo:
        for number, (path, scratch) in enumerate(changes.items(), start=1):
            with located(path):
                old = None
                # Nothing can fail after the last change, so that needs no way back.
                if number < len(changes) and path.exists():
                    copies.callback((old := _scratch_for(path)).unlink, missing_ok=True)
                    shutil.copy2(path, old)
                _change(path, scratch)
            undo.callback(_change, path, old)
        undo.pop_all()


def _change(path: Path, scratch: Path | None) -> None:
    try:
        if scratch is None:
            path.unlink(missing_ok=True)
        else:
            scratch.replace(path.resolve())  # Write through a link, not over it.
    except PermissionError:
        raise InputError(
            "this file cannot be replaced. If it is open in another program, such as Excel, "
            "close it and run the command again."
        ) from None


def _scratch_for(path: Path) -> Path:
    return path.resolve().with_name(f".{_HOST}-{os.getpid()}-{uuid.uuid4().hex}.partial")


def remove_leftovers(folder: Path) -> None:
    """The scratch files of this machine's processes that were killed as they wrote."""
    for path in folder.glob(f".{_HOST}-*.partial"):
        owner = re.fullmatch(r"\.\w+-(\d{1,9})-\w{32}\.partial", path.name)
        if owner and not psutil.pid_exists(int(owner[1])):
            with suppress(OSError):
                path.unlink()


_remove_leftovers_once = cache(remove_leftovers)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", errors="backslashreplace", newline="")


def check_writable(path: Path) -> None:
    """Refuse an output path before any long work is done for it."""
    with located(path):
        if path.exists() and not path.is_file():
            raise InputError("this is not a regular file; name a file to write.")
        folder = next(parent for parent in path.resolve().parents if parent.exists())
        if not folder.is_dir():
            raise InputError(f"{folder} is a file, not a folder.")
        if not os.access(folder, os.W_OK):
            raise InputError(f"the folder {folder} is not writable.")


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[object] = ()) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other.

    An input may name a part of its file, as `data.mat:W` and `mine.py:place` do.
    """
    texts = [str(one) for one in inputs if isinstance(one, str | Path)]
    taken = [text[: end.start()] for text in texts for end in re.finditer(":|$", text)]
    for path in filter(None, outputs):
        check_writable(path)
        if any(_is_same(path, other) for other in filter(None, taken)):
            raise InputError(f"{path}: this command already uses that file; name another to write.")
        taken.append(str(path))


def _is_same(path: Path, other: str) -> bool:
    with suppress(OSError):
        return path.samefile(other)
    return os.path.realpath(path) == os.path.realpath(other)
