"""The files in order of their keys: highest first, then lowest file.

Node n holds the higher key of its children, 2n and 2n + 1. Unlike in a heap, no branch depends on
a key, so none is mispredicted.
"""

import numpy as np

from caching_opt.runtime.kernel import inner_kernel

ROOT = np.int64(1)  # A plain 1 would be compiled as a type of its own.
_PARTS = 16


def empty_tournament(files: int) -> np.ndarray:
    return np.zeros(2 * max(1 << (files - 1).bit_length(), _PARTS), np.int64)


@inner_kernel
def enter(tree: np.ndarray, j: int, key: int) -> None:
    node = np.uint32(len(tree) // 2 + j)
    while node >= ROOT:
        tree[node] = key
        key = max(key, tree[np.uint32(node ^ 1)])
        node = np.uint32(node >> 1)


@inner_kernel
def winner(tree: np.ndarray, node: int) -> tuple[int, int]:
    """The best file below `node`, and the highest key of the others there."""
    second = 0
    while 2 * node < len(tree):
        left, right = tree[np.uint32(2 * node)], tree[np.uint32(2 * node + 1)]
        node, second = 2 * node + (right > left), max(second, min(left, right))
    return node - len(tree) // 2, second


@inner_kernel
def soon_after(tree: np.ndarray, j: int) -> int:
    """The best file in j's part of the tree. Its turn comes late enough to prefetch it."""
    return winner(tree, _PARTS + 2 * _PARTS * j // len(tree))[0]
