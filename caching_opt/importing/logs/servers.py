"""Servers' logs with fixed fields and no header.

Common and Combined, with any fields before or after: host ident authuser [time] "method URL
protocol" status bytes. Squid: time elapsed client code/status bytes method URL, and then more.
"""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from caching_opt.importing.logs.evidence import ADDRESS, mostly
from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.logs.w3c import w3c_layout
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.table import Chunk, Table, Wanted
from caching_opt.importing.tables.text import Text

_COMMON = "the Common or Combined Log Format"
_TIME = r"\[(\d[^\]\[\n]{8,40})\]"
_START = re.compile(rf'\S\s+{_TIME}\s+"')
_LINE = (
    rf"([^\[\n]++(?:\[[^\[\n]*+){{0,8}}?){_TIME}[ \t]+"
    r'"([A-Z]+) +([^\s"](?:[^\s"]|"(?=\S))*)[^\n]*?"'
    r"[ \t]+(\d{3}|-)[ \t]+(\d+|-)([^\n]*)"
)
_NAMES = ["host", "ident", "authuser", "time", "url", "status", "bytes"]
# A list of proxies is one field, and starts with the client.
_FIELD = re.compile(r'"((?:[^"\\]|\\.)*)"|([^\s,]+(?:,\s?[^\s,]+)*)')
_SQUID = r" *(\d+(?:\.\d+)?) +(-?\d+) +(\S+) +([A-Z_]+/\d+)\S* +(\d+|-) +(\S+) +(\S+) +(\S+)"
_SQUID = _SQUID.replace(" ", r"[ \t]") + r"[^\n]*"


def server_layout(table: Table) -> Layout | None:
    if not isinstance(table, Text):
        return None
    return w3c_layout(table) or _squid_layout(table) or _common_layout(table)


def _common_layout(table: Text) -> Layout | None:
    if 2 * sum(bool(_START.search(line[:2000])) for line in table.lines) < len(table.lines):
        return None
    found = [match.groups() for match in map(re.compile(_LINE).match, table.lines) if match]
    if not found:
        return None
    before = int(np.median([len(_leading_fields(row[0])) for row in found]))
    after = int(np.median([len(_fields(row[-1])) for row in found]))
    host = max(before - 3, 0)
    header = [*(f"field {n + 1}" for n in range(host)), *_NAMES]
    header += [*(f"field {len(header) + n + 1}" for n in range(after)), "method"]
    roles = {"user": host, "time": host + 3, "file": host + 4, "status": host + 5, "size": host + 6}
    roles["method"] = len(header) - 1

    def lead(text: str) -> list[str]:
        """From the right, as syslog's prefix varies. Some logs have no ident."""
        fields = [""] * (host + 3) + _leading_fields(text) + ["-"] * (3 - min(before, 3))
        return fields[-host - 3 :]

    def tail(text: str) -> list[str]:
        return (_fields(text) + [""] * after)[:after]

    def chunks(wanted: Wanted) -> Iterator[Chunk]:
        own = {host + 3: 1, host + 4: 3, host + 5: 4, host + 6: 5, len(header) - 1: 2}
        for frame, broken in table.matches(_LINE):
            columns = {n: frame[own[n]].to_numpy(object) for n in wanted.all if n in own}
            for n in set(wanted.all) - set(own):
                group, split, at = (0, lead, n) if n < host + 3 else (6, tail, n - host - 7)
                codes, texts = pd.factorize(frame[group].to_numpy(object))
                columns[n] = np.array([split(text)[at] for text in texts], object)[codes]
            yield Chunk(pd.DataFrame(columns, frame.index, dtype=object), broken)

    sample = [[*lead(a), time, *middle, *tail(z), verb] for a, time, verb, *middle, z in found]
    return Layout(_COMMON, header, sample, chunks, roles)


def _fields(text: str) -> list[str]:
    fields = [quoted or plain for quoted, plain in _FIELD.findall(text)]
    firsts = [field.partition(",")[0] for field in fields]
    return [a if ADDRESS.fullmatch(a) else field for a, field in zip(firsts, fields, strict=True)]


def _leading_fields(text: str) -> list[str]:
    """The user's name may hold spaces. It follows the host and the ident, mostly a dash."""
    fields = _fields(text)
    if len(fields) < 4 or "-" in fields[-1:] or ADDRESS.fullmatch(fields[-3]):
        return fields
    addresses = [n for n, field in enumerate(fields[:-2]) if ADDRESS.fullmatch(field)]
    start = addresses[-1] if addresses else 0
    if "-" in fields[start + 1 : -1]:
        name = fields.index("-", start + 1) + 1
    else:
        name = start + 2 if addresses else len(fields) - 1
    return [*fields[:name], " ".join(fields[name:])]


def check_host(layout: Layout, reading: Reading) -> None:
    """The host's place may hold a virtual host or a proxy, with the client in another field."""
    if layout.description != _COMMON or reading.user_column is not None or reading.spread:
        return
    hosts = len(set(layout.cells[host := layout.header.index("host")]))
    for n, cells in enumerate(layout.cells):
        if n != host and mostly(cells, ADDRESS.fullmatch) and len(set(cells)) > hosts:
            if n < host or hosts == 1:
                raise layout.refusal(
                    f"the client could be in column {host + 1} or {n + 1}; say which with "
                    "--user-column."
                )
            reading.warn(
                f"the users are the hosts in column {host + 1}. If those are proxies, "
                f"use --user-column {n + 1}."
            )


def _squid_layout(table: Text) -> Layout | None:
    line = re.compile(_SQUID)
    if not mostly(table.lines, line.match):
        return None
    sample = [list(found.groups()) for found in map(line.match, table.lines) if found]
    header = ["time", "elapsed", "client", "status", "bytes", "method", "url", "ident"]
    roles = {"time": 0, "user": 2, "status": 3, "size": 4, "method": 5, "file": 6}
    return Layout("Squid's native log", header, sample, lambda _: table.matches(_SQUID), roles)
