"""Knapsack rows in bytes, written so that a solver's tolerances cannot bend them.

A solver takes y = 0.999999 for 1, which frees a megabyte of a file of 10¹² bytes. So such a row is
added up as on paper: a row for each digit, with whole carries between them.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from caching_opt.methods.milp.model import Model

_LARGEST, _BASE = 2**16, 2**10


def in_digits(model: Model) -> Model:
    """The same solutions with small coefficients. The carries' bits follow the other binaries."""
    matrix, binaries = model.matrix, model.binaries
    row_of = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    large = np.unique(row_of[np.abs(matrix.data) > _LARGEST])
    if not (binaries and len(large)):
        return model
    rows: list[tuple[np.ndarray, np.ndarray, int]] = []
    start = model.start.tolist()
    for row in large:
        part = slice(*matrix.indptr[row : row + 2])
        columns, sizes = matrix.indices[part], matrix.data[part].astype(np.int64)
        unit = int(np.gcd.reduce(sizes))
        sizes, room = sizes // unit, int(model.upper[row]) // unit
        bits = worth = np.zeros(0, np.int64)
        while np.abs(sizes).max() > _LARGEST:
            (sizes, digits), (room, spare) = np.divmod(sizes, _BASE), divmod(room, _BASE)
            terms, digits = np.append(columns, bits), np.append(digits, worth)
            carry = -((spare - round(digits @ [start[n] for n in terms])) // _BASE)
            worth = 2 ** np.arange((-((spare - int(digits.sum())) // _BASE)).bit_length())
            bits = len(start) + np.arange(len(worth))
            start += (carry & worth > 0).tolist()
            rows.append((np.append(terms, bits), np.append(digits, -_BASE * worth), spare))
        rows.append((np.append(columns, bits), np.append(sizes, worth), room))

    kept, count = np.setdiff1d(np.arange(matrix.shape[0]), large), len(start) - len(model.cost)
    indices, entries, upper = zip(*rows, strict=True)
    starts = np.cumsum([0, *map(len, indices)])
    new = sparse.csr_array(
        (np.concatenate(entries), np.concatenate(indices), starts), (len(rows), len(start)), float
    )
    old = sparse.hstack([matrix[kept], sparse.csr_array((len(kept), count))])
    order = np.r_[:binaries, len(model.cost) : len(start), binaries : len(model.cost)]
    matrix = sparse.vstack([old, new], format="csr")[:, order].sorted_indices()
    matrix.eliminate_zeros()
    return replace(
        model,
        cost=np.append(model.cost, np.zeros(count))[order],
        matrix=matrix,
        lower=np.append(model.lower[kept], np.full(len(rows), -np.inf)),
        upper=np.append(model.upper[kept], upper),
        binaries=binaries + count,
        start=np.array(start, float)[order],
    )
