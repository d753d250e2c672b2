"""Who asked for what. Nothing dense is made unless it is asked for."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from caching_opt.importing.options import Reading
from caching_opt.problem.errors import InputError, TooLargeError
from caching_opt.problem.fields import check_size, whole_number
from caching_opt.problem.requests import Requests
from caching_opt.radio.draws import Draws

MAX_REQUESTS = 2 * 10**8
_DEALING = 201


class Demand(NamedTuple):
    """Users × files, dense or sparse. `users` has no columns: it is what gets paired with nodes."""

    counts: np.ndarray | sparse.csr_array
    users: pd.DataFrame
    files: pd.Index
    sizes: np.ndarray | None = None

    def table(self) -> pd.DataFrame:
        """`attrs["file_size"]` has the sizes, if there are any."""
        counts = self.counts if isinstance(self.counts, np.ndarray) else self.counts.toarray()
        frame = pd.DataFrame(counts, self.users.index, self.files, copy=False)
        frame.attrs = self.users.attrs
        if self.sizes is not None:
            frame.attrs["file_size"] = self.sizes.tolist()
        return frame

    def with_rows(self, count: int) -> np.ndarray | sparse.csr_array:
        """The counts, followed by users with no demand."""
        if not (spare := count - len(self.users)):
            return self.counts
        if isinstance(self.counts, np.ndarray):
            return np.pad(self.counts, ((0, spare), (0, 0)))
        return sparse.vstack([self.counts, sparse.csr_array((spare, len(self.files)))], "csr")


class Records(NamedTuple):
    """`count` and `time` are by record, and `sizes` by file. With no count, each is one request."""

    user: np.ndarray
    file: np.ndarray
    users: np.ndarray
    files: np.ndarray
    count: np.ndarray | None = None  # type: ignore[assignment]
    time: np.ndarray | None = None
    sizes: np.ndarray | None = None

    @property
    def requests(self) -> float:
        return len(self.file) if self.count is None else float(self.count.sum())

    def where(self, kept: np.ndarray) -> "Records":
        """By a mask, or by positions."""
        if kept.dtype == bool and kept.all():
            return self
        count, time = (None if part is None else part[kept] for part in (self.count, self.time))
        return self._replace(user=self.user[kept], file=self.file[kept], count=count, time=time)

    def one_by_one(self, purpose: str) -> "Records":
        """A record for each request."""
        if self.count is None:
            return self
        for count in self.count[self.count % 1 > 0]:
            raise InputError(f"{purpose} needs whole counts, and {count:g} is not one.")
        if self.requests > MAX_REQUESTS:
            raise TooLargeError(f"the limit for {purpose} is {MAX_REQUESTS:,} counted requests.")
        every = np.repeat(np.arange(len(self.file), dtype=np.int32), self.count.astype(np.int64))
        return self._replace(count=None).where(every)

    def demand(self) -> Demand:
        shape = len(self.users), len(self.files)
        # Counts add up in the order of the records, which SciPy would not promise.
        code, pairs = pd.factorize(self.user.astype(np.int64) * shape[1] + self.file)
        totals = np.bincount(code, self.count, len(pairs)).astype(float, copy=False)
        counts = sparse.csr_array((totals, np.divmod(pairs, max(shape[1], 1))), shape)
        users, files = (pd.Index(labels, dtype=labels.dtype) for labels in (self.users, self.files))
        return Demand(counts, pd.DataFrame(index=users), files, self.sizes)


def records_from(log: Requests) -> Records:
    users, files = (
        np.arange(count) if labels is None else np.array(labels, object)
        for labels, count in zip((log.users, log.files), log.shape, strict=True)
    )
    return Records(log.user, log.file, users, files, time=log.time, sizes=log.file_size)


def dealt(records: Records, users: int, seed: int) -> Records:
    """Each request goes to a random user. Those have numbers, and no labels."""
    records = records.one_by_one("--spread")
    user = (Draws(seed, _DEALING).uniform(len(records.file)) * users).astype(np.int32)
    return records._replace(user=user, users=np.arange(users))


def busiest(
    records: Records,
    users: int | None,
    files: int | None,
    reading: Reading,
    whole: tuple[str, ...],
    check: Callable[[int, int], None] = check_size,
) -> Records:
    """The busiest users, and then their most requested files. Ties go by label.

    The sides in `whole` stay complete and in order, if they have no limit.
    """
    kept, sizes = records, []
    for side, limit in (("user", users), ("file", files)):
        codes, labels = getattr(kept, side), getattr(kept, side + "s")
        asked = np.count_nonzero(np.bincount(getattr(records, side)))
        sizes.append(len(labels) if side in whole else asked)
        if limit is None and side in whole:
            continue
        totals = np.bincount(codes, kept.count, len(labels))
        most = len(labels) if limit is None else whole_number(limit, side + "s", 1)
        count = min(most, int(np.count_nonzero(totals)))
        candidates = np.flatnonzero(totals >= np.sort(totals)[-max(count, 1)])
        candidates = candidates[np.argsort(labels[candidates], kind="stable")]
        chosen = candidates[np.argsort(-totals[candidates], kind="stable")[:count]]
        rank = np.full(len(labels), -1, np.int32)
        rank[chosen] = np.arange(count)
        kept = kept._replace(**{side: rank[codes], side + "s": labels[chosen]})
        if side == "file" and kept.sizes is not None:
            kept = kept._replace(sizes=kept.sizes[chosen])
        kept = kept.where(getattr(kept, side) >= 0)
    try:
        check(len(kept.users), len(kept.files))
    except TooLargeError as error:
        raise TooLargeError(f"{error} Keep the busiest with --users and --files.") from None
    reading.note(
        f"Kept {len(kept.users):,} of {sizes[0]:,} users, {len(kept.files):,} of {sizes[1]:,} "
        f"files, and {kept.requests:,.10g} of {records.requests:,.10g} requests."
    )
    return kept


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
    reading.note(
        f"sizes are from {sizes[sizes > 0].min():,} to {sizes.max():,}. {varying:,} "
        "file(s) come with several, and get their largest (with status 200, where that is logged)."
    )
    kept = records.where(sizes[records.file] > 0)
    if len(kept.file) < len(records.file):
        lost = np.unique(records.file[sizes[records.file] == 0])
        reading.note(
            f"left out {len(lost):,} file(s) that never have a size above 0, such as "
            f"{records.files[lost[0]][:80]!r}, and their {records.requests - kept.requests:,.10g} "
            "request(s).",
            is_loss=True,
        )
    known = np.flatnonzero(sizes)
    file = (np.cumsum(sizes > 0, dtype=np.int32) - 1)[kept.file]
    return kept._replace(file=file, files=records.files[known], sizes=sizes[known])
