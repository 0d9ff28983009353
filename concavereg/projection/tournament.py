"""A tournament tree: the greatest of n changing keys, with ties going to the least index."""

import numpy as np

from .._jit import bare_kernel
from .._typing import Floats

_ONE = np.uint64(1)  # unsigned indices skip the test for a negative one


def new_tournament(size: int) -> Floats:
    """A tree whose keys are all zero. Node 1 is the root, and the leaves are its second half."""
    return np.zeros(2 << max(size - 1, 1).bit_length())


@bare_kernel
def set_key(tree: Floats, leaf: int, key: float) -> None:
    node = np.uint64(tree.size // 2 + leaf)
    while node > _ONE and tree[node] != key:
        tree[node] = key
        key, node = max(key, tree[node ^ _ONE]), node >> _ONE
    tree[node] = key


@bare_kernel
def winner(tree: Floats) -> int:
    """The first leaf that holds the greatest key, which is ``tree[1]``."""
    node, leaves = _ONE, np.uint64(tree.size // 2)
    while node < leaves:
        node += node
        node += np.uint64(tree[node] < tree[node + _ONE])
    return int(np.int64(node - leaves))
