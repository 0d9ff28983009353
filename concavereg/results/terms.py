"""The table of a model's terms and their tests."""

import pandas as pd

from ..design import Design
from ..inference.answers import Draws, HypothesisTest
from ..model.base import Model

COLUMNS = ["edf", "statistic", "pvalue", "method"]


def test_terms(model: Model, design: Design, draws: Draws) -> pd.DataFrame:
    """One row a term: the linear ones, then the curves, and last the random intercepts."""
    tests = linear_tests(model, design)
    for j, (term, edf) in enumerate(zip(model.all_terms, model.inference.term_edf(), strict=True)):
        tests[term.label] = edf, model.inference.test_effect(j, draws)
    rows = [[edf, test.statistic, test.pvalue, test.method] for edf, test in tests.values()]
    table = pd.DataFrame(rows, pd.Index(list(tests), name="term"), COLUMNS)
    return table.astype(dict.fromkeys(COLUMNS[:3], float))


def linear_tests(model: Model, design: Design) -> dict[str, tuple[float, HypothesisTest]]:
    """The number of coefficients of each linear term, and the test that all of them are zero."""
    terms = design.linear_terms.items()
    return {name: (len(own), model.inference.test_columns(own)) for name, own in terms if own}
