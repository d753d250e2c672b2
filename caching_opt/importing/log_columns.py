"""Which column of a log is which, or the question that would settle it."""

import re
import shlex

from caching_opt.importing import names, times
from caching_opt.importing.cells import is_number, is_value
from caching_opt.importing.columns import Columns
from caching_opt.importing.options import Reading
from caching_opt.importing.tables.servers import ADDRESS
from caching_opt.importing.tables.table import InputTable, Listed, Row
from caching_opt.problem.errors import InputError

_READS = re.compile(r"(?i)(.*[._])?[hm]?(get|read).*|r")
_WRITES = re.compile(
    r"(?i)(.*[._])?[hm]?(post|head|put|del|options|patch|connect|set|add|write|replace|cas|incr"
    r"|decr|append|prepend|update|insert|remove|purge|touch|list|copy).*|w"
)
# A column with such a name may count the line's requests, or be a fact about the file.
_MAY_COUNT = re.compile(
    r"(count|cnt|requests|reqs|views|hits|plays|clicks|downloads|accesses|visits|occurrences)$"
    r"|^num|^(value|times|quantity|qty|total)$"
)


def log_columns(table: InputTable, reading: Reading, needs_times: bool) -> Columns:
    columns = Columns(_as_column(table, reading), reading, reading.has("file_column"))
    sides = ["user", "file"][bool(reading.spread) :]
    columns.by_flags(*sides, "time", "count", "size", "operation")
    if table.roles is None and not columns.header:
        _by_layout(columns, sides)
    columns.by_names(*sides, "operation")
    if needs_times or len(columns.called("time")) == 1:
        columns.by_names("time")
    if not set(sides) <= set(columns.roles):
        raise _which(columns, sides)
    _add_others(columns)
    _check_time(columns, needs_times)
    _check_operation(columns)
    _check_client(columns)
    return columns


def is_read(operation: str, reading: Reading) -> bool:
    value = str(reading.operation_column).partition("=")[2]
    return operation == value if value else bool(_READS.fullmatch(operation))


def _by_layout(columns: Columns, sides: list[str]) -> None:
    """A user, a file and a time; or with no users, files alone. `::` is MovieLens's mark."""
    filled = sorted({*columns.spare, *columns.roles.values()})
    layouts = {1: ["file"], 3: ["user", "file", "time"]}
    layouts[4] = ["user", "file", "rating", "time"] * (columns.table.delimiter == "::")
    layout = dict(zip(layouts.get(len(filled), []), filled, strict=False))
    stamps = [n for n in filled if times.are_stamps(columns.cells[n])]
    is_kind = stamps[-1:] == filled[-1:] and filled[0] not in stamps if filled[1:] else True
    if layout and is_kind and columns.start.is_bare and columns.roles.items() <= layout.items():
        columns.roles = {role: n for role, n in layout.items() if role in (*sides, "time")}


def _which(columns: Columns, sides: list[str]) -> InputError:
    """The numbers on offer follow the documented order, and are for the user to correct."""
    stamps = [n for n in columns.spare if times.are_stamps(columns.cells[n])][:1]
    others = [n + 1 for n in columns.spare if n not in stamps] + [1, 2, 3]
    missing = [role for role in sides if role not in columns.roles]
    time = [f"--time-column {n + 1}" for n in stamps if "time" not in columns.roles]
    flags = [f"--{role}-column {n}" for role, n in zip(missing, others, strict=False)]
    answers = {" ".join(flags + time): "with the numbers that fit"}
    if not (columns.header or stamps) and len(columns.spare) > len(missing):
        counted = f"{' '.join(flags)} --count-column {others[len(missing)]}"
        answers[counted] = "if a line stands for several requests"
    if "user" in missing:
        file = [f"--file-column {others[0]}"] * ("file" in missing and len(columns.spare) > 1)
        answers[" ".join([*file, *time, "--spread 10"])] = "to deal a trace to 10 users"
    return columns.table.question(
        f"nothing says which column is the {' or '.join(missing)}", answers
    )


