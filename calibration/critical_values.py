"""Simulate the laws of the profile statistics, and store them in the package.

The truth is straight, or constant for a monotone fit, x is even and σ is known. A law depends on
the *depth* of x: the logarithm of the whole weight over that from x to the nearer end. Each is
simulated with x on the last point and with x among many points, and stored as the multiple of a
chi-square that has the same 75% and 96% points.
"""

from itertools import product

import numpy as np
from scipy.optimize import brentq, nnls
from scipy.special import chdtri

from concavereg.inference.profile import critical

DRAWS = 6_000
DEPTHS = np.log([2, 4, 10, 30, 100, 1e3, 1e4, 1e6])
TAILS = np.array([0.25, 0.04])


def design(depth, beside):
    """Points and weights that stand for even x. They are finest near 0, the place of interest,
    which has ``beside`` points on its short side.
    """
    long = np.exp(depth) - 1
    first = 1 if beside == 0 else 1 / beside
    ahead = np.union1d(np.geomspace(first, long, 12 + int(2 * depth)), np.linspace(0, long, 16))
    ahead = np.unique(np.round(ahead / first)) * first
    x = np.append(np.arange(-beside, 0) * first, ahead)
    return x / long, np.gradient(x)


def bases(law, x):
    """Columns whose non-negative sums are the cone, and its curves that are right at 0."""
    inner = x[1:-1]
    if law == "level":
        steps = (x[:, None] >= x[1:]) - 1.0 * (x[1:] <= 0)
        return np.c_[steps, x**0, -(x**0)], steps
    hinges = -np.maximum((x[:, None] - inner) * np.where(inner < 0, -1, 1), 0)
    whole = np.c_[hinges, x, -x, x**0, -(x**0)]
    if law == "value":
        return whole, np.c_[hinges, x, -x]
    return whole, np.c_[hinges, np.minimum(x, 0), -np.maximum(x, 0), x**0, -(x**0)]


def quantiles(law, depth, beside, rng):
    x, w = design(depth, beside)
    cones = [np.sqrt(w)[:, None] * basis[:, basis.any(axis=0)] for basis in bases(law, x)]
    whole, held = (cone / np.linalg.norm(cone, axis=0) for cone in cones)
    noise = rng.standard_normal((DRAWS, x.size))
    rises = [nnls(held, y)[1] ** 2 - nnls(whole, y)[1] ** 2 for y in noise]
    return np.quantile(rises, 1 - TAILS)


def scaled_chi_square(points):
    def mismatch(df):
        low, high = chdtri(df, TAILS)
        return high / low - points[1] / points[0]

    df = brentq(mismatch, 0.05, 100)
    return points[1] / chdtri(df, TAILS[1]), df


def main():
    rng, rows = np.random.default_rng(1983), []
    for depth in DEPTHS:
        rows.append([depth])
        for law in critical.LAWS:
            for beside in (0, 16):
                rows[-1] += scaled_chi_square(quantiles(law, depth, beside, rng))
    names = map("_".join, product(critical.LAWS, critical.PLACES, ("scale", "df")))
    np.savetxt(critical.TABLE, rows, "%.4g", ",", header=",".join(["depth", *names]), comments="")
    print(critical.TABLE.read_text())


if __name__ == "__main__":
    main()
