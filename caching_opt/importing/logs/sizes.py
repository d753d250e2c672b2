"""The size of each file, from the sizes of the replies in a log."""

import numpy as np

from caching_opt.importing.logs.records import Records
from caching_opt.importing.reading import Reading
from caching_opt.problem.errors import InputError


def with_sizes(
    records: Records, size: np.ndarray, is_whole: np.ndarray, reading: Reading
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
        f"sizes are from {sizes[sizes > 0].min():,} to {sizes.max():,}. {varying:,} "
        "file(s) come with several, and get their largest (with status 200, where that is logged)."
    )
    kept = records.where(sizes[records.file] > 0)
    if len(kept.file) < len(records.file):
        lost = np.unique(records.file[sizes[records.file] == 0])
        reading.warn(
            f"left out {len(lost):,} file(s) that never have a size above 0, such as "
            f"{records.files[lost[0]][:80]!r}, and their {records.requests - kept.requests:,.10g} "
            "request(s)."
        )
    known = np.flatnonzero(sizes)
    file = (np.cumsum(sizes > 0, dtype=np.int32) - 1)[kept.file]
    return kept._replace(file=file, files=records.files[known], sizes=sizes[known])
