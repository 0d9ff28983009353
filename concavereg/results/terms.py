"""The table of a model's terms and their tests."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from .._typing import Floats
from ..design import Design
from ..inference.answers import Draws
from ..models.base import Model

COLUMNS = ["edf", "statistic", "pvalue", "method"]


def test_terms(model: Model, design: Design, draws: Draws) -> pd.DataFrame:
    """One row a term: the linear ones, then the curves, and last the random intercepts."""
    rows = {}
    if design.linear_terms:
        params, covariance = model.params()[1:], model.covariance()[1:, 1:]
    for name, places in design.linear_terms.items():
        if places:
            found = _wald(params[places], covariance[np.ix_(places, places)], model.params_df())
            rows[name] = [len(places), *found]
    terms = [*model.terms, *model.random_terms]
    for j, (term, edf) in enumerate(zip(terms, model.term_edf(), strict=True)):
        test = model.test_effect(j, draws)
        rows[term.label] = [edf, test.statistic, test.pvalue, test.method]
    table = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="term"), COLUMNS)
    return table.astype(dict.fromkeys(COLUMNS[:3], float))


def _wald(params: Floats, covariance: Floats, df: float) -> tuple[float, float, str]:
    """An F test where the coefficients have t ratios, and otherwise a chi-squared test."""
    method, errors = (
        "Wald F" if np.isfinite(df) else "Wald chi-squared",
        covariance.diagonal() ** 0.5,
    )
    if not (errors > 0).all():
        return np.nan, np.nan, method
    correlations, ratios = covariance / errors / errors[:, None], params / errors
    if np.linalg.matrix_rank(correlations, 1e-12, hermitian=True) < params.size:
        return np.nan, np.nan, method  # as with fewer clusters than levels
    total = float(ratios @ np.linalg.solve(correlations, ratios))
    if not np.isfinite(df):
        return total, float(chdtrc(params.size, total)), method
    return total / params.size, float(fdtrc(params.size, df, total / params.size)), method
