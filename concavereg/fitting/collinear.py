"""Find terms that the data cannot tell apart."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Floats, Indices
from ..inputs import Rows, Term
from ..inputs.terms import FACTOR
from ..projection import SHAPES
from ..terms.factor import within_levels
from ..terms.parts import lines_of
from .backfitting.predictor import Predictor
from .rows import filled, triangle

# A column this near, relative to its spread, to a combination of others counts as one. The
# normal equations of a face cannot resolve much less.
_NEAR = 1e-6
_MOST_NAMES = 8
_ROWS = 2**14  # that are copied at a time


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
    reaches = [max(column.max() - column[0], column[0] - column.min()) for column in columns]
    constant = [
        reach <= (4 * np.spacing(abs(column[0])) if j >= count else 0)
        for j, (column, reach) in enumerate(zip(columns, reaches, strict=True))
    ]
    reduced = _centred_triangle(columns, np.where(constant, np.inf, reaches), data.y.size)
    signed = [j for j in range(count) if shapes[j] in SHAPES and SHAPES[shapes[j]].direction]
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


def find_term_aliases(data: Rows, terms: list[Term], names: list[str]) -> Aliases:
    """The same for any ``terms``."""
    lines = [
        (*line, names[j])
        for j, term in enumerate(terms)
        for line in lines_of(term, data.x[j], data.beside(j))
    ]
    x, shapes, own = zip(*lines, strict=True) if lines else ((), (), ())
    found = []
    for term, codes in zip(terms, data.x, strict=True):
        if term.shape == FACTOR:  # all that counts is what varies within its levels
            every = [*x, *data.linear.T]
            within = [within_levels(column, codes) for column in every]
            triples = zip([*own, *names[len(terms) :]], every, within, strict=False)
            found += [
                f"{name} is collinear with {term.name}"
                for name, a, b in triples
                if np.ptp(a) and not b.any()
            ]
            x = tuple(within[: len(x)])
            data = data._replace(linear=np.reshape(within[len(x) :], (-1, codes.size)).T)
    aliases = find_aliases(data._replace(x=x), list(shapes), [*own, *names[len(terms) :]])
    return aliases._replace(found=found or aliases.found)


def _centred_triangle(columns: list[Floats], units: Floats, size: int) -> Floats:
    """R of the QR factorisation of the centred ``columns`` over ``units``, never held whole."""
    triangles = []
    for start in range(0, size, _ROWS):
        matrix = np.ones((min(_ROWS, size - start), len(columns) + 1), order="F")
        for target, column, unit in zip(matrix.T[1:], columns, units, strict=True):
            target[:] = (column[start : start + _ROWS] - column[0]) / unit
        triangles.append(triangle(matrix, np.ones(len(matrix))))
    stacked = np.vstack(triangles)
    return triangle(stacked, np.ones(len(stacked)))[1:, 1:]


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


def find_term_overlaps(data: Rows, terms: list[Term], names: list[str]) -> list[str]:
    """:func:`find_overlaps` among the linear columns and the plain exact curves of ``terms``.

    A penalty, a multiplier or a constraint may keep a curve from taking a column's form, so such
    terms are not searched.
    """
    exact = [
        j
        for j, term in enumerate(terms)
        if term.shape in SHAPES and not (term.smooth or term.times or term.constraints)
    ]
    exact_data = filled(data._replace(x=tuple(data.x[j] for j in exact)))
    predictors = [Predictor(x, terms[j].shape) for j, x in zip(exact, exact_data.x, strict=True)]
    return find_overlaps(exact_data, predictors, [names[j] for j in exact] + names[len(terms) :])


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


def listed(items: Sequence[str], separator: str = ", ") -> str:
    """The first few ``items``, and a count of the rest."""
    more = [f"{len(items) - _MOST_NAMES} more"] * (len(items) > _MOST_NAMES)
    return separator.join([*items[:_MOST_NAMES], *more])
