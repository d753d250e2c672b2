"""The columns of a list: picked by flags, by known names or by the documented order, and read."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.importing import names, times
from caching_opt.importing.cells import (
    Place,
    are_words,
    is_number,
    natural_order,
    parse_numbers,
    whole_numbers,
)
from caching_opt.importing.header import find_start
from caching_opt.importing.options import OPTIONS, Reading, flag
from caching_opt.importing.tables.table import InputTable, Selection, text_of
from caching_opt.problem.errors import InputError, unknown

_LABELS = ("user", "file", "source", "target", "label")
_NO_LABELS = {"nan", "NaN", "#N/A", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?"}
_ENDS = ("source", "target", "cache")


class Columns:
    """Columns count from 0. `roles` has those that are picked, and `cells` the first of each."""

    def __init__(self, table: InputTable, reading: Reading, may_be_ragged: bool = False) -> None:
        self.table, self.reading, self.roles = table, reading, dict[str, int]()
        given = (getattr(reading, name) for name in OPTIONS if "_column" in name)
        asked = {names.plain(part) for text in given if text for part in str(text).split(",")}
        self.start = find_start(table, {name for name in asked if not name.isdecimal()})
        self.header, after, width = self.start[:3]
        rows = [row for row in table.head if row.line > after and not row.is_comment]
        # Between spaces no cell can be empty, so in a short line any may have moved.
        self._least = width * (table.delimiter == " ")
        if may_be_ragged and self._least and not self.header:
            widths = Counter(len(row.cells) for row in rows)
            usual = [n for n in widths if 20 * widths[n] > len(rows)] or [width]
            self._least, width = min(usual), max(usual)
            self.start = self.start._replace(width=width)
        self.sample = [row.padded(width) for row in rows if row.filled != self.header]
        if not self.sample:
            raise InputError("there is a header, but no records.")
        self.cells = list(zip(*self.sample, strict=True))

    @property
    def spare(self) -> list[int]:
        """Those with no role. Margins, and row numbers under no name, do not count."""
        filled = (n for n, cells in enumerate(self.cells) if any(cells) or self.header)
        return [n for n in filled if n not in self.roles.values() and self.name(n) != '""']

    def name(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header else str(column + 1)

    def called(self, role: str) -> list[int]:
        """The spare columns with its best known name. Servers write a dash for nothing."""
        if self.table.roles:
            return [self.table.roles[role]] if role in self.table.roles else []
        spare = [name * (n not in self.roles.values()) for n, name in enumerate(self.header)]
        filled = [name * bool(set(self.cells[n]) - {"", "-"}) for n, name in enumerate(spare)]
        return names.named(filled, role) or names.named(spare, role)

    def take(self, role: str, column: int) -> None:
        if column in self.roles.values():
            raise InputError(f"column {column + 1} cannot be two things at once.")
        self.roles[role] = column

    def by_flag(self, role: str, given: str | int, option: str) -> None:
        """By a header, a number from 1, or the role's own name."""
        text, width = str(given).strip(), len(self.cells)
        if text.isdecimal():
            if len(text) > 9 or not 1 <= int(text) <= width:
                raise InputError(f"{option} {text}: the columns are numbered 1 to {width}.")
            return self.take(role, int(text) - 1)
        if not self.header:
            raise self.table.question(f'{option} "{text}": it has no header; give a number', {})
        found = [n for n, name in enumerate(self.header) if name == text] or [
            n
            for n, name in enumerate(self.header)
            if names.plain(text) in (names.plain(name), names.bare(name))
        ]
        found = found or self.called(role) * (text in (role, "bytes"))
        if not found:
            raise unknown(option, text, self.header)
        if len(found) > 1:
            raise self.table.question(f'{option}: several columns are "{text}"; give a number', {})
        return self.take(role, found[0])

    def by_flags(self, *roles: str) -> None:
        """`--ROLE-column none` leaves a role without one. The time may be a date and a clock."""
        for role in roles:
            given, option = getattr(self.reading, f"{role}_column"), flag(f"{role}_column")
            if given is None or str(given).lower() == "none":
                continue
            given = str(given).partition("=")[0] if role == "operation" else given
            is_pair = role == "time" and str(given) not in self.header
            parts = re.split("[,+]", str(given), maxsplit=1) if is_pair else [str(given)]
            for own, text in zip((role, "clock"), parts, strict=False):
                self.by_flag(own, text, option)

    def by_names(self, *roles: str) -> None:
        """For those that no flag speaks of."""
        for role in roles:
            if role in self.roles or getattr(self.reading, f"{role}_column", None) is not None:
                continue
            if role == "time" and self._by_date_and_clock():
                continue
            if len(found := self.called(role)) > 1:
                raise self.table.question(
                    f"several columns could hold the {role}",
                    {f"--{role}-column {n + 1}": f"for {self.name(n)}" for n in found},
                )
            if found:
                self.take(role, found[0])

    def _by_date_and_clock(self) -> bool:
        for clock in self.called("time"):
            if times.is_clock(self.cells[clock][0]) and (date := self.called("date")):
                self.roles |= {"time": date[0], "clock": clock}
        return "time" in self.roles

    def in_order(self, *roles: str) -> bool:
        """If as many columns are left as roles, each gets the next."""
        missing, spare = [role for role in roles if role not in self.roles], self.spare
        if len(missing) == len(spare):
            self.roles |= dict(zip(missing, spare, strict=True))
        return set(roles) <= set(self.roles)

    def has_words_second(self) -> bool:
        """A list has labels there, where a matrix has numbers."""
        second = self.spare[1:2]
        roles = {role for n in second if self.header for role in names.roles_of(self.header[n])}
        is_aside = bool(roles & {"label", "remark"}) and not roles & {"file", *_ENDS}
        return any(are_words(self.cells[n]) for n in second) and not is_aside

    def could_be_list(self) -> bool:
        """Whether it starts with two ids, perhaps after a row number, and no pair repeats."""
        cells, rows = [self.cells[n] for n in self.spare], len(self.sample)
        is_numbered = len(cells) > 3 and len(set(cells[0])) == rows and whole_numbers(cells[0])
        if len(cells := cells[bool(is_numbered) :]) < 3:
            return False
        first, second = (
            whole_numbers(cells[0]) or cells[0] * are_words(cells[0]),
            whole_numbers(cells[1]),
        )
        pairs = [natural_order(f"{a} {b}") for a, b in zip(first, second or [], strict=False)]
        if len(set(map(tuple, pairs))) < rows or len(set(first)) == rows:
            return False
        # Small counts are whole numbers too, but seldom in order, or beside fractions.
        numbers = [cell for own in cells[2:] for cell in own if is_number(cell)]
        has_fractions = whole_numbers(numbers) is None
        if rows > 5 and (pairs == sorted(pairs) or has_fractions):
            return True
        return not is_numbered and (len(cells) == 3 or 2 * len(set(first)) <= rows > 7)

    def read(self) -> tuple[pd.DataFrame, list[int]]:
        """A column of categories for each role, by line, and the lines that do not fit."""
        timed = [role for role in self.roles if role in ("time", "end")]
        numbers = {role: quick for role in timed if (quick := self._quick_way(role))}
        wanted = (
            sorted(self.roles.values()),
            [self.roles[r] for r in numbers if numbers[r] is _floats],
        )
        lines, broken = list[np.ndarray](), list[int]()
        pieces: dict[str, list] = {role: [] for role in self.roles}
        for chunk in self.table.chunks(
            Selection(self.start.after, self.start.width, *wanted, self._least)
        ):
            lines.append(chunk.frame.index.to_numpy(np.int64))
            broken += chunk.broken
            for role, n in self.roles.items():
                pieces[role].append(numbers.get(role, _coded)(chunk.frame[n]))
        frame = pd.DataFrame(index=np.concatenate(lines))
        for role in self.roles:
            own = pieces.pop(role)
            frame[role] = np.concatenate(own) if role in numbers else _joined(own, role in _LABELS)
        if self.header:  # It comes again where files were joined.
            texts = [role for role in self.roles if role not in numbers]
            is_header = np.all([frame[r] == self.header[self.roles[r]] for r in texts], axis=0)
            frame = frame[~is_header] if is_header.any() else frame
        self._tell()
        return frame, broken

    def _quick_way(self, role: str) -> Callable[[pd.Series], Any] | None:
        """Times seldom repeat, so they are parsed chunk by chunk, if nothing needs settling."""
        cells = self.cells[self.roles[role]]
        if times.are_iso(cells) and "clock" not in self.roles:
            return times.from_iso
        marks = "[,.' ]" if self.table.delimiter == ";" or self.reading.decimal == "," else "[,' ]"
        is_marked = any(is_number(cell) and re.search(marks, cell) for cell in cells)
        return _floats if times.are_numeric(cells, self.reading) and not is_marked else None

    def read_all(self) -> pd.DataFrame:
        """Unlike in a log, every row must fit."""
        if "time" not in self.roles:
            self.table.check_cells()
        frame, broken = self.read()
        for line in broken[:1]:
            text = self.table.line_text(line)[:200]
            raise InputError(f"line {line} does not fit the {self.start.width} columns: {text!r}.")
        return frame

    def check_filled(self, frame: pd.DataFrame, *roles: str) -> None:
        for role in roles:
            for n in np.flatnonzero(frame[role] == "")[:1]:
                raise InputError(f"{self.place(frame, role)(n)}: the cell is empty.")

    def spellings(self, labels: list[str]) -> dict[str, str]:
        """For each label, the one that it goes by. Names that are typed may differ in case."""
        firsts: dict[str, str] = {}
        spelled = {label: firsts.setdefault(label.casefold(), label) for label in labels}
        others = [label for label in spelled if spelled[label] != label]
        if others and not self.reading.letter_case:
            raise self.table.question(
                f'it names both "{spelled[others[0]]}" and "{others[0]}"',
                {"--letter-case ignore": "if those are one", "--letter-case keep": "if two"},
            )
        return spelled if self.reading.letter_case == "ignore" else {name: name for name in labels}

    def in_one_case(self, column: pd.Series) -> pd.Categorical:
        labels = column.cat.categories.tolist()
        return relabelled(column.cat.codes, list(self.spellings(labels).values()))

    def place(self, frame: pd.DataFrame, role: str) -> Place:
        return lambda n: f"line {frame.index[n]}, column {self.name(self.roles[role])}"

    def numbers(self, frame: pd.DataFrame, role: str, may_be_missing: bool = False) -> np.ndarray:
        marks = self.reading.decimal, self.table.delimiter
        return parse_numbers(frame[role], self.place(frame, role), *marks, may_be_missing)

    def seconds(self, frame: pd.DataFrame, role: str, is_needed: bool) -> tuple[np.ndarray, str]:
        """NaN where there is no time, and how the times were read."""
        if times.are_numeric(self.cells[n := self.roles[role]], self.reading):
            is_read = frame[role].dtype == float
            numbers = frame[role].to_numpy() if is_read else self.numbers(frame, role, True)
            return times.from_numbers(numbers, self.name(n), self.reading, is_needed)
        self.reading.refuse("time_unit", "times that are numbers, and these are dates")
        if frame[role].dtype == float:
            return frame[role].to_numpy(), times.DATES
        clocks = frame.get("clock") if role == "time" else None
        return times.from_text(frame[role], clocks, self.reading, is_needed)

    def _tell(self) -> None:
        for row in self.start.titles:
            self.reading.note(f'skipped line {row.line} as a title: "{" ".join(row.filled)[:60]}".')
        text = ", ".join(f"{role} {self.name(n)}" for role, n in self.roles.items())
        if spare := list(map(self.name, self.spare)):
            text += f"; not used: {', '.join(spare[:10])}{', ...' * (len(spare) > 10)}"
        self.reading.say(f"{self.table.description}{', with no header' * (not self.header)}.")
        self.reading.note(f"columns: {text}.")


