"""The manual's table of what combines with what is true."""

import warnings

import numpy as np
import pandas as pd
import pytest

import concavereg
from calibration.grid.cells import read_table

OPTIONS = {
    "smooth=True": {"smooth": True},
    "covariates": {},
    "a family": {"family": "poisson"},
    "survival, ordinal, transformed": {},
    "quantile=": {"quantile": 0.7},
    "intervals": {},
    "clustered intervals": {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}},
}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 4, (60, 3)), columns=["x", "z", "w"])
DATA = DATA.assign(g=np.arange(60) % 3, firm=np.arange(60) // 3, y=RNG.poisson(4 * DATA.x**0.5))


def answers(term, column, **options):
    formula = f"y ~ {term}{' + w' * (column == 'covariates')}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = concavereg.fit(formula, DATA, **OPTIONS[column] | options)
    return results.get_prediction().conf_int() if "intervals" in column else results.predict(DATA)


def verdict(term, column, **options):
    for word, more in (("yes", {}), ("if smooth", {"smooth": True})):
        try:
            found = np.asarray(answers(term, column, **options | more))
        except ValueError:
            continue
        return word if np.isfinite(found).all() else "not finite"
    return "no"


@pytest.mark.parametrize("row", read_table("term"), ids=lambda row: row["term"])
def test_each_cell(row):
    assert list(row) == ["term", *OPTIONS]
    for column in OPTIONS:
        families = [{"family": name} for name in column.split(", ")] if "," in column else [{}]
        verdicts = {verdict(row["term"], column, **family) for family in families}
        assert (column, verdicts) == (column, {row[column]})


@pytest.mark.parametrize("arguments", [row["so this is refused"] for row in read_table("this")])
def test_options_that_exclude_each_other_are_refused(arguments):
    with pytest.raises(ValueError, match=r"\w"):
        eval(f"concavereg.fit({arguments}, data=DATA)")
