"""Quantile fits of sums of terms, against dense programs."""

import clarabel
import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy import sparse
from scipy.linalg import block_diag
from scipy.optimize import linprog
from scipy.special import ndtr

import concavereg
from concavereg.inputs import Axis, Term
from concavereg.quantile import program, sheet, sums
from concavereg.terms.spline import Spline


def sample(n=70, seed=0):
    rng = np.random.default_rng(seed)
    a, b, z = rng.random((3, n))
    y = 2 * np.sqrt(a) + b * b + z + (0.1 + 0.4 * a) * rng.normal(size=n)
    g = np.array(["p", "q"])[np.arange(n) % 2]
    return pd.DataFrame(
        {"a": a, "b": b.round(1), "z": z, "y": y, "g": g, "w": rng.gamma(2, size=n)}
    )


def pinball(residuals, quantile, w=None):
    return np.average(np.maximum(quantile * residuals, (quantile - 1) * residuals), weights=w)


def exact_term(x, curvature=0, low=-np.inf, high=np.inf, rows=True):
    """Columns for a slope between each pair of x, and A and b of ``A @ slopes <= b``."""
    knots = np.unique(x[np.broadcast_to(rows, x.shape)])
    columns = (x.to_numpy()[:, None] - knots[:-1]).clip(0, np.diff(knots)) * np.c_[rows]
    eye = np.eye(knots.size - 1)
    parts = [(-curvature * np.diff(eye, axis=0), 0.0), (-eye, -low), (eye, high)]
    parts = [(matrix, np.full(len(matrix), b)) for matrix, b in parts if np.isfinite(b)]
    return columns, np.vstack([m for m, _ in parts]), np.concatenate([b for _, b in parts])


def least_loss(terms, linear, y, quantiles, w=None):
    """The summed mean loss of fits that are in order at every row, by one dense LP."""
    n, count = len(y), len(quantiles)
    w = np.full(n, 1 / n) if w is None else np.asarray(w / w.sum())
    design = np.column_stack([*(t[0] for t in terms), np.ones(n), *linear])
    shapes = block_diag(*(t[1] for t in terms), np.empty((0, 1 + len(linear))))
    order = np.kron(-np.diff(np.eye(count), axis=0), design)
    upper = np.vstack([np.kron(np.eye(count), shapes), order])
    limits = np.tile(np.concatenate([[], *(t[2] for t in terms)]), count)
    eye, size = sparse.eye(n * count), count * design.shape[1]
    found = linprog(
        np.concatenate([np.zeros(size), np.kron(quantiles, w), np.kron(1 - np.r_[quantiles], w)]),
        np.pad(upper, ((0, 0), (0, 2 * n * count))),
        np.append(limits, np.zeros(len(order))),
        sparse.hstack([np.kron(np.eye(count), design), eye, -eye]),
        np.tile(y, count),
        [(None, None)] * size + [(0, None)] * (2 * n * count),
    )
    assert found.success
    return found.fun


FORMULAS = {
    "concave(a)": lambda d: [exact_term(d.a, -1)],
    "decreasing_convex(a)": lambda d: [exact_term(d.a, 1, high=0)],
    "increasing_concave(a) + increasing(b)": lambda d: [
        exact_term(d.a, -1, 0),
        exact_term(d.b, 0, 0),
    ],
    "concave(a, slope=(1, 3)) + increasing(b, slope=(0.2, 1.5))": lambda d: [
        exact_term(d.a, -1, 1, 3),
        exact_term(d.b, 0, 0.2, 1.5),
    ],
    "increasing(a, slope=(None, 4))": lambda d: [exact_term(d.a, 0, 0, 4)],
    "concave(a, by=g)": lambda d: [exact_term(d.a, -1, rows=(d.g == g).to_numpy()) for g in "pq"],
}


@pytest.mark.parametrize("terms", FORMULAS)
@pytest.mark.parametrize("quantiles", [[0.8], [0.4, 0.5, 0.55]], ids=["one", "joint"])
def test_exact_terms_reach_the_least_loss(terms, quantiles):
    data = sample()
    formula = f"y ~ {terms} + z + g"
    results = concavereg.fit(formula, data, "w", quantile=quantiles, offset="b")
    linear, y = [data.z, data.g == "q"], data.y - data.b
    least = least_loss(FORMULAS[terms](data), linear, y, quantiles, data.w)
    assert results.loss.sum() == pytest.approx(least, rel=1e-9)
    own = np.column_stack([fit.fittedvalues for fit in results.values()])
    np.testing.assert_allclose(own, results.fittedvalues, rtol=0, atol=1e-8)


def test_knots_that_crowd_reach_the_least_loss():
    a, b, z, noise = np.random.default_rng(375).normal(size=(4, 400))
    d = pd.DataFrame({"a": ndtr(a), "b": ndtr(0.8 * b + 0.6 * a), "z": z + 0.5 * a})
    d["y"] = d.z / 2 - 4 * (d.a - 0.5) ** 2 + (0.1 + 0.6 * d.a) * noise
    results = concavereg.fit("y ~ concave(a) + increasing(b) + z", d, quantile=0.9)
    least = least_loss([exact_term(d.a, -1), exact_term(d.b, 0, 0)], [d.z], d.y, [0.9])
    assert results.loss == pytest.approx(least, rel=1e-9)


