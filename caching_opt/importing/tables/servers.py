"""Servers' logs with fixed fields and no header.

Common and Combined, with any fields before or after: host ident authuser [time] "method URL
protocol" status bytes. Squid: time elapsed client code/status bytes method URL, and then more.
"""

import re
from collections.abc import Callable, Iterator
from statistics import median_low

import numpy as np
import pandas as pd

from caching_opt.importing.tables.table import Chunk, Row, Selection
from caching_opt.importing.tables.text import Text, TextFile

ADDRESS = re.compile(r"(?i)\d{1,3}(\.\d{1,3}){3}(:\d+)?|(?=.*::|(.*:){7})[0-9a-f:.]{3,45}")
_TIME = r"\[(\d[^\]\[\n]{8,40})\]"
_COMMON = (
    rf"([^\[\n]++(?:\[[^\[\n]*+){{0,8}}?){_TIME}[ \t]+"
    r'"([A-Z]+) +([^\s"](?:[^\s"]|"(?=\S))*)[^\n]*?"'
    r"[ \t]+(\d{3}|-)[ \t]+(\d+|-)([^\n]*)"
)
_SQUID = r" *(\d+(?:\.\d+)?) +(-?\d+) +(\S+) +([A-Z_]+/\d+)\S* +(\d+|-) +(\S+) +(\S+) +(\S+)"
_SQUID = _SQUID.replace(" ", r"[ \t]") + r"[^\n]*"
# A list of proxies is one field, and starts with the client.
_FIELD = re.compile(r'"((?:[^"\\]|\\.)*)"|([^\s,]+(?:,\s?[^\s,]+)*)')

# A column is a group of the pattern, or what a function takes from one.
Column = tuple[int, Callable[[str], str] | None]


class _Matched(Text):
    def __init__(
        self, file: TextFile, description: str, pattern: str, columns: dict[str, Column], user: str
    ) -> None:
        self.file, self.delimiter, self.description = file, " ", description
        self.header, self._columns = list(columns), list(columns.values())
        names = {"user": user, "file": "url", "operation": "method", "size": "bytes"}
        names |= {"time": "time", "status": "status"}
        self.roles = {role: self.header.index(name) for role, name in names.items()}
        # Every line matches, so that the matches can be numbered.
        self._lines = re.compile(rf"^(?:{pattern}|([^\n]*))\n", re.MULTILINE)

    def rows(self, size: int | None = None) -> Iterator[Row]:
        every = list(range(len(self.header)))
        for frame, _ in self.chunks(Selection(0, len(every), every, []), size):
            yield from (Row(line, cells) for line, *cells in frame.itertuples(name=None))

    def chunks(self, part: Selection, size: int | None = 2**22) -> Iterator[Chunk]:
        for first, text in self.blocks(size):
            groups = np.array(self._lines.findall(text), object)
            lines, is_match = first + np.arange(len(groups)), groups[:, 0] != ""
            frame = pd.DataFrame(index=lines[is_match])
            for n in part.columns:
                cells, take = groups[is_match, self._columns[n][0]], self._columns[n][1]
                if take:
                    codes, texts = pd.factorize(cells)
                    cells = np.array(list(map(take, texts)), object)[codes]
                frame[n] = pd.Series(cells, frame.index, object)
            others = zip(lines[~is_match].tolist(), groups[~is_match, -1], strict=True)
            yield Chunk(frame, [n for n, line in others if line.strip()[:1] not in ("", "#")])


def squid_table(file: TextFile) -> Text | None:
    if not _matches(_SQUID, file):
        return None
    header = ["time", "elapsed", "client", "status", "bytes", "method", "url", "ident"]
    columns: dict[str, Column] = {name: (n, None) for n, name in enumerate(header)}
    return _Matched(file, "Squid's native log", _SQUID, columns, "client")


def common_table(file: TextFile) -> Text | None:
    if not (found := _matches(_COMMON, file)):
        return None
    before = median_low(len(_leading_fields(match[1])) for match in found)
    after = median_low(len(_fields(match[7])) for match in found)

    def lead(n: int) -> Column:
        """From the right, as syslog's prefix varies. Some logs have no ident."""
        missing = ["-"] * (3 - min(before, 3))
        return 0, lambda text: ([""] * -n + _leading_fields(text) + missing)[n]

    def tail(n: int) -> Column:
        return 6, lambda text: (_fields(text) + [""] * after)[n]

    columns = {f"field {n + 1}": lead(n - before) for n in range(before - 3)}
    columns |= {"host": lead(-3), "ident": lead(-2), "authuser": lead(-1), "time": (1, None)}
    columns |= {"url": (3, None), "status": (4, None), "bytes": (5, None)}
    columns |= {f"field {len(columns) + n + 1}": tail(n) for n in range(after)}
    columns["method"] = 2, None
    return _Matched(file, "a log in the Common or Combined format", _COMMON, columns, "host")


def _matches(pattern: str, file: TextFile) -> list[re.Match[str]]:
    """Those of the first lines, if most are."""
    lines = [line[:5000] for line in file.lines if not line.startswith("#")]
    found = list(filter(None, map(re.compile(pattern).match, lines)))
    return found if 2 * len(found) >= len(lines) else []


def _fields(text: str) -> list[str]:
    fields = [quoted or plain for quoted, plain in _FIELD.findall(text)]
    firsts = [field.partition(",")[0] for field in fields]
    return [a if ADDRESS.fullmatch(a) else field for a, field in zip(firsts, fields, strict=True)]


def _leading_fields(text: str) -> list[str]:
    """The user's name may hold spaces. It follows the host and the ident, mostly a dash."""
    fields = _fields(
        re.sub(r"^\S*[._]log([.-]\d+|\.gz)*:(?=\S)", "", text)
    )  # grep names each file.
    if len(fields) < 4 or "-" in fields[-1:] or ADDRESS.fullmatch(fields[-3]):
        return fields
    addresses = [n for n, field in enumerate(fields[:-2]) if ADDRESS.fullmatch(field)]
    start = addresses[-1] if addresses else 0
    if "-" in fields[start + 1 : -1]:
        name = fields.index("-", start + 1) + 1
    else:
        name = start + 2 if addresses else len(fields) - 1
    return [*fields[:name], " ".join(fields[name:])]
