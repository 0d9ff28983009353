"""Plots of residuals."""

import numpy as np
from matplotlib.axes import Axes
from scipy.special import ndtri

from ..._typing import Floats
from ...design import Design
from ...inputs import Axis
from ...model.base import Model
from ...plotting import analysis
from ...plotting.marks import axes_or_new
from ...plotting.scales import stretched
from ..wholes import family_of, used_rows
from .observed import bin_means, bins_of, is_binary, is_coarse
from .rulers import Ruler, Rulers

_QUANTILES = 2_000


def draw(model: Model, design: Design, kind: str, ax: Axes | None) -> Axes:
    """Residuals against the fit, normal quantiles, or a predictor."""
    used, has_mean = used_rows(model), getattr(family_of(model), "has_mean", True)
    if kind == "qq" and is_coarse(model):
        raise model.refuse(
            "a normal quantile plot",
            "Ordered or censored rows have no normal residuals. Use kind='fitted', or a predictor.",
        )
    if has_mean or is_coarse(model):
        values, name = model.scaled_residuals()[used], model.residual_name
    else:
        values, name = _normal_scores(model)[used], "quantile residual"
    ax = axes_or_new(ax)
    if kind == "qq":
        ranks = np.unique(np.linspace(0, values.size - 1, _QUANTILES).round().astype(int))
        normal, (low, high) = ndtri((ranks + 0.5) / values.size), np.quantile(values, [0.25, 0.75])
        line = (low + high) / 2 + normal * (high - low) / (2 * ndtri(0.75))
        analysis.plot_quantiles(ax, normal, np.sort(values)[ranks], line, name)
        return ax
    ruler, x = _across(model, design, kind)
    x = x[used]
    known = ~np.isnan(x)
    x, values = x[known], values[known]
    if not is_coarse(model) and not is_binary(model):
        analysis.plot_residuals(ax, ruler.scale, x, values, (ruler.name, name))
        return ax
    bins = bins_of(stretched(ruler.scale, x))
    at, means, _ = bin_means(bins, np.ones(x.size), x, values)
    margins, name = ndtri(0.975) / np.sqrt(np.bincount(bins)), f"mean {name}, binned"
    if is_coarse(model):
        rows = model.rows.take(np.flatnonzero(used)[known])
        family, eta = family_of(model).on(rows), model.fit.linear_predictor(rows)
        w = 1.0 if rows.weights is None else rows.weights
        scores, variances = (
            np.bincount(bins, w * f(eta)) for f in (family.score, family.information)
        )
        means, margins = scores / np.sqrt(variances), np.full(at.size, ndtri(0.975))
        name = "score of a bin, in standard errors"
    analysis.plot_binned_residuals(ax, ruler.scale, at, means, margins, (ruler.name, name))
    return ax


def _across(model: Model, design: Design, kind: str) -> tuple[Ruler, Floats]:
    """What the residuals are drawn against, and where each row is on it."""
    response = design.formula.response_text
    if kind == "fitted" and getattr(family_of(model), "has_mean", True):
        return Ruler(Axis(), f"fitted {response}"), model.predict(model.rows)
    if kind == "fitted":
        name = model.effect_name(response).removeprefix("effect on ")
        eta = model.fit.linear_predictor(model.rows)
        return Ruler(Axis(), f"fitted {name}, centred"), eta - eta[used_rows(model)].mean()
    own = [j for j, term in enumerate(model.terms) if kind in (term.name, term.key)]
    ruler = Rulers(model, design).of_curves(own)
    x = np.fmax.reduce([model.rows.x[j] for j in own])
    return ruler, ruler.days(x)


def _normal_scores(model: Model) -> Floats:
    """The normal quantile of each row's place in its own law (Dunn and Smyth, 1996)."""
    law = model.inference.distribution(model.rows, np.ones(model.rows.y.size, bool))
    below, above = law.cdf(model.rows.y), law.sf(model.rows.y)
    return np.where(below < above, ndtri(below), -ndtri(above))
