"""The manual's table of what combines with what is true."""

import re
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import concavereg

PAGE = (Path(__file__).resolve().parent.parent / "docs" / "choosing.md").read_text("utf-8")
HEADER, _, *ROWS = (
    [cell.strip(" `") for cell in line.strip("|").split("|")]
    for line in re.search(r"^\| term \|.*?\n\n", PAGE, re.DOTALL | re.MULTILINE)[0].split("\n")[:-2]
)
OPTIONS = {
    "smooth=True": {"smooth": True},
    "covariates": {},
    "a family": {"family": "poisson"},
    "quantile=": {"quantile": 0.7},
    "intervals": {},
    "clustered intervals": {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}},
}
RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.uniform(1, 4, (60, 3)), columns=["x", "z", "w"])
DATA = DATA.assign(g=np.arange(60) % 3, firm=np.arange(60) // 3, y=RNG.poisson(4 * DATA.x**0.5))


def answers(term, column):
    formula = f"y ~ {term}{' + w' * (column == 'covariates')}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = concavereg.fit(formula, DATA, **OPTIONS[column])
    return results.get_prediction().conf_int() if "intervals" in column else results.predict(DATA)


@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_each_cell(row):
    assert HEADER[1:] == list(OPTIONS)
    for column, cell in zip(OPTIONS, row[1:], strict=True):
        try:
            found = "yes" if np.isfinite(answers(row[0], column)).all() else "not finite"
        except ValueError:
            found = "no"
        assert (column, found) == (column, cell)
