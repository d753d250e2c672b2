"""A file that the user names, and the sheet or variable that is wanted from it."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

from caching_opt.problem.errors import InputError, unknown
from caching_opt.problem.fields import file_path


class Source(NamedTuple):
    """A file, what it is wanted for, and the sheet or variable named after a colon."""

    path: Path
    role: str
    part: str | None

    def __str__(self) -> str:
        return f"{self.path}:{self.part}" if self.part else str(self.path)

    def pick(self, kind: str, names: list[str]) -> str:
        """The one that is named, or the only one, or the one called after the role."""
        for name in sorted(names, key=lambda name: name != self.part):
            if name.casefold() == (self.part or self.role).casefold():
                return name
        if self.part:
            raise unknown(kind, self.part, names)
        if len(names) == 1:
            return names[0]
        if not names:
            raise InputError(f"the file has no {kind} with data in it.")
        raise InputError(
            f"it has several {kind}s ({', '.join(names)}); name one, as in "
            f"{self.path.name}:{names[0]}."
        )


def source_of(name: str | PathLike[str], role: str) -> Source:
    file, _, part = str(file_path(name)).rpartition(":")
    is_part = Path(file).is_file() and not Path(name).exists()
    if is_part or file.lower().endswith((".xlsx", ".xlsm", ".mat")):
        return Source(Path(file), role, part)
    return Source(Path(name), role, None)
