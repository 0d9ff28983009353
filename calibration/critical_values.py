"""Simulate the critical values of the pointwise intervals, and store them in the package.

The limit laws are approached with 20,000 equally spaced points and a known σ, on a parabola and on
a line that are steep enough for some hundreds of points a piece. Each fit is read at 21 places in
the middle of the range.
"""

import numpy as np

from concavereg.inference import pivots
from concavereg.inference.simulation import simulate
from concavereg.projection import pool, project

POINTS, FITS = 20_000, 50_000
X = np.linspace(-1, 1, POINTS)
PLACES = np.linspace(-0.7, 0.7, 21) + 1e-7
ALPHAS = [1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.32, 0.25, 0.2, 0.15, 0.1, 0.075, 0.05, 0.04, 0.025]
ALPHAS += [0.02, 0.01, 0.005, 0.002, 0.001, 0.0005, 0.0002, 0.0001]
NAMES = ("value", "slope", "optimum", "level")


def convex_errors(rng, bend=300.0):
    data = pool(X, bend * X**2 + rng.standard_normal(POINTS))
    points, values, *_ = project(data, "convex")
    knots = X[points]
    slopes, piece = np.diff(values) / np.diff(knots), np.searchsorted(knots, PLACES) - 1
    root = np.sqrt(pivots.Pieces.of(data, points).weight)[piece]
    best = np.searchsorted(slopes, 2 * bend * PLACES)  # the optimum at the true slope of each place
    return [
        (np.interp(PLACES, knots, values) - bend * PLACES**2) * root,
        (slopes[piece] - 2 * bend * PLACES) * root * np.diff(knots)[piece],
        (knots[best] - PLACES) / (knots[best + 1] - knots[best - 1]),
    ]


def monotone_errors(rng, rise=3.0):
    data = pool(X, rise * X + rng.standard_normal(POINTS))
    points, values, *_ = project(data, "increasing")
    spread = np.interp(PLACES, X[points], pivots.level_weights(data, points, values) ** -0.5)
    return (np.interp(PLACES, X[points], values) - rise * PLACES) / spread


def draw(rng):
    return np.abs([*convex_errors(rng), monotone_errors(rng)])


def main():
    errors = simulate(draw, FITS, random_state=1983, n_jobs=-1)
    quantiles = np.quantile(errors, 1 - np.array(ALPHAS), axis=(0, 2))
    table = np.column_stack([ALPHAS, quantiles])
    np.savetxt(pivots.TABLE, table, "%.4g", ",", header=",".join(["alpha", *NAMES]), comments="")
    print(pivots.TABLE.read_text())


if __name__ == "__main__":
    main()
