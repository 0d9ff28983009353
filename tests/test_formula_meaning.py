"""What a formula's names mean, and whether its sum keeps the shapes of its terms."""

import random as standard_random

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from concavereg import fit, fit_groups
from concavereg.design import Design, Table, parse_formula

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 2, (80, 3)), columns=["x", "z", "v"]).assign(
    g=np.arange(80) % 4,
    h=np.arange(80) % 5,
    signed=RNG.normal(size=80),
    size=pd.Categorical.from_codes(np.arange(80) % 3, ["S", "M", "L"], ordered=True),
    y=lambda data: data.x * (3 - 2 * data.z) + data.g + 0.05 * RNG.normal(size=80),
)


def test_a_random_term_is_fitted_beside_the_standard_librarys_function():
    expected = fit("y ~ x + random(g)", DATA).fittedvalues
    random = standard_random.random
    assert_allclose(fit("y ~ x + random(g)", DATA).fittedvalues, expected)
    assert callable(random)


@pytest.mark.parametrize(
    ("formula", "context"),
    [
        ("y ~ random(g)", {"random": standard_random.random}),
        ("y ~ x + random(g)", {"random": np.random.random}),
        ("y ~ x + random(g)", {"random": np.random.default_rng(0).random}),
        ("y ~ random(1 + x | g)", {"random": lambda column: column}),
        ("y ~ random(g:h)", {"random": lambda column: column}),
        ("y ~ tensor(increasing(x), smooth(z))", {"tensor": lambda *columns: columns}),
        ("y ~ tensor(increasing(x), smooth(z))", {"tensor": max, "smooth": np.sqrt}),
        ("y ~ tensor(smooth(x), smooth(z))", {"smooth": np.sqrt}),
        ("y ~ smooth(x)", {"smooth": lambda column, window: column}),
        ("y ~ smooth(x, k=5)", {"smooth": lambda column: column}),
        ("censored(y, g > 0) ~ x", {"censored": lambda text: text}),
    ],
)
def test_a_function_that_the_call_cannot_mean_hides_no_term(formula, context):
    assert parse_formula(formula, context) == parse_formula(formula)


def test_the_callers_tensor_wins_if_it_is_given_columns():
    def tensor(left, right):
        return left * right

    assert_allclose(fit("y ~ tensor(x, z)", DATA).params, fit("y ~ x:z", DATA).params)
    assert callable(tensor)


def test_one_name_cannot_be_both_a_function_and_a_term():
    with pytest.raises(ValueError, match="Give your function another name"):
        parse_formula("y ~ smooth(z) + smooth(x, k=5)", {"smooth": lambda column: column})


def test_a_sum_that_falls_gets_a_warning():
    with pytest.warns(UserWarning, match=r"x:z may undo the shape of increasing\(x\)") as caught:
        results = fit("y ~ increasing(x) + x:z + C(g)", DATA)
    assert caught[0].filename == __file__
    assert np.diff(results.predict({"x": [1.2, 1.8], "z": 2, "g": 0})) < 0


def test_groups_get_the_warning_once():
    with pytest.warns(UserWarning, match="may undo") as caught:
        fit_groups("y ~ increasing(x) + x:z", DATA, "g")
    assert len(caught) == 1


def check_shapes(terms):
    table = Table(DATA)
    Design(parse_formula(f"y ~ {terms}"), table, {"np": np, "c": 1}).warn_of_undone_shapes(table)


@pytest.mark.parametrize(
    "terms",
    [
        "increasing(x) + I(x**2)",
        "increasing(np.log(x)) + x:C(g)",
        "increasing(x) + smooth(z, times=x)",
        "increasing(x) + smooth(x, times=z)",
        "increasing(x) + increasing(x, times=signed)",
        "increasing(x) + increasing(x / z)",
        "increasing(x) + random(1 + x | g)",
        "increasing(x) + smooth(z, by=I(x > 1.5))",
        "smooth(x) + increasing(x, by=g)",
        "increasing(x, times=z) + x:z",
        "increasing_concave(x) + increasing(x, by=g)",
        "unimodal(x) + unimodal(x, by=g)",
        "concave(x) + np.log(x):z",
        "concave(size) + size:z",
        "concave(x, z) + x:z",
        "tensor(concave(x), smooth(np.log(x)))",
    ],
)
def test_any_term_that_can_move_against_a_shape_gets_a_warning(terms):
    with pytest.warns(UserWarning, match="may undo the shape"):
        check_shapes(terms)


@pytest.mark.parametrize(
    "terms",
    [
        "concave(x) + x:z",
        "concave(x) + random(1 + x | g)",
        "concave(x, z) + x:v",
        "increasing(x, by=g) + z:g",
        "increasing(x) + increasing(x, by=g)",
        "increasing(x) + increasing(x, times=z)",
        "increasing(x) + smooth(x, period=0.25)",
        "increasing(x / z) + z",
        "increasing(np.log(x + c)) + np.log(z + c)",
        "smooth(x) + increasing(x, times=z)",
        "smooth(x) + x:z",
    ],
)
def test_a_sum_that_keeps_its_shapes_gets_no_warning(terms, recwarn):
    check_shapes(terms)
    assert not recwarn


def test_a_curve_of_the_other_direction_can_undo_a_shape():
    rng = np.random.default_rng(0)
    x, z = rng.random((2, 200))
    data = {"x": x, "z": z, "y": x - 3 * x * z + 0.05 * rng.normal(size=200)}
    with pytest.warns(UserWarning, match=r"may undo the shape of increasing\(x\)"):
        results = fit("y ~ increasing(x) + decreasing(x, times=z)", data, smooth=True)
    assert np.diff(results.predict({"x": [0.1, 0.9], "z": 0.9})) < 0
