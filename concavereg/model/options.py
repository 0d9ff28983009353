"""The options of a fit, and the kind of model that they and the terms call for."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from ..inference.dependence import COV_TYPES
from ..inputs import Rows, Term, choose
from ..inputs.terms import RANDOM
from ..projection import SHAPES
from ..projection.solvers import GENERAL, NATIVE
from .base import Model, natural_extrapolation

_COV_KWDS = {"cluster": "groups", "HAC": "maxlags"}


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`~concavereg.fit` that choose and tune the model."""

    family: Any = None
    cov_type: str = "nonrobust"
    quantile: Any = None
    smooth: bool = False
    solver: str = "auto"
    solver_options: Mapping[str, Any] | None = None
    cov_kwds: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        choose("solver", self.solver, ["auto", *NATIVE, *GENERAL])
        self._check_covariance()
        if not isinstance(self.smooth, (bool, np.bool_)):
            raise ValueError(
                f"smooth must be True or False; got {self.smooth!r}. To set the smoothing "
                "yourself, give it in the term, as in concave(x, alpha=1e-4)."
            )
        if self.family_name != "gaussian" and self.quantile is not None:
            raise ValueError("A quantile fit has no family. Pass quantile or family, not both.")

    @property
    def family_name(self) -> str:
        return "gaussian" if self.family is None else self._family().name

    def extras(self) -> dict[str, Any]:
        """What the options add to each row: its cluster."""
        return {"groups": (self.cov_kwds or {}).get("groups")}

    def require_usable(self, extras: Mapping[str, Any]) -> None:
        """Refuse an exposure that the family has no use for."""
        if extras.get("exposure") is not None:
            self._family().require_log_link()

    def build(self, rows: Rows, terms: list[Term], names: list[str]) -> Model:
        """Fit the model. ``names`` are those of the linear columns and then of the response."""
        if rows.weights is not None and not rows.weights.any():
            raise ValueError("weights is zero in every row. Give at least one a positive weight.")
        terms = [
            term._replace(smooth=True) if self.smooth and _may_be_smooth(term) else term
            for term in terms
        ]
        model = self._choose(rows, terms, names)
        if self.cov_type in _COV_KWDS:
            model.maxlags = (self.cov_kwds or {}).get("maxlags")
            model.dependence_for(self.cov_type)  # refuses too few clusters
        return model

    def _choose(self, rows: Rows, terms: list[Term], names: list[str]) -> Model:
        family = self.family_name
        one_term = len(terms) == len(names) == 1 and terms[0].shape != RANDOM and not terms[0].by
        alone = one_term and rows.offset is None and family == "gaussian"
        if alone and self.quantile is None and not terms[0].smooth:
            from ..inference.curve.least_squares import OneCurve

            rule = natural_extrapolation(SHAPES[terms[0].shape])
            return OneCurve(rows, terms[0], rule, self.cov_type, self.solver, self.solver_options)
        if self.solver != "auto" or self.solver_options:
            raise ValueError(
                "solver applies only to a least-squares fit of one shape term. Omit it."
            )
        if any(term.joint for term in terms):
            from .surface import SurfaceModel

            return SurfaceModel(rows, terms, names, self)
        exact = one_term and not (terms[0].smooth or terms[0].constraints)
        if exact and family in ("binomial", "poisson"):
            from ..inference.curve.counts import OneFamily

            return OneFamily(rows, terms, names, self.family, self.cov_type)
        for term in terms:
            _require_own_level(term, alone)
        if self.quantile is not None:
            from .quantile import quantile_model

            return quantile_model(rows, terms, names, self.quantile, self.cov_type)
        if alone:
            from ..models.spline import SmoothCurve

            return SmoothCurve(rows, terms[0], self.cov_type)
        from .regression import AdditiveModel

        return AdditiveModel(rows, terms, names, self.family, self.cov_type)

    def _family(self) -> Any:
        from ..families.naming import find_family

        return find_family(self.family)

    def _check_covariance(self) -> None:
        given = {} if self.cov_kwds is None else self.cov_kwds
        allowed = _COV_KWDS.get(choose("cov_type", self.cov_type, COV_TYPES))
        if not isinstance(given, Mapping) or set(given) - {allowed}:
            takes = f"a dict with {allowed!r}" if allowed else "None"
            shown = list(given) if isinstance(given, Mapping) else given
            raise ValueError(
                f"With cov_type={self.cov_type!r}, cov_kwds must be {takes}; got {shown!r}."
            )
        if self.cov_type == "cluster" and given.get("groups") is None:
            raise ValueError("cov_type='cluster' needs the clusters: cov_kwds={'groups': 'firm'}.")
        lags = given.get("maxlags")
        if lags is not None and (not isinstance(lags, Integral) or int(lags) < 0):
            raise ValueError(f"maxlags must be a whole number, zero or more; got {lags!r}.")


def _may_be_smooth(term: Term) -> bool:
    return term.smooth is None and term.shape in SHAPES


def _require_own_level(term: Term, alone: bool) -> None:
    """Refuse what only makes sense for a curve that is the whole fit."""
    if term.centered:
        raise ValueError(
            f"centered in {term.label} needs an exact fit of that term alone. Omit it, or use "
            "smooth=True for a curve without steps."
        )
    limits = term.constraints
    if limits and not alone and (limits.through or np.isfinite(limits.bounds).any()):
        raise ValueError(
            f"{term.label} cannot take {'through' if limits.through else 'bounds'} beside other "
            "terms, an offset or a family, where the level of its curve is not its own. Fit it "
            "alone, or limit its slope."
        )
