"""Smooth, random and by-level terms against dense solutions and other packages."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.interpolate import BSpline
from scipy.optimize import nnls
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning

from concavereg import ShapeRegression, ShapeSplineRegression, fit
from concavereg.fitting import qp
from concavereg.terms import parts
from concavereg.terms.cone import Cone
from tests.additive.support import columns, dense_fit, frame
from tests.reference import SHAPES, assert_same_fit, truth

FAMILIES = {
    "gaussian": sm.families.Gaussian(),
    "binomial": sm.families.Binomial(sm.families.links.Probit()),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}
DATA = frame(240).assign(u=np.random.default_rng(1).permutation(240) / 239)


def spline_columns(x, knots, shape, alpha):
    """Free columns and generators of a spline, each over the root of its penalty."""
    t = np.r_[[knots[0]] * 3, knots, [knots[-1]] * 3]
    rises = np.tri(len(t) - 4, len(t) - 5, -1) * (t[4:-1] - t[1:-4]) / 3
    direction, curvature = SHAPES.get(shape, (0, 0))
    slopes = np.tri(rises.shape[1]) if curvature else np.eye(rises.shape[1])
    slopes = slopes.T if direction * curvature < 0 else slopes
    spline = BSpline(t, rises @ slopes * (direction or curvature or 1), 3)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    at = (knots[:-1, None] + np.diff(knots)[:, None] * (nodes + 1) / 2).ravel()
    root = np.sqrt(alpha * np.diff(knots)[:, None] * weights / 2).reshape(-1, 1)
    penalty = np.vstack([root * spline(at, 2), root * 0.05**0.5 * spline(at, 3)])
    free = 0 if direction else 1 if curvature else slopes.shape[1]
    return np.split(np.vstack([spline(x), penalty]), [free], axis=1)


def dense_step(z, w, free, cone):
    """Penalised least squares, in which the rows after those of z are the penalty's."""
    root = np.append(np.sqrt(w), np.ones(len(free) - z.size))[:, None]
    target, basis = np.pad(z, (0, len(free) - z.size)) * root[:, 0], np.linalg.qr(free * root)[0]
    cone, left = (a - basis @ (basis.T @ a) for a in (cone * root, target))
    if cone.size:
        cone /= np.linalg.norm(cone, axis=0)
        left = left - cone @ nnls(cone, left, maxiter=10_000)[0]
    return ((target - left) / root[:, 0])[: z.size]


@pytest.mark.parametrize(
    ("shape", "name"),
    [
        *((shape, "gaussian") for shape in SHAPES),
        *(("smooth", name) for name in FAMILIES),
        ("increasing_convex", "binomial"),
        ("concave", "poisson"),
        ("increasing", "gamma"),
    ],
)
def test_a_spline_beside_an_exact_term_is_the_dense_optimum(shape, name):
    family, data = FAMILIES[name], DATA.copy()
    data["gaussian"] += truth(data.u.to_numpy(), shape if shape in SHAPES else "concave")
    results = fit(f"{name} ~ {shape}(u, k=12) + concave(a) + z", data, "w", family)
    alpha = results.smoothing["u"] * data.w.sum()
    own = spline_columns(data.u, results.curves["u"].knots, shape, alpha)
    others = columns(data[["a", "z"]].to_numpy(), ["concave", "linear"])
    free, cone = (
        np.hstack([a, np.pad(b, ((0, len(a) - len(b)), (0, 0)))])
        for a, b in zip(own, others, strict=True)
    )
    y = data[name].to_numpy(float)
    mean = np.full(y.size, y.mean())
    for _ in range(1 if name == "gaussian" else 25):
        z = family.link(mean) + (y - mean) * family.link.deriv(mean)
        mean = family.link.inverse(
            dense_step(z, data.w.to_numpy() * family.weights(mean), free, cone)
        )
    assert_same_fit(results.fittedvalues, mean, y)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.filterwarnings("ignore:The data contradict the shape")
def test_the_shape_holds_at_every_x_and_alpha_means_what_it_does_alone(shape):
    rng = np.random.default_rng(2)
    x = rng.lognormal(size=150)
    data = pd.DataFrame({"x": x, "y": np.sin(2 * np.log(x)) + 0.1 * rng.normal(size=150), "o": 0.0})
    results = fit(f"y ~ {shape}(x, alpha=1e-7)", data, offset="o")
    alone = ShapeSplineRegression(shape, 1e-7).fit(x, data.y)
    assert_same_fit(results.fittedvalues, alone.predict(x), data.y)
    assert results.edf == pytest.approx(alone.edf_, abs=1e-4)
    slopes = results.curves["x"].slope(np.linspace(-1, x.max() + 1, 5_000))
    direction, curvature = SHAPES[shape]
    assert (direction * slopes >= 0).all()
    assert (curvature * np.diff(slopes) >= -1e-12 * np.abs(slopes).max()).all()


