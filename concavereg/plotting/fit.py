"""The plot of a fitted estimator."""

from typing import Any

from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from ..curve import CubicCurve, Curve
from ..inputs import column_name, read_numbers
from ..inputs.columns import require_length
from .marks import (
    axes_or_new,
    draw_curve,
    draw_inflection,
    draw_legend,
    draw_points,
    label_axes,
    quantile_colors,
    shape_name,
)


def plot_fit(model: Any, X: Any = None, y: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a fitted curve, its knots and, if given, the data.

    The axes take their labels from the column names. Over 20,000 points are drawn as a density,
    and knots are marked up to 60 of them. A smooth curve has no marks, and several quantiles are
    drawn as a line each.

    Parameters
    ----------
    model : estimator or Curve
        A fitted estimator of one predictor, or a search whose ``best_estimator_`` is one.
    X, y : array-like, optional
        The data. Models do not keep theirs.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    model = getattr(model, "best_estimator_", model)
    curve = _curve_of(model)
    if (X is None) != (y is None):
        raise ValueError("Pass both X and y to draw the data, or neither to draw the curve alone.")
    if X is not None:
        positions, response = curve.axis.read(X), read_numbers(y, "y")
        require_length(response, "y", positions.size, "X")
    ax = axes_or_new(ax)
    if X is not None:
        draw_points(ax, curve.axis, positions, response)
    if len(getattr(model, "curves_", ())) > 1:
        draw_quantiles(ax, model.curves_)
    else:
        centred = X is not None and getattr(model, "centered", False)  # its knots stop short
        ends = (
            [positions.min(), positions.max()] if centred and curve.extrapolate != "raise" else []
        )
        draw_curve(ax, curve, _label(model, curve), ends=ends)
    if hasattr(model, "inflection_"):
        at = curve.axis.encode([model.inflection_]).clip(*curve.positions[[0, -1]])
        draw_inflection(ax, curve.axis, at[0], curve.at(at)[0])
    x_name = column_name(X) or getattr(model, "x_name_", None) or "x"
    y_name = column_name(y) or getattr(model, "y_name_", None) or "y"
    label_axes(ax, curve.axis, x_name, y_name)
    draw_legend(ax)
    return ax


def draw_quantiles(ax: Axes, curves: dict[float, Curve]) -> None:
    """A line for each quantile, highest first, so that the legend is in the order of the lines."""
    for quantile, color in zip(
        sorted(curves)[::-1], quantile_colors(len(curves))[::-1], strict=True
    ):
        draw_curve(ax, curves[quantile], f"quantile {quantile:.10g}", color, knots=False)


def _label(model: Any, curve: Curve) -> str:
    shape = shape_name(getattr(model, "shape_", ""), getattr(model, "centered", False))
    label = f"{shape} {'spline' if isinstance(curve, CubicCurve) else 'fit'}".strip()
    return label + "".join(f", quantile {q:.10g}" for q in getattr(model, "curves_", ()))


def _curve_of(model: Any) -> Curve:
    if isinstance(model, Curve):
        return model
    if hasattr(model, "fit"):
        check_is_fitted(model)
    if not hasattr(model, "curve_"):
        raise ValueError(
            f"model must be a Curve or an estimator with one curve_; got {type(model).__name__}. "
            "For a Pipeline, pass its last step and the transformed X."
        )
    return model.curve_
