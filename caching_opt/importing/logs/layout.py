"""How a log's lines split into columns, and which column is which."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property

from caching_opt.importing.tables.table import Chunk, Wanted, numbered
from caching_opt.problem.errors import InputError


@dataclass
class Layout:
    """Columns count from 0. `known` has their roles, if the makers of the format say so.

    `find_columns` fills in `roles`, with the file and perhaps the user, count, size, method and
    status; and `time`, with no column, one, or a date and a clock.
    """

    description: str
    header: list[str]
    sample: list[list[str]]
    chunks: Callable[[Wanted], Iterator[Chunk]]
    known: dict[str, int] | None = None
    roles: dict[str, int] = field(default_factory=dict)
    time: tuple[int, ...] = ()

    @cached_property
    def cells(self) -> list[tuple[str, ...]]:
        """The sample, by column."""
        return list(zip(*self.sample, strict=True))

    @property
    def spare(self) -> list[int]:
        """The columns that have no role so far."""
        return sorted(set(range(len(self.cells))) - {*self.roles.values(), *self.time})

    def name(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header else str(column + 1)

    def refusal(self, text: str) -> InputError:
        return InputError(f"{text}\n{numbered([self.header, *self.sample])}")

    def describe_roles(self) -> str:
        others = {role: self.name(n) for role, n in self.roles.items()}
        parts = [f"{role} {others.pop(role)}" for role in ("user", "file") if role in others]
        parts.append(f"time {' with '.join(map(self.name, self.time)) or 'none'}")
        text = "Columns: " + ", ".join([*parts, *map(" ".join, others.items())])
        if spare := list(map(self.name, self.spare)):
            text += f"; not used: {', '.join(spare[:10])}{', ...' * (len(spare) > 10)}"
        if "method" in self.roles:
            text += ". Only GET requests count"
        return text + ("." if self.header else ". Those not given by a flag are guesses.")