def test_the_smoothing_suits_the_truth():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((2_000, 3)), columns=["line", "bend", "waves"])
    mean = data.line - 4 * (data.bend - 0.5) ** 2 + 0.3 * np.sin(60 * data.waves)
    data["y"] = mean + 0.3 * rng.normal(size=2_000)
    results = fit("y ~ increasing(line) + concave(bend) + smooth(waves, k=60)", data, smooth=True)
    line, bend, waves = results.test_terms(n_draws=9)["edf"]
    assert line < 2.5 < bend < 8 < 25 < waves < 45
    assert np.mean((results.fittedvalues - mean) ** 2) < 0.3**2 * 50 / 2_000


def test_units_order_and_pickling_change_nothing():
    formula = "gaussian ~ concave(a) + smooth(u) + z + random(g)"
    expected = fit(formula, DATA, "w", smooth=True)
    scaled = DATA[::-1].eval(
        "gaussian = 1e150 * gaussian\nw = 1e-150 * w\na = 1e-200 * a\nu = u + 1e3"
    )
    results = pickle.loads(pickle.dumps(fit(formula, scaled, "w", smooth=True)))
    np.testing.assert_allclose(
        results.predict(scaled)[::-1] / 1e150, expected.fittedvalues, atol=1e-6
    )
    np.testing.assert_allclose(results.bse / 1e150, expected.bse, 1e-5)


@pytest.mark.parametrize("n", [2, 3, 6, 400])
def test_few_rows_and_no_noise_are_fitted(n):
    x = np.linspace(0, 1, n)
    for y in (0 * x + 3, 2 * x, x * (2 - x)):
        results = fit("y ~ increasing_concave(x)", {"x": x, "y": y}, offset=0.0, smooth=True)
        np.testing.assert_allclose(results.fittedvalues, y, atol=1e-6 if n > 6 else 0.1)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_curve_for_each_level(smooth):
    data = DATA.assign(y=lambda d: d.gaussian + (d.g == "west") * np.sqrt(d.a))
    term = "concave(a, by=g, alpha=1e-5)" if smooth else "concave(a, by=g)"
    results = fit(f"y ~ {term}", data, "w")
    assert list(results.curves) == ["a[g=north]", "a[g=south]", "a[g=west]"]
    for level, rows in data.groupby("g"):
        alone = fit(f"y ~ {term.replace(', by=g', '')}", rows, "w", offset=0.0)
        assert_same_fit(results.predict(rows), alone.fittedvalues, rows.y)
        assert_same_fit(results.curves[f"a[g={level}]"](rows.a), alone.curves["a"](rows.a), rows.y)
    with pytest.raises(ValueError, match="did not see: {'east'}"):
        results.predict(data.assign(g="east"))


def test_exact_curves_by_level_share_the_other_terms():
    results = fit("gaussian ~ increasing(u, by=g) + C(g) + concave(a) + z", DATA, "w")
    own = [np.where(DATA.g == level, DATA.u, -1) for level in DATA.g.unique()]
    X = np.column_stack([*own, DATA.a, DATA.z, DATA.g == "west", DATA.g == "south"])
    X[:, :3] = np.where(X[:, :3] < 0, DATA.groupby("g").u.min()[DATA.g.unique()], X[:, :3])
    y, w = DATA.gaussian.to_numpy(), DATA.w.to_numpy()
    expected = dense_fit(X, y, w, ["increasing"] * 3 + ["concave"] + ["linear"] * 3)
    assert_same_fit(results.fittedvalues, expected, y)


def test_separated_exact_curves_by_level_are_those_of_each_level():
    data = DATA.assign(y=DATA.binomial * (DATA.b > 0.2))
    with pytest.warns(ConvergenceWarning, match="Separation.*smooth=True"):
        results = fit("y ~ increasing(b, by=g)", data, "w", "binomial")
    for _, rows in data.groupby("g"):
        shares = fit("y ~ increasing(b)", rows, "w").fittedvalues
        np.testing.assert_allclose(results.predict(rows), shares, atol=1e-8)


