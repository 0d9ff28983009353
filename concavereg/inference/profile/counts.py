"""Profile-likelihood limits for one curve under a binomial or Poisson likelihood."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Floats
from ...families.profile import Likelihood
from ...projection import pool
from .barrier import VALUE
from .extremes import Loss
from .limits import SIDES, Noise, Profile
from .nodes import share_out

_OFFSETS = 8  # groups into which a node's rows are put, if their offsets differ
_STAND_IN = 0.25  # events that a separated run is given, to start from a finite curve
_BENT_TAIL = 0.65  # of alpha: a curved fit plunges at a chance run of equal outcomes near an end
_LONGEST = 4.0  # step, in units of the link
_FLATTEST = 1e-12  # curvature, as a share of a node's precision


class Counts(NamedTuple):
    """Rows in the order of x, with their fitted means. A weight counts trials or exposure."""

    x: Floats
    y: Floats
    w: Floats
    offset: Floats
    mean: Floats


class FamilyProfile(Profile):
    """Limits on the link's scale around a fit whose ``values`` are infinite at separated knots.

    Those are replaced by a stand-in that depends on the data alone, and so do the limits.
    """

    def __init__(
        self,
        rows: Counts,
        knots: Floats,
        values: Floats,
        shape: str,
        noise: Noise,
        law: Likelihood,
        common: float,
    ) -> None:
        self.rows, self.law, self.optimum = rows, law, values
        data, finite = pool(rows.x, rows.y, rows.w), values.copy()
        for bound, end in zip((0.0, 1.0), law.ends, strict=True):
            if np.isinf(end) and end in values:
                share = _STAND_IN / rows.w[rows.mean == bound].sum()
                share = min(share, 0.25) if law.binomial else share
                finite[values == end] = law.link(np.array([abs(bound - share)]))
        super().__init__(data, knots, finite, shape, noise, common=common)

    def value_limits(self, x: Floats, alpha: float, in_mean: bool = False) -> Floats:
        """``in_mean`` joins all the nodes on the mean's scale, and not only separated ones."""
        flags = self._separated | in_mean
        limits = self._limits(VALUE, alpha)
        return np.array([self.law.between(x, self.nodes.x, side, flags) for side in limits])

    @cached_property
    def _best(self) -> Floats:
        """The fit at the nodes."""
        flags = np.zeros(self.knots.size, bool)
        return self.law.between(self.nodes.x, self.knots, self.optimum, flags)

    @property
    def _separated(self) -> np.ndarray:
        return np.isinf(self._best)

    def _bulges(self) -> tuple[float, float] | None:
        finite = self.knots[np.isfinite(self.optimum)]
        if not (self.form.curvature and finite.size):
            return None
        count = np.count_nonzero((self.data.x >= finite[0]) & (self.data.x <= finite[-1]))
        return (finite[0], finite[-1]) if count > 2 else None

    @cached_property
    def _groups(self) -> tuple[Floats, Floats, Floats]:
        """The response, weight and offset at each node, with a row for each group of offsets."""
        rows, groups = self.rows, []
        edges = np.unique(np.quantile(rows.offset, np.arange(1, _OFFSETS) / _OFFSETS))
        member = np.searchsorted(edges, rows.offset)
        for group in np.unique(member):
            x, y, w, offset, mean = (column[member == group] for column in rows)
            w, residual, offset = (share_out(x, w * v, self.nodes.x) for v in (1, y - mean, offset))
            residual, offset = np.array([residual, offset]) / np.where(w > 0, w, 1)
            mean = self.law.mean(self._best + offset)
            y = np.where(self.law.variance(mean) > 0, mean + residual, mean)
            groups.append((y.clip(0, self.law.most), w, offset))
        y, w, offset = np.array(groups).transpose(1, 0, 2)
        return y, w, offset

    def _bounds(self) -> Floats:
        _, w, offset = self._groups
        used = np.where((w > 0) | ~w.any(axis=0), offset, np.nan)
        extreme = np.array([np.nanmin(used, axis=0), np.nanmax(used, axis=0)])
        return np.sort(self.law.ends)[:, None] - extreme

    def _precisions(self) -> Floats:
        law, w = self.law, self.nodes.w
        least = np.minimum(_STAND_IN / w.sum(), 0.25 if law.binomial else np.inf)
        mean = law.mean(self.fitted).clip(least, law.most - least)
        return w * law.information(mean) + 0.1 / law.unit**2

    def _criticals(self, kind: int, alpha: float) -> Floats:
        bent = kind == VALUE and self.form.curvature
        return super()._criticals(kind, 1 - (1 - alpha) ** _BENT_TAIL if bent else alpha)

    def _farthest(self) -> float:
        return self.law.span

    def _loss(self, window: slice) -> Loss:
        y, w, offset = (part[:, None, window] for part in self._groups)
        eta, law = self.fitted[window] + offset, self.law
        apart = np.abs(law.mean(eta) - y) * self._separated[window]
        stand_in = np.sum(w * (-np.log1p(-apart) if law.binomial else apart))
        flattest = _FLATTEST * self._precisions()[window]

        def loss(change: Floats) -> tuple[Floats, Floats, Floats]:
            with np.errstate(all="ignore"):
                parts = (np.where(w > 0, w * part, 0) for part in law.rise(y, eta, change))
                rise, gradient, curvature = (part.sum(axis=0) for part in parts)
                # Far from its data the loss is straight, and Newton's step would have no end.
                least = flattest + np.abs(gradient) / (_LONGEST * law.unit + np.abs(change))
                return stand_in + rise.sum(axis=1), gradient, np.maximum(curvature, least)

        return loss

    def _tidy(self, kind: int, margins: Floats) -> Floats:
        if kind == VALUE:
            return self.fitted + SIDES * margins
        return (self.slopes[self._cells] + SIDES * margins).clip(*self._slope_range)
