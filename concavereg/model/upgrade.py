"""The models of pickle formats 1 and 2. Each becomes a :class:`Regression` as it is loaded."""

from typing import Any, NamedTuple

import numpy as np

from .._stored import Stored, stored
from .._typing import Floats, Indices
from ..curve import Curve
from ..families.naming import find_family
from ..fitting.solution import Solution
from ..terms.cone import extrapolation
from ..terms.random import RandomEffects
from .regression import Regression


@stored
class AdditiveFit(NamedTuple):
    """Format 1's sum of exact curves."""

    knots: list[Floats]
    values: list[Floats]
    intercept: float
    coefficients: Floats
    faces: list[Indices]
    kept: Indices
    aliases: list[str]
    overlaps: list[str]
    n_saturated: int
    n_iter: int
    optimality_error: float


class _Released(Stored):
    additive = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        fit, additive = self.solution(state), state.get("additive", self.additive)
        terms = [*state["terms"], *state.get("random_terms", ())]
        options = state.get("cov_type", "nonrobust"), state.get("maxlags"), state.get("quantile")
        model: Any = self
        model.__class__ = Regression
        model.__init__(state["rows"], terms, fit, additive, *options)
        model.curves = state["curves"]

    def solution(self, state: dict[str, Any]) -> Solution:
        return state["fit"]


class OneCurve(_Released):
    def solution(self, state: dict[str, Any]) -> Solution:
        fit, curve = state["fit"], state["curves"][0]
        found = {"solver": fit.solver, "inflection": getattr(fit, "inflection", None)}
        return Solution.of_curve(curve, fit.optimality_error, 0.0, n_iter=fit.n_iter, **found)


class SmoothCurve(_Released):
    def solution(self, state: dict[str, Any]) -> Solution:
        if (old := state.get("estimator")) is None:
            return state["fit"]
        state["terms"] = [state["terms"][0]._replace(smooth=True)]
        return Solution.of_curve(old.curve_, old.optimality_error_, old.alpha_, n_iter=old.n_iter_)


class AdditiveModel(_Released):
    additive = True

    def solution(self, state: dict[str, Any]) -> Solution:
        fit = state["fit"]
        if isinstance(fit, AdditiveFit):
            triples = zip(state["terms"], fit.knots, fit.values, strict=True)
            curves = [Curve.on_axis(t.axis, x, y, extrapolation(t)) for t, x, y in triples]
            shared = {name: v for name, v in fit._asdict().items() if name in Solution._fields}
            fit = Solution(
                curves, [], alphas=[0.0] * len(curves), family=state["given_family"], **shared
            )
        family = find_family(fit.family).held()
        if state.get("estimates_dispersion"):
            family.was_estimated = True  # type: ignore[attr-defined]
        effects = [RandomEffects(np.asarray(own)[:, None]) for own in fit.effects]
        return fit._replace(family=family, effects=effects)


class OneFamily(AdditiveModel):
    pass


class QuantileCurve(_Released):
    def solution(self, state: dict[str, Any]) -> Solution:
        if old := state.get("estimator"):
            state |= {"quantile": old.quantile, "optimality_error": old.optimality_error_}
        return Solution.of_curve(state["curves"][0], state["optimality_error"])


class QuantileModel(_Released):
    def solution(self, state: dict[str, Any]) -> Solution:
        return state["fit"]._replace(pulls=state["pulls"])
