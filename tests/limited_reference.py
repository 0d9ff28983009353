"""Fits with constraints in exact rationals, and by linear programs. They share no package code."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
from scipy.optimize import linprog

from tests.reference import SHAPES

UNIONS = ["unimodal", "u_shaped", "s_shaped"]


def cones(shape, size):
    """For each cone of the shape on ``size`` points, the signs of its steps and of its bends."""
    if shape in SHAPES:
        return [([SHAPES[shape][0]] * (size - 1), [SHAPES[shape][1]] * (size - 2))]
    if shape == "s_shaped":
        return [
            ([1] * (size - 1), [1] * k + [-1] * (size - 2 - k)) for k in range(max(size - 1, 1))
        ]
    sign = 1 if shape == "unimodal" else -1
    return [([sign] * k + [-sign] * (size - 1 - k), []) for k in range(size)]


def inequalities(x, cone, bounds=None, slope=None, through=None):
    """Rows (a, b), with ``a`` a dict, such that values u at ``x`` comply if all a·u >= b."""
    slopes = [{i: -1 / (b - a), i + 1: 1 / (b - a)} for i, (a, b) in enumerate(pairwise(x))]
    bends = [{i: b.get(i, 0) - a.get(i, 0) for i in a | b} for a, b in pairwise(slopes)]
    values = [{i: 1} for i in range(len(x))]
    signed = [(a, s, 0) for rows, signs in zip((slopes, bends), cone) for a, s in zip(rows, signs)]  # noqa: B905
    for rows, limits in ((values, bounds), (slopes, slope)):
        for sign, limit in zip((1, -1), limits or (None, None), strict=True):
            signed += [(a, sign, limit) for a in rows if limit is not None]
    signed += [({x.index(at): 1}, sign, v) for at, v in through or [] for sign in (1, -1)]
    number = type(x[0])
    return [({i: s * v for i, v in a.items()}, s * number(b)) for a, s, b in signed if s]


def exact_limited_fit(x, y, w, shape, **constraints):
    """The fit at every row and its squared error, or None if no curve complies."""
    x, y = [Fraction(v) for v in x], [Fraction(v) for v in y]
    w = [Fraction(1)] * len(x) if w is None else [Fraction(v) for v in w]
    fixed = {Fraction(at): Fraction(v) for at, v in constraints.get("through") or []}
    points = sorted({*x, *fixed})
    rows = [[i for i, t in enumerate(x) if t == at] for at in points]
    weights = [sum(w[i] for i in tied) or Fraction(1) for tied in rows]
    means = [
        sum(w[i] * y[i] for i in tied) / weight if tied else fixed[at]
        for at, tied, weight in zip(points, rows, weights, strict=True)
    ]
    fits = []
    for cone in cones(shape, len(points)):
        if u := least_distance(means, weights, inequalities(points, cone, **constraints)):
            fit = [u[points.index(t)] for t in x]
            fits.append((sum(wi * (a - b) ** 2 for wi, a, b in zip(w, fit, y, strict=True)), fit))
    return (np.array(min(fits)[1], float), float(min(fits)[0])) if fits else None


def least_distance(y, w, rows):
    """Goldfarb and Idnani's dual method: take in violated rows one by one, letting others go."""
    u, active, prices = list(y), [], []

    def dot(a, b):
        return sum(v * b[i] / w[i] for i, v in a.items() if i in b)

    def slack(row):
        return sum(v * u[i] for i, v in row[0].items()) - row[1]

    while rows and slack(row := min(rows, key=slack)) < 0:
        price = 0
        while slack(row) < 0:
            shares = solve([[dot(a, b) for b in [*active, row[0]]] for a in active])
            move = dict(row[0])
            for share, a in zip(shares, active, strict=True):
                move |= {i: move.get(i, 0) - share * v for i, v in a.items()}
            steps = [
                (p / s, k) for k, (p, s) in enumerate(zip(prices, shares, strict=True)) if s > 0
            ]
            steps += [(-slack(row) / dot(move, move), -1)] if any(move.values()) else []
            if not steps:
                return None
            step, leaving = min(steps)
            u = [v + step * move.get(i, 0) / w[i] for i, v in enumerate(u)]
            prices, price = (
                [p - step * s for p, s in zip(prices, shares, strict=True)],
                price + step,
            )
            if leaving >= 0:
                del active[leaving], prices[leaving]
        active, prices = [*active, row[0]], [*prices, price]
    return u


