"""What a fit of a surface is given: rows, a form and a quantile."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats
from ..projection import find_shape
from ..projection.shapes import CURVED, MONOTONE

_TIED = 1e-9  # of a value, or of its column's range if that is less


class Form(NamedTuple):
    """A shape in several predictors. Each sign is 1 for convex or increasing, and 0 for neither."""

    curvature: int
    directions: tuple[int, ...]

    @classmethod
    def of(cls, shapes: Sequence[str]) -> "Form":
        """The form that has one of ``shapes`` along each predictor."""
        if not shapes:
            raise ValueError("Every column is linear, so there is no surface. Give one a shape.")
        found = [find_shape(shape, CURVED + MONOTONE) for shape in shapes]
        if len({shape.curvature for shape in found}) > 1:
            raise ValueError(
                "A surface is concave in all its predictors, convex in all, or only monotone in "
                f"all; got {list(shapes)}. To mix these, use an additive model."
            )
        return cls(found[0].curvature, tuple(shape.direction for shape in found))


def read_quantile(quantile: Any) -> float | None:
    """One number from 0 to 1, or None."""
    if quantile is None:
        return None
    if (
        isinstance(quantile, bool)
        or not isinstance(quantile, Real)
        or not 0 <= float(quantile) <= 1
    ):
        raise ValueError(
            f"A surface's quantile must be one number from 0 to 1; got {quantile!r}. The 90th "
            "percentile is quantile=0.9."
        )
    return float(quantile)


class Data(NamedTuple):
    """Checked rows: the surface's predictors, the response, weights, and named covariates."""

    X: Floats
    y: Floats
    w: Floats
    Z: Floats
    names: Sequence[str] = ()

    def take(self, index: Any) -> "Data":
        return Data(self.X[index], self.y[index], self.w[index], self.Z[index], self.names)


def without_rounding(X: Floats) -> Floats:
    """``X`` with each column's values made equal where they share nine digits.

    A concave surface could part such rows only by slopes that floats cannot carry.
    """
    columns = []
    for column in X.T:
        values, place = np.unique(column, return_inverse=True)
        apart = np.diff(values) > _TIED * np.minimum(np.abs(values[1:]), np.ptp(values))
        first = np.append(True, apart)
        columns.append(values[first][np.cumsum(first) - 1][place])
    return np.column_stack(columns)
