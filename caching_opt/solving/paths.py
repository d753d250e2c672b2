"""Paths as a results folder may hold them: it is published, and must not show its author's home."""

import os
import re
from contextlib import suppress
from pathlib import Path
from typing import Any


def without_home(value: Any, *folders: Path) -> Any:
    """In all of its text, paths start from the first of `folders` that holds them, or from `~`."""
    if isinstance(value, dict):
        return {key: without_home(one, *folders) for key, one in value.items()}
    if isinstance(value, list):
        return [without_home(one, *folders) for one in value]
    if not isinstance(value, str) or os.sep not in value:
        return value
    starts = [(f"{folder}{os.sep}", "") for folder in folders] + [(one, "~") for one in _homes()]
    for start, short in (pair for pair in starts if os.path.isabs(pair[0])):  # noqa: PTH117
        value = re.sub(
            rf"(?<![\w.~-]){re.escape(start)}" + r"(?![\w-])" * bool(short), short, value
        )
    return value


def portable(path: str | Path) -> str:
    """From the current folder, or from `~` if the way there would spell out the home."""
    if not Path(path).is_absolute():
        return Path(os.path.normpath(path)).as_posix()
    if without_home(str(path)) == str(path) or without_home(str(Path.cwd())) != str(Path.cwd()):
        with suppress(ValueError):  # On Windows, no way leads to another drive.
            return Path(os.path.relpath(path)).as_posix()
    short = Path(without_home(str(path)))
    return short.relative_to(short.anchor).as_posix()


def _homes() -> list[str]:
    home = Path(os.path.expanduser("~"))  # noqa: PTH111
    return [str(one) for one in {home, home.resolve()} if home.is_absolute() and one.name]
