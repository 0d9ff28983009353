"""Fit a formula to a data frame."""

import sys
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .additive import find_family
from .design import Design, ParsedFormula, Table, parse_formula, plain_columns
from .inference.sandwich import COV_TYPES
from .inputs import Rows, Term, choose
from .models.additive import AdditiveModel
from .models.base import Model, natural_extrapolation
from .models.one_curve import OneCurve
from .models.quantile import QuantileCurve
from .models.spline import SmoothCurve
from .projection import SHAPES, find_shape
from .projection.solvers import GENERAL, NATIVE
from .results import ShapeResults


@dataclass(frozen=True)
class Options:
    """The arguments of :func:`fit` that choose and tune the model."""

    family: Any = None
    cov_type: str = "nonrobust"
    quantile: float | None = None
    smooth: bool = False
    solver: str = "auto"
    solver_options: Mapping[str, Any] | None = None

    def __post_init__(self) -> None:
        find_family(self.family)
        choose("solver", self.solver, ["auto", *NATIVE, *GENERAL])
        choose("cov_type", self.cov_type, COV_TYPES)
        if not isinstance(self.smooth, (bool, np.bool_)):
            raise ValueError(
                f"smooth must be True or False; got {self.smooth!r}. To set the smoothing "
                "yourself, use ShapeSplineRegression."
            )
        if self.smooth and self.quantile is not None:
            raise ValueError(
                "There are no smooth quantile fits. Pass quantile or smooth, not both."
            )

    def require_usable(self, extras: Mapping[str, Any]) -> None:
        """Refuse an exposure that the family has no use for."""
        if extras.get("exposure") is not None:
            find_family(self.family).require_log_link()

    def build(self, rows: Rows, terms: list[Term], names: list[str]) -> Model:
        """Fit the kind of model that the options and the terms call for."""
        if rows.weights is not None and not rows.weights.any():
            raise ValueError("weights is zero in every row. Give at least one a positive weight.")
        alone = len(terms) == len(names) == 1 and rows.offset is None
        alone = alone and find_family(self.family).least_squares
        special = "smooth=True" if self.smooth else None if self.quantile is None else "quantile"
        if special and not (alone and self.cov_type == "nonrobust"):
            raise ValueError(
                f"{special} needs a formula with one shape term and nothing else, and takes no "
                "family, offset or cov_type."
            )
        if alone and not special:
            rule = natural_extrapolation(SHAPES[terms[0].shape])
            return OneCurve(rows, terms[0], rule, self.cov_type, self.solver, self.solver_options)
        if self.solver != "auto" or self.solver_options:
            raise ValueError(
                "solver applies only to a least-squares fit of one shape term. Omit it."
            )
        if self.smooth:
            return SmoothCurve(rows, terms[0])
        if self.quantile is not None:
            return QuantileCurve(rows, terms[0], self.quantile)
        return AdditiveModel(rows, terms, names, self.family, self.cov_type)


def fit(
    formula: str,
    data: Any,
    weights: Any = None,
    family: Any = None,
    missing: str = "drop",
    *,
    offset: Any = None,
    exposure: Any = None,
    cov_type: str = "nonrobust",
    quantile: float | None = None,
    smooth: bool = False,
    solver: str = "auto",
    solver_options: Mapping[str, Any] | None = None,
) -> ShapeResults:
    """Fit a formula in which predictors may have shapes.

    Parameters
    ----------
    formula : str
        Such as ``"np.log(wage) ~ concave(exper) + educ + C(region)"``. Each shape of
        :class:`ShapeRegression` is a term; the rest is formulaic's syntax. As in statsmodels, a
        formula is Python code and sees the caller's variables: never build one from untrusted text.
    data : pandas or polars DataFrame, or dict of columns
    weights : str or array-like, optional
        Precisions, as in weighted least squares: the variance of a row is ``scale / weight``.
    family : str or statsmodels family, optional
        ``"binomial"``, ``"poisson"`` or ``"gamma"``. The shapes hold on the scale of the link.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.
    offset, exposure : str or array-like, optional
        Added to the linear predictor, the exposure as its logarithm.
    cov_type : {"nonrobust", "robust"}
        ``"robust"`` allows for errors of unequal variance.
    quantile : float, optional
        Fit this quantile of the response, for one shape term.
    smooth : bool
        Fit a penalised cubic spline, for one shape term.
    solver, solver_options
        As in :class:`ShapeRegression`, for one shape term.

    Returns
    -------
    ~concavereg.results.ShapeResults

    Examples
    --------
    >>> import concavereg
    >>> engel = concavereg.datasets.load_engel()
    >>> concavereg.fit("foodexp ~ increasing_concave(income)", engel)
    <ShapeResults: foodexp ~ increasing_concave(income), 235 rows>
    """
    options = Options(family, cov_type, quantile, smooth, solver, solver_options)
    extras = {"weights": weights, "offset": offset, "exposure": exposure}
    return fit_parsed(
        parse_formula(formula), Table(data), callers_names(), missing, extras, options
    )


def fit_columns(
    data: Any,
    x: str,
    y: str,
    shape: str = "concave",
    weights: Any = None,
    solver: str = "auto",
    cov_type: str = "nonrobust",
) -> ShapeResults:
    """Fit ``y ~ shape(x)`` to two columns whose names are plain text, never code."""
    find_shape(shape)
    formula, extras = plain_columns(x, y, shape), {"weights": weights}
    return fit_parsed(
        formula, Table(data), {}, "drop", extras, Options(cov_type=cov_type, solver=solver)
    )


def fit_parsed(
    formula: ParsedFormula,
    table: Table,
    context: Mapping[str, Any],
    missing: str,
    extras: Mapping[str, Any],
    options: Options,
) -> ShapeResults:
    """Evaluate the formula on the table, and fit it."""
    options.require_usable(extras)
    design = Design(formula, table, context)
    rows, index, kept = design.learn(table, choose("missing", missing, ("drop", "raise")), extras)
    model = options.build(rows, design.terms, design.names)
    return ShapeResults(model, design, index[kept], int(kept.size - kept.sum()))


def callers_names() -> Mapping[str, Any]:
    """The variables of whoever called the function that calls this one."""
    frame = sys._getframe(2)
    return ChainMap(frame.f_locals, frame.f_globals)
