"""The times of a log, as seconds since 1970 in UTC."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.table import Coded
from caching_opt.problem.errors import InputError

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_DATE = re.compile(
    r"\[?(?:[a-z]{3,9},? (?=\w+[ /-]\w+,?[ /-]\d{4}))?"  # A weekday.
    r"(\d{1,4}|[a-z]{3,9})[ ./-]+(\d{1,2}|[a-z]{3,9})[ ,./-]+(\d{1,4})"
    r"(?:[ ,:t]+(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))? ?([ap]m)?)?"
    r" ?(?:z|utc|gmt)?([+-]\d\d(?::?\d\d)?)?\]?"
)
_NUMBER = re.compile(r"-?\d+([.,]\d*)?(e\+?\d+)?")
_COMPACT = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(\d{6})?")
_DAYS_TO_1970 = 25569
# Seconds pass 1e11 in the year 5138, and milliseconds passed it in 1973.
_UNITS = [(1e17, 1e9, "nanoseconds"), (1e14, 1e6, "microseconds"), (1e11, 1e3, "milliseconds")]
_UNITS += [(0, 1, "seconds")]


def is_stamp(cell: str) -> bool:
    is_long = len(re.split("[.,]", cell)[0]) > 8
    return is_long and bool(_NUMBER.fullmatch(cell) or looks_like_date(cell))


def looks_like_date(cell: str) -> bool:
    return _as_iso(cell, day_first=True) != ""


class TimeParser:
    """Takes a column in chunks. What the times mean is settled only once all have been seen."""

    def __init__(self, reading: Reading, header: str, sample: list[str], is_needed: bool) -> None:
        self.reading, self.header, self.is_needed = reading, header, is_needed
        is_compact = not reading.time_unit and all(map(_COMPACT.fullmatch, sample))
        numbers = sum(bool(_NUMBER.fullmatch(cell)) for cell in sample)
        self.is_number = 2 * numbers > len(sample) and not is_compact
        # Each chunk, read day first and month first.
        self._parts: list[tuple[np.ndarray, np.ndarray]] = []

    def add(self, column: pd.Series) -> None:
        if not self.is_number:
            self._parts.append(_dates(column.to_numpy(object)))
            return
        if column.dtype.kind not in "iuf":
            column = pd.to_numeric(column.astype(str).str.replace(",", "."), errors="coerce")
        self._parts.append((numbers := column.to_numpy(float), numbers))

    def add_parts(self, dates: Coded, clocks: Coded) -> None:
        """Few dates and few clocks differ, so they are read apart."""
        (day, days), (clock, hours) = dates, clocks
        since = np.append(_dates("1970-01-01 " + hours)[0], np.nan)[clock]
        first, second = _dates(days)
        times = np.append(first, np.nan)[day] + since
        others = times if first is second else np.append(second, np.nan)[day] + since
        # Some parts mean nothing alone, such as "pm".
        if len(rest := np.flatnonzero(np.isnan(since) & (day >= 0) & (clock >= 0))):
            first, second = _dates(days[day[rest]] + " " + hours[clock[rest]])
            others = others if first is second else others.copy()
            times[rest], others[rest] = first, second
        self._parts = [(times, others)]

    def finish(self, line_of: Callable[[int], int]) -> tuple[np.ndarray, str]:
        """All times, NaN where there is none, and how they were read."""
        first = np.concatenate([a for a, _ in self._parts])
        how = "dates, in UTC where they name no zone"
        if self.is_number:
            return self._in_seconds(first)
        if all(a is b for a, b in self._parts):
            return first, how
        second = np.concatenate([b for _, b in self._parts])
        order = self.reading.dates or _order(first, second, line_of)
        return first if order == "day-first" else second, f"{order} {how}"

    def _in_seconds(self, numbers: np.ndarray) -> tuple[np.ndarray, str]:
        some = numbers[:: max(len(numbers) // 1000, 1)]
        typical = np.median(some[np.isfinite(some)]) if np.isfinite(some).any() else 0
        says_ms = re.search(r"[\W_]ms\b|milli", self.header.lower())
        unit = self.reading.time_unit or ("ms" if says_ms else None)
        if unit == "days":
            seconds = np.round((numbers - _DAYS_TO_1970) * 86400, 3)
            return np.where(np.abs(seconds) < 1e11, seconds, np.nan), "a spreadsheet's day numbers"
        could_be_days = typical and 30_000 < np.nanmin(numbers) <= np.nanmax(numbers) < 60_000
        if unit is None and could_be_days and self.is_needed:
            raise InputError(
                f"times such as {typical:g} could be seconds, or a spreadsheet's day numbers; "
                "say which with --time-unit s or --time-unit days."
            )
        size = {"s": 0, "ms": 1e11}[unit] if unit else max(typical, 0)
        per_second, name = next((s, name) for least, s, name in _UNITS if size >= least)
        numbers /= per_second
        # A time in another unit than the rest, or one cut short, is off by a factor.
        least = typical / per_second / 9 if typical / per_second > 1e8 else -1e11
        numbers[~((numbers >= least) & (numbers < 1e11))] = np.nan
        return numbers, f"Unix {name}"


def _order(first: np.ndarray, second: np.ndarray, line_of: Callable[[int], int]) -> str:
    """By the dates that can be read only day `first`, or only with the day `second`."""
    only_day, only_month = np.isnan(second) & ~np.isnan(first), np.isnan(first) & ~np.isnan(second)
    way_out = "say which with --dates day-first or --dates month-first."
    if only_day.any() and only_month.any():
        a, b = line_of(int(only_day.argmax())), line_of(int(only_month.argmax()))
        raise InputError(f"line {a} has the day first, but line {b} the month; {way_out}")
    if not (only_day | only_month).any() and (differ := np.abs(first - second) > 0).any():
        at = int(differ.argmax())
        days = " or ".join(f"{pd.Timestamp(t[at], unit='s'):%d %B %Y}" for t in (first, second))
        raise InputError(f"line {line_of(at)}: the date could be {days}; {way_out}")
    return "month-first" if only_month.any() else "day-first"


def _dates(cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Read day first and month first. They are one array if the order does not matter."""
    # pandas would also take "now", a bare year, and some dates with the day in front.
    starts = cells.astype("U11").view("U1").reshape(-1, 11)
    is_iso = (starts[:, 4] == "-") & (starts[:, 7] == "-") & (starts[:, 9] != "")
    seconds = np.full(len(cells), np.nan)
    seconds[is_iso] = _iso_seconds(cells if is_iso.all() else cells[is_iso])
    rest = np.flatnonzero(np.isnan(seconds))
    codes, texts = pd.factorize(cells[rest])
    both = [[_as_iso(text, day_first) for text in texts] for day_first in (True, False)]
    seconds[rest] = _iso_seconds(np.array(both[0], object))[codes]
    if both[0] == both[1]:
        return seconds, seconds
    other = seconds.copy()
    other[rest] = _iso_seconds(np.array(both[1], object))[codes]
    return seconds, other


