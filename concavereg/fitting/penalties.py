"""The penalties of a fit: those that were given, and those that it chooses as it goes."""

import numpy as np

from .._typing import Floats
from ..families.base import Family, Working
from . import smoothing, variances
from .irls import NEARLY
from .iterate import Iterate
from .normal import Normal, Reduced

ALPHAS = (1e-18, 1e8)  # beyond these, a change is lost in rounding
_FREE_CHOICES = 8  # after which the penalties move ever less, lest they go in circles
_ROUGHLY = 0.3  # a move after which the working weights will do for choosing a scale


class Penalties:
    """``values`` has, for each term, the penalty on each of its groups of unknowns.

    ``count`` is the number of observations.
    """

    def __init__(self, fit: Iterate, count: float) -> None:
        self._fit, self._count, self._choices, self.values = fit, count, 0, []
        for part in fit.parts:
            alpha = np.nan if part.term.alpha is None else np.clip(part.term.alpha, *ALPHAS)
            total = fit.data.weights[part.rows].sum()
            self.values.append(np.resize(alpha * total, len(part.block.groups)))
        self.open = [j for j, own in enumerate(self.values) if np.isnan(own).any()]
        self._random = [j for j in self.open if fit.parts[j].block.is_random]
        self._splines = [j for j in self.open if j not in self._random]
        self.lacks_scales = bool(self._splines)

    def _groups(self, terms: list[int]) -> list[smoothing.Group]:
        parts, places = self._fit.parts, self._fit.basis.places
        return [group for j in terms for group in smoothing.groups_of(parts[j].block, places[j])]

    @property
    def ridge(self) -> Floats:
        """The penalty on each unknown."""
        ridge = np.zeros(self._fit.basis.size)
        for j, values in enumerate(self.values):
            for group, value in zip(self._groups([j]), values, strict=True):
                ridge[group.unknowns] = value
        return ridge

    def _keep(self, ridge: Floats) -> None:
        for j in self.open:
            self.values[j] = ridge[[group.unknowns[0] for group in self._groups([j])]]

    def spread(self) -> Floats | None:
        """The variance of each row's random effects, each given all the others."""
        fit = self._fit
        random = [j for j, part in enumerate(fit.parts) if part.block.is_random]
        if not random or fit.normal is None:
            return None
        variance, result = 1 / (fit.normal.diagonal + self.ridge).clip(1e-300), 0.0 * fit.eta
        for j in random:
            part = fit.parts[j]
            columns = part.block.matrix(part.x, part.beside) @ part.block.expand
            result += columns.power(2) @ variance[fit.basis.places[j]]
        return result

    def choose(self, family: Family, working: Working, move: float) -> tuple[Normal, Floats]:
        """Choose those that are left to the data. Returns the equations that go with them.

        ``move`` is the size of the last step.
        """
        problem, self._choices = self._problem(family, working), self._choices + 1
        if self._choices == 1:
            ridge = self.ridge
            for terms, share in ((self._random, 0.3), (self._splines, 1e-3)):
                for group, _ in self._groups(terms):
                    ridge[group] = share * problem.normal.diagonal[group].max()
            self._keep(ridge)
        if self._random and self._choose_variances(family, working, problem):
            problem = self._problem(family, working)
        ridge, share = self.ridge, 1 / max(self._choices - _FREE_CHOICES, 1)
        best = smoothing.choose_ridge(problem, ridge, self._groups(self._splines))
        self._keep(ridge ** (1 - share) * best**share)
        ready = family.least_squares or move < _ROUGHLY or 2 * self._choices >= _FREE_CHOICES
        if self.lacks_scales and ready and self._choose_scales(problem):
            problem = self._problem(family, self._fit.working(family, self._fit.eta))
            self._keep(smoothing.choose_ridge(problem, self.ridge, self._groups(self._splines)))
        return self._equations

    def _problem(self, family: Family, working: Working) -> smoothing.Working:
        """The likelihood of the penalties needs the expected information, not the observed."""
        fit, pins, squares, df = self._fit, self._fit.program.pins, 0.0, None
        if not family.is_canonical:
            weights = fit.data.weights * family.information(fit.eta)
            working = Working(family.linearised(fit.data.y, fit.eta), weights, working.matters)
        self._equations = fit.equations(family, family.safeguarded(working, fit.data.y))
        normal, gradient = self._equations
        if family.has_scale:
            squares = working.unit * float(working.weights @ working.residuals**2)
            lead, rest = np.split(self.ridge == 0, [fit.basis.lead_size])
            rank = Reduced(Normal.of(normal.dense[np.ix_(rest, rest)]), np.zeros(rest.sum())).rank
            df = self._count + pins.fixed.sum() - rank - lead.sum()
        if pins.fixed.any():
            more = pins.as_observations(fit.unknowns, fit.total_weight)
            normal, gradient = Normal.of(normal.dense + more[0]), gradient + more[1]
            squares += more[2]
        return smoothing.Working(normal, gradient, squares, fit.unknowns, df)

    def _choose_variances(
        self, family: Family, working: Working, problem: smoothing.Working
    ) -> bool:
        """Returns whether any term with slopes has been given new unknowns."""
        fit, tilt = self._fit, None
        if not family.least_squares:
            step = NEARLY / np.max(working.matters)
            above, below = (family.information(fit.eta + h) for h in (step, -step))
            tilt = fit.basis.gather(self.spread() * fit.data.weights * (above - below) / (2 * step))
        terms = [(fit.basis.places[j], fit.parts[j].block.width) for j in self._random]
        ridge, turns = variances.choose(problem, self.ridge, terms, tilt)
        self._keep(ridge)
        pairs = zip(self._random, turns, strict=True)
        turned = {
            j: {"rotation": fit.parts[j].block.rotation @ turn}
            for j, turn in pairs
            if len(turn) > 1
        }
        if turned:
            fit.set(turned)
        return bool(turned)

    def _choose_scales(self, problem: smoothing.Working) -> bool:
        """Choose, once, the scale of each spline's roughness. Returns whether any has changed."""
        fit, self.lacks_scales = self._fit, False
        terms = {
            j: (fit.parts[j].alternatives(fit.data.weights), fit.basis.places[j])
            for j in self._splines
        }
        if settings := smoothing.choose_scales(problem, self.ridge, terms):
            fit.set(settings)
        return bool(settings)