@pytest.mark.parametrize("response", ["counts", "outlier", "no noise", "constant", "bursts"])
def test_awkward_data_reach_the_least_loss(response):
    data = sample(seed=1)
    data["y"] = {
        "counts": data.y.round(),
        "no noise": np.sqrt(data.a) + data.z,
        "constant": 3.0,
    }.get(response, data.y)
    if response == "bursts":
        data["a"] = data.a.round(1) + 1e-5 * data.b
    terms, top = [exact_term(data.a, -1)], data.y.idxmax()
    least = least_loss(terms, [data.z], data.y, [0.3])
    far = data.assign(y=data.y + 1e12 * (response == "outlier") * (data.index == top))
    fitted = concavereg.fit("y ~ concave(a) + z", far, quantile=0.3).fittedvalues
    assert pinball(data.y - fitted, 0.3) == pytest.approx(least, rel=1e-8, abs=1e-10)


def test_linear_terms_alone_match_statsmodels():
    engel = concavereg.datasets.load_engel()
    ours = concavereg.fit("foodexp ~ income", engel, quantile=0.75)
    theirs = smf.quantreg("foodexp ~ income", engel).fit(0.75, p_tol=1e-9, max_iter=5_000)
    np.testing.assert_allclose(ours.params, theirs.params, rtol=1e-6)
    assert ours.edf == 2


def test_setting_rows_aside_changes_nothing(monkeypatch):
    data, formula = sample(1_500), "y ~ concave(a) + smooth(b, alpha=1e-5) + z"
    whole = concavereg.fit(formula, data, quantile=[0.5, 0.52])
    monkeypatch.setattr(sheet, "_FEW_ROWS", 50)
    monkeypatch.setattr(program, "_BREADTH", 0.5)
    part = concavereg.fit(formula, data, quantile=[0.5, 0.52])
    assert part.loss.sum() == pytest.approx(whole.loss.sum(), rel=1e-7)


def best_concave_spline(x, y, knots, q, alpha, rising=False, top=None, start=None):
    """The fitted values from Clarabel. ``start`` is the value at the first knot."""
    scale = getattr(alpha, "roughness", "plain")
    block, n = Spline(knots, Term("x", "concave", Axis(), roughness=scale)), x.size
    values = np.column_stack([block.expand, np.ones(block.size)])
    design, eye = block.matrix(x) @ values, np.eye(n)
    ridge = 2 * alpha / sums.typical_size(y, np.ones(n))[1] * block.penalised
    slopes = np.pad(block.slopes, ((0, 0), (0, 1)))
    held = [(np.diff(slopes, axis=0), 0.0)] + [(-slopes[-1:], 0.0)] * rising
    if top is not None:
        held += [(values, top)]
    if start is not None:
        held += [(values[:1], start), (-values[:1], -start)]
    hinges = np.block([[-q * design, -eye], [(1 - q) * design, -eye]])
    rows = np.vstack([hinges, np.pad(np.vstack([m for m, _ in held]), ((0, 0), (0, n)))])
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.tol_gap_abs, settings.tol_gap_rel = False, 1e-12, 1e-12
    found = clarabel.DefaultSolver(
        sparse.diags(np.append(ridge, np.zeros(n + 1)), format="csc"),
        np.append(np.zeros(block.size), np.full(n, 1 / n)),
        sparse.csc_matrix(rows),
        np.concatenate([-q * y, (1 - q) * y, *(np.full(len(m), b) for m, b in held)]),
        [clarabel.NonnegativeConeT(len(rows))],
        settings,
    ).solve()
    return design @ found.x[: block.size]


@pytest.mark.parametrize("limits", ["", ", bounds=(None, 3), through=(0, 1)"])
def test_a_spline_is_the_optimum_of_its_quadratic_program(limits):
    data, alpha, q = sample(), 1e-6, 0.7
    formula = f"y ~ concave(a, alpha={alpha}, k=9, smooth=True{limits})"
    results = concavereg.fit(formula, data, quantile=q)
    curve, known = results.curves["a"], {"top": 3.0, "start": 1.0} if limits else {}
    x, y = data.a.to_numpy(), data.y.to_numpy()
    expected = best_concave_spline(x, y, curve.positions, q, alpha, **known)
    np.testing.assert_allclose(results.fittedvalues, expected, atol=1e-6)
    assert results.params.empty
    assert results.smoothing == {"a": alpha}
    if limits:
        assert curve(0) == pytest.approx(1, abs=1e-10)
        assert curve([0.9, 1, 5]).max() <= 3


