"""How a log's lines split into columns, and finding the header of one that is a plain table."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial

from caching_opt.importing.logs import names
from caching_opt.importing.logs.times import is_stamp, looks_like_date
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.numbers import is_value
from caching_opt.importing.tables.table import (
    FEW_COLUMNS,
    Chunk,
    Row,
    Sheet,
    Table,
    Wanted,
    numbered,
    plain_name,
)
from caching_opt.problem.errors import InputError

# Enough rows for the files of a large trace to come twice, which is what tests a guess.
_SAMPLE_CELLS = 100_000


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


def as_sequence(table: Table, reading: Reading) -> Table:
    """A trace that lists its files on one line becomes a column. Other tables stay as they are."""
    *above, last = table.data or [Row(0, [])]
    cells = last.filled
    # As a list in Python, JSON or MATLAB.
    if listed := re.fullmatch(r"[^\[]*\[([^\[\]]*)\];?", ",".join(cells)):
        cells = re.findall(r"[^\s,;\"']+", listed[1])
    is_alone = len(table.head) < 9 and 2 * sum(len(row.filled) for row in above) < len(cells)
    has_time = 0 < sum(map(is_stamp, cells[:20])) < len(cells)
    is_short = above or has_time or len(cells) <= (1 if reading.spread else 3)
    is_header = len(set(cells)) == len(cells) and names.spellings(cells) & set(names.FILE)
    is_flagged = reading.user_column is not None or reading.file_column is not None
    is_record = not is_alone or (is_short and len(cells) <= FEW_COLUMNS)
    if table.names or is_header or is_flagged or is_record:
        return table
    if not reading.spread:
        raise InputError(
            f"line {last.line} looks like a sequence of {len(cells):,} files, with no users. Deal "
            "its requests to N of them with --spread N."
        )
    rows = [Row(last.line, [cell]) for cell in cells if cell]
    return Sheet(f"a sequence of files on line {last.line}", rows)


def table_layout(table: Table, reading: Reading) -> Layout:
    headers = (row for row in table.head[:30] if _names_columns(row, reading))
    named = table.names or next(headers, None)
    rows = [row for row in table.data if named is None or row.line > named.line]
    if not rows:
        raise InputError("there is a header, but no records." if named else "it has only comments.")
    width = Counter(len(row.filled) for row in reversed(rows)).most_common(1)[0][0]
    if named is None:
        rows = rows[next(n for n, row in enumerate(rows) if len(row.filled) == width) :]
        named = _unusual_header(table, rows, width)
        rows = [row for row in rows if row is not named]
    header = _header(table, named, width, reading) if named else []
    if header:
        width = len(header)
    else:
        more = table.first_rows(max(_SAMPLE_CELLS // width, len(table.head)))
        more = [row for row in more if row.line >= rows[0].line and table.comment(row) is None]
        rows = [row for row in more if len(row.filled) == width] or rows
    # Without a header, lines above the first record count as malformed, so that they are shown.
    after = named.line if named else 0
    where = f", with a header on line {after}" if header and after else ""
    description = table.description + (where if header else ", with no header")
    sample = [row.padded(width) for row in rows]
    return Layout(description, header, sample, partial(table.chunks, after, width))


def _names_columns(row: Row, reading: Reading) -> bool:
    plain = names.spellings(row.filled)
    roles = [(reading.file_column, names.FILE), (reading.user_column, names.USER)]
    return len(set(map(plain_name, row.filled))) > 1 and all(
        plain & set(known if given is None or str(given).isdigit() else [plain_name(str(given))])
        for given, known in roles
    )


def _unusual_header(table: Table, rows: list[Row], width: int) -> Row | None:
    """Words above numbers or dates, or a row or a comment with some of the known names."""
    first, *others = (row.filled for row in rows if len(row.filled) == width)
    known = {*names.USER, *names.FILE, *names.RARE_USER, *names.RARE_FILE, *names.TIME, *names.SIZE}
    if not any(map(_is_data, first)):
        # A label such as "video" may be data too, but then it would come again.
        is_known = any(
            names.spellings([cell]) & known and all(row[n] != cell for row in others)
            for n, cell in enumerate(first)
        )
        if others and (any(map(_is_data, others[0])) or (is_known and len(others) > 7)):
            return rows[0]
    for row in reversed([row for row in table.head if row.line < rows[0].line]):
        words = table.comment(row) or []
        if width == len(words) <= 2 * sum(bool(names.spellings([w]) & known) for w in words):
            return row
    return None


def _header(table: Table, row: Row, width: int, reading: Reading) -> list[str]:
    """The names, if they line up with `width` columns. A lone # may itself be a name."""
    header = row.filled
    if table.delimiter != " ":
        return (table.comment(row) or header)[: len(header)]
    if len(header) <= width:
        return header
    header = [name.rstrip(",;") for name in table.comment(row) or header]
    if len(header) == width:
        return header
    flags = [reading.file_column] if reading.spread else [reading.user_column, reading.file_column]
    if all(str(given).isdecimal() for given in flags):
        return []
    raise InputError(
        f"the header on line {row.line} has {len(header)} names, but most rows have {width} cells; "
        f"{names.QUOTE}, or give numbers to --user-column and --file-column."
    )


def _is_data(cell: str) -> bool:
    return bool(cell) and (is_value(cell) or looks_like_date(cell))
