"""Small fits whose exact values are known."""

from fractions import Fraction

import numpy as np
import pytest

from concavereg import ShapeRegression
from tests.reference import assert_same_fit, exact_fit, own_solvers

# name: (shape, x, y, weights, the fit at each row)
KNOWN = {
    "an index must leave the basis": (
        "concave",
        [0, 1, 2, 3, 4, 5, 6, 7],
        [0, 3, 9, 2, 1, 2, 0, 6],
        None,
        "0 3 100/21 88/21 76/21 64/21 52/21 40/21",
    ),
    "tied x": ("increasing", [1, 1, 2], [0, 2, 3], None, "1 1 3"),
    "a zero weight is ignored and interpolated over": (
        "increasing",
        [0, 1, 2],
        [0, 99, 2],
        [1, 0, 1],
        "0 1 2",
    ),
    "zigzag pools to one level": (
        "increasing",
        [0, 1, 2, 3, 4, 5],
        [6, 3, 4, 1, 2, -1],
        None,
        "5/2 5/2 5/2 5/2 5/2 5/2",
    ),
    "unsorted rows keep their order": ("increasing", [2, 0, 1], [5, 3, 1], None, "5 2 2"),
    "convex data give a straight line": ("concave", [0, 1, 2], [0, 0, 3], None, "-1/2 1 5/2"),
    "unequal spacing": ("convex", [0, 1, 3], [0, 7, 0], None, "3 5/2 3/2"),
    "saturating data stay flat": (
        "increasing_concave",
        [0, 1, 2, 3],
        [0, 4, 6, 4],
        None,
        "0 4 5 5",
    ),
    "ties are pooled before the constraint": (
        "convex",
        [0, 1, 1, 2],
        [0, 3, 3, 0],
        None,
        "3/2 3/2 3/2 3/2",
    ),
    "large offset in x": (
        "concave",
        [1700000000, 1700000001, 1700000002, 1700000003, 1700000004],
        [0, 3, 2, 4, 1],
        None,
        "0 5/2 3 7/2 1",
    ),
    "weights": (
        "decreasing_convex",
        [0, 1, 2, 4, 7],
        [9, 4, 5, 1, 2],
        [1, 3, 2, 1, 5],
        "9 247/54 89/24 427/216 427/216",
    ),
    "every ratio ties": (
        "concave",
        [0, 1, 2, 3, 4, 5, 6, 7, 8],
        [0, 1, 0, 1, 0, 1, 0, 1, 0],
        None,
        "0 4/7 4/7 4/7 4/7 4/7 4/7 4/7 0",
    ),
    "already a line": ("concave", [0, 1, 2, 3, 4], [1, 2, 3, 4, 5], None, "1 2 3 4 5"),
    "one distinct x": ("concave", [3, 3], [1, 2], None, "3/2 3/2"),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_fit(name):
    shape, x, y, weights, fractions = KNOWN[name]
    expected = np.array([float(Fraction(text)) for text in fractions.split()])
    for solver in own_solvers(shape):
        model = ShapeRegression(shape, solver).fit(x, y, weights)
        assert_same_fit(model.predict(x), expected, y, 1e-14)
        assert model.n_finishing_pivots_ == 0
    if weights is None or min(weights) > 0:
        assert exact_fit(x, y, weights, shape).tolist() == expected.tolist()
