"""Which end of a link sends, and delays as a list with a sender and a receiver on each row."""

import re
from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.logs.evidence import ADDRESS, is_stamps, mostly
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.grid import all_rows
from caching_opt.importing.tables.labels import names_labels
from caching_opt.importing.tables.matrix import NO_LINK, check_values
from caching_opt.importing.tables.numbers import is_value, parse_numbers
from caching_opt.importing.tables.table import (
    FEW_COLUMNS,
    Row,
    Table,
    asked_column,
    bare_name,
    numbered,
)
from caching_opt.importing.tables.triangle import steps
from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.fields import check_size

DELAY = re.compile(r"delay|latenc|rtt|(?<!p)ping(?!s)|owd|^((time)?ms|weight|cost|seconds|frames)$")
_ARROW = re.compile(r"<?[-=]+>|--|→")
TYPICAL, SPREAD = re.compile(r"avg|mean|average|median"), re.compile(r"std|dev|jitter|var")
NO_DELAY = re.compile(r"dist|km|bandwidth|bw|bps|capacity|rate|loss|hop|rssi|snr|count|port")
# The two ends of a link. Only beside the other does a server or a client say which it is.
_NODE = r"(?:node|host|user|device|site)?s?(?:id|ip|name|addr|address)?"
_SENDER = re.compile(rf"(?:source|src|from|sender|origin|tx|transmitter|start){_NODE}")
_RECEIVER = re.compile(rf"(?:target|dst|dest|destination|to|receiver|rx|end){_NODE}")
_FIRST_END, _SECOND_END = (re.compile(rf"(?=..){_NODE}[{end}]") for end in ("1a", "2b"))
_SERVES, _ASKS = re.compile(r"(server|cache|helper)s?"), re.compile(r"(client|user|customer)s?")
_DOWN, _ACROSS = re.compile(r"[↓⬇▼]|\brows?\b"), re.compile(r"[→➡►▶]|->|\bcol(umn)?s?\b")
_UNITS = {unit: unit for unit in ("s", "ms", "µs", "ns", "hops", "frames")}
_UNITS |= {"sec": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "us": "µs", "μs": "µs"}


class Links(NamedTuple):
    """The columns of a list, whose rows follow line `after`."""

    sender: int
    receiver: int
    header: list[str] | None
    after: int
    sample: list[list[str]]

    def name(self, column: int) -> str:
        return f'"{self.header[column]}"' if self.header else str(column + 1)


def find_links(table: Table, reading: Reading) -> Links | None:
    """`None` if the table is a matrix."""
    is_stated = reading.delay_labels == "links" or reading.delay_column is not None
    is_triangle = len(steps(table.data)) > 2
    if (reading.delay_labels or is_triangle) and not is_stated:
        return None
    for row in table.head[:30]:
        header = table.comment(row) or row.filled
        ends, sample = named_ends(header), sample_after(table, row.line)
        if ends and sample and len(header) > 2 and not _labels_both_sides(header, sample):
            return Links(*ends, header, row.line, sample)

    rows = [row for row in table.data if len(row.filled) > 2]
    if not rows:
        if is_stated:
            raise InputError("a list of links needs a sender, a receiver and a delay on each row.")
        return None
    first = rows[0].filled
    has_header = table.names is not None or not any(
        is_value(cell) or re.fullmatch(r"[\d.,]+ ?[mµu]?s", cell) for cell in first[2:] if cell
    )
    if not (sample := sample_after(table, after := rows[0].line - (not has_header))):
        return None
    found = Links(*_likely_ends(sample), first if has_header else None, after, sample)
    return found if is_stated or _is_list(found, reading) else None


def named_ends(header: list[str]) -> tuple[int, int] | None:
    names = [bare_name(cell) for cell in header]
    roles = [(_SENDER, _RECEIVER)]
    if any(map(DELAY.search, names)):  # Or else node1 and node2 are a matrix's labels.
        roles.append((_FIRST_END, _SECOND_END))
    for pair in roles:
        a, b = ([n for n, name in enumerate(names) if role.fullmatch(name)] for role in pair)
        if ends := list(product(a, b)):
            # An id goes with an id, and a name with a name.
            return min(ends, key=lambda e: names[e[0]][-2:] != names[e[1]][-2:])
    return None


