"""Measure the grid, and find the worst cell for each statistic.

There are too many cells to measure each one closely. So all get a few samples. For each statistic
the most doubtful cells then get more, and the worst of those is measured afresh, so that its rate
is not inflated by its having been chosen.
"""

import sys
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from concavereg.inference.parallel import in_parallel
from concavereg.inference.simulation import with_progress

from ..support import REPEATS
from .cells import Cell
from .questions import LEVEL, Question, answers, questions_for


class Effort(NamedTuple):
    """The samples of every cell, of each doubtful one, and of the worst."""

    every: int
    doubtful: int
    worst: int


# A power need not be known as closely as an error rate.
EFFORT = {"coverage": Effort(24, 40, 240), "size": Effort(24, 80, 480), "power": Effort(4, 8, 48)}
SLOW_SHARE = 0.25  # of those samples, for random effects under a family, which take far longer
DOUBTFUL = 3  # cells by their own rate, and as many by their neighbours'


def effort_for(question: Question, cell: Cell) -> Effort:
    share = REPEATS * (SLOW_SHARE if cell.is_mixed_glm else 1)
    return Effort(*(max(round(share * count), 1) for count in EFFORT[question.measure]))


class Task(NamedTuple):
    cell: Cell
    questions: list[Question]
    seed: int


def _run(task: Task) -> dict[str, float]:
    """A fit that raises an error leaves NaN, which is counted apart."""
    try:
        return answers(*task)
    except (ArithmeticError, ValueError) as error:
        print(f"Failed, in {task.cell} at seed {task.seed}: {error}", file=sys.stderr)
        return dict.fromkeys(map(str, task.questions), np.nan)


def measure(tasks: list[Task], description: str) -> pd.DataFrame:
    """A row for each question of each task. ``value`` is the share that an interval covered, or 1
    if a test rejected and 0 if not.
    """
    records = []
    outcomes = with_progress(in_parallel(_run, tasks, -1), len(tasks), description)
    for task, answered in zip(tasks, outcomes, strict=True):
        for question in task.questions:
            value = answered[str(question)]
            if question.measure != "coverage" and not np.isnan(value):
                value = float(value <= LEVEL)
            records.append((str(task.cell), str(question), task.seed, value))
    return pd.DataFrame(records, columns=["cell", "question", "seed", "value"])


def survey(cells: list[Cell]) -> pd.DataFrame:
    """A few samples of every cell."""
    tasks = []
    for cell in cells:
        questions = questions_for(cell)
        counts = [effort_for(question, cell).every for question in questions]
        for seed in range(max(counts)):
            asked = list(compress(questions, np.greater(counts, seed)))
            tasks.append(Task(cell, asked, seed))
    return measure(tasks, "every cell")


def worst_cell(question: Question, cells: list[Cell], surveyed: pd.DataFrame) -> pd.DataFrame:
    """Fresh samples of the worst of ``cells``, to all of which ``question`` applies."""
    effort = effort_for(question, cells[0])
    surveyed = surveyed[surveyed["question"] == str(question)]
    doubtful = _doubtful(cells, _badness(question, surveyed))

    seeds = range(effort.every, effort.every + effort.doubtful)
    tasks = [Task(cell, [question], seed) for cell in doubtful for seed in seeds]
    badness = _badness(question, measure(tasks, str(question)))
    worst = max(doubtful, key=lambda cell: badness[str(cell)])

    seeds = range(seeds.stop, seeds.stop + effort.worst)
    return measure([Task(worst, [question], seed) for seed in seeds], str(worst))


def _badness(question: Question, measured: pd.DataFrame) -> pd.Series:
    """Each cell's rate of wrong answers. One with no answer at all is the worst."""
    rates = measured.groupby("cell")["value"].mean()
    return (rates if question.measure == "size" else 1 - rates).fillna(1.0)


def _doubtful(cells: list[Cell], badness: pd.Series) -> list[Cell]:
    """A gross fault shows in a cell's own rate. A slight one shows only when that is pooled with
    those of its neighbours, the cells that differ from it in one way.
    """

    def alone(cell: Cell) -> float:
        return badness[str(cell)]

    def pooled(cell: Cell) -> float:
        neighbours = [other for other in cells if _differences(cell, other) <= 1]
        return float(np.mean([alone(other) for other in neighbours]))

    chosen = [sorted(cells, key=rate, reverse=True)[:DOUBTFUL] for rate in (alone, pooled)]
    return list(dict.fromkeys(chosen[0] + chosen[1]))


def _differences(cell: Cell, other: Cell) -> int:
    return sum(first != second for first, second in zip(cell, other, strict=True))