def panel(levels, rows, seed=0):
    rng = np.random.default_rng(seed)
    g, x = rng.integers(levels, size=rows), rng.random(rows)
    data = pd.DataFrame({"g": g, "x": x, "between": rng.normal(size=levels)[g]})
    data["eta"] = np.sqrt(x) + data.between / 2 + 0.8 * rng.normal(size=levels)[g]
    return data.assign(y=data.eta + 0.5 * rng.normal(size=rows))


def test_random_intercepts_are_those_of_a_mixed_model():
    data = panel(25, 150)
    ours = fit("y ~ x + between + random(g)", data)
    theirs = smf.mixedlm("y ~ x + between", data, groups=data.g).fit(method="bfgs", gtol=1e-9)
    np.testing.assert_allclose(ours.params, theirs.fe_params, 1e-5)
    assert (ours.scale, ours.random_variance["g"]) == pytest.approx(
        (theirs.scale, theirs.cov_re.iloc[0, 0]), 1e-4
    )
    np.testing.assert_allclose(ours.fittedvalues, theirs.fittedvalues, atol=1e-5)
    effects = [theirs.random_effects[g].item() for g in ours.random_effects["g"].index]
    np.testing.assert_allclose(ours.random_effects["g"], effects, atol=1e-5)
    same = data.g.to_numpy()[:, None] == data.g.to_numpy()
    marginal = ours.scale * np.eye(150) + ours.random_variance["g"] * same
    np.testing.assert_allclose(
        ours.cov_params(),
        smf.gls("y ~ x + between", data, sigma=marginal).fit().normalized_cov_params,
        1e-6,
    )
    new = data.head(2).assign(g=-1)
    np.testing.assert_allclose(ours.predict(new), theirs.predict(new), 1e-5)


def test_two_random_terms_are_crossed():
    data = panel(12, 120).assign(h=np.arange(120) % 7)
    data["y"] += np.sin(data.h)
    ours = fit("y ~ x + random(h) + random(g)", data)
    parts = {"g": "0 + C(g)", "h": "0 + C(h)"}
    model = smf.mixedlm("y ~ x", data, groups=np.ones(120), vc_formula=parts, re_formula="0")
    theirs = model.fit(method="bfgs", gtol=1e-8)
    np.testing.assert_allclose([ours.random_variance[name] for name in "gh"], theirs.vcomp, 1e-3)


@pytest.mark.parametrize("family", [None, "poisson"])
def test_ten_thousand_levels(family):
    data = panel(10_000, 50_000)
    if family:
        data["y"] = np.random.default_rng(1).poisson(np.exp(data.eta + 1))
    results = fit("y ~ concave(x) + between + random(g)", data, family=family, smooth=True)
    assert results.random_variance["g"] == pytest.approx(0.64, rel=0.08)
    assert abs(results.params["between"] - 0.5) < 4 * results.bse["between"] < 0.04


def test_intercepts_that_do_not_vary_get_no_variance():
    data = pd.DataFrame({"g": np.arange(40) // 4, "x": np.arange(40) % 4})
    data["y"] = data.x + np.tile([1, -1, -1, 1, -1, 1, 1, -1], 5)
    results = fit("y ~ x + random(g)", data)
    assert results.random_variance == {"g": 0}
    np.testing.assert_allclose(results.bse, smf.ols("y ~ x", data).fit().bse, 1e-5)


@pytest.mark.parametrize("term", ["increasing(x)", "concave(x)", "smooth(x)", "smooth(z) + high"])
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_complete_separation_leaves_sensible_predictions(term, family):
    x, z = np.random.default_rng(3).random((2, 80))
    data = pd.DataFrame({"x": x, "z": z, "y": 1 * (x > 0.5), "high": 1 * (x > 0.5)})
    results = fit(f"y ~ {term}", data, family=family, smooth=True)
    clear = np.abs(x - 0.5) > 0.2
    assert np.abs(results.resid[clear]).max() < 0.25
    assert results.fittedvalues.min() > 1e-7
    assert np.isfinite(results.get_prediction().conf_int()).all()


def test_a_fit_that_is_not_optimal_is_refused(monkeypatch):
    curve = parts.Part.finish
    monkeypatch.setattr(
        parts.Part, "finish", lambda self, own, z, w: curve(self, own, z * 1.000001, w)
    )
    with pytest.raises(ArithmeticError, match="from optimal"):
        fit("gaussian ~ concave(a) + z", DATA, smooth=True)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("smooth(a) + a", r"a is collinear with smooth\(a\)"),
        ("concave(a) + concave(a, by=g)", "collinear"),
        ("unimodal(a) + z", "only be fitted alone"),
        ("random(g, k=5)", "no argument 'k'"),
    ],
)
def test_what_cannot_be_fitted_is_explained(terms, message):
    with pytest.raises(ValueError, match=message):
        fit(f"gaussian ~ {terms}", DATA)


