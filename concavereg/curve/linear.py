"""The piecewise-linear curve, and all that a curve of another kind inherits from it."""

from __future__ import annotations

import os
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from .._stored import Stored
from .._typing import Floats
from ..inputs import Axis, choose, read_numbers, read_x
from ..inputs.columns import require_length
from ..inputs.ranges import UNLIMITED, read_range
from ..inputs.terms import wrapped
from . import storage
from .inverse import invert

if TYPE_CHECKING:
    import pandas as pd

EXTRAPOLATIONS = ("linear", "constant", "nan", "raise")


class Curve(Stored):
    """A fitted curve: straight lines between knots.

    Call it to evaluate it. Scalars give scalars, arrays give arrays and NaN gives NaN. Where x
    is dates or time spans, the methods take and return those, and slopes are per day. A
    smooth fit gives a subclass with cubics between its knots and the same methods.

    Parameters
    ----------
    knots : array-like
        Strictly increasing x at which the pieces meet, with both ends.
    values : array-like
        The curve at the knots.
    extrapolate : {"linear", "constant", "nan", "raise", "periodic"}
        What the curve does outside the knots.
    bounds : (float or None, float or None), optional
        Limits on the values. A linear extrapolation that reaches one stays level from there.

    Attributes
    ----------
    knots, values, extrapolate, bounds
        As above. The arrays are read-only, and a missing bound is infinite.
    axis
        Maps x to floats (``encode``) and back (``decode``).
    positions : ndarray
        The knots as floats on that axis.
    """

    _kind = "linear"  # its name in files

    def __init__(
        self, knots: Any, values: Any, extrapolate: str = "linear", bounds: Any = None
    ) -> None:
        positions, axis = read_x(knots, "knots")
        self._restore(positions, values, extrapolate, axis, bounds)

    @classmethod
    def on_axis(
        cls, axis: Axis, positions: Floats, values: Floats, extrapolate: str, bounds: Any = None
    ) -> Curve:
        """The curve whose knots are already floats on ``axis``."""
        curve = cls.__new__(cls)
        curve._restore(positions, values, extrapolate, axis, bounds)
        return curve

    def _restore(
        self, positions: Any, values: Any, extrapolate: str, axis: Axis, bounds: Any
    ) -> None:
        self.positions = read_numbers(positions, "knots").copy()
        self.values = read_numbers(values, "values").copy()
        require_length(self.values, "values", self.positions.size, "knots")
        if self.positions.size == 0 or np.count_nonzero(self.positions[1:] <= self.positions[:-1]):
            raise ValueError("knots must be strictly increasing. Sort them and drop repeats.")
        self.positions.setflags(write=False)
        self.values.setflags(write=False)
        self.extrapolate = choose("extrapolate", extrapolate, (*EXTRAPOLATIONS, "periodic"))
        self.axis, self.bounds = axis, read_range(bounds, "bounds")
        if self.bounds != UNLIMITED and self._beyond_bounds(self.values).any():
            raise ValueError(f"values must lie within bounds={bounds!r}. Widen the bounds.")

    @property
    def knots(self) -> Any:
        """The x at which the pieces meet, with both ends."""
        return self.axis.decode(self.positions)

    def __call__(self, x: Any) -> Any:
        """The curve at ``x``."""
        return self._at_any(self.at, x)

    def slope(self, x: Any) -> Any:
        """The slope at ``x``. At a knot it is the slope to the right, except at the last knot."""
        return self._at_any(self.slope_at, x)

    def _at_any(self, function: Any, x: Any) -> Any:
        positions = self.axis.encode(x)
        return function(positions.reshape(-1)).reshape(positions.shape)[()]

    def at(self, positions: Floats) -> Floats:
        """The curve at a flat array of positions on its axis."""
        result = self._interpolate(positions := self._in_cycle(positions))
        for end, outside in self._outside(positions):
            if self.extrapolate == "nan":
                result[outside] = np.nan
            elif self.extrapolate == "linear":
                result[outside] = self._extend(end, positions[outside])
        return result if self.bounds == UNLIMITED else result.clip(*self.bounds, out=result)

    def slope_at(self, positions: Floats) -> Floats:
        """The slope at a flat array of positions on its axis."""
        positions = self._in_cycle(positions)
        result = self._differentiate(np.clip(positions, self.positions[0], self.positions[-1]))
        for end, outside in self._outside(positions):
            if self.extrapolate != "linear":
                result[outside] = np.nan if self.extrapolate == "nan" else 0.0
            elif self.bounds != UNLIMITED:
                result[outside & self._beyond_bounds(self._extend(end, positions))] = 0.0
        result[np.isnan(positions)] = np.nan
        return result

    def inverse(self, y: Any, side: str | None = None) -> Any:
        """The smallest x between the knots at which the curve equals ``y``.

        Values that only a linear extrapolation reaches are found on it. Values that the curve
        never takes give NaN.

        Parameters
        ----------
        y : float or array-like
        side : {"left", "right"}, optional
            Needed for a curve that rises and falls: the side of its turning point to search.
        """
        levels = Axis().encode(y, "y")
        result = invert(self, levels.reshape(-1), side)
        return self.axis.decode(result.reshape(levels.shape))

    def argmax(self, slope: float = 0.0) -> Any:
        """The smallest x between the knots at which ``curve(x) - slope * x`` is greatest.

        For a production curve, with ``slope`` the price of the input over that of the output,
        this is the most profitable input.
        """
        return self._best(slope, 1.0)

    def argmin(self, slope: float = 0.0) -> Any:
        """The smallest x between the knots at which ``curve(x) - slope * x`` is least."""
        return self._best(slope, -1.0)

    def outline(self) -> Floats:
        """Positions that trace the curve when they are joined by straight lines."""
        return self.positions

    def to_frame(self) -> pd.DataFrame:
        """One row a knot: ``knot``, ``value``, and the ``slope`` to its right (NaN at the last)."""
        import pandas as pd

        slopes = np.append(self._differentiate(self.positions[:-1]), np.nan)
        return pd.DataFrame({"knot": self.knots, "value": self.values, "slope": slopes})

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the curve as JSON with a format version. Nothing is rounded."""
        storage.write(path, self.__getstate__())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Curve:
        """Read a curve that :meth:`save` wrote."""
        try:
            state = storage.read(path)
            classes: list[Any] = [*Curve.__subclasses__()[::-1], Curve, cls]
            kinds = {kind._kind: kind for kind in classes}
            kind = kinds[choose("its kind", state["kind"], kinds)]
            curve = kind.__new__(kind)
            curve.__setstate__(state)
        except (KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"Cannot load a curve from {path}: {cause}") from error
        return curve

    def __getstate__(self) -> dict[str, Any]:
        # Pickles hold the same versioned fields as files, so one migration serves both.
        fields: dict[str, Any] = {
            "kind": self._kind,
            "axis": self.axis.fields(),
            "extrapolate": self.extrapolate,
            "knots": self.positions,
            "values": self.values,
        }
        if self.bounds != UNLIMITED:
            fields["bounds"] = [bound if np.isfinite(bound) else None for bound in self.bounds]
        return storage.stamp(fields)

    def __setstate__(self, state: dict[str, Any]) -> None:
        storage.require_known(state)
        axis, bounds = Axis(**state["axis"]), state.get("bounds")
        self._restore(state["knots"], state["values"], state["extrapolate"], axis, bounds)

    def __repr__(self) -> str:
        first, last = self.axis.decode(self.positions[[0, -1]])
        return f"<{type(self).__name__}: {self.positions.size} knots from {first} to {last}>"

    # Between the knots.

    @cached_property
    def _slopes(self) -> Floats:
        if self.positions.size == 1:
            return np.zeros(1)
        with np.errstate(over="ignore", under="ignore"):
            return np.diff(self.values) / np.diff(self.positions)

    @cached_property
    def _slopes_are_floats(self) -> bool:
        """False where the units of x and y put a slope out of the range of normal floats."""
        sizes = np.abs(self._slopes[: self.values.size - 1][self.values[1:] != self.values[:-1]])
        return bool(((sizes > 1e-300) & (sizes < 1e300)).all())

    def _piece(self, positions: Floats) -> Any:
        return np.searchsorted(self.positions[1:-1], positions, side="right")

    def _interpolate(self, positions: Floats) -> Floats:
        """The curve, held constant outside the knots."""
        x, v = self.positions, self.values
        if x.size == 1:
            return np.where(np.isnan(positions), np.nan, v[0])
        if self._slopes_are_floats:
            return np.interp(positions, x, v)
        inside = np.clip(positions, x[0], x[-1])
        i = self._piece(inside)
        return v[i] + (inside - x[i]) / (x[i + 1] - x[i]) * (v[i + 1] - v[i])

    def _differentiate(self, positions: Floats) -> Floats:
        return self._slopes[self._piece(positions)]

    @cached_property
    def _nodes(self) -> tuple[Floats, Floats]:
        """Positions between which the curve is monotone, and its values there."""
        return self.positions, self.values

    def _solve_piece(self, i: Any, levels: Floats) -> Floats:
        """Where the pieces that start at nodes ``i`` reach ``levels``."""
        x, v = self.positions, self.values
        return x[i] + (levels - v[i]) / (v[i + 1] - v[i]) * (x[i + 1] - x[i])

    def _candidates(self, slope: float) -> Floats:
        """Sorted positions among which ``curve(x) - slope * x`` has its extremes."""
        return self.positions

    def _best(self, slope: float, sign: float) -> Any:
        if np.ndim(slope) or not np.isfinite(slope):
            raise ValueError(f"slope must be one finite number; got {slope!r}.")
        x = self._candidates(slope)
        gain = sign * (self._interpolate(x) - self.values[0] - slope * (x - x[0]))
        rounding = 8 * np.finfo(float).eps * abs(slope) * (x[-1] - x[0])
        return self.axis.decode(x[np.argmax(gain >= gain.max() - rounding)])

    # Outside the knots.

    def _in_cycle(self, positions: Floats) -> Floats:
        if self.extrapolate != "periodic":
            return positions
        return wrapped(positions, *self.positions[[0, -1]])

    def _beyond_bounds(self, values: Floats) -> Any:
        return (values < self.bounds[0]) | (values > self.bounds[1])

    def _outside(self, positions: Floats) -> list[tuple[int, Any]]:
        """For each end (0 or -1) that some ``positions`` pass, which ones do."""
        ends = [(0, positions < self.positions[0]), (-1, positions > self.positions[-1])]
        passed = [(end, outside) for end, outside in ends if outside.any()]
        if passed and self.extrapolate == "raise":
            first, last = self.axis.decode(self.positions[[0, -1]])
            value = self.axis.decode(positions[passed[0][1]][0])
            raise ValueError(
                f"x = {value} is outside the fitted range, {first} to {last}. Drop such rows, or "
                "set extrapolate to 'linear', 'constant' or 'nan'."
            )
        return passed

    def _extend(self, end: int, positions: Floats) -> Floats:
        x, v = self.positions, self.values
        inner = 1 if end == 0 else -2
        if x.size == 1 or v[inner] == v[end]:
            return np.full(positions.size, v[end])
        with np.errstate(over="ignore"):
            return v[end] + (positions - x[end]) / (x[inner] - x[end]) * (v[inner] - v[end])
