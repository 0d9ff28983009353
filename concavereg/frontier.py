"""Fit a production or cost frontier to a data frame."""

from typing import Any

from .design import Design, Table, parse_formula
from .design.parsing import one_response
from .formula import callers_names
from .inputs import choose
from .model.frontier import FrontierModel, Technology
from .results.frontier import FrontierResults


def fit_frontier(
    formula: str,
    data: Any,
    kind: str = "production",
    errors: str = "additive",
    returns_to_scale: str = "variable",
    *,
    method: str = "moments",
    missing: str = "drop",
) -> FrontierResults:
    """Fit a frontier with no assumed formula, and separate noise from inefficiency (StoNED).

    It fits the mean by least squares with the shape, estimates the half-normal inefficiency from
    the skewness of the residuals, and moves the surface by its mean.

    Parameters
    ----------
    formula : str
        One shape term with the inputs, or a cost's outputs, and any linear terms, such as
        ``"output ~ increasing_concave(capital, labour) + C(region)"``. As for :func:`fit`, it is
        Python code.
    data : pandas or polars DataFrame, or dict of columns
    kind : {"production", "cost"}
        Whether inefficiency lowers the response or raises it.
    errors : {"additive", "multiplicative"}
        Multiplicative errors suit firms of different sizes. The response stays in its own units,
        and the linear terms act on its logarithm. That problem is not convex, so its fit is a
        checked stationary point.
    returns_to_scale : {"variable", "constant"}
        With ``"constant"``, the frontier doubles when all its predictors do.
    method : {"moments", "pseudo_likelihood"}
        How to share the residuals' variance between noise and inefficiency.
    missing : {"drop", "raise"}
        What to do with rows that lack a value.

    Returns
    -------
    ~concavereg.results.frontier.FrontierResults

    Warns
    -----
    UserWarning
        If the residuals are skewed the wrong way, and so show no inefficiency.
    """
    technology = Technology(kind, errors, returns_to_scale, method).checked()
    context, table = callers_names(), Table(data)
    parsed = parse_formula(formula, context)
    if parsed.failures is not None:
        raise one_response(formula)
    design = Design(parsed, table, context)
    rows, index, kept = design.learn(table, choose("missing", missing, ("drop", "raise")), {})
    model = FrontierModel(rows, design.terms, design.names, technology)
    design.warn_of_undone_shapes(table)
    return FrontierResults(model, design, index[kept], int(kept.size - kept.sum()))
