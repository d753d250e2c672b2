"""A size for each cache, from a file: rows of label and size, or the sizes alone."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from caching_opt.importing.network import has_labels, respelled, some
from caching_opt.importing.reading import Reading
from caching_opt.importing.source import Source, source_of
from caching_opt.importing.tables.grid import all_rows, without_margin
from caching_opt.importing.tables.numbers import is_value, parse_numbers
from caching_opt.importing.tables.opening import open_table
from caching_opt.importing.tables.table import Row, find_column, numbered
from caching_opt.problem.errors import InputError, located
from caching_opt.problem.fields import whole_number
from caching_opt.problem.quantities import cache_amount

_SIZE = ["cachesize", "size", "capacity", "storage", "slots"]
_LABEL = ["cache", "helper", "node", "label", "name", "user", "id"]


def names_a_file(value: Any) -> bool:
    """An amount is never taken for a file, even if one has that name."""
    if not isinstance(value, str):
        return isinstance(value, PathLike)
    if _is_amount(value):
        return False
    try:
        path = source_of(value, "cache_size").path
        return path.is_file() or Path(path).suffix[1:].isalpha()
    except OSError:
        return False


def _is_amount(text: str) -> bool:
    try:
        cache_amount(text, np.ones(1, int))
    except InputError:
        return False
    return True


def read_capacities(source: Source, reading: Reading) -> pd.Series:
    """Whole numbers, or amounts such as `500MB`. Without labels, the index counts them."""
    table = open_table(source, reading := reading.about(source))
    rows, _ = without_margin(all_rows(table, reading, lambda _: False))

    def is_size(cell: str) -> bool:
        return bool(cell) and (is_value(cell) or _is_amount(cell))

    # Titles and the header come before the first row that has a size.
    first = next((n for n, row in enumerate(rows) if any(map(is_size, row.filled[1:]))), None)
    if first is None or all(len(row.filled) == 1 for row in rows[first:]):
        first = next((n for n, row in enumerate(rows) if is_size(row.cell(0))), 0)
    header, rows = rows[first - 1].filled if first else [], rows[first:]
    cells = rows[0].filled
    if len(rows) == 1 and all(map(is_size, cells)) and find_column(header, _SIZE) is None:
        labels = header if len(header) == len(cells) > 1 else None  # A size in each column.
        sizes = [Row(rows[0].line, [cell]) for cell in cells]
    else:
        width = max(len(row.filled) for row in rows)
        header = header if len(header) == width else []
        size, label = find_column(header, _SIZE), find_column(header, _LABEL)
        if size is None and width > 2:
            shown = numbered([header, *(row.filled for row in rows)])
            raise InputError(
                f'give a label and a size on each row, or head a column "size".\n{shown}'
            )
        size = width - 1 if size is None else size
        label = int(size == 0) if label in (None, size) else label
        labels = [row.cell(label) for row in rows] if width > 1 else None
        sizes = [Row(row.line, [row.cell(size)]) for row in rows]

    texts = np.array([row.cells[0] for row in sizes], object)
    is_amount = np.array([_is_amount(text) for text in texts])
    values, _ = parse_numbers(
        np.where(is_amount, "0", texts),
        lambda n: f"row {sizes[n].line}",
        reading.decimal,
        table.delimiter,
    )
    for n in np.flatnonzero(~is_amount):
        if not texts[n]:
            raise InputError(f"row {sizes[n].line} has no size; write 0 for no cache.")
        texts[n] = str(whole_number(values[n], f"row {sizes[n].line}"))
    index = pd.RangeIndex(len(texts)) if labels is None else pd.Index(labels, dtype=object)
    for n in np.flatnonzero(index.duplicated() | (index == "")):
        raise InputError(f'row {sizes[n].line}: the label "{index[n]}" is empty or repeated.')
    kind = "no labels" if labels is None else "labels"
    reading.say(
        f"{table.description}; {len(texts):,} cache sizes from row {rows[0].line}, with {kind}."
    )
    return pd.Series(texts, index, dtype=object)


def capacities_of(
    source: Source,
    given: pd.Series,
    caches: list[pd.Index],
    listed: pd.Index,
    file_size: np.ndarray | None,
    reading: Reading,
) -> list[int]:
    """`caches` has their names in each spelling, and `listed` the first in the network's order."""
    reading, own = reading.about(source), caches[0]
    texts = [pd.Index(list(map(str, names)), dtype=object) for names in caches]
    with located(source):
        found = (
            [given.index.get_indexer(respelled(names, given.index)) for names in texts]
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
        else:
            raise InputError(f"it has {len(given):,} sizes, but there are {len(own):,} caches.")
        amounts = {text: cache_amount(text, file_size) for text in dict.fromkeys(given.iloc[at])}
    sizes = [amounts[text] for text in given.iloc[at]]
    shown = ", ".join(f"{name} has {size:,}" for name, size in zip(own[:3], sizes, strict=False))
    reading.say(f"sizes are matched {how}: {shown}{', ...' * (len(own) > 3)}")
    return sizes
