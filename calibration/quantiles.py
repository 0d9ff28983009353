"""Coverage of the intervals of quantile fits, and the size of their term test."""

from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.signal import lfilter
from scipy.special import ndtr

from benchmarks.harness import publish, table
from concavereg.inference.answers import Draws
from concavereg.inputs import Axis, Rows, Term
from concavereg.model.quantile import quantile_model

from .curve import covered, percentages, rates

COEFFICIENT, CLUSTERS = 0.5, 50
ENDS = np.array([0.02, 0.98])
INTERIOR = np.linspace(0.1, 0.9, 9)
# name: (the shape of a's term, its curve, its slope)
CURVES = {
    "parabola": ("concave", lambda a: -4 * (a - 0.5) ** 2, lambda a: 4 - 8 * a),
    "line": ("concave", lambda a: a, np.ones_like),
    "square": ("increasing", np.square, lambda a: 2 * a),
}


class Case(NamedTuple):
    terms: str  # "sum" adds an idle increasing term and a linear one
    curve: str
    errors: str
    quantile: str
    rows: str = "400"


CASES = [
    Case("exact", "parabola", "normal", "0.5"),
    Case("exact", "line", "fanning", "0.9"),
    Case("exact", "square", "skewed", "0.25"),
    Case("smooth", "parabola", "fanning", "0.9"),
    Case("smooth", "square", "t(2)", "0.5", "100"),
    Case("exact sum", "parabola", "normal", "0.5", "100"),
    Case("exact sum", "parabola", "fanning", "0.9"),
    Case("smooth sum", "parabola", "fanning", "0.9"),
    Case("smooth sum", "square", "skewed", "0.25", "2000"),
    Case("exact sum", "parabola", "clustered", "0.75"),
    Case("smooth sum", "parabola", "AR(1)", "0.5"),
]


def law(case):
    return {"skewed": stats.expon, "t(2)": stats.t(2)}.get(case.errors, stats.norm)


def spread(case, a):
    return 0.1 + 0.6 * a if case.errors == "fanning" else 0.3 + 0 * a


def normals(case, n, rng):
    """Four standard normal columns, with the dependence of the case."""
    own = rng.normal(size=(4, n))
    if case.errors == "clustered":
        return (own + rng.normal(size=(4, CLUSTERS))[:, np.arange(n) % CLUSTERS]) / np.sqrt(2)
    return lfilter([0.8], [1, -0.6], own) if case.errors == "AR(1)" else own


def truth(case, rows):
    a, shift = rows.x[0], law(case).ppf(float(case.quantile))
    return (
        CURVES[case.curve][1](a) + COEFFICIENT * rows.linear.sum(axis=1) + spread(case, a) * shift
    )


def measure(case, n, rng):
    (a, b, z, noise), (shape, _, slope) = normals(case, n, rng), CURVES[case.curve]
    count, smooth, q = 1 + ("sum" in case.terms), "smooth" in case.terms, float(case.quantile)
    x = (ndtr(a), ndtr(0.8 * b + 0.6 * a))[:count]
    rows = Rows(x, (z + 0.5 * a)[:, None][:, : count - 1], groups=np.arange(n) % CLUSTERS)
    errors = spread(case, x[0]) * (law(case).ppf(ndtr(noise)) - law(case).ppf(q))
    rows = rows._replace(y=truth(case, rows) + errors)
    terms = [Term("a", shape, Axis(), smooth), Term("b", "increasing", Axis(), smooth)][:count]
    kind = {"clustered": "cluster", "AR(1)": "HAC"}.get(case.errors, "nonrobust")
    model = quantile_model(rows, terms, ["z", "y"][-count:], q, kind)

    ends = rows.take(np.argsort(x[0])[(ENDS * n).astype(int)])
    found = [
        covered(model.inference.mean_interval(at, 0.05, kind), truth(case, at))
        for at in (rows, ends)
    ]
    found += [np.nan] * 3
    if smooth or shape == "concave":
        slopes = slope(INTERIOR) + (spread(case, 1) - spread(case, 0)) * law(case).ppf(q)
        found[2] = covered(model.inference.term_slope_interval(0, INTERIOR, 0.05, kind), slopes)
    if count > 1:
        ratio = abs(model.params()[1] - COEFFICIENT) / np.sqrt(model.inference.covariance()[1, 1])
        found[3] = ratio <= stats.t.ppf(0.975, model.inference.params_df())
        found[4] = model.inference.test_effect(1, Draws(39, rng)).pvalue <= 0.05
    return found


def main(samples=125):
    found = [rates(measure, case, samples, [int(case.rows)]) for case in CASES]
    rows = [[*case, *map(percentages, own.T)] for case, own in zip(CASES, found, strict=True)]
    measures = ["all rows", "ends", "slope", "coefficient", "size of test"]
    publish("calibration-quantiles", table([*Case._fields, *measures], rows))


if __name__ == "__main__":
    main()
