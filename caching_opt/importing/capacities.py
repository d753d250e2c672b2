"""A size for each cache, from a file: rows of label and size, or the sizes alone."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.importing import names
from caching_opt.importing.cells import some, unique_labels
from caching_opt.importing.columns import Columns
from caching_opt.importing.joining import has_labels, respelled
from caching_opt.importing.options import Reading
from caching_opt.importing.records import Demand
from caching_opt.importing.source import Source, source_of
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import InputTable, Listed, Row
from caching_opt.importing.totals import without_total_rows
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import whole_number
from caching_opt.problem.quantities import cache_amount, is_amount


def names_a_file(value: Any) -> bool:
    """An amount is never taken for a file, even if one has that name."""
    if not isinstance(value, str):
        return isinstance(value, PathLike)
    if is_amount(value):
        return False
    try:
        path = source_of(value, "cache_size").path
        return path.is_file() or Path(path).suffix[1:].isalpha()
    except OSError:
        return False


def read_capacities(source: Source, reading: Reading) -> pd.Series:
    """Whole numbers, or amounts such as `500MB`. Without labels, the index counts them."""
    reading = reading.about(source)
    columns = Columns(_as_rows(open_table(source, reading)), reading)
    for role, known in (("capacity", ["capacity"]), ("label", ["cache", "label"])):
        for n in next(filter(None, map(columns.called, known)), [])[-1:]:
            columns.take(role, n)
    if columns.header[:1] == [""] and "label" not in columns.roles:  # As pandas writes a Series.
        columns.take("label", 0)
    if not (columns.in_order("label", "capacity") or columns.in_order("capacity")):
        cause = 'give a label and a size on each row, or head two columns "cache" and "size"'
        raise columns.table.question(cause, {})
    frame = columns.read_all()
    frame = without_total_rows(frame, ["label"], reading) if "label" in frame else frame
    columns.check_filled(frame, *columns.roles)
    texts = frame.capacity.to_numpy(object, copy=True)
    plain = frame[[not is_amount(text) for text in texts]]
    for line, value in zip(plain.index, columns.numbers(plain, "capacity"), strict=True):
        texts[frame.index == line] = str(whole_number(value, f"line {line}"))
    if "label" not in frame:
        return pd.Series(texts, dtype=object)
    labels = unique_labels(frame.label.tolist(), lambda n: f"line {frame.index[n]}")
    return pd.Series(texts, labels, dtype=object)


def _as_rows(table: InputTable) -> InputTable:
    """Sizes that stand side by side, perhaps under their labels, get a row each."""
    *above, last = [row for row in table.head if not row.is_comment] or table.head
    header, sizes = list(table.header) or (above[-1].filled if above else []), last.filled
    is_one_row = all(map(is_amount, sizes)) and not any(map(is_amount, header))
    if len(sizes) < 2 or not is_one_row or names.named(header, "capacity"):
        return table
    cells = (
        zip(header, sizes, strict=True) if len(header) == len(sizes) else zip(sizes, strict=True)
    )
    rows = [Row(n, list(own)) for n, own in enumerate(cells, start=1)]
    return Listed(table.description, rows.__iter__, ["label", "size"][-len(rows[0].cells) :])


def capacities_of(
    source: Source,
    given: pd.Series,
    caches: list[pd.Index],
    listed: pd.Index,
    demand: Demand,
    reading: Reading,
) -> list[int]:
    """`caches` has their names in each spelling, and `listed` the first in the network's order."""
    reading, own = reading.about(source), caches[0]
    texts = [pd.Index(list(map(str, one)), dtype=object) for one in caches]
    with located(source):
        found = (
            [given.index.get_indexer(respelled(one, given.index)) for one in texts]
            if has_labels(given.index)
            else []
        )
        at = max(found, key=lambda at: (at >= 0).sum(), default=None)
        if at is not None and ((at >= 0).all() or any(map(has_labels, caches))):
            if (at < 0).any():
                raise InputError(
                    f"it has no size for {some(own[at < 0])} (its labels begin "
                    f"{', '.join(given.index[:3])}). Write 0 for a node with no cache."
                )
            how = f"by label, and {len(given) - len(at):,} other(s) are not used"
        elif len(given) in (len(listed), len(own)):
            at = (listed if len(given) == len(listed) else listed[listed.isin(own)]).get_indexer(
                own
            )
            how = "in the order of the network"
            # Labels such as 3, 1, 2 or h2, h0, h1 number the caches.
            numbers = pd.to_numeric(given.index.astype(str).str.extract(r"^\D*(\d{1,9})$")[0])
            if sorted(numbers - min(numbers.min(), 1)) == list(range(len(given))):
                at, how = np.argsort(numbers.to_numpy())[at], "by their numbers"
        else:
            raise InputError(f"it has {len(given):,} sizes, but there are {len(own):,} caches.")
        amounts = {
            text: cache_amount(text, len(demand.files), demand.sizes)
            for text in dict.fromkeys(given.iloc[at])
        }
    sizes = [amounts[text] for text in given.iloc[at]]
    shown = ", ".join(f"{name} has {size:,}" for name, size in zip(own[:3], sizes, strict=False))
    reading.note(f"sizes are matched {how}: {shown}{', ...' * (len(own) > 3)}")
    return sizes
