"""Numbers as people write them: with a decimal point or comma, and with thousands marked."""

import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from caching_opt.problem.errors import InputError

_NUMBER = re.compile(r"[-+−]?(?=[.,]?[0-9])[0-9.,'’ \u00a0\u202f]*([eE][-+]?[0-9]+)?")
# An IP address, unless it could be a number with its thousands marked.
_ADDRESS = re.compile(r"(?!\d+(\.\d{3}){3})\d{1,3}(\.\d{1,3}){3}")
_WORDS = {"inf": np.inf, "+inf": np.inf, "infinity": np.inf, "∞": np.inf}
_NOT_AVAILABLE = {"nan", "na", "n/a", "#n/a", "null", "none", "-", "–"}
_PLAIN = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_SWAP = str.maketrans(".,", ",.")
_GROUPED = re.compile(r"[-+]?[1-9][0-9]{0,2}([,'’ \u00a0\u202f])[0-9]{3}(\1[0-9]{3})*(\.[0-9]*)?")


def is_value(cell: str) -> bool:
    """Whether a cell could be data rather than a label."""
    lower = cell.lower()
    if _ADDRESS.fullmatch(cell):
        return False
    return not cell or lower in _WORDS or lower in _NOT_AVAILABLE or bool(_NUMBER.fullmatch(cell))


def parse_numbers(
    cells: np.ndarray,
    place: Callable[[int], str],
    decimal: str | None,
    delimiter: str,
    may_be_missing: bool = False,
) -> tuple[np.ndarray, str]:
    """The values, NaN for an empty cell, and the decimal mark. One mark holds for all cells.

    `place` names a cell by its flat index. With `may_be_missing`, NaN and N/A count as empty.
    """
    codes, texts = pd.factorize(cells.ravel())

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
    return values[codes].reshape(cells.shape), decimal


def refuse_values(
    values: np.ndarray, causes: dict[str, np.ndarray], place: Callable[[int], str]
) -> None:
    """`causes` has, for each fault, where the `values` have it."""
    for cause, wrong in causes.items():
        if wrong.any():
            raise InputError(f"{place(at := int(wrong.argmax()))}: {values.flat[at]:g} {cause}.")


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
