from fractions import Fraction

import numpy as np
import pytest
from sklearn.isotonic import isotonic_regression

from concavereg import ShapeRegression, assemble_lcp
from concavereg.projection import SHAPES, pool, solvers
from concavereg.projection.check import TOLERANCE
from concavereg.projection.standard import Attempt, Polyline, standardise
from concavereg.projection.unimodal_check import unimodal_error
from tests.reference import assert_same_fit
from tests.sklearn_checks import run_estimator_checks


def fitted(x, y, w=None, shape="unimodal"):
    return ShapeRegression(shape).fit(x, y, w).predict(x)


def search_all_splits(x, y, w):
    row = np.unique(x, return_inverse=True)[1]
    weight = np.bincount(row, w)
    mean = np.bincount(row, w * y) / weight
    fits = []
    for split in range(1, mean.size + 1):
        fit = mean.copy()
        for part, rises in ((slice(split), True), (slice(split, None), False)):
            if mean[part].size:
                fit[part] = isotonic_regression(
                    mean[part], sample_weight=weight[part], increasing=rises
                )
        fits.append(fit[row])
    return min(fits, key=lambda fit: w @ (fit - y) ** 2)


def rational_search(y, w):
    y, w = [Fraction(v) for v in y], [Fraction(v) for v in w]

    def mean(rows):
        return sum(w[i] * y[i] for i in rows) / sum(w[i] for i in rows)

    def rising(rows):  # the max-min formula
        ends = range(len(rows))
        return [
            max(min(mean(rows[a : b + 1]) for b in ends[i:]) for a in ends[: i + 1]) for i in ends
        ]

    rows = range(len(y))
    fits = [rising(rows[:k]) + rising(rows[k:][::-1])[::-1] for k in rows]
    return np.array(min(fits, key=lambda u: sum(w[i] * (u[i] - y[i]) ** 2 for i in rows)), float)


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("shape", "sign"), [("unimodal", 1), ("u_shaped", -1)])
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_fit_equals_a_search_over_all_splits(shape, sign, seed):
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 60)
    x, w = rng.integers(0, 30, n), rng.uniform(0.1, 3, n)
    y = np.sin(x * rng.uniform(0, 0.6)) + rng.normal(0, 0.5, n)
    assert_same_fit(fitted(x, y, w, shape), sign * search_all_splits(x, sign * y, w), y)


@pytest.mark.parametrize("seed", range(20))
def test_weights_far_apart_give_the_rational_fit(seed):
    rng = np.random.default_rng(seed)
    y, w = rng.normal(size=8), 10.0 ** rng.uniform(-30, 30, 8)
    assert_same_fit(fitted(np.arange(8), y, w), rational_search(y, w), y)


def test_a_large_error_elsewhere_does_not_hide_the_better_of_two_close_peaks():
    y = np.array([0.9, 0, 1 + 1e-8, 1, 1 + 1.5e-8, 0, 0.9])
    assert_same_fit(fitted(np.arange(7), y), rational_search(y, np.ones(7)), y, 1e-14)


@pytest.mark.parametrize("scale", [1, 0.1, 0.7, 1e150, 1e-150])
def test_the_leftmost_of_equally_good_peaks_wins_in_any_units(scale):
    y = np.array([0, 3, 1, 2, 1, 3, 0]) * scale
    assert_same_fit(
        fitted(1.7e9 + np.arange(7), y), np.array([0, 3, *[1.75] * 4, 0]) * scale, y, 1e-14
    )


@pytest.mark.parametrize(
    ("y", "knots"),
    [
        ([5], [0]),
        ([1, 2], [0, 1]),
        ([2, 2, 2], [0, 2]),
        ([3, 2, 1], [0, 1, 2]),
        ([0, 1, 1, 1, 1, 0], [0, 1, 4, 5]),
    ],
)
def test_unimodal_data_are_their_own_fit(y, knots):
    model = ShapeRegression("unimodal").fit(np.arange(len(y)), y)
    assert model.predict(np.arange(len(y))).tolist() == y
    assert model.curve_.knots.tolist() == knots


def test_the_curve_finds_its_peak_and_is_level_beyond_the_data():
    model = ShapeRegression("unimodal").fit([0, 1, 2, 3, 4], [0, 2, 4, 1, 3])
    assert model.curve_.argmax() == 2
    assert model.curve_.inverse(3, side="right") == 2.5
    assert model.predict([-9, 9]).tolist() == [0, 2]
    assert (model.solver_, model.n_iter_, model.n_finishing_pivots_) == ("pava", 1, 0)


@pytest.mark.parametrize("pattern", [[0.1, 0.3], [0.7, 0.1, 0.1]])
def test_rounding_in_long_runs_does_not_fail_the_check(pattern):
    y = np.tile(pattern, 300_000)
    model = ShapeRegression("unimodal").fit(np.arange(y.size), y)
    assert model.n_finishing_pivots_ == 0


def check(y, points, values):
    data = pool(np.arange(len(y), dtype=float), np.array(y, float))
    problem = standardise(data, SHAPES["unimodal"])
    return unimodal_error(
        problem, Polyline(np.array(points), np.ldexp(values, -problem.y_exponent))
    )


def test_the_check_passes_only_the_global_optimum():
    y = [0, 3, 0, 4, 0]
    assert check(y, range(5), [0, 1.5, 1.5, 4, 0]) <= TOLERANCE
    assert check(y, range(5), [0, 3, 2, 2, 0]) > 0.01  # the best for its own peak
    assert check(y, range(5), [0, 1.5, 1.5, 4 - 1e-8, 0]) > TOLERANCE
    assert check(y, range(5), np.array(y, float)) > 0.01  # two peaks


def test_a_wrong_fit_is_finished(monkeypatch):
    flat = Attempt(Polyline(np.array([0, 4]), np.zeros(2)), 0)
    monkeypatch.setitem(solvers.NATIVE["pava"], "unimodal", lambda problem: flat)
    model = ShapeRegression("unimodal").fit(range(5), [0, 3, 0, 4, 0])
    assert model.n_finishing_pivots_ > 0
    assert model.predict(range(5)).tolist() == [0, 1.5, 1.5, 4, 0]


@pytest.mark.parametrize("solver", ["pang", "block", "lemke"])
def test_other_solvers_are_refused(solver):
    with pytest.raises(ValueError, match="does not apply to shape='u_shaped'.*'auto', 'pava'"):
        ShapeRegression("u_shaped", solver=solver).fit([0, 1, 2], [1, 0, 1])


def test_there_is_no_lcp_to_assemble():
    with pytest.raises(ValueError, match="shape must be one of"):
        assemble_lcp([0, 1, 2], [0, 1, 0], shape="unimodal")


def test_scikit_learn_checks_pass():
    run_estimator_checks(ShapeRegression, shape="unimodal")
