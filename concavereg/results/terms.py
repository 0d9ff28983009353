"""The table of a model's terms and their tests."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._progress import counted, task
from ..design import Design
from ..inference.answers import Draws, HypothesisTest
from ..inputs import Term, choose
from ..model.base import Model
from ..projection import SHAPES
from .summaries.cells import if_valid
from .wholes import curve_groups

COLUMNS = ["edf", "statistic", "pvalue", "method", "shape_pvalue"]


class Shaped(NamedTuple):
    """A curve with a shape, or such an axis of a tensor: its term's place, and its own in that."""

    place: int
    part: int
    term: Term


def shaped_parts(model: Model) -> list[Shaped]:
    found = []
    for j, term in enumerate(model.all_terms):
        own = [part for part in term.margins or [term] if part.shape in SHAPES]
        found += [Shaped(j, k, part) for k, part in enumerate(own)]
    return found


def test_shape(model: Model, name: str | None, draws: Draws) -> HypothesisTest:
    """Of one shape or, by Bonferroni's bound, of those of a tensor or of the levels of a ``by``."""
    parts = shaped_parts(model)
    if not parts:
        raise model.refuse("a test of the shape", "It has no term with a shape.")
    groups = {
        key: own
        for key, places in curve_groups(model).items()
        if (own := [p for p in parts if p.place in places])
    }
    groups |= {
        t.key: own
        for j, t in enumerate(model.all_terms)
        if t.margins and (own := [p for p in parts if p.place == j])
    }
    if name is None and len(groups) > 1:
        raise model.refuse("a test of the shape", f"Pass term= with one of {list(groups)}.")
    names = {part.term.key: [part] for part in parts} | groups
    chosen = names[choose("term", next(iter(groups)) if name is None else name, list(names))]
    return _least([model.inference.test_shape(own.place, draws, own.part) for own in chosen])


def _least(tests: list[HypothesisTest]) -> HypothesisTest:
    worst = min(tests, key=lambda test: test.pvalue)
    return worst._replace(pvalue=min(worst.pvalue * len(tests), 1.0))


def shape_tests(model: Model, draws: Draws) -> dict[Shaped, HypothesisTest]:
    """Those that are valid."""
    parts = shaped_parts(model)
    tests = [
        if_valid(partial(model.inference.test_shape, own.place, draws, own.part))
        for own in counted(parts, "shape")
    ]
    return {own: test for own, test in zip(parts, tests, strict=True) if test}


def shape_pvalue(tests: dict[Shaped, HypothesisTest], place: int) -> float:
    own = [test for part, test in tests.items() if part.place == place]
    return _least(own).pvalue if own else np.nan


@task("tests")
def test_terms(model: Model, design: Design, draws: Draws) -> pd.DataFrame:
    """One row a term: the linear ones, then the curves and tensors, and last the random ones."""
    tests = {name: (*found, np.nan) for name, found in linear_tests(model, design).items()}
    inference, shapes = model.inference, shape_tests(model, draws)
    for j, (term, edf) in enumerate(
        zip(counted(model.all_terms, "term"), inference.term_edf(), strict=True)
    ):
        tests[term.label] = edf, inference.test_effect(j, draws), shape_pvalue(shapes, j)
        if term.margins:
            tests[f"interaction of {term.name}"] = (
                np.nan,
                inference.test_interaction(j, draws),
                np.nan,
            )
    rows = [[edf, *test[:2], test.method, shape] for edf, test, shape in tests.values()]
    table = pd.DataFrame(rows, pd.Index(list(tests), name="term"), COLUMNS)
    return table.astype({name: float for name in COLUMNS if name != "method"})


def linear_tests(model: Model, design: Design) -> dict[str, tuple[float, HypothesisTest]]:
    """The number of coefficients of each linear term, and the test that all of them are zero."""
    terms = design.linear_terms.items()
    return {name: (len(own), model.inference.test_columns(own)) for name, own in terms if own}
