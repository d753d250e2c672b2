"""A placement that kernels can change: each file's copies, in a linked list."""

from typing import NamedTuple

import numpy as np

from caching_opt.engine.tables import Tables
from caching_opt.runtime.kernel import inner_kernel


class Copies(NamedTuple):
    """A list ends with -1. The unused entries are the list of a file past the last."""

    head: np.ndarray  # [j]
    after: np.ndarray  # [entry]
    file: np.ndarray
    cache: np.ndarray

    def pairs(self, tables: Tables) -> np.ndarray:
        return np.sort((self.file * tables.caches + self.cache)[self.file < tables.files])


def copies_of(tables: Tables, held: np.ndarray, spare: int) -> Copies:
    """With room for so many more."""
    unused = np.full(spare, tables.files * tables.caches)
    file, cache = np.divmod(np.append(held, unused), tables.caches)
    head, after = np.full(tables.files + 1, -1), np.arange(-1, len(file) - 1)
    np.maximum.at(head, file, after + 1)
    after[1:][file[1:] != file[:-1]] = -1
    return Copies(head, after, file, cache)


@inner_kernel
def holds(copies: Copies, j: int, k: int) -> bool:
    entry = copies.head[j]
    while entry >= 0 and copies.cache[entry] != k:
        entry = copies.after[entry]
    return entry >= 0


@inner_kernel
def flip(copies: Copies, j: int, k: int) -> bool:
    """Add the pair, or drop it if it is held. Returns whether it is held now."""
    head, after, unused = copies.head, copies.after, len(copies.head) - 1
    before, entry = -1, head[j]
    while entry >= 0 and copies.cache[entry] != k:
        before, entry = entry, after[entry]
    source, target = (j, unused) if entry >= 0 else (unused, j)
    if entry < 0:
        before, entry = -1, head[unused]
    if before < 0:
        head[source] = after[entry]
    else:
        after[before] = after[entry]
    after[entry], head[target] = head[target], entry
    copies.file[entry], copies.cache[entry] = target, k
    return target == j
