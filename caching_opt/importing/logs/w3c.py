"""The W3C extended log format, as IIS and CloudFront write it.

A `#Fields` line names the columns until the next one. The prefix c- is the client's and s- the
server's, and a dash is an empty cell.
"""

import re
from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from caching_opt.importing.logs import names
from caching_opt.importing.logs.evidence import mostly
from caching_opt.importing.logs.layout import Layout
from caching_opt.importing.tables.delimited import cut_plain, is_blank, split_block, split_rows
from caching_opt.importing.tables.table import Chunk, Wanted, plain_name
from caching_opt.importing.tables.text import Text
from caching_opt.problem.errors import InputError

_FIELDS = re.compile(r"^#[ \t]*fields:(.*)", re.IGNORECASE | re.MULTILINE)
_DIRECTIVE = re.compile(r"\n#.*")
_ROLES = {
    "user": ["cip", "cdns", "csusername", *(name for name in names.USER if name not in names.HOST)],
    "file": ["csuristem", "csuri", "csurl", *names.FILE],
    "size": ["scbytes", "bytes"],
    "method": names.METHOD,
    "status": names.STATUS,
}


def w3c_layout(table: Text) -> Layout | None:
    start = next((n for n, line in enumerate(table.lines) if _FIELDS.match(line)), None)
    if start is None:
        return None
    lines: list[str] = []
    header = _names(table.lines[start])
    if not any(name.lower().startswith(("c-", "cs-")) and "," not in name for name in header):
        return None
    for line in table.lines[start + 1 :]:
        if _FIELDS.match(line) and _names(line) != header:
            if lines:
                break
            header = _names(line)
        lines += [line] * (not line.startswith("#"))
    if not lines:
        raise InputError("there is a header, but no records.")
    delimiter = "\t" if mostly(lines, lambda line: line.count("\t") >= len(header) - 1) else " "
    rows = [row.filled for row in split_rows("\n".join(lines), delimiter, 1)]
    if not (sample := [row for row in rows if len(row) == len(header)]):
        raise InputError(
            f"its #Fields line names {len(header)} fields, but its first record has {len(rows[0])}."
        )
    plain = [plain_name(name) for name in header]
    filled = [name for n, name in enumerate(plain) if any(row[n] != "-" for row in sample)]
    roles = {}
    for role, known in _ROLES.items():
        if name := next((name for name in known if name in filled), None):
            roles[role] = plain.index(name)
    chunks = partial(_chunks, table, delimiter, header, sample)
    return Layout("a W3C extended log", header, sample, chunks, roles)


def _names(line: str) -> list[str]:
    return line.partition(":")[2].split()


def _chunks(
    table: Text, delimiter: str, header: list[str], sample: list[list[str]], wanted: Wanted
) -> Iterator[Chunk]:
    """The columns are numbered as in `header`, whatever order later lines give them."""
    for line, text, fields in _sections(table, header):
        for name in (header[n] for n in wanted.all if header[n] not in fields):
            raise InputError(f'line {line}: the #Fields line lacks "{name}", which an earlier has.')
        at = {n: fields.index(header[n]) for n in wanted.all}
        is_labels = not (wanted.text or wanted.numbers)
        if is_labels and (plain := cut_plain(text, delimiter, len(fields), [*at.values()])):
            index = pd.RangeIndex(line, line + len(plain[0]))
            yield Chunk(pd.DataFrame(dict(zip(at, plain, strict=True)), index, copy=False), [])
            continue
        own = Wanted(*([at[n] for n in columns] for columns in wanted))
        widths = [[row[header.index(f)] if f in header else "" for f in fields] for row in sample]
        frame, broken = split_block(line, text, delimiter, len(fields), own, widths)
        # In a line that is too short, any cell may be in the wrong column.
        is_short = is_blank(frame[len(fields) - 1])
        if is_short.any():
            is_empty = np.all([is_blank(frame[n][is_short]) for n in frame], axis=0)
            broken = sorted([*broken, *frame.index[is_short][~is_empty]])
            frame = frame[~is_short]
        yield Chunk(frame[list(at.values())].set_axis(list(at), axis=1), broken)


def _sections(table: Text, fields: list[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Runs of lines with the same fields. Directives become blank lines."""
    for line, text in table.blocks():
        if "#" not in text:
            yield line, text, fields
            continue
        parts, text = [(0, fields)], "\n" + text
        for found in _DIRECTIVE.finditer(text):
            if _FIELDS.match(found[0][1:]) and _names(found[0]) != parts[-1][1]:
                parts.append((found.start(), _names(found[0])))
        for (start, fields), (end, _) in zip(parts, [*parts[1:], (len(text) - 1, [])], strict=True):
            part = _DIRECTIVE.sub("\n", text[start:end])[1:] + "\n"
            if part.strip():
                yield line, part, fields
            line += text.count("\n", start, end)
