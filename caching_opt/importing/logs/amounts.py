"""The counts and the sizes in a log's columns."""

from collections.abc import Callable

import numpy as np

from caching_opt.importing.logs.records import Records
from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.numbers import parse_numbers
from caching_opt.importing.tables.workbook import Source
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_CACHE, MAX_VALUE

# Codes, with -1 for an empty cell, and the text that each stands for.
Coded = tuple[np.ndarray, np.ndarray]


def amounts(
    column: Coded, role: str, place: Callable[[int], str], reading: Reading, delimiter: str
) -> np.ndarray:
    """A `count` or a `size` for each record, and NaN where there is none."""
    codes, labels = column
    used = np.flatnonzero(np.bincount(codes + 1, minlength=len(labels) + 1)[1:])

    def first_place(n: int) -> str:
        return place(int(np.argmax(codes == used[n])))

    values = np.full(len(labels) + 1, np.nan)
    found, _ = parse_numbers(labels[used], first_place, reading.decimal, delimiter, role == "size")
    is_size = role == "size"
    causes = [
        (found < 0, f"is negative; a {role} must be 0 or more"),
        (found > (MAX_CACHE if is_size else MAX_VALUE), "is too large"),
        (is_size & (found != np.floor(found)) & (found > 0), "is not whole; use a smaller unit"),
    ]
    for wrong, cause in causes:
        for n in np.flatnonzero(wrong).tolist():
            raise InputError(f"{first_place(n)}: {labels[used[n]][:40]} {cause}.")
    values[used] = found
    return values[codes]


def with_sizes(
    source: Source, records: Records, size: np.ndarray, is_whole: np.ndarray, reading: Reading
) -> Records:
    """A file's size is the largest that it was sent with, if possible in a reply that `is_whole`.

    Other replies hold a part, nothing, or an error page. Files with no size at all are left out.
    """
    size, (largest, whole) = np.nan_to_num(size), np.zeros((2, len(records.files)))
    np.maximum.at(largest, records.file, size)
    np.maximum.at(whole, records.file[is_whole], size[is_whole])
    sizes = np.where(whole > 0, whole, largest).astype(np.int64)
    if not sizes.any():
        raise InputError("the column of sizes holds no size above 0.")
    varying = len(np.unique(records.file[(size > 0) & (size != sizes[records.file])]))
    reading.say(
        f"{source}: sizes are from {sizes[sizes > 0].min():,} to {sizes.max():,}. {varying:,} "
        "file(s) come with several, and get their largest (with status 200, where that is logged)."
    )
    kept = records.where(sizes[records.file] > 0)
    if len(kept.file) < len(records.file):
        lost = np.unique(records.file[sizes[records.file] == 0])
        reading.warn(
            f"{source}: left out {len(lost):,} file(s) that never have a size above 0, such as "
            f"{records.files[lost[0]][:80]!r}, and their {records.requests - kept.requests:,.10g} "
            "request(s)."
        )
    known = np.flatnonzero(sizes)
    file = (np.cumsum(sizes > 0, dtype=np.int32) - 1)[kept.file]
    return kept._replace(file=file, files=records.files[known], sizes=sizes[known])
