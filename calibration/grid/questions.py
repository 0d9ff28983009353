"""The tests and intervals that are asked of each cell, and one sample's answers to them.

A test answers with its p-value, and an interval with the share of the true values that it holds.
"""

import warnings
import zlib
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

import concavereg
from concavereg._typing import Floats

from .cells import ALONE, TENSOR, Cell
from .samples import CONTRARY, CROSSING, INTERACTING, NO_GROUPS, NULL, Population, Truth

LEVEL = 0.05
DRAWS = 399
NEW_ROWS = 40
TERMS = {
    "x": "decreasing(x)",
    "u": "increasing(u)",
    "v": "concave(v)",
    "z": "z",
    "f": "C(f)",
    "h": "C(h)",
}


class Fit:
    """One sample of a cell under a truth, and the model of the ``columns`` fitted to it."""

    def __init__(self, cell: Cell, truth: Truth, columns: list[str], seed: int) -> None:
        name = f"{cell}, {truth.name}, {columns}"
        self.rng = np.random.default_rng([zlib.crc32(name.encode()), seed])
        self.population = Population(cell, truth, columns)
        self.data = self.population.sample(self.rng)
        terms = [TERMS[column] for column in columns]
        if cell.design == TENSOR:
            terms = ["tensor(decreasing(x), smooth(u))", "z"]
        if cell.design.group_size:
            terms.append("random(g)")
        response = "censored(y, event)" if self.population.is_timed else "y"
        formula = f"{response} ~ {' + '.join(terms)}"
        self.results = concavereg.fit(formula, self.data, **self.population.fit_arguments())

    @property
    def draws(self) -> dict[str, object]:
        return {"n_draws": DRAWS, "random_state": self.rng}

    @cached_property
    def term_tests(self) -> pd.DataFrame:
        return self.results.test_terms(**self.draws)

    @cached_property
    def new(self) -> pd.DataFrame:
        """New rows within the range of the sample."""
        rows = self.population.new_rows(NEW_ROWS, self.rng)
        curves = ["x", "u", "v"]
        inside = rows[curves].gt(self.data[curves].min()) & rows[curves].lt(self.data[curves].max())
        return rows[inside.all(axis=1)]


def _share_covered(lower: Floats, upper: Floats, truth: Floats) -> float:
    lower, upper, truth = map(np.asarray, (lower, upper, truth))
    return float(np.mean((lower <= truth) & (truth <= upper)))


def _coefficient(fit: Fit) -> float:
    rows = pd.DataFrame({"x": 0.5, "z": [0.0, 1.0], "h": 0})
    truth = np.diff(fit.population.linear_predictor(rows))
    return _share_covered(*fit.results.conf_int(LEVEL).loc["z"], truth)


def _contrast(fit: Fit) -> float:
    """Each new row against the same row at x = 0.1."""
    reference = fit.new.assign(x=max(0.1, fit.new["x"].min()))
    contrast = fit.results.get_contrast(fit.new, reference, alpha=LEVEL)
    truth = fit.population.linear_predictor(fit.new) - fit.population.linear_predictor(reference)
    differs = truth != 0
    return _share_covered(contrast["lower"][differs], contrast["upper"][differs], truth[differs])


def _mean(fit: Fit) -> float:
    """Or the median, or the quantile. A time beyond the follow-up has no estimate."""
    lower, upper = fit.results.get_prediction(fit.new).conf_int(alpha=LEVEL).T
    truth = fit.population.response.centre(fit.population.linear_predictor(fit.new))
    given = ~np.isnan(lower) if fit.population.is_timed else slice(None)
    return _share_covered(lower[given], upper[given], truth[given])


def _exceedance(fit: Fit) -> float:
    """The chance of a value above 1."""
    chances = fit.results.get_survival(fit.new, 1, LEVEL)
    truth = fit.population.response.exceedance(fit.population.linear_predictor(fit.new), 1)
    return _share_covered(chances["lower"], chances["upper"], truth)


def _new_observation(fit: Fit) -> float:
    """A limit beyond the follow-up is NaN, and excludes no later time."""
    lower, upper = fit.results.get_prediction(fit.new).conf_int(obs=True, alpha=LEVEL).T
    if fit.population.is_timed:
        upper = np.where(np.isnan(upper), np.inf, upper)
    return _share_covered(lower, upper, fit.new["y"])


Ask = Callable[[Fit], float]


def _term_test(label: str) -> Ask:
    return lambda fit: fit.term_tests["pvalue"][label]


def _interaction_test(fit: Fit) -> float:
    return fit.term_tests["pvalue"].filter(like="interaction").item()


