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
    matrix, constant = np.ones((data.y.size, len(columns) + 1), order="F"), []
    for j, column in enumerate(columns):
        shifted = np.subtract(column, column[0], out=matrix[:, j + 1])
        reach = max(shifted.max(), -shifted.min())
        constant.append(reach <= (4 * np.spacing(abs(column[0])) if j >= count else 0))
        shifted /= np.inf if constant[j] else reach
    reduced = triangle(matrix, np.ones(data.y.size))[1:, 1:]
    signed = [j for j in range(count) if SHAPES[shapes[j]].direction]
    order = [j for j in range(len(columns)) if j not in signed] + signed
    basis: list[int] = []
    found = []
    for j in order:
        size = np.linalg.norm(reduced[:, j])
        if constant[j]:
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
    sizes, step = [np.ptp(column) for column in columns], max(data.y.size // 50, 1)
    for j, predictor in enumerate(predictors[: len(data.x)]):
        some = step * np.unique(predictor.point[::step], return_index=True)[1]
        for k, column in enumerate(columns):
            if k != j and (k, j) not in seen and _has_shape(predictor, column, some, sizes[k]):
                seen.add((j, k))
                found.append(
                    f"{names[k]} is collinear with {names[j]}, whose curve can take its form"
                )
    return found


def _has_shape(predictor: Predictor, column: Floats, some: Indices, size: float) -> bool:
    """``size`` is the range of ``column``. The rows ``some`` settle the usual case."""
    if size == 0 or not _has_shape_at(predictor, column, some, size):
        return False
    first = np.empty(predictor.x.size, int)
    first[predictor.point] = np.arange(predictor.point.size)
    is_function = np.abs(column[first][predictor.point] - column).max() <= 1e-12 * size
    return bool(is_function) and _has_shape_at(predictor, column, first, size)


def _has_shape_at(predictor: Predictor, column: Floats, rows: Indices, size: float) -> bool:
    """At ``rows`` in which the predictor increases."""
    values = (column[rows] - column[0]) / size
    sample = Predictor(predictor.form.x_sign * predictor.column[rows], predictor.shape)
    return any(
        np.abs(sample.evaluate(sample.project(y, np.ones(y.size))) - y).max() <= 1e-9
        for y in (values, -values)
    )


def listed(items: list[str], separator: str = ", ") -> str:
    """The first few ``items``, and a count of the rest."""
    more = [f"{len(items) - _MOST_NAMES} more"] * (len(items) > _MOST_NAMES)
    return separator.join(items[:_MOST_NAMES] + more)
