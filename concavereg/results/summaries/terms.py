"""A summary's tables of the terms of a sum, and what their tests say of the shapes."""

from functools import partial
from itertools import combinations
from typing import Any

import numpy as np

from ..._progress import counted
from ...design import Design
from ...inference.answers import Draws, HypothesisTest
from ...model.base import Model
from ...projection import SHAPES
from ..terms import Shaped, linear_tests
from ..wholes import curve_groups
from .cells import fixed, if_valid, limit_names, number, outcome, positions, pvalue
from .optimum import turning_point
from .tables import Block

MOST_LEVELS = 60  # of a factor or of ``by``, up to which each has a row
_CONTRADICTED = 0.01


def terms_table(
    model: Model,
    design: Design,
    alpha: float,
    draws: Draws,
) -> tuple[Block, list[str]]:
    """A row for each term that one coefficient does not describe, and notes on the tests."""
    inference, factors = (
        model.inference,
        (if_valid(partial(linear_tests, model, design)) or {}).items(),
    )
    found: list[Any] = [(name, edf, test, []) for name, (edf, test) in factors if edf > 1]
    edfs = if_valid(inference.term_edf) or [np.nan] * len(model.all_terms)
    crowded = {own[0]: own for own in curve_groups(model).values() if len(own) > MOST_LEVELS}
    hidden = {j for own in crowded.values() for j in own}
    for j, term in enumerate(counted(model.all_terms, "term")):
        if j in crowded:
            name = f"{term._replace(by=None).label}, {len(crowded[j]):,} levels of {term.by[0]}"  # type: ignore[index]
            found.append((name, sum(edfs[k] for k in crowded[j]), None, []))
        if j in hidden:
            continue
        more = _feature(model, j, alpha)
        found.append(
            (term.label, edfs[j], if_valid(partial(inference.test_effect, j, draws)), more)
        )
        if term.margins:
            found.append(
                (
                    "  its interaction",
                    np.nan,
                    if_valid(partial(inference.test_interaction, j, draws)),
                    [],
                )
            )
    headers = ["", "edf", "statistic", "p-value", "", "value", *limit_names(alpha)]
    rows = [
        [name, fixed(edf, 2), *outcome(test), *[*more, *[""] * 4][:4]]
        for name, edf, test, more in found
    ]
    filled = [k for k in range(len(headers)) if any(row[k] for row in rows)]
    tests = {name: test for name, _, test, _ in found if test}
    untested = {
        name: test.method for name, test in tests.items() if test.method.startswith("no test")
    }
    methods = "; ".join(
        dict.fromkeys(t.method for name, t in tests.items() if name not in untested)
    )
    notes = [f"Each term is tested against no effect ({methods})."] * bool(methods)
    notes += [f"{name} has {method}." for name, method in untested.items()]
    notes += ["test_terms() has a row for each level's curve."] * bool(crowded)
    if design.absorbed or any(len(own) > MOST_LEVELS for own in design.linear_terms.values()):
        notes.append(f"The coefficients of a factor with over {MOST_LEVELS} levels are in params.")
    return Block(
        "Terms", [headers[k] for k in filled], [[row[k] for k in filled] for row in rows]
    ), notes


def _feature(model: Model, j: int, alpha: float) -> list[str]:
    """The spread of random intercepts, or where a curve turns within the data."""
    term = model.all_terms[j]
    if term.is_random and not term.slopes:
        return ["sd", number(model.inference.random_covariance(j).item() ** 0.5, 4)]
    if not term.is_curve:
        return []
    curve = model.curves[j]
    turn = turning_point(curve, term.shape, term.constraints)
    if turn is None or turn.position in curve.positions[[0, -1]]:
        return []
    if SHAPES[term.shape].direction and term.smooth:  # which nears its level long before
        return []
    found = if_valid(partial(model.inference.term_optimum_interval, j, 0.0, alpha))
    x = np.array([turn.position]) if found is None else found
    name = "level from" if SHAPES[term.shape].direction else f"{turn.kind[:3]} at"
    return [name, *positions(curve, x, 4)]


def random_table(model: Model) -> tuple[Block, list[str]]:
    """The covariances of the terms with random slopes, and notes on any term at a bound."""
    rows, notes = [], []
    for j, term in enumerate(model.all_terms):
        if not term.is_random:
            continue
        matrix, names = model.inference.random_covariance(j), ["Intercept", *term.slopes]
        sizes = np.sqrt(matrix.diagonal())
        with np.errstate(invalid="ignore", divide="ignore"):
            correlations = matrix / sizes / sizes[:, None]
        if not sizes.any():
            notes.append(
                f"The variance of {term.label} is 0: its levels differ by no more than noise."
            )
        elif not sizes.all() or np.linalg.eigvalsh(correlations)[0] < 1e-6:
            notes.append(
                f"The covariance of {term.label} is singular, as with a correlation of ±1. The fit "
                "is valid, but the data may not support so many random effects."
            )
        if term.slopes:
            rows += [
                [f"{term.name}: sd of {name}", number(sd, 4)]
                for name, sd in zip(names, sizes, strict=True)
            ]
            for a, b in combinations(range(len(names)), 2):
                rows.append(
                    [
                        f"{term.name}: correlation of {names[a]} and {names[b]}",
                        fixed(correlations[a, b], 3),
                    ]
                )
    return Block("Random effects", ["", "estimate"], rows), notes


def contradictions(model: Model, shapes: dict[Shaped, HypothesisTest], draws: Draws) -> list[str]:
    """A warning for each shape that the data reject. A wrong direction would pass for no effect."""
    return [
        _contradiction(model, shaped, test, draws)
        for shaped, test in shapes.items()
        if test.pvalue < _CONTRADICTED
    ]


def _contradiction(model: Model, shaped: Shaped, test: HypothesisTest, draws: Draws) -> str:
    """The plain test takes a noisy stretch for a violation, so a robust one must confirm it."""
    place, part, term = shaped
    if model.cov_type == "nonrobust":
        robust = if_valid(partial(model.inference.test_shape, place, draws, part, "robust"))
        if robust and robust.pvalue >= _CONTRADICTED:
            return (
                f"Warning: the shape of {term.label} is in doubt. Its test has {_p(test)}, but "
                f"{_p(robust)} with cov_type='robust', which allows for uneven noise."
            )
    other = if_valid(partial(model.inference.suggested_shape, place, draws, part))
    suggested = f"{other}({term.name})" if other else f"none of the shapes: try smooth({term.name})"
    return (
        f"Warning: the data contradict the shape of {term.label} ({_p(test)}), so its "
        f"curve, intervals and test can mislead. They suggest {suggested}."
    )


def least_shape_test(shapes: dict[Shaped, HypothesisTest]) -> list[str]:
    """A note on the shapes, if none has a warning."""
    part, test = min(shapes.items(), key=lambda pair: pair[1].pvalue, default=(None, None))
    if part is None or test is None or test.pvalue < _CONTRADICTED:
        return []
    return [f"The most doubtful shape is that of {part.term.label} (test_shape: {_p(test)})."]


def _p(test: HypothesisTest) -> str:
    shown = pvalue(test.pvalue, test.method)
    return f"p {shown}" if shown[0] == "<" else f"p = {shown}"
