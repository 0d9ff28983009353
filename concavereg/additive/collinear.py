"""Find terms that the data cannot tell apart."""

from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from ..inputs import Rows
from ..projection import SHAPES
from .predictor import Predictor
from .problem import triangle

# A column this near, relative to its spread, to a combination of others counts as one. The
# normal equations of a face cannot resolve much less.
_NEAR = 1e-6
_MOST_NAMES = 8


class Aliases(NamedTuple):
    """The linear columns to fit, and a sentence for each dependence."""

    kept: Indices
    found: list[str]


def find_aliases(data: Rows, shapes: list[str], names: list[str]) -> Aliases:
    """Look for linear dependence among the straight lines of all terms.

    ``names`` are those of the shape terms and then of the linear ones. A linear column is left
    out if that loses no fit, so not if it only repeats a term whose slope has a fixed sign.
    """
    count = len(shapes)
    columns = [*data.x, *data.linear.T]
    matrix = np.ones((data.y.size, len(columns) + 1), order="F")
    for j, column in enumerate(columns):
        shifted = column - column[0]
        blurred = j >= count and np.abs(shifted).max() <= 4 * np.spacing(abs(column[0]))
        matrix[:, j + 1] = 0.0 if blurred else shifted / (np.abs(shifted).max() or 1.0)
    reduced = triangle(matrix, np.ones(data.y.size))[1:, 1:]
    signed = [j for j in range(count) if SHAPES[shapes[j]].direction]
    order = [j for j in range(len(columns)) if j not in signed] + signed
    basis: list[int] = []
    found = []
    for j in order:
        size = np.linalg.norm(reduced[:, j])
        if not matrix[:, j + 1].any():
            found += [f"{names[j]} is constant"] * (j >= count)
            continue
        factors = np.linalg.lstsq(reduced[:, basis], reduced[:, j], rcond=None)[0]
        if np.linalg.norm(reduced[:, j] - reduced[:, basis] @ factors) > _NEAR * size:
            basis.append(j)
            continue
        shares = np.abs(factors) * np.linalg.norm(reduced[:, basis], axis=0)
        others = [names[k] for k, share in zip(basis, shares, strict=True) if share > _NEAR * size]
        found.append(f"{names[j]} is collinear with {listed(others)}")
    return Aliases(np.array([j - count for j in basis if j >= count], int), found)


def find_overlaps(data: Rows, predictors: list[Predictor], names: list[str]) -> list[str]:
    """A sentence for each column that, or whose negative, is itself a curve of another term."""
    columns, found, seen = [*data.x, *data.linear.T], [], set()
    for j, predictor in enumerate(predictors[: len(data.x)]):
        first = np.empty(predictor.x.size, int)
        first[predictor.point] = np.arange(predictor.point.size)
        for k, column in enumerate(columns):
            if k != j and (k, j) not in seen and _has_shape(predictor, column, first):
                seen.add((j, k))
                found.append(
                    f"{names[k]} is collinear with {names[j]}, whose curve can take its form"
                )
    return found


def _has_shape(predictor: Predictor, column: Floats, first: Indices) -> bool:
    size = np.ptp(column)
    if size == 0:
        return False
    for step in (max(first.size // 50, 1), 1):  # a few points settle the usual case
        x, values = predictor.x[::step], (column[first[::step]] - column[0]) / size
        sample = Predictor(predictor.form.x_sign * x, predictor.shape)
        fits = [sample.project(sign * values, np.ones(x.size)) for sign in (1, -1)]
        misses = [sample.evaluate(fits[0]) - values, sample.evaluate(fits[1]) + values]
        if np.abs(misses).max(axis=1).min() > 1e-9:
            return False
    return bool(np.abs(column[first][predictor.point] - column).max() <= 1e-12 * size)


def listed(items: list[str], separator: str = ", ") -> str:
    """The first few ``items``, and a count of the rest."""
    more = [f"{len(items) - _MOST_NAMES} more"] * (len(items) > _MOST_NAMES)
    return separator.join(items[:_MOST_NAMES] + more)
