"""Who asked for what, as codes and labels. Nothing dense is made until the busiest are chosen."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.problem.errors import TooLargeError
from caching_opt.problem.fields import check_size, whole_number


class Coder:
    """Turns a column of text, given in chunks, into codes."""

    def __init__(self) -> None:
        self._codes: list[np.ndarray] = []
        self._labels = pd.Index([], dtype=object)

    def add(self, column: pd.Series) -> None:
        if isinstance(column.dtype, pd.CategoricalDtype):
            codes, labels = column.cat.codes.to_numpy(), column.cat.categories.to_numpy(object)
        else:
            codes, labels = pd.factorize(column.to_numpy(object))
        known = self._labels.get_indexer(pd.Index(labels, dtype=object))
        known[known < 0] = len(self._labels) + np.arange(len(new := labels[known < 0]))
        if len(new):
            self._labels = pd.Index(np.concatenate([self._labels, new]), dtype=object)
        self._codes.append(known.astype(np.int32)[codes])

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The codes, with -1 for an empty cell, and the labels without their padding."""
        merged, labels = pd.factorize(
            np.array([label.strip() or None for label in self._labels], object)
        )
        return merged.astype(np.int32)[np.concatenate(self._codes)], labels


class Records(NamedTuple):
    """`value` is each record's time or its count."""

    user: np.ndarray
    file: np.ndarray
    value: np.ndarray
    users: np.ndarray
    files: np.ndarray

    def where(self, kept: np.ndarray) -> "Records":
        return (
            self
            if kept.all()
            else self._replace(user=self.user[kept], file=self.file[kept], value=self.value[kept])
        )

    def table(self, weights: np.ndarray | None) -> pd.DataFrame:
        shape = len(self.users), len(self.files)
        counts = np.bincount(
            self.user.astype(np.int64) * shape[1] + self.file, weights, shape[0] * shape[1]
        )
        axes = (pd.Index(labels, dtype=object) for labels in (self.users, self.files))
        return pd.DataFrame(counts.reshape(shape).astype(float), *axes)


def busiest(
    records: Records, users: int | None, files: int | None, counted: bool, reading: Reading
) -> Records:
    """The busiest users, and then their most requested files. Ties go by label.

    With `counted`, values are counts, and a side with no limit stays whole and in order.
    """

    def requests(some: Records) -> float:
        return some.value.sum() if counted else len(some.user)

    kept, sizes = records, []
    for side, limit in (("user", users), ("file", files)):
        codes, labels = getattr(kept, side), getattr(kept, side + "s")
        sizes.append(
            len(labels) if counted else np.count_nonzero(np.bincount(getattr(records, side)))
        )
        if limit is None and counted:
            continue
        totals = np.bincount(codes, kept.value if counted else None, len(labels))
        count = min(
            len(labels) if limit is None else whole_number(limit, side + "s", 1),
            int(np.count_nonzero(totals)),
        )
        candidates = np.flatnonzero(totals >= np.sort(totals)[-max(count, 1)])
        candidates = candidates[np.argsort(labels[candidates], kind="stable")]
        chosen = candidates[np.argsort(-totals[candidates], kind="stable")[:count]]
        rank = np.full(len(labels), -1, np.int32)
        rank[chosen] = np.arange(count)
        kept = kept._replace(**{side: rank[codes], side + "s": labels[chosen]})
        kept = kept.where(getattr(kept, side) >= 0)
    try:
        check_size(len(kept.users), len(kept.files))
    except TooLargeError as error:
        raise TooLargeError(f"{error} Keep the busiest with --users and --files.") from None
    reading.say(
        f"Kept {len(kept.users):,} of {sizes[0]:,} users, {len(kept.files):,} of "
        f"{sizes[1]:,} files, "
        f"and {requests(kept):,.10g} of {requests(records):,.10g} requests."
    )
    return kept
