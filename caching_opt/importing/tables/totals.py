"""Totals and averages, which spreadsheets keep at the edges of a table."""

import re

import numpy as np
import pandas as pd

from caching_opt.importing.reading import Reading
from caching_opt.importing.tables.table import plain_name

_WORD = r"(totals?|sum|all|overall|average|avg|mean|median)"
_UNIT = r"(requests|demand|count|hits|views|share|users|files|delay|latency|rows?|columns?|grand)"
# "Total requests" is a total whatever it holds. "Total Recall" is one only if it adds up.
_NAMES_A_TOTAL = re.compile(rf"{_UNIT}?{_WORD}(of|per)?{_UNIT}?")
_MENTIONS_A_TOTAL = re.compile(rf"(?<![a-z]){_WORD}(?![a-z])")


def without_totals(frame: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """Drop the rows and columns that say they sum up the others, and do."""
    for side in ("row", "column"):
        edges = dict.fromkeys([*frame.index[:-4:-1], *frame.index[:3]])
        for label in filter(_is_named, edges):
            rest = frame.drop([label, *filter(_is_total, frame.index)])
            verb, summaries = "sums", [rest.sum()]
            if re.search("average|avg|mean", label.casefold()):
                verb, summaries = "averages", [rest.mean(), rest.fillna(0).mean()]
            if any(_agrees(frame.loc[label], summary, len(rest)) for summary in summaries):
                reading.say(f'skipped the {side} "{label}", which {verb} the others.')
                frame = frame.drop(label)
        frame = frame.T
    for side, table in (("row", frame), ("column", frame.T)):
        # A total in another language, or with no label at all.
        if min(table.shape) > 3 and np.allclose(table.iloc[:-1].sum(), table.iloc[-1].fillna(0)):
            reading.warn(f"the last {side} sums the others; if it is a total, delete it.")
    return frame


def warn_of_totals(frame: pd.DataFrame, reading: Reading) -> None:
    for label in dict.fromkeys([*frame.index, *frame.columns]):
        if _is_total(label):
            reading.warn(f'"{label}" is read as data; if it is a total, delete it.')


def _is_total(label: object) -> bool:
    return bool(_NAMES_A_TOTAL.fullmatch(plain_name(str(label))))


def _is_named(label: object) -> bool:
    return _is_total(label) or bool(_MENTIONS_A_TOTAL.search(str(label).casefold()))


def _agrees(line: pd.Series, summary: pd.Series, terms: int) -> bool:
    """Up to the rounding of each term to the digits that `line` shows. Its corners may be empty."""
    is_corner = np.array([_is_total(label) for label in line.index])
    shown, true = (side.fillna(0).to_numpy()[~is_corner] for side in (line, summary))
    digits = next((n for n in range(9) if np.array_equal(shown.round(n), shown)), 9)
    rounding = np.minimum(0.5 * 10.0**-digits * (terms + 1), 0.05 * shown)
    return bool(shown.any()) and bool((abs(shown - true) <= rounding + 1e-3 * shown).all())
