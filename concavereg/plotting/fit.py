"""The plot of a fitted estimator."""

from typing import Any

from matplotlib.axes import Axes
from sklearn.utils.validation import check_is_fitted

from ..curve import Curve
from ..inputs import column_name, read_numbers
from ..inputs.columns import require_length
from .marks import axes_or_new, draw_curve, draw_legend, draw_points, label_axes


def plot_fit(model: Any, X: Any = None, y: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a fitted curve, its knots and, if given, the data.

    The axes take their labels from the column names. Over 20,000 points are drawn as a density,
    and knots are marked up to 60 of them.

    Parameters
    ----------
    model : estimator or Curve
        A fitted estimator of one curve, or a search whose ``best_estimator_`` is one.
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
    shape = getattr(model, "shape_", "").replace("_", " ")
    draw_curve(ax, curve, f"{shape} fit".strip())
    x_name = column_name(X) or getattr(model, "x_name_", None) or "x"
    y_name = column_name(y) or getattr(model, "y_name_", None) or "y"
    label_axes(ax, curve.axis, x_name, y_name)
    draw_legend(ax)
    return ax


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
