"""The binomial and Poisson likelihoods on the scale of a link, up to the bounds of the mean."""

from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import expit

from .._typing import Flags, Floats

_STEP = 1e-4  # of a difference quotient


class Likelihood:
    """For one of statsmodels' links. ``typical`` is a mean inside the bounds.

    ``ends`` holds the link at the lower and the upper bound of the mean, which may be infinite.
    """

    def __init__(self, binomial: bool, link: Any, typical: float) -> None:
        self.binomial, self._link, self.most = binomial, link, 1.0 if binomial else np.inf
        name = type(link).__name__.lower()
        self._log, self._logit = name == "log", name == "logit"
        shares = np.array([1e-6, 1e-9, 1e-12])
        near = [shares, 1 - shares] if binomial else [typical * shares, typical / shares]
        path = self._finite(np.array(near))
        before, last = np.diff(path).T
        settles = np.abs(last) < 0.1 * np.abs(before)
        self.ends = np.where(settles, 0.0, np.sign(last) * np.inf)
        self.ends[settles] = self._finite(np.array([0.0, self.most])[settles])
        self.span = float(np.abs(np.diff(path[:, -1]))[0])  # beyond which a change is endless
        room = min(typical, 1 - typical) if binomial else typical
        self.unit = float(np.abs(np.diff(self._finite(typical + np.array([-0.5, 0.5]) * room)))[0])

    def link(self, mean: Floats) -> Floats:
        inner = self._finite(mean)
        return np.where(mean <= 0, self.ends[0], np.where(mean >= self.most, self.ends[1], inner))

    def mean(self, eta: Floats) -> Floats:
        """The mean, which stays at a bound beyond it."""
        eta = eta.clip(*np.sort(self.ends))
        with np.errstate(all="ignore"):
            inner = self._link.inverse(eta)
        return np.where(eta == self.ends[0], 0.0, np.where(eta == self.ends[1], self.most, inner))

    def variance(self, mean: Floats) -> Floats:
        return mean * (1 - mean) if self.binomial else mean

    def information(self, mean: Floats) -> Floats:
        """The precision on the link's scale of a row of weight 1, at a mean inside the bounds."""
        slope = 1 / mean if self._log else self._link.deriv(mean)
        return 1 / (self.variance(mean) * slope) / slope

    def between(self, x: Floats, known: Floats, eta: Floats, in_mean: Flags) -> Floats:
        """Join ``eta`` at ``known`` by pieces that are straight on the link's scale, or on the
        mean's where an end is infinite or is flagged ``in_mean``. NaN outside.
        """
        flagged, finite = in_mean | np.isinf(eta), np.where(np.isinf(eta), 0.0, eta)
        result = np.interp(x, known, finite, np.nan, np.nan)
        bent = np.interp(x, known, flagged, 0, 0) > 0
        result[bent] = self.link(np.interp(x[bent], known, self.mean(eta)))
        return result

    def rise(self, y: Floats, eta: Floats, change: Floats) -> tuple[Floats, Floats, Floats]:
        """Half of the rise in a row's deviance as ``eta`` moves by ``change``, and its first and
        second derivatives there. The second is never negative.
        """
        moved = eta + change
        with np.errstate(all="ignore"):
            if self.binomial and self._logit:
                mean = expit(moved)
                rise = np.logaddexp(0, moved) - np.logaddexp(0, eta) - y * change
                return rise, mean - y, mean * (1 - mean)
            if self._log and not self.binomial:
                mean, first = np.exp(moved), np.exp(eta)
                gain = np.where(np.abs(change) < 1, first * np.expm1(change), mean - first)
                return gain - y * change, mean - y, mean
            return self._rise_under_any_link(y, eta, moved)

    def _rise_under_any_link(
        self, y: Floats, eta: Floats, moved: Floats
    ) -> tuple[Floats, Floats, Floats]:
        link = self._link
        mean, first, slope = link.inverse(moved), link.inverse(eta), link.inverse_deriv(moved)
        step = _STEP * (np.abs(moved) + self.unit * self.binomial) + 1e-300
        bend = np.nan_to_num((link.inverse_deriv(moved + step) - slope) / step)
        slope, parts = np.nan_to_num(slope), [(y, mean, first, slope, bend)]
        rise, gradient, curvature = mean - first, slope, bend
        if self.binomial:
            parts.append((1 - y, 1 - mean, 1 - first, -slope, -bend))
            rise, gradient, curvature = 0 * mean, 0 * mean, 0 * mean
        for share, chance, before, rate, turn in parts:
            seen = share > 0
            rise = rise - np.where(seen, share * np.log(chance / before), 0)
            gradient = gradient - np.where(seen, share * rate / chance, 0)
            bowl = (rate / chance) ** 2 - turn / chance
            curvature = curvature + np.where(seen, share * bowl, 0)
        if self.ends[0] == np.inf:  # an inverse power turns back beyond its pole
            rise = np.where(moved > 0, rise, np.nan)
        return rise, gradient, np.maximum(curvature, 0)

    def _finite(self, mean: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.log(mean) if self._log else self._link(mean)


def finished(x: Floats, eta: Floats, ends: Floats, curvature: int) -> tuple[Floats, Flags]:
    """The ``eta`` that an iteration tends to at each distinct ``x``, and where it gains knots.

    ``ends`` is infinite where the mean is at a bound that its link never reaches. There the curve
    goes as far as its shape allows: without end, or to the line through two points beside it.
    """
    eta, knots, bound = eta.copy(), np.zeros(x.size, bool), np.where(np.isinf(ends), ends, 0.0)
    edges = np.flatnonzero(np.concatenate([[True], bound[1:] != bound[:-1], [True]]))
    for start, stop in pairwise(edges):
        if not bound[start]:
            continue
        run, side = slice(start, stop), np.sign(bound[start])
        lines = [np.full(stop - start, np.inf)]
        for a, b in ((start - 1, start - 2), (stop, stop + 1)):
            if side == -curvature and 0 <= b < x.size and not bound[[a, b]].any():
                lines.append(side * (eta[a] + (x[run] - x[a]) / (x[b] - x[a]) * (eta[b] - eta[a])))
        eta[run] = side * np.min(lines, axis=0)
        for place in (start, stop - 1, start + np.argmax(side * eta[run])):
            knots[max(place - 1, 0) : place + 2] = True
    return eta, knots
