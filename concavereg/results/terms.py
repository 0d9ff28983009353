"""The table of a model's terms and their tests."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from .._typing import Floats
from ..design import Design
from ..inference.answers import Draws, HypothesisTest
from ..model.base import Model

COLUMNS = ["edf", "statistic", "pvalue", "method"]


def test_terms(model: Model, design: Design, draws: Draws) -> pd.DataFrame:
    """One row a term: the linear ones, then the curves, and last the random intercepts."""
    tests = linear_tests(model, design)
    terms = [*model.terms, *model.random_terms]
    for j, (term, edf) in enumerate(zip(terms, model.term_edf(), strict=True)):
        tests[term.label] = edf, model.test_effect(j, draws)
    rows = [[edf, test.statistic, test.pvalue, test.method] for edf, test in tests.values()]
    table = pd.DataFrame(rows, pd.Index(list(tests), name="term"), COLUMNS)
    return table.astype(dict.fromkeys(COLUMNS[:3], float))


def linear_tests(model: Model, design: Design) -> dict[str, tuple[float, HypothesisTest]]:
    """The number of coefficients of each linear term, and the test that all of them are zero."""
    tests: dict[str, tuple[float, HypothesisTest]] = {}
    if design.linear_terms:
        params, covariance = model.params()[1:], model.overfit() * model.covariance()[1:, 1:]
    for name, places in design.linear_terms.items():
        if places:
            own = covariance[np.ix_(places, places)]
            found = None if np.isfinite(params[places]).all() else model.test_columns(places)
            statistic, pvalue, method = found or _wald(params[places], own, model.params_df())
            tests[name] = len(places), HypothesisTest(statistic, pvalue, "no effect", method)
    return tests


def _wald(params: Floats, covariance: Floats, df: float) -> tuple[float, float, str]:
    """An F test where the coefficients have t ratios, and otherwise a chi-squared test."""
    method, errors = (
        "Wald F" if np.isfinite(df) else "Wald chi-squared",
        covariance.diagonal() ** 0.5,
    )
    if not ((errors > 0) & np.isfinite(errors) & np.isfinite(params)).all():
        return np.nan, np.nan, method
    correlations, ratios = covariance / errors / errors[:, None], params / errors
    if np.linalg.matrix_rank(correlations, 1e-12, hermitian=True) < params.size:
        return np.nan, np.nan, method  # as with fewer clusters than levels
    total = float(ratios @ np.linalg.solve(correlations, ratios))
    if not np.isfinite(df):
        return total, float(chdtrc(params.size, total)), method
    return total / params.size, float(fdtrc(params.size, df, total / params.size)), method
