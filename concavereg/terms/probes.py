"""A few functions that stand for a term in the test of whether it has an effect."""

from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats
from ..inputs import Term
from ..projection import SHAPES
from .cone import cone_of
from .cyclic import Cyclic
from .polyline import Polyline
from .spline import Spline, spline_knots
from .tensor import Tensor

_FEWEST_PIECES, _MOST_PIECES = 3, 8
_ROWS_A_PIECE = 12
_CLUSTERS_A_PIECE = 4  # so that the curve's pieces leave most clusters to show the noise
_SMOOTHEST = 24  # functions of a tensor


class Probes(NamedTuple):
    """The ``columns`` generate the term's shape, and the first ``free`` may take either sign.

    If ``free`` is None the term has no shape, and they come smoothest first.
    """

    columns: Floats
    free: int | None


def probes(
    term: Term, x: Floats, beside: Any, interaction: bool = False, clusters: float = np.inf
) -> Probes:
    """With ``interaction``, those of a tensor that no sum of curves in its axes can follow.

    ``clusters`` counts the independent parts of dependent rows.
    """
    if term.margins:
        tensor = Tensor.on(term, x, beside, 1.0)
        order = np.argsort(-np.linalg.norm(tensor.expand, axis=0).round(9), kind="stable")
        order = order[tensor.interacts[order]] if interaction else order
        return Probes(tensor.matrix(x, beside) @ tensor.expand[:, order[:_SMOOTHEST]], None)
    plain = term._replace(times=None, constraints=None, roughness="plain", shares_x=False)
    found = _of_curve(plain, x, clusters)
    if beside is None:
        return found
    columns = np.column_stack([~np.isnan(x), found.columns]) * beside
    return Probes(columns, None if found.free is None else found.free + 1)


def supported_pieces(rows: int, clusters: float) -> int:
    """How many pieces of a tested curve so many ``rows``, in so many ``clusters``, can show."""
    supported = min(rows / _ROWS_A_PIECE, clusters / _CLUSTERS_A_PIECE)
    return int(np.clip(supported, _FEWEST_PIECES, _MOST_PIECES))


def _of_curve(term: Term, x: Floats, clusters: float) -> Probes:
    own = x[~np.isnan(x)]
    distinct = np.unique(own)
    if distinct.size < 2:
        return Probes(np.zeros((x.size, 1)), 0)
    if term.shape not in SHAPES:
        knots = spline_knots(np.union1d(distinct, term.cycle or []), term.k, 1)
        spline = (Cyclic if term.cycle else Spline)(knots, term)
        return Probes(spline.matrix(x) @ spline.expand[:, : distinct.size - 1], None)
    pieces = supported_pieces(own.size, clusters)
    knots = np.unique(np.quantile(own, np.linspace(0, 1, pieces + 1), method="nearest"))
    knots = distinct if distinct.size <= pieces + 1 else knots
    block = Polyline.through(knots)
    rows = cone_of(term, 1.0).rows(block.slopes)[0]
    free = knots.size - 1 - len(rows)
    generators = block.expand @ np.linalg.inv(np.vstack([block.slopes[:free], rows]))
    return Probes(block.matrix(x) @ generators, free)