def _linearity_test(fit: Fit) -> float:
    return fit.results.test_linearity("v", **fit.draws).pvalue


def _shape_test(column: str) -> Ask:
    return lambda fit: fit.results.test_shape(column, **fit.draws).pvalue


def _hazards_test(fit: Fit) -> float:
    """Only the summary shows it."""
    inference, design = fit.results._model.inference, fit.results._design
    return inference.test_proportional_hazards(design.linear_terms)["z"].pvalue


def _always(cell: Cell) -> bool:
    return True


def _has_curves(cell: Cell) -> bool:
    return cell.design != TENSOR


def _is_alone(cell: Cell) -> bool:
    return cell.design == ALONE


def _has_z(cell: Cell) -> bool:
    return cell.design != ALONE


def _has_factors(cell: Cell) -> bool:
    return cell.design not in (ALONE, TENSOR)


def _has_groups(cell: Cell) -> bool:
    return cell.design.group_size > 0


def _has_tensor(cell: Cell) -> bool:
    return cell.design == TENSOR


def _has_hazards(cell: Cell) -> bool:
    return cell.kind == "survival" and _has_z(cell)


def _has_mean(cell: Cell) -> bool:
    return cell.offers("limits of a prediction")


def _has_exceedance(cell: Cell) -> bool:
    return Population(cell, NULL, []).response.exceedance is not None


def _has_new_observation(cell: Cell) -> bool:
    return cell.offers("a new observation")


class Question(NamedTuple):
    """``measure`` is "size", "power" or "coverage". One curve alone is that of ``column``."""

    measure: str
    subject: str
    truth: Truth
    ask: Ask
    applies: Callable[[Cell], bool] = _always
    column: str = "x"

    def __str__(self) -> str:
        return f"{self.measure}: {self.subject}"


QUESTIONS = [
    Question("coverage", "a coefficient", NULL, _coefficient, _has_z),
    Question("coverage", "a contrast", NULL, _contrast),
    Question("coverage", "a mean", NULL, _mean, _has_mean),
    Question("coverage", "a survival probability", NULL, _exceedance, _has_exceedance),
    Question("coverage", "a new observation", NULL, _new_observation, _has_new_observation),
    Question("size", "a curve's effect", NULL, _term_test(TERMS["v"]), _has_curves, "v"),
    Question("size", "linearity", NULL, _linearity_test, _has_curves, "v"),
    Question("size", "decreasing, if it falls", NULL, _shape_test("x")),
    Question("size", "increasing, if flat", NULL, _shape_test("u"), _is_alone, "u"),
    Question("size", "concave, if flat", NULL, _shape_test("v"), _has_curves, "v"),
    Question("size", "a factor", NULL, _term_test("C(f)"), _has_factors),
    Question("size", "a random term", NO_GROUPS, _term_test("random(g)"), _has_groups),
    Question("size", "an interaction", NULL, _interaction_test, _has_tensor),
    Question("size", "proportional hazards", NULL, _hazards_test, _has_hazards),
    Question("power", "a curve's effect", NULL, _term_test(TERMS["x"]), _has_curves),
    Question("power", "linearity", CONTRARY, _linearity_test, _has_curves, "v"),
    Question("power", "decreasing, if it rises", CONTRARY, _shape_test("x")),
    Question("power", "a coefficient", NULL, _term_test("z"), _has_z),
    Question("power", "a factor", NULL, _term_test("C(h)"), _has_factors),
    Question("power", "a random term", NULL, _term_test("random(g)"), _has_groups),
    Question("power", "an interaction", INTERACTING, _interaction_test, _has_tensor),
    Question("power", "proportional hazards", CROSSING, _hazards_test, _has_hazards),
]


def questions_for(cell: Cell) -> list[Question]:
    return [question for question in QUESTIONS if question.applies(cell)]


def _columns(cell: Cell, question: Question) -> list[str]:
    """The predictors of the model that answers ``question``."""
    if cell.design == ALONE:
        return [question.column]
    if cell.design == TENSOR:
        return ["x", "u", "z"]
    if not question.truth.group_deviation:  # the size of a random term needs no more
        return ["x"]
    return ["x", "v", "z", "f", "h"]


def answers(cell: Cell, questions: list[Question], seed: int) -> dict[str, float]:
    """One sample's answer to each question, by its name.

    Questions of the same truth and terms share a fit.
    """
    fits: dict[str, Fit] = {}
    answered = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of separation, and of new groups
        for question in questions:
            columns = _columns(cell, question)
            key = f"{question.truth.name}, {columns}"
            if key not in fits:
                fits[key] = Fit(cell, question.truth, columns, seed)
            answered[str(question)] = float(question.ask(fits[key]))
    return answered