@pytest.mark.parametrize(
    ("seed", "start"), [(2344, None), (365, 0.0), (788, 0.0)], ids=["cycle", "idle", "idle too"]
)
def test_a_spline_is_reached_where_the_steps_cycle_or_touching_rows_are_idle(seed, start):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0.4, 1, 100)
    y, through = np.sqrt(x) + 0.15 * rng.normal(size=100), None if start is None else (0, start)
    formula = f"y ~ increasing_concave(x, through={through})"
    results = concavereg.fit(formula, {"x": x, "y": y}, quantile=0.5, smooth=True)
    knots, alpha = results.curves["x"].positions, results.smoothing["x"]
    expected = best_concave_spline(x, y, knots, 0.5, alpha, rising=True, start=start)
    np.testing.assert_allclose(results.fittedvalues, expected, atol=1e-6)


def test_a_spline_of_straight_data_bends_to_reach_a_fixed_point():
    x = np.linspace(1, 10, 200)
    data = {"x": x, "y": 3 + 0.2 * x + 0.3 * np.random.default_rng(0).normal(size=x.size)}
    formula = "y ~ increasing_concave(x, through=(0, 0))"
    results = concavereg.fit(formula, data, quantile=0.5, smooth=True)
    assert np.abs(results.predict([3, 6, 9]) - [3.6, 4.2, 4.8]).max() < 0.1


@pytest.mark.parametrize("quantile", [None, 0.1])
@pytest.mark.parametrize("shape", ["increasing", "convex"])
def test_a_spline_may_lie_along_a_bound_of_zero(shape, quantile):
    x, formula = np.linspace(0, 1, 60), f"y ~ {shape}(x, bounds=(0, 1))"
    for seed in range(12):
        data = {"x": x, "y": -np.random.default_rng(seed).exponential(size=x.size)}
        fitted = concavereg.fit(formula, data, quantile=quantile, smooth=True).fittedvalues
        assert 0 <= fitted.min() <= fitted.max() < 1e-6


def test_a_spline_at_one_x_still_reaches_its_fixed_point():
    data = {"x": [2.0] * 3, "y": [1.0, 4.0, 9.0]}
    results = concavereg.fit("y ~ concave(x, through=(0, 0))", data, quantile=0.5, smooth=True)
    np.testing.assert_allclose(results.predict([0, 2]), [0, 4], atol=1e-9)


def test_the_chosen_smoothing_beats_too_little_and_too_much():
    rng = np.random.default_rng(3)
    x = rng.random(800)
    data = {"x": x, "y": np.sin(7 * x) + 0.4 * rng.normal(size=800)}

    def error(alpha):
        results = concavereg.fit(f"y ~ smooth(x, alpha={alpha!r})", data, quantile=0.75)
        return np.mean((results.fittedvalues - np.sin(7 * x) - 0.4 * 0.6745) ** 2)

    assert error("auto") < min(error(1e-14), error(1e-3)) / 2


@pytest.mark.parametrize("smooth", [False, True])
def test_units_change_nothing(smooth):
    data, options = sample(), {"quantile": 0.77, "smooth": smooth}
    plain = concavereg.fit("y ~ concave(a) + z", data, "w", **options)
    odd = data.assign(a=1e-9 * data.a, y=1e12 * (data.y + 50), z=1e5 + data.z, w=1e-20 * data.w)
    scaled = concavereg.fit("y ~ concave(a) + z", odd, "w", **options)
    np.testing.assert_allclose(scaled.fittedvalues / 1e12 - 50, plain.fittedvalues, atol=1e-7)
    assert scaled.bse["z"] / 1e12 == pytest.approx(plain.bse["z"], rel=1e-5)


@pytest.mark.parametrize("fault", ["knots", "order", "unknowns"])
def test_the_check_refuses_a_wrong_fit(fault, monkeypatch):
    solve = program.minimise

    def nudged(*arguments):
        unknowns, forces = solve(*arguments)
        return unknowns * (1 + 1e-4), forces

    faults = {
        "knots": (sums, "_add_knots", lambda *_: False),
        "order": (sums, "_crossings", lambda *_: False),
        "unknowns": (program, "minimise", nudged),
    }
    monkeypatch.setattr(*faults[fault])
    with pytest.raises(ArithmeticError, match="from optimal"):
        concavereg.fit("y ~ concave(a) + z", sample(), quantile=[0.5, 0.55])


@pytest.mark.parametrize(
    ("formula", "quantile", "message"),
    [
        ("y ~ concave(a) + z", 90, "from 0 to 1"),
        ("y ~ concave(a) + z", [], "from 0 to 1"),
        ("y ~ concave(a) + z", "0.5", "from 0 to 1"),
        ("y ~ concave(a)", [0.5, 0.5], "repeats"),
        ("y ~ concave(a) + z", 1.0, "one exact shape term"),
        ("y ~ concave(a) + random(g)", 0.5, r"C\(g\)"),
        ("y ~ unimodal(a) + z", 0.5, r"smooth\(a\)"),
        ("y ~ concave(a) + z + I(2 * z)", 0.5, "collinear"),
        ("y ~ increasing(a, smooth=True, through=[(0, 1), (1, 0)])", 0.5, "through"),
    ],
)
def test_refusals(formula, quantile, message):
    with pytest.raises(ValueError, match=message):
        concavereg.fit(formula, sample(), quantile=quantile)
