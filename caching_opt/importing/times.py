"""Times, as seconds since 1970 in UTC."""

import re
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.importing.cells import is_number
from caching_opt.importing.options import Reading
from caching_opt.problem.errors import InputError

_NUMBER = re.compile(r"-?\d+([.,]\d*)?([eE]\+?\d+)?")
_COMPACT = r"(?:19|20)\d\d(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])(?:T?\d{6}(?:Z|[+-]\d{4})?)?"
_ISO = re.compile(rf"\d{{4}}-\d\d-\d\d|{_COMPACT}$")
_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
# pandas would also take "now", a bare year or a month alone.
_DATE = re.compile(
    r"(?:[a-z]{3,9},? +)?(?:\d{4}[./-]\d\d?[./-]\d\d?|(\d\d?)[./-] ?(\d\d?)[./-] ?(?:\d\d){1,2}"
    rf"|(?:\d{{1,4}}[ ./-]*{_MONTH}|{_MONTH}[ ./-]*\d\d?)[ ,./-]+\d{{1,4}})",
    re.IGNORECASE,
)
_CLOCK = re.compile(
    r"(?:^|[ ,:T]+)(?<!\d)(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]m)?) ?(?:z|utc|gmt)?"
    r"([+-]\d\d(?::?\d\d)?)?",
    re.IGNORECASE,
)
DATES = "dates, in UTC where they name no zone"
_DAYS_TO_1970 = 25569
# Seconds pass 1e11 in the year 5138, and milliseconds passed it in 1973.
_UNITS = {1e17: "nanoseconds", 1e14: "microseconds", 1e11: "milliseconds", 0: "seconds"}


def is_date(cell: str) -> bool:
    return bool(len(cell) < 60 and (_ISO.match(cell) or _DATE.fullmatch(_parts(cell)[0])))


def is_clock(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell))


def are_stamps(cells: Sequence[str]) -> bool:
    """Whether nearly all are dates, or Unix times from 1989 on."""

    def is_unix(cell: str) -> bool:
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else 0
        return any(6e8 < value / 1000**n < 2.2e9 for n in range(4))

    return sum(is_unix(cell) or is_date(cell) for cell in cells) > 0.9 * len(cells)


def are_numeric(cells: Sequence[str], reading: Reading) -> bool:
    """Whether these times count seconds or the like, and do not spell a date as 20200403 does."""
    numbers = sum(is_number(cell) and not _DATE.fullmatch(cell) for cell in cells)
    return 2 * numbers > len(cells) and bool(reading.time_unit or not all(map(_ISO.match, cells)))


def are_iso(cells: Sequence[str]) -> bool:
    return all(re.fullmatch(r"\d{4}-\d\d-\d\d([T ]\d\d:[\d:.+Z-]+)?", cell) for cell in cells)


def from_iso(column: pd.Series) -> np.ndarray:
    if column.dtype.kind == "M":
        return _seconds(pd.DatetimeIndex(column))
    texts = column.to_numpy(object)
    seconds = _seconds(texts, format="ISO8601")
    # pandas would also take a bare year, which is a line cut short.
    return np.where(np.char.str_len(texts.astype("U10")) == 10, seconds, np.nan)