def _iso_seconds(texts: np.ndarray) -> np.ndarray:
    times = pd.to_datetime(texts, format="ISO8601", utc=True, errors="coerce", cache=False)
    return (times.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")


def _as_iso(text: str, day_first: bool) -> str:
    """ISO 8601, or nothing."""
    text = " ".join(text.lower().split())
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d))?(z|[+-]\d{4})?", text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00")) + (compact[7] or "")
    if not (match := _DATE.fullmatch(text)):
        return ""
    a, b, c, hour, minute, second, half, zone = match.groups("")
    if len(a) == 4 and a.isdigit():
        year, month, day = a, b, c
    else:
        year = c if len(c) != 2 else f"{19 if c > '68' else 20}{c}"
        day, month = (a, b) if b.isalpha() or (day_first and a.isdigit()) else (b, a)
    if month[:3] in _MONTHS:
        month = str(_MONTHS.index(month[:3]) + 1)
    if len(year) != 4 or not (month + day).isdigit() or len(day) > 2:
        return ""
    hours = int(hour or 0) % 12 + 12 * (half == "pm") if half else int(hour or 0)
    clock = f"{hours:02}:{minute or '00'}:{second.replace(',', '.') or '00'}"
    return f"{year}-{month:0>2}-{day:0>2}T{clock}{zone or 'Z'}"
