"""Fit a formula to a data frame."""

import sys
from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any

from .design import Design, ParsedFormula, Table, parse_formula, plain_columns
from .design.design import MISSING
from .design.parsing import one_response
from .design.specials import Special
from .design.syntax import Expression
from .inputs import choose
from .model.base import Model
from .model.options import Options
from .model.quantile_set import QuantileSet
from .projection import find_shape
from .results import ShapeResults
from .results.quantiles import QuantileResults

__all__ = [
    "Options",
    "callers_names",
    "design_for",
    "fit",
    "fit_columns",
    "fit_parsed",
    "results_of",
]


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
    cov_kwds: Mapping[str, Any] | None = None,
    quantile: Any = None,
    smooth: bool = False,
    solver: str = "auto",
    solver_options: Mapping[str, Any] | None = None,
    link: str | None = None,
    entry: Any = None,
) -> ShapeResults:
    """Fit a formula in which predictors may have shapes.

    Parameters
    ----------
    formula : str
        Such as ``"np.log(wage) ~ concave(exper) + educ + C(region)"``. Each shape of
        :class:`ShapeRegression` is a term, as are ``smooth(x)``, ``tensor(increasing(x),
        smooth(z))``, ``random(g)`` and ``random(1 + x | g)``; the rest is formulaic's syntax. A
        curve takes the arguments ``k``, ``alpha``, ``roughness``, ``extrapolate``, ``by`` and
        ``times``. A shape also takes ``smooth``, ``bounds``, ``slope``, ``through`` and
        ``centered``, and with several predictors it is a surface. ``smooth(x)`` also takes
        ``period``. The response may be ``censored(time, event)`` or ``interval(after, before)``.
        As in statsmodels, a formula is Python code and sees the caller's variables: never build
        one from untrusted text.
    data : pandas or polars DataFrame, or dict of columns
    weights : str or array-like, optional
        Precisions, or counts of rows or trials, depending on the family. The manual's guide to
        families has the rule, and that for survey weights.
    family : str or statsmodels family, optional
        ``"binomial"``, ``"poisson"``, ``"quasibinomial"``, ``"quasipoisson"``, ``"gamma"``,
        ``"negative_binomial"`` or ``"tweedie"``; or, with smooth curves only, ``"ordinal"``,
        ``"survival"`` or ``"transformed"``. The shapes hold on the scale of the link. A binomial
        response is 0 and 1, or ``successes + failures``, or a share with the trials as ``weights``.
    missing : {"drop", "raise", "indicator"}
        What to do with rows that lack a value. ``"indicator"`` keeps a row that lacks a predictor,
        and gives it a coefficient of its own for that term.
    offset, exposure : str or array-like, optional
        Added to the linear predictor, the exposure as its logarithm.
    cov_type : {"nonrobust", "robust", "cluster", "HAC"}
        ``"robust"`` allows for errors of unequal variance, ``"cluster"`` also for any dependence
        within groups, and ``"HAC"`` for dependence over time.
    cov_kwds : dict, optional
        For clusters, ``"groups"``: a column, or a list of two. For HAC, optionally ``"maxlags"``,
        the column ``"time"``, and the column ``"groups"`` that names the units of a panel.
    quantile : float or list of float, optional
        Fit these quantiles of the response, and not its mean. Several do not cross.
    smooth : bool
        Fit every shape term as a penalised cubic spline, with its smoothing chosen from the data.
    solver, solver_options
        As in :class:`ShapeRegression`, for one shape term.
    link : str, optional
        The family's link, such as ``"log"`` or ``"probit"``, in place of its default.
    entry : str or array-like, optional
        In a survival model, the time at which each row came under observation.

    Returns
    -------
    ~concavereg.results.ShapeResults
        For a list of quantiles, a :class:`~concavereg.results.QuantileResults`.

    Examples
    --------
    >>> import concavereg
    >>> engel = concavereg.datasets.load_engel()
    >>> concavereg.fit("foodexp ~ increasing_concave(income)", engel)
    <ShapeResults: foodexp ~ increasing_concave(income), 235 rows>
    """
    options = Options(family, cov_type, quantile, smooth, solver, solver_options, cov_kwds, link)
    extras = {"weights": weights, "offset": offset, "exposure": exposure, "entry": entry}
    context = callers_names()
    parsed = parse_formula(formula, context, smooth)
    table = Table(data)
    results = fit_parsed(parsed, table, context, missing, extras, options)
    Design(parsed, table, context).warn_of_undone_shapes(table)
    return results


def fit_columns(
    data: Any,
    x: str | Sequence[str],
    y: str,
    shape: str = "concave",
    weights: Any = None,
    solver: str = "auto",
    cov_type: str = "nonrobust",
    *,
    smooth: bool = False,
    family: Any = None,
    quantile: Any = None,
    by: str | None = None,
    covariates: Sequence[str] = (),
    bounds: Any = None,
    through: Any = None,
    link: str | None = None,
    event: str | None = None,
    entry: Any = None,
) -> ShapeResults:
    """Fit ``y ~ shape(x) + covariates`` to columns whose names are plain text, never code.

    Several ``x`` make a surface. ``by``, ``bounds`` and ``through`` are the term's arguments.
    ``event`` names the column that is 1 for an event and 0 for a censored ``y``, as in
    ``censored(y, event)``. The others are those of :func:`~concavereg.fit`.
    """
    find_shape(shape)
    left = y if event is None else f"censored({y}, {event})"
    formula = plain_columns(x, left, shape, covariates, by, smooth, bounds=bounds, through=through)
    if event is not None:
        columns = (Expression(y, True), Expression(event, True))
        formula = formula._replace(censoring=Special("censored", columns, {}))
    options = Options(family, cov_type, quantile, smooth, solver, link=link)
    extras = {"weights": weights, "entry": entry}
    return fit_parsed(formula, Table(data), {}, "drop", extras, options)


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
    design, missing = (
        design_for(formula, table, context, options),
        choose("missing", missing, MISSING),
    )
    rows, index, kept = design.learn(table, missing, {**options.extras(), **extras})
    model = options.build(rows, design.terms, design.names)
    return results_of(model, design, index[kept], int(kept.size - kept.sum()))


def design_for(
    formula: ParsedFormula, table: Table, context: Mapping[str, Any], options: Options
) -> Design:
    """A design that reads the response as the family needs it."""
    family = options.law()
    if formula.failures is not None and not family.is_share:
        raise one_response(formula.text)
    if formula.censoring is not None and family.response not in ("time", "measured"):
        raise ValueError(
            f"{formula.response.text} needs family='survival' or family='transformed'."
        )
    design = Design(formula, table, context)
    design.response_kind, design.absorbed_from = family.response, options.absorbed_from
    return design


def results_of(model: Model, design: Design, index: Any, n_dropped: int) -> ShapeResults:
    """The kind of results that suits ``model``."""
    if isinstance(model, QuantileSet):
        return QuantileResults(model, design, index, n_dropped)  # type: ignore[return-value]
    if any(term.joint for term in model.terms):
        from .results.surface import SurfaceResults

        return SurfaceResults(model, design, index, n_dropped)
    return ShapeResults(model, design, index, n_dropped)


def callers_names() -> Mapping[str, Any]:
    """The variables of whoever called the function that calls this one."""
    frame = sys._getframe(2)
    return ChainMap(frame.f_locals, frame.f_globals)
