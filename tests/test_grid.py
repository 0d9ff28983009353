"""The coarse form of ``calibration.grid``: no allowed model is broken.

Each cell gets one sample. An answer that is wrong, as one in twenty should be, is asked of further
samples until the right answers have caught up with the wrong ones, or are hopelessly behind.
"""

import inspect

import numpy as np
import pandas as pd
import pytest

import concavereg
from calibration.grid import questions, samples, search
from calibration.grid.cells import (
    LATE_ENTRY,
    OFFERED,
    PAIRS,
    SUM,
    TENS,
    Cell,
    all_cells,
    arguments_of,
)
from calibration.grid.questions import LEVEL, Fit, answers, questions_for
from calibration.grid.responses import Rows, from_its_own_distribution, response_for
from calibration.grid.samples import NO_GROUPS, NULL, Population
from concavereg.families.naming import NAMES
from concavereg.results import NoValidMethod, ShapeResults

HOPELESS = 5  # more wrong answers than right ones. At a rate of 10% its chance is 1 in 70,000
CELLS = all_cells()


def is_wrong(question, answer):
    """A missing answer is wrong too."""
    if question.measure == "coverage":
        return not answer >= 0.75
    return not (answer > LEVEL if question.measure == "size" else answer <= LEVEL)


def coarse_questions(cell):
    """Random effects under a family are slow. So what needs a sample of another truth is asked of
    them only in clustered groups of ten, where every family and kind of curve still meets it.
    """
    meets_all = not cell.is_mixed_glm or (cell.design == TENS and cell.cov_type == "cluster")
    return [q for q in questions_for(cell) if q.truth is NULL or meets_all]


def first_answers(cell):
    return answers(cell, coarse_questions(cell), 0)


def broken_questions(cell, first):
    """Those that ``cell`` keeps answering wrongly, given the ``first`` sample's answers."""
    lead = dict.fromkeys(first, 0)
    asked, answered, seed = coarse_questions(cell), first, 0
    while asked:
        for question in asked:
            lead[str(question)] += 1 if is_wrong(question, answered[str(question)]) else -1
        asked = [question for question in asked if 0 < lead[str(question)] < HOPELESS]
        seed += 1
        answered = answers(cell, asked, seed)
    return [f"{cell}: {name}" for name, wrong in lead.items() if wrong == HOPELESS]


def is_known_to_fail(cell):
    return cell.kind == "survival" and cell.design == PAIRS


@pytest.mark.parametrize("response", OFFERED)
def test_no_cell_is_broken(response):
    cells = [cell for cell in CELLS if cell.response == response and not is_known_to_fail(cell)]
    first = {cell: first_answers(cell) for cell in cells}
    assert [name for cell in cells for name in broken_questions(cell, first[cell])] == []

    # Together the cells show a fault that is too slight to show in one.
    pooled = pd.DataFrame(first.values())
    assert (pooled.filter(like="size: ").stack().dropna() <= LEVEL).mean() < 0.12
    assert pooled.filter(like="coverage: ").mean().min() > 0.8


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="a frailty in pairs is misjudged")
@pytest.mark.parametrize("cell", list(filter(is_known_to_fail, CELLS)), ids=str)
def test_survival_in_pairs(cell):
    assert broken_questions(cell, first_answers(cell)) == []


def test_a_test_that_always_rejects_is_caught(monkeypatch):
    plain = ShapeResults.test_shape
    monkeypatch.setattr(
        ShapeResults, "test_shape", lambda *args, **draws: plain(*args, **draws)._replace(pvalue=0)
    )
    cell = CELLS[0]
    broken = broken_questions(cell, first_answers(cell))
    assert f"{cell}: size: decreasing, if it falls" in broken


def test_a_fit_whose_steps_shrink_by_only_a_fifteenth_is_finished(monkeypatch):
    monkeypatch.setattr(samples, "_uneven", lambda data: 4 ** (data["x"].to_numpy() - 0.5))
    cell = Cell('family="gaussian", link="log"', False, "robust", PAIRS)
    results = Fit(cell, NO_GROUPS, ["x", "v", "z", "f", "h"], 0).results
    scores = results.resid * results.fittedvalues
    assert abs(scores.sum()) < 1e-8 * scores.abs().sum()


def test_every_family_has_a_row_in_the_table():
    assert {arguments_of(response).get("family") for response in OFFERED} == {*NAMES, None}


def test_every_test_of_a_fit_is_in_the_grid():
    tests = [name for name in dir(ShapeResults) if name.startswith("test_")]
    assert len(tests) >= 3
    assert [name for name in tests if f".{name}(" not in inspect.getsource(questions)] == []


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("response", OFFERED)
def test_what_the_table_denies_is_refused(response):
    allowed = Cell(response, True, "robust", SUM)
    others = [allowed._replace(design=design) for design in (PAIRS, LATE_ENTRY)]
    fit = Fit(allowed, NULL, ["x", "z"], 0)
    data = fit.data.assign(entry=0.0)
    for cell in (allowed._replace(smooth=False), *others):
        if not cell.is_allowed:
            formula = fit.results.formula + " + random(g)" * (cell.design == PAIRS)
            entry = "entry" if cell.design == LATE_ENTRY else None
            with pytest.raises(ValueError, match=r"smooth=True|random|entry"):
                concavereg.fit(
                    formula, data, smooth=cell.smooth, entry=entry, **arguments_of(response)
                )
    for heading, obs in (("limits of a prediction", False), ("a new observation", True)):
        if not allowed.offers(heading):
            with pytest.raises(NoValidMethod):
                fit.results.get_prediction().conf_int(obs=obs)


def test_a_family_with_no_truth_of_its_own_is_drawn_from_its_distribution():
    rows = Rows(np.linspace(0, 2, 9), np.linspace(0.1, 0.9, 9), np.ones(9), None)
    written = response_for({"family": "poisson"})
    assert from_its_own_distribution("poisson", None).draw(rows).tolist() == (
        written.draw(rows).tolist()
    )


@pytest.mark.parametrize(("measure", "wrong"), [("size", 1.0), ("coverage", 0.0), ("power", 0.0)])
@pytest.mark.parametrize("fails", [False, True])
def test_the_search_finds_a_cell_that_is_wrong_or_fails(monkeypatch, measure, wrong, fails):
    cells = CELLS[:30]
    question = next(q for q in questions.QUESTIONS if q.measure == measure)

    def made_up(tasks, description):
        faulty = np.nan if fails else wrong
        values = [faulty if task.cell == cells[17] else 1 - wrong for task in tasks]
        names = [str(task.cell) for task in tasks]
        return pd.DataFrame({"cell": names, "question": str(question), "value": values})

    monkeypatch.setattr(search, "measure", made_up)
    worst = search.worst_cell(question, cells, search.survey(cells))
    assert set(worst["cell"]) == {str(cells[17])}


def test_plain_errors_are_too_small_for_the_robust_cells_data():
    """Otherwise a sandwich that did nothing would pass."""
    population = Population(Cell('family="gaussian"', False, "robust", SUM), NULL, [])
    rng = np.random.default_rng(0)
    data = pd.concat([population.sample(rng) for _ in range(50)])
    for leverage in (data.z**2, ((data.v - 0.5) ** 2 - 1 / 12) ** 2):
        assert np.average(data.y**2, weights=leverage) > 1.1 * np.mean(data.y**2)