def _add_others(columns: Columns) -> None:
    """The count, the status of a reply that has a size, and the query of a URL."""
    reading = columns.reading
    file = columns.name(columns.roles["file"])
    is_path = not reading.file_column and re.search("(?i)ur[il]|path|page|request", file)
    for role, is_wanted in (("status", reading.size_column), ("query", is_path)):
        for n in columns.called(role)[: bool(is_wanted)]:
            columns.take(role, n)
    if reading.count_column is not None or columns.table.roles is not None or not columns.header:
        return
    numeric = [n for n in columns.spare if is_number(columns.cells[n][0])]
    if set(columns.called("count")) & set(numeric):
        return columns.by_names("count")
    for n in numeric:
        name = columns.header[n]
        is_time = "time" in columns.roles or times.are_stamps(columns.cells[n])
        is_unknown = not (names.roles_of(name) or is_time or re.search("(?i)time|unix|id$", name))
        if is_unknown or _MAY_COUNT.search(names.plain(name)):
            raise columns.table.question(
                f"column {columns.name(n)} may count requests",
                {f"--count-column {n + 1}": "if it does", "--count-column none": "if not"},
            )


def _check_time(columns: Columns, needs_times: bool) -> None:
    """Counting needs none, and a column such as the day of the week then does no harm."""
    reading = columns.reading
    if "time" in columns.roles and reading.time_column is None:
        cells = columns.cells[columns.roles["time"]]
        if not any(is_number(cell) or times.is_date(cell) for cell in cells):
            del columns.roles["time"]
    if "time" not in columns.roles:
        stamps = [n for n in columns.spare if times.are_stamps(columns.cells[n])] or [0]
        if needs_times or reading.dates or reading.time_unit:
            answer = {f"--time-column {stamps[0] + 1}": "with the number that fits"}
            raise columns.table.question("nothing says which column is the time", answer)


def _check_operation(columns: Columns) -> None:
    def are_operations(n: int) -> bool:
        cells = columns.cells[n]
        return 2 * sum(bool(_READS.fullmatch(c) or _WRITES.fullmatch(c)) for c in cells) > len(
            cells
        )

    is_stated = "=" in str(columns.reading.operation_column)
    none = {"--operation-column none": "if every line is a request"}
    if (n := columns.roles.get("operation")) is not None:
        if columns.table.roles is None and not (are_operations(n) or is_stated):
            cause = f"column {columns.name(n)} does not hold operations such as GET or write"
            flags = f"--operation-column {shlex.quote(f'{n + 1}={columns.cells[n][0]}')}"
            raise columns.table.question(cause, none | {flags: "with the value that reads"})
    elif columns.reading.operation_column is None:
        for n in filter(are_operations, columns.spare):
            if any(map(_WRITES.fullmatch, columns.cells[n])):
                answer = {f"--operation-column {n + 1}": "to count only the reads"}
                raise columns.table.question(f"column {n + 1} may hold operations", answer | none)


def _check_client(columns: Columns) -> None:
    """In a server's log, the host's place may hold a virtual host or a proxy."""
    if not columns.table.roles or columns.reading.user_column or "user" not in columns.roles:
        return
    host = columns.roles["user"]
    for n in columns.spare:
        addresses = set(filter(ADDRESS.fullmatch, columns.cells[n]))
        if len(addresses) > len(set(columns.cells[host])):
            answers = {f"--user-column {k + 1}": f"for {columns.name(k)}" for k in (host, n)}
            raise columns.table.question("two columns could hold the client", answers)


def _as_column(table: InputTable, reading: Reading) -> InputTable:
    """A trace that lists its files on one line becomes a column. Other tables stay as they are."""
    *above, last = [row for row in table.head if not row.is_comment] or table.head
    cells = last.filled
    # As a list in Python, JSON or MATLAB.
    if listed := re.fullmatch(r"[^\[]*\[([^\[\]]*)\];?", ",".join(cells)):
        cells = re.findall(r"[^\s,;\"']+", listed[1])
    is_alone = all(len(row.filled) == 1 and not is_value(row.cells[0]) for row in above[-2:])
    is_header = len(set(cells)) == len(cells) and names.named(cells[:100], "file")
    is_record = len(cells) <= 3 or any(times.are_stamps([cell]) for cell in cells[:12])
    is_flagged = reading.has("user_column") or reading.has("file_column")
    if table.header or above[2:] or not is_alone or is_header or is_record or is_flagged:
        return table
    if not reading.spread:
        cause = f"line {last.line} is a sequence of {len(cells):,} files, with no users"
        raise table.question(cause, {"--spread 10": "to deal it to 10 users"})
    rows = [Row(last.line, [cell]) for cell in cells if cell]
    return Listed(f"a sequence of files on line {last.line}", rows.__iter__, ["file"])
