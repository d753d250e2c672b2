"""Squid's native log: time elapsed client code/status bytes method URL, and then more."""

import re

from caching_opt.importing.logs.evidence import mostly
from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.tables.text import Text

_HEADER = ["time", "elapsed", "client", "status", "bytes", "method", "url", "ident"]
_ROLES = {"time": 0, "user": 2, "status": 3, "size": 4, "method": 5, "file": 6}
_LINE = r" *(\d+(?:\.\d+)?) +(-?\d+) +(\S+) +([A-Z_]+/\d+)\S* +(\d+|-) +(\S+) +(\S+) +(\S+)"
_LINE = _LINE.replace(" ", r"[ \t]") + r"[^\n]*"


def squid_layout(table: Text) -> Layout | None:
    line = re.compile(_LINE)
    if not mostly(table.lines, line.match):
        return None
    sample = [list(found.groups()) for found in map(line.match, table.lines) if found]
    return Layout("Squid's native log", _HEADER, sample, lambda _: table.matches(_LINE), _ROLES)