def rows_send(corner: str) -> bool | None:
    """Whether a corner such as `from\\to` makes each row a sender. `None` if it does not say."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?i:(?<=from|.src)(?=to|dst))|_", " ", corner).casefold()
    words = re.findall(r"[^\W\d]+", text)
    for sender, receiver in ((_SENDER, _RECEIVER), (_SERVES, _ASKS)):
        ends = [word for word in words if sender.fullmatch(word) or receiver.fullmatch(word)]
        sides = [bool(sender.fullmatch(word)) for word in ends]
        if len(set(sides)) >= 1 + (sender is _SERVES):
            break
    else:
        return None
    # The rows are named first, unless arrows or words say otherwise. "from → to" does not.
    down, across = _DOWN.search(text), _ACROSS.search(text)
    is_turned = bool(across and (across.start() < down.start() if down else len(set(sides)) == 1))
    return sides[0] != is_turned


def _likely_ends(rows: list[list[str]]) -> tuple[int, int]:
    """The first two columns, but for a time or a row number before them, or an arrow between."""
    if len(rows[0]) < 4:
        return 0, 1
    first, second, third, *_ = zip(*rows, strict=True)
    if all(map(_ARROW.fullmatch, second)):
        return 0, 2
    are_words = not any(map(is_value, second + third))
    if is_stamps(first) and not is_stamps(second):
        return 1, 2
    is_tag = all(map(is_value, first)) or set(second) & set(third)
    if are_words and is_tag and not set(first) & set(second):
        return 1, 2
    counts = [str(n) for n in range(len(rows) + 1)]
    is_numbered = list(first) in (counts[1:], counts[:-1]) and len(rows) > len(rows[0]) + 1
    # A chain is numbered too, but its ends are the same few nodes.
    is_apart = len(set(second + third)) < len(set(first + second))
    return (1, 2) if is_numbered and is_apart and all(map(str.isdecimal, third)) else (0, 1)


def sample_after(table: Table, after: int) -> list[list[str]]:
    rows = [row for row in table.data if row.line > after]
    width = max((len(row.filled) for row in rows), default=0)
    return [row.padded(width) for row in rows]


def _labels_both_sides(header: list[str], sample: list[list[str]]) -> bool:
    """A matrix may have nodes called "source" and "target", or a corner that spaces split."""
    if header[1] in ("\\", "/"):
        return True
    return any({row[n] for row in sample if row[n:]} >= set(header) - {header[n]} for n in (0, -1))


def _is_list(found: Links, reading: Reading) -> bool:
    rows, width = found.sample, len(found.sample[0])
    ends = [cell for row in rows for cell in (row[found.sender], row[found.receiver])]
    if not all(ends) or (found.header and _labels_both_sides(found.header, rows)):
        return False
    if len({re.sub(r"(?<=\D)\d+$", "#", name) for name in (found.header or [])[1:]}) == 1:
        return False  # As in "user, h0, h1": the columns are of one kind.
    receivers = [row[found.receiver] for row in rows]
    if not any(is_value(cell) and not ADDRESS.fullmatch(cell) for cell in receivers):
        return len(rows) < 3 or len(set(ends)) < len(ends) or width == 3
    if width > FEW_COLUMNS or not all(map(str.isdecimal, ends)):
        return False
    has_row_each = len({row[0] for row in rows}) == len(rows)
    is_by_user = found.header and names_labels(found.header[0]) and has_row_each
    if is_by_user and not any(DELAY.search(bare_name(cell)) for cell in found.header or []):
        return False
    if abs(len(rows) - width) > 1 and len(rows) > 1:
        return width == 3 or 2 * len(set(ends)) <= len(ends)
    # So few rows of numbers could be a matrix, with labels or without.
    pairs = {(row[0], row[1]) for row in rows if row[0] != row[1]}
    if len(pairs) < len(rows) or (len(rows) > 1 and len(set(ends)) > len(rows) + 1):
        return False
    if found.header:
        is_graph = re.fullmatch(r"uv[dct]|ij[dctw]", "".join(found.header))
        is_named = any(DELAY.search(bare_name(cell)) for cell in found.header[2:])
        return bool(found.header[0] and (is_named or is_graph))
    size = min(len(rows), width)
    corners = [row[:size] for row in rows[:size]], [row[-size:] for row in rows[-size:]]
    if len(rows) > 1 and any(_looks_square(corner) for corner in corners):
        return False
    if len(rows) != width:
        return width == 3
    if not reading.has_base:
        return False  # Then the diagonal is needed, and a matrix has one.
    raise InputError(
        "this could be a matrix, or a list of links; say which with --delay-labels none or "
        f"--delay-labels links.\n{numbered(rows)}"
    )


def _looks_square(rows: list[list[str]]) -> bool:
    diagonal = {row[n] for n, row in enumerate(rows)}
    is_symmetric = rows == [list(column) for column in zip(*rows, strict=True)]
    return len(rows) > 2 * (diagonal != {"0"}) and (len(diagonal) == 1 or is_symmetric)


def link_rows(table: Table, found: Links, reading: Reading, column: int = 0) -> list[Row]:
    """Every row of the list. Each has both ends, and in a text file it reaches `column`."""
    rows = [row for row in all_rows(table, reading, lambda _: False) if row.line > found.after]
    rows = [row for row in rows if row.filled != found.header]
    width = len(found.header or found.sample[0])
    if not rows:
        raise InputError("there is a header, but no links.")
    for row in rows:
        if not (row.cell(found.sender) and row.cell(found.receiver)):
            raise InputError(f"row {row.line} does not name both ends of a link.")
        if len(row.filled) > width or (table.is_text and len(row.cells) <= column):
            raise InputError(f"row {row.line} has {len(row.filled)} cells, and not {width}.")
    return rows


def link_values(
    table: Table, found: Links, column: int, reading: Reading
) -> tuple[np.ndarray, np.ndarray]:
    """The sender and the receiver of each row, and its delay."""
    rows, used = link_rows(table, found, reading, column), (found.sender, found.receiver, column)
    cells = np.array([[row.cell(n) for n in used] for row in rows], object)

    def place(n: int) -> str:
        return f"row {rows[n].line}, column {found.name(column)}"

    values, _ = parse_numbers(cells[:, 2], place, reading.decimal, table.delimiter, True)
    check_values(values, "delay", place, False)
    return cells[:, :2], values


def link_matrix(table: Table, found: Links, reading: Reading) -> pd.DataFrame:
    """As a delay matrix is read: [receiver, sender], with NaN for no link."""
    column, name = delay_column(found, reading), found.name
    cells, values = link_values(table, found, column, reading)
    nodes = in_order(cells.flat, reading)
    try:
        check_size(count := len(nodes), 1)
    except TooLargeError as error:
        raise TooLargeError(f"{error} For more, use --links or --graph.") from None
    pair = nodes.get_indexer(cells[:, 1]) * count + nodes.get_indexer(cells[:, 0])
    measured = pd.Series(np.where(np.isinf(values) | (values == NO_LINK), np.nan, values))
    means = measured.groupby(pair).mean()
    receiver, sender = np.divmod(means.index.to_numpy(), count)
    delay = np.full((count, count), np.nan)
    delay[sender, receiver] = means
    delay[receiver, sender] = means
    one_way = np.count_nonzero(~np.isin(sender * count + receiver, means.index) & means.notna())
    reading.say(
        f"{table.description}; {len(cells):,} links among {count:,} nodes, with the sender "
        f"in column {name(found.sender)}, the receiver in {name(found.receiver)} and the delay in "
        f"{name(column)}. {one_way:,} link(s) are given one way only, and count both ways."
    )
    if repeats := len(cells) - len(means):
        reading.say(f"{repeats:,} row(s) repeat a link, which gets its mean delay.")
    if missing := int(measured.isna().sum()):
        reading.say(f"{missing:,} delay(s) are -1, empty or infinite, and are left out.")
    return pd.DataFrame(delay, nodes, nodes)


def delay_unit(header: str) -> str | None:
    """The unit at the end of a name such as `delay_ms`, `latencyUs` or `time (s)`."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", header).lower())
    return _UNITS.get(words[-1]) if words else None


