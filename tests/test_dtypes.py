"""A column in an Arrow or nullable dtype means what its NumPy twin means, in every role."""

import warnings
from decimal import Decimal
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import concavereg as cr
from concavereg import fit, fit_groups

RNG = np.random.default_rng(0)
CODES = RNG.permutation(np.arange(48) % 4)
BASE = pd.DataFrame({"x": RNG.random(48), "n": RNG.poisson(3 + CODES)})
BASE["y"] = BASE.x + CODES % 2 + RNG.normal(0, 0.2, 48)
NUMBERS, WORDS = [3, 1, 20, 7], ["mid", "low", "top", "high"]
DAYS = pd.to_datetime(["2024-03-01", "2024-01-01", "2024-12-24", "2024-05-05"])
SPANS = pd.to_timedelta(NUMBERS, "h")


def twins(gaps):
    """By name, a column and its twin in a NumPy dtype or as pandas' own categories."""

    def spread(levels):
        return [None if gaps and i % 20 == 5 else levels[code] for i, code in enumerate(CODES)]

    def arrow(levels, kind):
        return pd.arrays.ArrowExtensionArray(pa.array(spread(levels), kind))

    found = {}
    numbers, truths = pd.Series(spread(NUMBERS)), [True, False, False, True]
    for name in [*map("".join, product(["Int", "UInt"], ["8", "16", "32", "64"]))]:
        found[name] = pd.array(spread(NUMBERS), name), numbers
        found[f"arrow {name}"] = arrow(NUMBERS, name.lower()), numbers
    for name in ("Float32", "Float64"):
        found[name] = pd.array(spread(NUMBERS), name), numbers.astype(name.lower())
    for name in ("float16", "float32", "float64"):
        twin = numbers.astype(name)
        column = pd.arrays.ArrowExtensionArray(pa.array(twin.to_numpy(), from_pandas=True))
        found[f"arrow {name}"] = column, twin.astype(float) if name == "float16" else twin
    for kind in (pa.decimal128(6, 2), pa.decimal256(6, 2)):
        found[str(kind)] = arrow([*map(Decimal, NUMBERS)], kind), numbers.astype(float)
    found["boolean"] = pd.array(spread(truths), "boolean"), pd.Series(spread(truths))
    found["arrow bool"] = arrow(truths, pa.bool_()), pd.Series(spread(truths))
    words = pd.Series(spread(WORDS), dtype=object)
    for name in ("string[python]", "string[pyarrow]"):
        found[name] = pd.array(spread(WORDS), name), words
    for kind in (pa.string(), pa.large_string()):
        found[f"arrow {kind}"] = arrow(WORDS, kind), words
    for levels, ordered in product((NUMBERS, sorted(NUMBERS), WORDS), (False, True)):
        twin = pd.Categorical(spread(levels), levels, ordered)
        chunks = pa.chunked_array([pa.array(twin[:9]), pa.array(twin[9:])])
        found[f"dictionary {levels[0]} {ordered}"] = pd.arrays.ArrowExtensionArray(chunks), twin
    for name, levels in {"Int64": NUMBERS, "int64[pyarrow]": NUMBERS, "string": WORDS}.items():
        twin = pd.Categorical(spread(levels))
        found[f"category of {name}"] = pd.Categorical(pd.array(spread(levels), name)), twin
    twin = pd.Categorical(spread(WORDS))
    found["category of arrow text"] = pd.Categorical(arrow(WORDS, pa.string())), twin
    for kind in (pa.date32(), pa.date64()):
        found[str(kind)] = arrow(DAYS.date, kind), pd.Series(spread(DAYS))
    for unit, zone in (("s", None), ("ns", None), ("us", "Europe/Oslo")):
        days = DAYS.tz_localize(zone).as_unit(unit)
        found[f"timestamp {unit}"] = arrow(days, pa.timestamp(unit, zone)), pd.Series(spread(days))
    found["duration"] = arrow(SPANS, pa.duration("ms")), pd.Series(spread(SPANS))
    return found


def by_formula(formula, **options):
    def role(data, new):
        result = fit(formula, data, **options)
        return result.fittedvalues, result.predict(new), result.bse

    return role


def by_estimator(model, columns, y="y", weights=None):
    def role(data, new):
        model.fit(data[columns], data[y], sample_weight=data.get(weights))
        return [getattr(model, "predict_proba", model.predict)(new[columns])]

    return role


def by_groups(formula, by, **options):
    return lambda data, new: [fit_groups(formula, data, by, **options).predict(new)]