def test_a_logistic_fit_predicts_better_than_a_line_and_than_the_exact_fit():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.random((600, 2)), columns=["a", "b"])
    mean = expit(1 - 12 * (data.a - 0.5) ** 2 + 2 * data.b**2 - 1)
    data["y"] = 1 * (rng.random(600) < mean)
    formula = "y ~ concave(a) + increasing(b)"
    with pytest.warns(ConvergenceWarning, match="Separation"):
        exact = fit(formula, data, family="binomial")
    fits = [
        fit(formula, data, family="binomial", smooth=True),
        exact,
        fit("y ~ a + b", data, family="binomial"),
    ]
    smooth, *others = (np.mean((results.fittedvalues - mean) ** 2) for results in fits)
    assert smooth < min(others) / 1.5


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("shape", ["concave", "increasing", "increasing_convex"])
@pytest.mark.parametrize("slope", [(1.2, None), (None, 1.6), (1.2, 1.6)])
def test_slope_limits_beside_other_terms(shape, slope, smooth):
    data = DATA.assign(y=lambda d: 3 * d.z + 2 * truth(d.a.to_numpy(), shape) + 0.3 * d.gaussian)
    term = f"{shape}(a, slope=slope{', alpha=1e-6' * smooth})"
    results = fit(f"y ~ {term} + z", data, "w")
    slopes = results.curves["a"].slope(np.linspace(0, 1, 500))
    assert (
        (slope[0] or -np.inf) - 1e-9 <= slopes.min() <= slopes.max() <= (slope[1] or np.inf) + 1e-9
    )
    assert np.isclose([slopes.min(), slopes.max()], np.array(slope, float)).any()
    # It is optimal if the residuals are orthogonal to z, and the curve is the best for the rest.
    assert abs(data.w @ (results.resid * data.z)) < 1e-7
    rest = data.y - results.params["z"] * data.z
    options = {"alpha": 1e-6} if smooth else {}
    alone = (ShapeSplineRegression if smooth else ShapeRegression)(shape, slope=slope, **options)
    assert_same_fit(rest - results.resid, alone.fit(data.a, rest, data.w).predict(data.a), data.y)


def test_a_slope_held_between_two_limits_does_not_pass_them_by_what_a_heavy_row_gives():
    cone = Cone(curvature=1, low=0.0, high=1.0)
    feasible = cone.feasible(np.array([0.0, 1.0]))
    z = qp.minimise(np.eye(2), np.array([0.5, 1e4]), np.zeros(2), feasible)
    np.testing.assert_allclose(feasible.generators @ z, [0.5, 1], atol=1e-11, rtol=0)


def test_bounds_and_fixed_points_are_refused_beside_other_terms():
    for limit in ("bounds=(0, None)", "through=(0, 0)"):
        with pytest.raises(ValueError, match=f"cannot take {limit[:6]}.*level"):
            fit(f"gaussian ~ concave(a, {limit}) + z", DATA)


def test_pivots_that_stop_short_are_finished(monkeypatch):
    expected = fit("gaussian ~ concave(a, k=8) + z", DATA).fittedvalues
    monkeypatch.setattr(qp, "nnls", lambda columns, *_, **__: [np.zeros(columns.shape[1])])
    found = fit("gaussian ~ concave(a, k=8) + z", DATA).fittedvalues
    assert_same_fit(found, expected, DATA.gaussian)


@pytest.mark.parametrize(
    "term",
    [
        *("random(1 | g + h)", "random(g / 2)", "random(g * h)", "random(g + h)"),
        *("(1 | g)", "concave(x, by=g:h)", "concave(x, by=g * h)"),
    ],
)
def test_groups_in_the_notation_of_r_are_not_taken_for_arithmetic(term):
    data = panel(6, 60).assign(h=np.arange(60) % 2 + 1)
    with pytest.raises(ValueError, match=r"Write random\(g\) for .*ngroup"):
        fit(f"y ~ {term}", data)


def test_groups_may_still_be_worked_out():
    data = panel(6, 60)
    expected = fit("y ~ x + random(h)", data.assign(h=data.g // 2)).fittedvalues
    for term in ("random(g // 2)", "random(I(g // 2 + 1))"):
        np.testing.assert_allclose(fit(f"y ~ x + {term}", data).fittedvalues, expected, atol=1e-8)