def in_order(names: Iterable[str], reading: Reading) -> pd.Index:
    """The nodes that a list names, each once."""
    nodes = pd.Index(sorted(set(names), key=natural_order), dtype=object)
    if (twice := nodes.str.casefold().duplicated()).any():
        reading.warn(
            f'"{nodes[twice][0]}" also comes in another letter case, which is read as another node.'
        )
    return nodes


def natural_order(name: str) -> list[int | str]:
    """A key by which 2 comes before 10."""
    parts = re.split(r"([0-9]{1,99})", name)
    return [*(int(part) if n % 2 else part for n, part in enumerate(parts)), -1, name]


def delay_column(found: Links, reading: Reading) -> int:
    header, rows = found.header, found.sample
    width = len(header or rows[0])
    if reading.delay_column is not None:
        column = asked_column(reading.delay_column, header, width, "--delay-column")
        if column in (found.sender, found.receiver):
            raise InputError(f"--delay-column: column {column + 1} holds an end of the links.")
        return column
    spare = [n for n in range(width) if n not in (found.sender, found.receiver)]
    if not header:  # What stands before the ends is a time or a row number.
        spare = [n for n in spare if n > found.receiver]
    cells = {n: [row[n] for row in rows if row[n:] and row[n]] for n in spare}
    numeric = [n for n in spare if mostly(cells[n], is_value) and not is_stamps(cells[n])]
    names = {n: bare_name(header[n]) if header else "" for n in spare}
    named = [n for n in spare if DELAY.search(names[n]) and not SPREAD.search(names[n])]
    named = [n for n in named if not NO_DELAY.search(names[n])] or named
    named = [n for n in named if "weight" not in names[n] and "cost" not in names[n]] or named
    named = [n for n in named if TYPICAL.search(names[n])] or named
    likely = named or [n for n in numeric or spare if not NO_DELAY.search(names[n])]
    if len(likely) > 1 and not header:
        reading.warn(
            f"the delay is taken from column {likely[0] + 1}, not from {likely[1] + 1}. "
            "If that is wrong, use --delay-column."
        )
    elif len(likely) != 1:
        raise InputError(
            "this is a list of links, but it is unclear which column holds the delay; name it "
            f"with --delay-column.\n{numbered([header or [], *rows])}"
        )
    return likely[0]
