"""What is too large is refused before the work begins."""

import numpy as np
import pandas as pd
import pytest
from formulaic import Formula

from concavereg import AdditiveShapeClassifier, fit
from concavereg.design import parse_formula
from concavereg.terms import parts

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.random((2_000, 3)), columns=["x", "z", "y"]).assign(
    g=np.arange(2_000) % 2, grade=np.arange(2_000) // 2
)


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(parts, "new_block", lambda *_: pytest.fail("A basis was built."))


@pytest.mark.usefixtures("no_work")
def test_a_thousand_ordinal_levels_are_refused():
    with pytest.raises(ValueError, match="1,000 levels.*at most 999.*family='transformed'"):
        fit("grade ~ smooth(x)", DATA, family="ordinal")
    with pytest.raises(ValueError, match="at most 999"):
        AdditiveShapeClassifier(ordinal=True).fit(DATA[["x"]], DATA.grade)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("terms", "quantile", "limit"),
    [
        ("smooth(x, k=2000) + increasing(z, k=2000)", None, "3,000"),
        ("smooth(x, k=2000, by=g) + z", None, "3,000"),
        ("smooth(x, z, k=2**32)", None, "3,000"),
        ("smooth(x, k=1100) + smooth(z, k=1100)", 0.5, "2,000"),
        ("smooth(x, z, k=50)", 0.5, "2,000"),
    ],
)
def test_splines_are_counted_together(terms, quantile, limit):
    with pytest.raises(ValueError, match=f"{limit}.*ower k"):
        fit(f"y ~ {terms}", DATA, quantile=quantile)


@pytest.mark.parametrize("terms", ["(a+b+c+d)**30", "(a+b+c+d)^30", "a**10000000000"])
def test_a_high_power_is_refused(terms):
    with pytest.raises(ValueError, match="limit is 20,000,000. Use a lower power"):
        parse_formula(f"y ~ {terms}")


def test_a_long_product_is_refused():
    with pytest.raises(ValueError, match="at most 3,000"):
        parse_formula("y ~ " + " * ".join(f"x{j}" for j in range(30)))


@pytest.mark.parametrize("terms", ["(a+b+c+d)**5 - a:b", "a*b^2 + 2:c:(a + d)", "I(a**30) + b/c"])
def test_other_products_are_formulaics(terms):
    expected = [str(term) for term in Formula(terms)][1:]
    assert [term.text for term in parse_formula(f"y ~ {terms}").linear] == expected


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("method", ["test_shape", "confidence_band", "summary"])
def test_too_many_draws_are_refused(method, smooth):
    results = fit("y ~ concave(x)", DATA[:50], smooth=smooth)
    with pytest.raises(ValueError, match="at most 10,000,000.*Use fewer"):
        getattr(results, method)(n_draws=10**10)