def from_numbers(
    numbers: np.ndarray, name: str, reading: Reading, is_needed: bool
) -> tuple[np.ndarray, str]:
    """The times, NaN where there is none, and how they were read. `name` is their header."""
    reading.refuse("dates", "dates, and these times are numbers")
    known = numbers[np.isfinite(numbers)]
    typical = np.median(known[:: len(known) // 1000 + 1]) if len(known) else 0
    unit = reading.time_unit or ("ms" if re.search(r"[\W_]ms\b|milli", name.lower()) else None)
    if unit == "days":
        seconds = np.round((numbers - _DAYS_TO_1970) * 86400, 3)
        return np.where(np.abs(seconds) < 1e11, seconds, np.nan), "a spreadsheet's day numbers"
    if unit is None and is_needed and typical and 30_000 < known.min() <= known.max() < 60_000:
        raise InputError(
            f"times such as {typical:g} are unclear. Add --time-unit s for seconds, or "
            "--time-unit days for a spreadsheet's day numbers."
        )
    size = {"s": 0, "ms": 1e11}[unit] if unit else max(typical, 0)
    least = next(least for least in _UNITS if size >= least)
    seconds, typical = numbers / (least / 1e8 or 1), typical / (least / 1e8 or 1)
    # A time in another unit than the rest, or one cut short, is off by a factor.
    seconds[~((seconds >= (typical / 9 if typical > 1e8 else -1e11)) & (seconds < 1e11))] = np.nan
    return seconds, _UNITS[least]


def from_text(
    times: pd.Series, clocks: pd.Series | None, reading: Reading, is_needed: bool
) -> tuple[np.ndarray, str]:
    """From categories, by line. The `clocks` are given if `times` has only the dates."""
    texts = times.cat.categories.to_numpy(object)
    seconds = np.full(len(texts), np.nan)
    is_iso = np.array([bool(_ISO.match(text)) for text in texts])
    seconds[is_iso] = _seconds(texts[is_iso], format="ISO8601")
    is_packed = np.isnan(seconds) & is_iso
    seconds[is_packed] = _seconds(texts[is_packed], format="%Y%m%d%H%M%S")
    # Few dates and few clocks differ, so the slow way reads the two apart.
    rest = np.flatnonzero(np.isnan(seconds))
    dates, hours = np.array([_parts(text) for text in texts[rest]], object).reshape(-1, 2).T
    day, days = pd.factorize(dates)
    order = reading.dates or _order(days, times, rest[np.unique(day, True)[1]], is_needed)
    seconds[rest] = np.array([_midnight(text, order) for text in days])[day] + _of_day(hours)
    seconds = seconds[times.cat.codes]
    if clocks is not None:
        parts = (_parts(text) for text in clocks.cat.categories)
        hours = np.array(["" if date else clock for date, clock in parts], object)
        seconds += np.where(hours == "", np.nan, _of_day(hours))[clocks.cat.codes]
    return seconds, f"{order} {DATES}".lstrip()


def _parts(text: str) -> tuple[str, str]:
    """The date and the clock, which may stand before the year."""
    text = text.strip("[]")
    if not (clock := _CLOCK.search(text)):
        return text, ""
    date = text[: clock.start()] + " " + text[clock.end() :]
    return date.strip(), clock[1].replace(",", ".") + (clock[2] or "")


def _order(days: np.ndarray, times: pd.Series, codes: np.ndarray, is_needed: bool) -> str:
    """Whether the day or the month comes first, by the dates that can be read in one way only."""
    firsts: dict[str, int] = {}
    for text, code in zip(days, codes, strict=True):
        if (match := _DATE.fullmatch(text)) and match[1] and int(match[1]) != int(match[2]):
            a, b = int(match[1]) > 12, int(match[2]) > 12
            firsts.setdefault("day-first" if a > b else "month-first" if b > a else "", code)
    lines = {order: times.index[np.argmax(times.cat.codes == n)] for order, n in firsts.items()}
    way_out = "Add --dates day-first or --dates month-first to say which."
    if is_needed and {"day-first", "month-first"} <= set(lines):
        cause = "line {day-first} has the day first, but line {month-first} the month."
        raise InputError(f"{cause.format_map(lines)} {way_out}")
    if is_needed and list(lines) == [""]:
        text = times.cat.categories[firsts[""]]
        raise InputError(f'line {lines[""]}: "{text}" may start with the day or month. {way_out}')
    return max(lines, default="")


def _midnight(text: str, order: str) -> float:
    if not (match := _DATE.fullmatch(text)):
        return np.nan
    is_day_first = bool(match[1]) and order == "day-first"
    if match[1] and order and int(match[1 + is_day_first]) > 12:  # pandas would swap the two.
        return np.nan
    return _seconds([text], format="mixed", dayfirst=is_day_first)[0]


def _of_day(clocks: np.ndarray) -> np.ndarray:
    codes, distinct = pd.factorize(clocks)
    texts = np.array([f"1970-01-01 {clock or '00:00'}" for clock in distinct], object)
    seconds = _seconds(texts, format="ISO8601")
    seconds[np.isnan(seconds)] = _seconds(texts[np.isnan(seconds)], format="mixed")
    return seconds[codes]


def _seconds(texts: Any, **how: Any) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        times = pd.to_datetime(texts, utc=True, errors="coerce", cache=False, **how)
    return (times.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
