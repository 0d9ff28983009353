"""A fitted function of several predictors, and its stored format."""

from __future__ import annotations

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._stored import Stored
from .._typing import Floats
from ..curve import storage
from ..curve.frontier import warn_beyond_frontier
from ..inputs import choose
from ..inputs.columns import as_floats, unwrap
from .envelope import Envelope

FORMAT, VERSION = "concavereg.surface", 2  # a surface without an envelope is stored as version 1
_ENTRIES = 2**16  # of a matrix of new rows by pieces, at a time
_TOUCHING = 1e-6  # of the range of y: the accuracy to which a fit is checked
_STEP = 1e-7  # of a forward difference, in standard deviations


class Surface(Stored):
    """A fitted surface, which has its shape everywhere. Call it on rows of predictors.

    The rows are an array of shape (n, d), one row of shape (d,), or a frame or dict, whose columns
    are found by name. A row with a missing value gives NaN. So does, with a warning, one that a
    frontier does not reach.

    Attributes
    ----------
    kind : {"planes", "levels"}
        Planes if it is concave or convex, and levels if it is only monotone.
    names : list of str or None
        The predictors, if they had names.
    origin : ndarray of shape (d,)
        The point about which the pieces are stored.
    values : ndarray
        One for each piece: a plane's value at the origin, or the level of a corner.
    """

    names: list[str] | None
    origin: Floats
    values: Floats
    kind: str
    envelope: Envelope | None = None  # of a quantile of 0 or 1, whose values it then gives
    _fields: tuple[str, ...]

    def __init__(self, names: Any = None, envelope: Any = None, **fields: Any) -> None:
        self.names = None if names is None else list(names)
        if envelope is not None:
            self.envelope = envelope if isinstance(envelope, Envelope) else Envelope(**envelope)
        for name in ("origin", "values", *self._fields):
            setattr(self, name, np.array(fields[name], float))
        if not all(np.isfinite(getattr(self, name)).all() for name in ("values", *self._fields)):
            raise ValueError("The surface's numbers overflow. Change the units of X or y.")
        self._confined_values(self.origin[None])  # refuses fields that do not match

    def __call__(self, X: Any) -> Floats:
        """The surface's value at each row."""
        return self._over_rows(self._confined_values, X, (), warn=True)

    def where_defined(self, X: Any) -> Floats:
        """The same as a call, with no warning about rows that a frontier does not reach."""
        return self._over_rows(self._confined_values, X, ())

    def gradient(self, X: Any) -> Floats:
        """The slopes at each row, such as marginal products, in an array of shape (n, d).

        Where planes meet, it is the gradient nearest the fit's linear trend. On a surface that is
        only monotone, each slope is that on the side of higher values.
        """
        return self._over_rows(self._confined_gradients, X, self.origin.shape, warn=True)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surface as JSON with a format version. Nothing is rounded."""
        storage.write(path, self.__getstate__())

    @staticmethod
    def load(path: str | os.PathLike[str]) -> Surface:
        """Read a surface that :meth:`save` wrote."""
        try:
            state = storage.require_known(json.loads(Path(path).read_bytes()), FORMAT, VERSION)
            kinds = {Planes.kind: Planes, Levels.kind: Levels}
            return kinds[choose("its kind", state["kind"], kinds)](**state)
        except (IndexError, KeyError, TypeError, ValueError) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise ValueError(f"Cannot load a surface from {path}: {cause}") from error

    def __getstate__(self) -> dict[str, Any]:
        state = {"format": FORMAT, "version": 1, "kind": self.kind, **vars(self)}
        if self.envelope is not None:
            state |= {"version": VERSION, "envelope": vars(self.envelope)}
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        Surface.__init__(self, **storage.require_known(state, FORMAT, VERSION))

    def __repr__(self) -> str:
        over = ", ".join(self.names) if self.names else f"{self.origin.size} predictors"
        return f"<Surface: {self.n_pieces:,} {self.kind} in {over}>"

    @property
    def n_pieces(self) -> int:
        """The number of planes, or of levels."""
        return self.values.size

    def rescaled(self, factor: float = 1.0, shift: float = 0.0) -> Surface:
        """The surface times a positive ``factor``, plus ``shift``."""
        in_y = {name for name in self._fields if name in ("slopes", "tolerance")}
        scaled = {name: factor * getattr(self, name) for name in in_y}
        if self.envelope is not None:
            heights = factor * self.envelope.heights + shift
            scaled["envelope"] = vars(self.envelope) | {"heights": heights}
        return type(self)(**vars(self) | scaled | {"values": factor * self.values + shift})

    def _values(self, X: Floats) -> Floats:
        raise NotImplementedError

    def _gradients(self, X: Floats) -> Floats:
        raise NotImplementedError

    def _confined_values(self, X: Floats) -> Floats:
        return self._values(X) if self.envelope is None else self.envelope.at(X)[0]

    def _confined_gradients(self, X: Floats) -> Floats:
        if self.envelope is None:
            return self._gradients(X)
        found, slopes = self.envelope.at(X)
        if self.envelope.mixed:  # of the many gradients at a kink, the fit's own is the flattest
            touching = np.abs(self._values(X) - found) <= _TOUCHING * np.ptp(self.envelope.heights)
            slopes[touching] = self._gradients(X[touching])
        return slopes

    def _over_rows(
        self, function: Callable[[Floats], Floats], X: Any, shape: Any, warn: bool = False
    ) -> Floats:
        rows = self._read(X)
        table = rows.reshape(-1, self.origin.size)
        found = np.full((len(table), *shape), np.nan)
        pieces = max(self.values.size, len(self.envelope.points) if self.envelope else 0)
        whole, size = np.flatnonzero(np.isfinite(table).all(axis=1)), _ENTRIES // pieces + 1
        for start in range(0, whole.size, size):
            found[whole[start : start + size]] = function(table[whole[start : start + size]])
        if warn and self.envelope is not None:
            beyond = np.isnan(found[whole]).sum() // np.prod(shape, dtype=int)
            warn_beyond_frontier(int(beyond), len(table), stacklevel=3)
        return found.reshape(*rows.shape[:-1], *shape)[()] if shape or rows.ndim > 1 else found[0]

    def _read(self, X: Any) -> Floats:
        d = self.origin.size
        keys = X.keys() if hasattr(X, "keys") else getattr(X, "columns", ())
        if self.names and any(isinstance(key, str) for key in keys):
            if missing := [name for name in self.names if name not in keys]:
                raise ValueError(
                    f"X lacks the column {missing[0]!r}. The surface needs {self.names}."
                )
            columns = [as_floats(unwrap(X[name], name)[0], name) for name in self.names]
            return np.stack(np.broadcast_arrays(*columns), axis=-1)
        rows = as_floats(unwrap(X, "X")[0], "X")
        rows = rows[..., None] if d == 1 and rows.ndim < 2 else rows
        if rows.shape[-1:] != (d,):
            raise ValueError(
                f"X must have {d} columns, one for each predictor; got shape {rows.shape}."
            )
        return rows


class Planes(Surface):
    """The least of some planes if ``curvature`` is -1, and the greatest if it is 1.

    Of those that meet at a point to within ``tolerance``, the first gives the gradient.
    """

    kind, _fields = "planes", ("slopes", "curvature", "tolerance")
    slopes: Floats
    curvature: Floats
    tolerance: Floats

    def _heights(self, X: Floats) -> Floats:
        heights = (X - self.origin) @ (self.curvature * self.slopes).T
        heights += self.curvature * self.values
        return heights

    def _values(self, X: Floats) -> Floats:
        return self.curvature * self._heights(X).max(axis=1)

    def _first_planes(self, X: Floats) -> Any:
        heights = self._heights(X)
        return (heights >= heights.max(axis=1, keepdims=True) - self.tolerance).argmax(axis=1)

    def _gradients(self, X: Floats) -> Floats:
        return self.slopes[self._first_planes(X)]

    def planes_at(self, X: Floats) -> Any:
        """The places of the planes that give the gradient at some row."""
        return np.unique(self._over_rows(self._first_planes, X, ())).astype(int)


class Levels(Surface):
    """A continuous monotone surface through ``corners``, the extreme points of each level.

    ``values`` rise. Each rise is made between the region below the corners before it and the
    region above those after it, in proportion to the distances from the two. A distance is the
    largest of the predictors', each over its ``scale``, whose sign is the predictor's direction.
    """

    kind, _fields = "levels", ("corners", "scale")
    corners: Floats
    scale: Floats

    @property
    def n_pieces(self) -> int:
        return np.unique(self.values).size

    def _values(self, X: Floats) -> Floats:
        above, below = np.zeros((2, len(X), self.values.size))
        for column, corners, scale in zip(X.T, self.corners.T, self.scale, strict=True):
            apart = (column[:, None] - corners) / scale
            np.maximum(above, apart, out=above)
            np.minimum(below, apart, out=below)
        last = np.flatnonzero(np.diff(self.values))
        past = np.minimum.accumulate(above, axis=1)[:, last]
        short = -np.maximum.accumulate(below[:, ::-1], axis=1)[:, ::-1][:, last + 1]
        return self.values[0] + past / (past + short) @ np.diff(self.values)[last]

    def _gradients(self, X: Floats) -> Floats:
        level = type(self)(**vars(self) | {"values": self.values - self.values[0]})
        slopes, here = np.empty(X.shape), level._values(X)
        for k, scale in enumerate(self.scale):
            moved = X.copy()
            moved[:, k] += np.copysign(
                np.maximum(_STEP * abs(scale), np.spacing(abs(X[:, k]))), scale
            )
            slopes[:, k] = (level._values(moved) - here).clip(0) / (moved - X)[:, k]
        return slopes