def solve(augmented):
    """Gauss-Jordan elimination of a positive definite system."""
    for k in range(len(augmented)):
        pivot = [v / augmented[k][k] for v in augmented[k]]
        augmented = [
            pivot
            if i == k
            else [a - row[k] * b for a, b in zip(row, pivot, strict=True)]
            if row[k]
            else row
            for i, row in enumerate(augmented)
        ]
    return [row[-1] for row in augmented]


def draw_constraints(rng, shape, whole):
    """Constraints near data on 0 to 8. ``whole`` numbers make many of them degenerate."""

    def number(low, high):
        return float(rng.integers(low, high + 1) if whole else rng.uniform(low, high))

    def pair(size):
        return tuple(
            v if rng.random() < 0.7 else None
            for v in sorted([number(-size, size), number(-size, size)])
        )

    drawn = {"bounds": pair(4), "slope": pair(2)}
    drawn["through"] = list(
        {number(-1, 9): number(-3, 3) for _ in range(rng.integers(1, 4))}.items()
    )
    if shape == "s_shaped":
        drawn["slope"] = (drawn["slope"][0], None)
    return {name: value for name, value in drawn.items() if rng.random() < 0.55}


def least_pinball_loss(x, y, w, shape, quantiles, **constraints):
    """The least summed mean loss of curves in order, by one dense LP. None if it is infeasible."""
    points = sorted({*map(float, x), *(float(at) for at, _ in constraints.get("through") or [])})
    rows = inequalities(points, cones(shape, len(points))[0], **constraints)
    k, n, m = len(quantiles), len(x), len(points)
    A = np.array([[a.get(i, 0) for i in range(m)] for a, _ in rows]).reshape(-1, m)
    A = np.vstack([np.kron(np.eye(k), A), np.kron(np.diff(np.eye(k), axis=0), np.eye(m))])
    share = np.ones(n) / n if w is None else w / np.sum(w)
    result = linprog(
        [*np.zeros(k * m), *np.kron([*quantiles, *(1 - np.array(quantiles))], share)],
        A_ub=np.pad(-A, ((0, 0), (0, 2 * k * n))),
        b_ub=np.pad([-b for _, b in rows] * k, (0, (k - 1) * m)),
        A_eq=np.hstack(
            [np.kron(np.eye(k), np.equal.outer(x, points)), np.kron([1, -1], np.eye(k * n))]
        ),
        b_eq=np.tile(y, k),
        bounds=[(None, None)] * k * m + [(0, None)] * 2 * k * n,
    )
    return result.fun


def assert_complies(curve, shape, bounds=None, slope=None, through=None, tolerance=1e-9):
    """On a fine grid, the curve has the shape and meets the constraints."""
    x = np.union1d(np.linspace(*curve.knots[[0, -1]], 300), curve.knots)
    x = x[np.append(True, np.diff(x) > 1e-6)].tolist()
    u = curve(x)
    for at, value in through or []:
        assert abs(curve(at) - value) <= tolerance
    rises, slopes = np.diff(u), np.diff(u) / np.diff(x)
    for values, limits in ((u, bounds), (slopes, slope)):
        low, high = limits or (None, None)
        assert low is None or (values >= low - 100 * tolerance).all()
        assert high is None or (values <= high + 100 * tolerance).all()
    assert any(
        (steps * rises >= -tolerance).all()
        and (not bends or (bends * np.diff(slopes) >= -1e3 * tolerance).all())
        for steps, bends in cones(shape, len(x))
    )
