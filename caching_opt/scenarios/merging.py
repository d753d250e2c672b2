"""Customers that have the same links are one customer, with the sum of their demands."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse


def merged(
    demand: Any, links: Any, base_delay: np.ndarray, owner: np.ndarray | None = None
) -> tuple[sparse.csr_array, sparse.csr_array, np.ndarray]:
    """The first three arguments of `network`, with no two customers alike in their delays.

    `links` is sparse. Customer i asks as row `owner[i]` of `demand` does; by default, row i.
    Every placement keeps its mean delay, and customers keep the order of their first appearance.
    """
    links = sparse.csr_array(links).sorted_indices()
    groups: dict[tuple[float, bytes, bytes], int] = {}
    group = [
        groups.setdefault(
            (base, links.indices[a:b].tobytes(), links.data[a:b].tobytes()), len(groups)
        )
        for base, (a, b) in zip(base_delay.tolist(), pairwise(links.indptr.tolist()), strict=True)
    ]
    owner = np.arange(len(group)) if owner is None else owner
    times = sparse.csr_array((np.ones(len(group)), (group, owner)), (len(groups), demand.shape[0]))
    # A product of matrices may fuse its two operations, and then rounds otherwise on that machine.
    at = times.tocoo()
    terms = sparse.csr_array(demand, dtype=float)[at.col]
    terms.data *= at.data.repeat(np.diff(terms.indptr))
    adding = sparse.csr_array((np.ones(at.nnz), (at.row, np.arange(at.nnz))), (len(groups), at.nnz))
    first = np.unique(group, return_index=True)[1]
    return adding @ terms, links[first], base_delay[first]
