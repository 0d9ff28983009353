"""A tournament tree: the greatest of n changing keys, with ties going to the least index."""

import numpy as np

from .._jit import kernel
from .._typing import Floats


def new_tournament(size: int) -> Floats:
    """A tree whose keys are all zero. Node 1 is the root, and the leaves are its second half."""
    return np.zeros(2 << max(size - 1, 1).bit_length())


@kernel
def set_key(tree: Floats, leaf: int, key: float) -> None:
    node = tree.size // 2 + leaf
    while node > 0 and tree[node] != key:
        tree[node] = key
        key = max(key, tree[node ^ 1]) if node > 1 else key
        node //= 2


@kernel
def winner(tree: Floats) -> int:
    """The first leaf that holds the greatest key, which is ``tree[1]``."""
    node = 1
    while node < tree.size // 2:
        node = 2 * node + (tree[2 * node] < tree[2 * node + 1])
    return node - tree.size // 2
