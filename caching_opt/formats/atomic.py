"""Writing files so that a failure never leaves half of one."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from caching_opt.problem.errors import InputError, located


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, which takes the place of `path` if the block succeeds."""
    check_writable(path)
    with located(path):
        target = path.resolve()  # Write through a link, not over it.
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = target.with_name(f".{uuid.uuid4().hex}.partial")
        try:
            yield scratch
            scratch.replace(target)
        finally:
            scratch.unlink(missing_ok=True)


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


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None] = ()) -> None:
    """Refuse outputs that cannot be written, or that would replace an input or each other."""
    taken = {path.resolve() for path in inputs if path}
    for path in filter(None, outputs):
        check_writable(path)
        if path.resolve() in taken:
            raise InputError(f"{path}: this command already uses that file; name another to write.")
        taken.add(path.resolve())