ROLES = {
    "response": by_formula("v ~ increasing(x)"),
    "shaped": by_formula("y ~ increasing(v)"),
    "shaped code": by_formula("y ~ increasing(I(v * 100))"),
    "linear": by_formula("y ~ increasing(x) + v"),
    "interaction": by_formula("y ~ increasing(x) + v:n"),
    "C": by_formula("y ~ increasing(x) + C(v)"),
    "by": by_formula("y ~ increasing(x, by=v)"),
    "random": by_formula("y ~ x + random(v)"),
    "weights": by_formula("y ~ increasing(x)", weights="v"),
    "offset": by_formula("y ~ increasing(x)", offset="v"),
    "exposure": by_formula("n ~ increasing(x)", family="poisson", exposure="v"),
    "clusters": lambda data, new: by_formula(
        "y ~ increasing(x) + n", cov_type="cluster", cov_kwds={"groups": data.v}
    )(data, new),
    "groups": by_groups("y ~ increasing(x)", "v"),
    "two keys": lambda data, new: by_groups("y ~ increasing(x)", ["v", "k"])(
        data.assign(k=1), new.assign(k=1)
    ),
    "within groups": by_groups("y ~ increasing(v)", "k"),
    "X": by_estimator(cr.ShapeRegression("increasing"), ["v"]),
    "y": by_estimator(cr.ShapeRegression("increasing"), ["x"], "v"),
    "sample_weight": by_estimator(cr.ShapeRegression("increasing"), ["x"], weights="v"),
    "additive": by_estimator(cr.AdditiveShapeRegression("increasing"), ["x", "v"]),
    "spline": by_estimator(cr.ShapeSplineRegression("increasing"), ["v"]),
    "classifier": by_estimator(cr.AdditiveShapeClassifier("increasing"), ["x"], "v"),
    "additive linear": by_estimator(cr.AdditiveShapeRegression({"x": "increasing"}), ["x", "v"]),
}


def outcome(role, column, new):
    """All the numbers that a role gives, or None if it refuses the column."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        try:
            parts = role(BASE.assign(v=column, k=1), BASE.assign(v=new, k=1).iloc[3:20])
        except ValueError:
            return None
    return np.concatenate([np.ravel(part) for part in parts]).astype(float)


@pytest.mark.parametrize("role", ROLES)
def test_every_dtype_in_every_role(role):
    fitted = 0
    for gaps in (False,) if role == "classifier" else (False, True):
        for name, (column, twin) in twins(gaps).items():
            expected = outcome(ROLES[role], twin, twin)
            fitted += expected is not None
            for pair in [(column, column)] if gaps else [(twin, column), (column, twin)]:
                found = outcome(ROLES[role], *pair)
                assert (found is None) == (expected is None), name
                if found is not None:
                    np.testing.assert_allclose(found, expected, 1e-9, 1e-12, err_msg=name)
    assert fitted >= (2 if role == "classifier" else 25)


@pytest.mark.parametrize("writer", ["pandas", "polars"])
def test_categories_and_text_from_a_feather_file_are_factors(tmp_path, writer):
    data = BASE.assign(g=pd.Categorical(np.take(NUMBERS, CODES)), h=np.tile(["a", "b"], 24))
    if writer == "pandas":
        data.to_feather(tmp_path / "data")
    else:  # It has categories of text only, and writes text as views.
        data["g"] = data.g.astype(str).astype("category")
        pl.from_pandas(data).write_ipc(tmp_path / "data")
    read = pd.read_feather(tmp_path / "data", dtype_backend="pyarrow")
    found, expected = (fit("y ~ x + g + h", frame) for frame in (read, data))
    assert found.params.size == 6
    np.testing.assert_allclose(found.fittedvalues, expected.fittedvalues)
    np.testing.assert_allclose(
        found.predict(read[:5]), smf.ols("y ~ x + g + h", data).fit().predict(data[:5])
    )


@pytest.mark.parametrize("term", ["random(v)", "increasing(n, by=v)", "C(v)"])
def test_decimal_objects_are_levels(term):
    floats = BASE.assign(v=CODES + 0.1)
    decimals = BASE.assign(v=[Decimal(f"{code}.1") for code in CODES])
    found, expected = (fit(f"y ~ x + {term}", data) for data in (decimals, floats))
    np.testing.assert_allclose(found.predict(decimals), expected.fittedvalues)


@pytest.mark.parametrize(
    ("labels", "advice"),
    [
        (["no", "yes"], "with == 'yes'. Such a response usually takes family='binomial'"),
        (["Y", "N", None], "with == 'Y'"),
        (["low", "mid", "high"], "Map its labels to numbers"),
        (["0", "1"], "to_numeric"),
        ([1.5, 2.5, "n.d."], "to_numeric"),
    ],
)
def test_the_advice_on_a_response_of_text_suits_the_text(labels, advice):
    with pytest.raises(ValueError, match=advice) as caught:
        fit("v ~ increasing(x)", BASE.assign(v=labels * (48 // len(labels))))
    assert ("to_numeric" in str(caught.value)) == (advice == "to_numeric")


@pytest.mark.filterwarnings("ignore:Separation")
def test_the_advice_on_yes_and_no_works():
    data = BASE.assign(v=np.where(CODES % 2, "yes", "no"), coded=CODES % 2)
    found, expected = (
        fit(f"{y} ~ increasing(x)", data, family="binomial") for y in ("I(v == 'yes')", "coded")
    )
    np.testing.assert_allclose(found.fittedvalues, expected.fittedvalues)
