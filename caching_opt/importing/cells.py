"""Cells as people write them: numbers with either decimal mark, and labels."""

import re
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np
import pandas as pd

from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_VALUE

_NUMBER = re.compile(r"[-+−]?(?=[.,]?[0-9])[0-9.,'’ ]*([eE][-+]?[0-9]+)?")
# An IP address, and no number with its thousands marked.
_ADDRESS = re.compile(r"((25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(\.|$)){4}")
_WORDS = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "∞": np.inf}
_NOT_AVAILABLE = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "–"}
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SWAP = str.maketrans(".,", ",.")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,'’ ])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?")
_WHOLE = re.compile(
    r"-?[0-9]{1,99}|(-?(0|[1-9][0-9]{0,20})([.,]0+|(\.[0-9]+)?[eE]\+?0?[0-9]|\.[0-9]+[eE]\+1[0-9]))"
)
# What measurement tools write where they got no answer.
_NO_LINK = -1

# Names a cell for an error, by its flat index.
Place = Callable[[int], str]


def is_value(cell: str) -> bool:
    """Whether a cell could be data rather than a label."""
    return not cell or cell.lower() in _WORDS or cell.lower() in _NOT_AVAILABLE or is_number(cell)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell)) and not _ADDRESS.fullmatch(cell)


def are_words(cells: Sequence[str]) -> bool:
    """Some are, and none is a number."""
    return not any(map(is_number, cells)) and not all(map(is_value, cells))


def whole_numbers(cells: Sequence[str]) -> list[str] | None:
    """If that is what all are, the cells with `1.0` and `1.00e+00` as `1`. `007` stays."""
    spelled = []
    for cell in cells:
        if not (match := _WHOLE.fullmatch(cell)):
            return None
        if match[1] and (value := Decimal(cell.replace(",", "."))) != int(value):
            return None
        spelled.append(str(int(value)) if match[1] else cell)
    return spelled


def unique_labels(cells: Sequence[str], place: Place) -> pd.Index:
    labels = pd.Index(whole_numbers(cells) or cells, dtype=object)
    for n in np.flatnonzero((labels == "") | labels.duplicated()):
        cause = f'repeats the label "{labels[n]}"' if labels[n] else "has no label"
        raise InputError(f"{place(int(n))} {cause}.")
    return labels


def natural_order(name: str) -> list[int | str]:
    """A key by which 2 comes before 10."""
    parts = re.split(r"([0-9]{1,99})", name)
    return [*(int(part) if n % 2 else part for n, part in enumerate(parts)), -1, name]


def some(names: Sequence[object] | pd.Index, word: str = "and") -> str:
    """The first few, for a message."""
    shown = [f'"{str(name)[:60]}"' for name in names[:5]]
    *first, last = shown + [f"{len(names) - 5:,} more"] * (len(names) > 5)
    return f"{', '.join(first)} {word} {last}" if first else last


def parse_numbers(
    cells: np.ndarray | pd.Series,
    place: Place,
    decimal: str | None,
    delimiter: str,
    may_be_missing: bool = False,
) -> np.ndarray:
    """NaN for an empty cell, and with `may_be_missing` for N/A. One mark holds for all cells."""
    codes, distinct = pd.factorize(cells if isinstance(cells, pd.Series) else cells.ravel())
    texts = list(distinct)

    def refuse(n: int, cause: str) -> InputError:
        return InputError(f'{place(int(np.argmax(codes == n)))}: "{texts[n][:40]}" {cause}')

    as_point = np.array([_with_point(text) for text in texts])
    marked = np.flatnonzero(["," in text or "." in text for text in texts])
    as_comma = as_point.copy()
    # Where commas separate the cells and stand in none, there is nothing to decide.
    if decimal == "," or delimiter == ";" or any("," in texts[n] for n in marked):
        as_comma[marked] = [_with_point(texts[n], swapped=True) for n in marked]
    if decimal is None:
        needs_point = np.flatnonzero(np.isnan(as_comma) & ~np.isnan(as_point))
        needs_comma = np.flatnonzero(np.isnan(as_point) & ~np.isnan(as_comma))
        if len(needs_point) and len(needs_comma):
            cause = f'has a decimal comma, but "{texts[needs_point[0]]}" does not; use one mark.'
            raise refuse(needs_comma[0], cause)
        unclear = np.flatnonzero(np.abs(as_point[marked] - as_comma[marked]) > 0)
        if len(unclear) and not len(needs_point) + len(needs_comma):
            n = marked[unclear[0]]
            readings = f"{as_point[n]:g} (--decimal .) or {as_comma[n]:g} (--decimal ,)"
            raise refuse(n, f"could be {readings}; say which.")
        decimal = "," if len(needs_comma) else "."
    values = as_comma if decimal == "," else as_point
    for n in np.flatnonzero(np.isnan(values)):
        if texts[n] and not (may_be_missing and texts[n].lower() in _NOT_AVAILABLE):
            raise refuse(int(n), "is not a number.")
    return values[codes].reshape(cells.shape)


def refuse_values(values: np.ndarray, causes: dict[str, np.ndarray], place: Place) -> None:
    """`causes` has, for each fault, where the `values` have it."""
    for cause, wrong in causes.items():
        if wrong.any():
            raise InputError(f"{place(at := int(wrong.argmax()))}: {values.flat[at]:g} {cause}.")


def checked_amounts(values: np.ndarray, kind: str, place: Place) -> np.ndarray:
    """A delay of -1 becomes infinity, in place."""
    if is_delay := kind == "delay":
        values[values == _NO_LINK] = np.inf
    causes = {
        f"is negative; {kind} must be 0 or more": values < 0,
        "is too large": (values > MAX_VALUE) & ~(is_delay & np.isinf(values)),
    }
    refuse_values(values, causes, place)
    return values


def _with_point(text: str, swapped: bool = False) -> float:
    """The value if the decimal mark is a point (or, swapped, a comma), and otherwise NaN."""
    if swapped and not ("." in text and "e" in text):  # A spreadsheet's own numbers have exponents.
        text = text.translate(_SWAP)
    text = text.replace("−", "-")
    if _PLAIN.fullmatch(text):
        return float(text)
    if grouped := _GROUPED.fullmatch(text):
        return float(text.replace(grouped[1], ""))
    return _WORDS.get(text.lower(), np.nan)
