"""Prices on disk: `Result.prices` as `.npy`, or as text with a line for each cache."""

import re
from pathlib import Path

import numpy as np

from caching_opt.formats.arrays import read_npy
from caching_opt.formats.atomic import replacing, write_text
from caching_opt.formats.text import read_text
from caching_opt.problem.errors import InputError
from caching_opt.problem.fields import MAX_VALUE, show
from caching_opt.problem.instance import Instance

_COLUMNS = "space", "budget"
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)


def check_prices_path(path: Path) -> None:
    if path.suffix.lower() not in (".npy", ".csv", ".txt"):
        raise InputError(f"{path}: a file of prices must end in .npy, .csv or .txt.")


def write_prices(path: Path, instance: Instance, prices: np.ndarray) -> None:
    if path.suffix.lower() == ".npy":
        with replacing(path) as scratch, scratch.open("wb") as stream:
            np.save(stream, prices)
        return
    table = np.atleast_2d(prices)[:, instance.caches]
    lines = [_COLUMNS[: len(table)], *(map(repr, row) for row in table.T.tolist())]
    write_text(path, "".join(",".join(line) + "\n" for line in lines))


def read_prices(path: Path, instance: Instance) -> np.ndarray:
    with path.open("rb") as stream:
        if stream.read(6) == b"\x93NUMPY" or path.suffix.lower() == ".npy":
            return read_npy(path)
    columns = _COLUMNS[: 1 + (instance.update_budget is not None)]
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        cells = _cells(line.partition("#")[0])
        is_header = not rows and tuple(cell.lower() for cell in cells) == columns
        if cells and not is_header:
            rows.append(_prices_in(cells, columns, f"line {number}"))
    caches, users = len(instance.caches), instance.n_users
    if len(rows) not in (caches, users):
        raise InputError(
            f"it has {len(rows):,} line(s) of prices, but this instance has {caches:,} cache(s)"
            + f" among {users:,} rows" * (caches != users)
            + "; give a line for each."
        )
    table = np.reshape(rows, (len(rows), len(columns))).T
    return table if len(columns) > 1 else table[0]


def _cells(line: str) -> list[str]:
    """Beside semicolons or tabs, a comma is a decimal mark."""
    if re.search(r"[;\t]", line):
        line = re.sub(r"(?<=[0-9]),(?=[0-9])", ".", line)
    return re.findall(r"""[^\s,;"']+""", line)


def _prices_in(cells: list[str], columns: tuple[str, ...], place: str) -> list[float]:
    if len(cells) != len(columns):
        wanted = " and of ".join(f"its {column}" for column in columns)
        raise InputError(
            f"{place}: it has {len(cells)} value(s), but this instance needs a cache's price of "
            f"{wanted}, with a point as the decimal mark."
        )
    for cell, column in zip(cells, columns, strict=True):
        if not _NUMBER.fullmatch(cell):
            raise InputError(f'{place}, column "{column}": {show(cell)} is not a number.')
        if not 0 <= float(cell) <= MAX_VALUE:
            raise InputError(
                f'{place}, column "{column}": {show(cell)} is not from 0 to {MAX_VALUE:g}.'
            )
    return list(map(float, cells))