def relabelled(codes: np.ndarray | pd.Series, labels: Sequence[str]) -> pd.Categorical:
    """With new labels, of which several may be the same."""
    merged, distinct = pd.factorize(np.array(labels, object))
    return pd.Categorical.from_codes(merged.astype(np.int32)[codes], pd.Index(distinct, object))


def _floats(column: pd.Series) -> np.ndarray:
    if column.dtype.kind not in "iuf":
        column = pd.to_numeric(column.astype(str), errors="coerce")
    return column.to_numpy(float, na_value=np.nan)


def _coded(column: pd.Series) -> tuple[np.ndarray, np.ndarray]:
    try:
        codes, labels = column.factorize()
    except TypeError:  # Lists, in JSON or Parquet.
        return _coded(column.map(text_of))
    codes, labels = codes.astype(np.int32), labels.to_numpy(object)
    return (codes + 1, np.insert(labels, 0, "")) if (codes < 0).any() else (codes, labels)


def _joined(pieces: list[tuple[np.ndarray, np.ndarray]], are_labels: bool) -> pd.Categorical:
    codes, distinct = pd.factorize(np.concatenate([labels for _, labels in pieces]))
    starts = np.cumsum([0, *(len(labels) for _, labels in pieces)])
    codes = codes.astype(np.int32)
    codes = np.concatenate([codes[at:][own] for at, (own, _) in zip(starts, pieces, strict=False)])
    labels = list(map(text_of, distinct))
    if are_labels and not _NO_LABELS.isdisjoint(labels):
        labels = [label * (label not in _NO_LABELS) for label in labels]
    if are_labels and (whole := whole_numbers([label or "0" for label in labels])):
        labels = [label and number for label, number in zip(labels, whole, strict=True)]
    return relabelled(codes, labels)
