"""The options of a fit, and the kind of model that they and the terms call for."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from .._progress import task
from ..families.base import Family
from ..families.naming import find_family
from ..inference.dependence import COV_TYPES, Dependence
from ..inputs import Rows, Term, choose
from ..projection import SHAPES
from ..projection.solvers import GENERAL, NATIVE
from .base import Model
from .regression import fit_regression

_MANY_LEVELS, _TOO_MANY_LEVELS = 200, 1_000
_COV_KWDS = {"cluster": ["groups"], "HAC": ["maxlags", "groups", "time"]}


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
    link: str | None = None

    def __post_init__(self) -> None:
        choose("solver", self.solver, ["auto", *NATIVE, *GENERAL])
        self._check_covariance()
        if not isinstance(self.smooth, (bool, np.bool_)):
            raise ValueError(
                f"smooth must be True or False; got {self.smooth!r}. To set the smoothing "
                "yourself, give it in the term, as in concave(x, alpha=1e-4)."
            )
        if not self.law().least_squares and self.quantile is not None:
            raise ValueError("A quantile fit has no family. Pass quantile or family, not both.")

    def law(self) -> Family:
        """The family, with its link."""
        return find_family(self.family, self.link)

    def extras(self) -> dict[str, Any]:
        """What the options add to each row: its clusters or its unit, and its time."""
        given = self.cov_kwds or {}
        if self.cov_type != "cluster":
            return {"units": given.get("groups"), "time": given.get("time")}
        return dict(zip(("groups", "other groups"), _ways(given["groups"]), strict=False))

    @property
    def absorbed_from(self) -> float:
        """The levels from which a factor is eliminated, and gets no columns.

        Only columns can show that a level of a family's fit is separated, and quantiles need them.
        """
        if self.quantile is not None:
            return np.inf
        return _MANY_LEVELS if self.law().least_squares else _TOO_MANY_LEVELS

    def require_usable(self, extras: Mapping[str, Any]) -> None:
        """Refuse an exposure, or times of entry, that the family has no use for."""
        if extras.get("entry") is not None and self.law().response != "time":
            raise ValueError("entry is the time of a late entry, and needs family='survival'.")
        if extras.get("exposure") is not None:
            self.law().require_log_link()

    @task("fitting")
    def build(self, rows: Rows, terms: list[Term], names: list[str]) -> Model:
        """Fit the model. ``names`` are those of the linear columns and then of the response."""
        if rows.weights is not None and not rows.weights.any():
            raise ValueError("weights is zero in every row. Give at least one a positive weight.")
        terms = [
            term._replace(smooth=True) if self.smooth and _may_be_smooth(term) else term
            for term in terms
        ]
        lags = (self.cov_kwds or {}).get("maxlags")
        if self.cov_type in _COV_KWDS:
            Dependence.of(self.cov_type, rows, terms, lags)  # refuses too few clusters
        joint = any(term.joint for term in terms)
        if not joint and self.quantile is None:
            solver = (self.solver, self.solver_options)
            return fit_regression(rows, terms, names, self.law(), self.cov_type, lags, solver)
        if self.solver != "auto" or self.solver_options:
            raise ValueError(
                "solver applies only to a least-squares fit of one shape term. Omit it."
            )
        if joint:
            from .surface import SurfaceModel

            return SurfaceModel(rows, terms, names, self)
        from .quantile import quantile_model

        return quantile_model(rows, terms, names, self.quantile, self.cov_type, lags)

    def _check_covariance(self) -> None:
        given = {} if self.cov_kwds is None else self.cov_kwds
        allowed = _COV_KWDS.get(choose("cov_type", self.cov_type, COV_TYPES), [])
        if not isinstance(given, Mapping) or set(given) - set(allowed):
            takes = f"a dict with {' or '.join(map(repr, allowed))}" if allowed else "None"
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


def _ways(groups: Any) -> list[Any]:
    """One column of clusters, or two: as names, as a pair of columns, or as a table."""
    if isinstance(groups, list | tuple) and len(groups) <= 2:
        return (
            list(groups)
            if all(isinstance(way, str) or np.ndim(way) for way in groups)
            else [groups]
        )
    if np.ndim(groups) == 2 and np.shape(groups)[1] == 2:
        return [
            groups.iloc[:, k] if hasattr(groups, "iloc") else np.asarray(groups)[:, k]
            for k in (0, 1)
        ]
    return [groups]
