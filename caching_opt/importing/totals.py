"""Totals and averages, which spreadsheets keep at the edges of a table."""

import re

import numpy as np
import pandas as pd

from caching_opt.importing import names
from caching_opt.importing.cells import some
from caching_opt.importing.options import Reading
from caching_opt.importing.tables.table import InputTable
from caching_opt.problem.errors import InputError

# "Total requests" is a total whatever it holds. "Total Recall" is one only if it adds up.
_MENTIONS = re.compile(r"(?i)\b(totals?|sum|all|overall)\b")
_NEARLY = 0.05


def is_total(label: object) -> bool:
    return bool(re.fullmatch(names.KNOWN["total"][0], names.bare(str(label))))


def without_totals(frame: pd.DataFrame, table: InputTable, reading: Reading) -> pd.DataFrame:
    if reading.totals == "keep":
        return frame
    for side in ("row", "column"):
        if named := list(filter(is_total, dict.fromkeys([*frame.index[:3], *frame.index[-3:]]))):
            reading.note(f"skipped the {side}(s) {some(named)}, as totals or averages.")
        frame = frame.drop(named).T
    for side in ("row", "column"):
        for n in (-1, 0):
            label = frame.index[n] if len(frame) else ""
            is_mentioned = bool(_MENTIONS.search(str(label)))
            if (n or is_mentioned) and _sums_the_others(frame.to_numpy(), n):
                name = f'"{label}"' if isinstance(label, str) else len(frame)
                if not (is_mentioned or reading.totals):
                    answers = {"--totals drop": "if it is one", "--totals keep": "if it is data"}
                    raise table.question(f"{side} {name} looks like a sum of the others", answers)
                reading.note(f"skipped the {side} {name}, which sums the others.")
                frame = frame.drop(label)
        frame = frame.T
    return frame


def without_total_rows(frame: pd.DataFrame, roles: list[str], reading: Reading) -> pd.DataFrame:
    if reading.totals == "keep":
        return frame
    named = [frame[role].isin([*filter(is_total, frame[role].cat.categories)]) for role in roles]
    if len(lines := frame.index[np.any(named, axis=0)]):
        reading.note(f"skipped {len(lines):,} total(s) or average(s), from line {lines[0]} on.")
    if len(lines) == len(frame):
        raise InputError("it has only totals; if those are data, add --totals keep.")
    return frame.drop(lines)


def _sums_the_others(values: np.ndarray, n: int) -> bool:
    """Exactly, or in a table too large for chance, nearly."""
    if min(values.shape) < 2 or not np.isfinite(np.nan_to_num(values[n], posinf=np.inf)).all():
        return False
    shown, rest = np.nan_to_num(values[n]), np.nan_to_num(np.delete(values, n, 0), posinf=0)
    is_sum = np.allclose(rest.sum(axis=0), shown, rtol=_NEARLY if len(shown) > 3 else 1e-9, atol=0)
    return bool(is_sum and np.count_nonzero(np.count_nonzero(rest, axis=0) > 1) > 1)
