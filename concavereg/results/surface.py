"""The results of a formula with a surface in several predictors."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..inference.answers import NoValidMethod, require_level
from ..inputs import Axis, choose, read_numbers
from ..projection import SHAPES
from .prediction import on_index
from .results import ShapeResults

if TYPE_CHECKING:
    from ..model.surface import SurfaceModel
    from ..surface import Surface
    from .summaries.tables import Block, Summary

_QUANTILES = {"10%": 0.1, "25%": 0.25, "median": 0.5, "75%": 0.75, "90%": 0.9}


class SurfaceResults(ShapeResults):
    """A fitted surface, from :func:`concavereg.fit` with a term such as ``concave(x, z)``.

    It has the estimates of :class:`ShapeResults`. Intervals and tests raise
    :class:`NoValidMethod`.
    """

    _model: SurfaceModel

    @property
    def surface(self) -> Surface:
        """The fit as a function of the term's predictors, with every linear term at zero."""
        return self._model.fit.surface

    @property
    def curves(self) -> dict[str, Any]:
        """Empty, since a surface is no sum of curves."""
        return {}

    @property
    def params(self) -> pd.Series:
        """The linear coefficients. The constant is part of :attr:`surface`."""
        return pd.Series(self._model.params(), self._design.linear_names, float)

    @property
    def optimality_error(self) -> float:
        """The worst of the check's measures, as a share of the range of the response."""
        return self._model.fit.optimality_error

    def gradient(self, new: Any = None) -> pd.DataFrame:
        """The slope in each of the surface's predictors: marginal products, or marginal costs."""
        rows = self._rows(new)
        slopes = self._model.gradient(rows.rows)
        return pd.concat(
            {
                name: on_index(rows, slope=column)["slope"]
                for name, column in zip(self.shapes, slopes.T, strict=True)
            },
            axis=1,
        )

    def best_combination(self, prices: Any = None) -> pd.Series:
        """The predictors at which ``fit - prices @ x`` is best, and last the ``fitted`` value.

        Best is highest, or lowest for a convex surface. The search is over the combinations in the
        data. ``prices`` are in units of the response, one for each predictor, or a dict by name.
        The linear terms are at their means.
        """
        model, names = self._model, list(self.shapes)
        if isinstance(prices, dict | pd.Series):
            given = {choose("A key of prices", k, names): price for k, price in prices.items()}
            prices = [given.get(name, 0.0) for name in names]
        prices = np.zeros(len(names)) if prices is None else read_numbers(prices, "prices")
        if prices.size != len(names):
            raise ValueError(f"prices must have one number for each of {names}; got {prices.size}.")
        X = np.unique(self._predictors, axis=0)
        values = model.at_mean(X)
        gain = (values - X @ prices) * (-SHAPES[model.terms[0].shape].curvature or 1)
        best = np.argmax(gain >= gain.max() - 1e-7 * np.ptp(gain))
        place = [term.axis.decode(x) for term, x in zip(model.terms, X[best], strict=True)]
        return pd.Series([*place, values[best]], [*names, "fitted"])

    def get_optimum(self, *args: Any, **kwargs: Any) -> Any:
        """Raises :class:`NoValidMethod`. :meth:`best_combination` gives the estimate."""
        raise NoValidMethod(
            "There is no valid method for an interval for the optimum of a surface. "
            "best_combination() gives the estimate."
        )

    def get_inverse(self, *args: Any, **kwargs: Any) -> Any:
        """Raises :class:`NoValidMethod`."""
        raise self._model.refuse("an inverse with an interval")

    def test_linearity(self, *args: Any, **kwargs: Any) -> Any:
        """Raises :class:`NoValidMethod`."""
        raise self._model.refuse("a test")

    def summary(self, alpha: float = 0.05, **unused: Any) -> Summary:
        """The fit, the coefficients, the spread of the slopes, and the best combination."""
        from .summaries.summary import coefficients, overview
        from .summaries.tables import Summary

        model = self._model
        blocks = [overview(self, model), coefficients(self, model, require_level(alpha))]
        blocks = [block for block in [*blocks, *self._blocks()] if block.rows]
        return Summary(blocks, [f"Formula: {self.formula}", *model.notes()])

    def plot(  # type: ignore[override]
        self,
        ax: Any = None,
        alpha: float | None = None,
        *,
        band: bool = False,
        term: str | None = None,
    ) -> Any:
        """Draw contours among the data for two predictors, and otherwise a slice for each.

        A slice holds the other predictors at their medians, and shows each row's residual about
        it. Linear terms are at their means.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel.
        alpha, band
            A surface has no intervals, so the first is not used and the second is refused.
        term : str, optional
            Draw this predictor's slice alone.

        Returns
        -------
        Axes, or an array of them for several panels
        """
        from ..plotting.analysis import panels
        from ..plotting.surface import join_slices, plot_contours

        if band:
            raise self._model.refuse("a simultaneous band")
        model, names, used = self._model, list(self.shapes), self._model.weights > 0
        X, label = np.column_stack(model.rows.x), self._label
        plain = all(term.axis == Axis() for term in model.terms) and np.ptp(X[used], axis=0).all()
        if term is None and len(names) == 2 and plain:
            (ax,), observed = panels(1, ax), model.observed_at(X)[used]
            plot_contours(ax, model.at_mean, X[used], observed, [*names, self.response, label])
            return ax
        chosen = names if term is None else [choose("term", term, names)]
        axes = panels(len(chosen), ax)
        for panel, name in zip(axes, chosen, strict=True):
            self._plot_slice(panel, names.index(name))
        join_slices(axes, own_figure=ax is None)
        return axes[0] if len(axes) == 1 else np.array(axes)

    def plot_slope(self, *args: Any, **kwargs: Any) -> Any:
        """Raises ``ValueError``. :meth:`gradient` gives a surface's slopes."""
        raise ValueError("A surface has no one curve of slopes to draw. gradient() gives them.")

    def _plot_slice(self, ax: Any, k: int) -> None:
        from ..plotting.surface import plot_slice

        model, used = self._model, self._model.weights > 0
        term, middle = model.terms[k], np.quantile(self._predictors, 0.5, axis=0, method="lower")

        def along(x: Any) -> Any:
            return np.where(np.arange(middle.size) == k, x[:, None], middle)

        points = model.rows.x[k][used], model.observed_at(along(model.rows.x[k]))[used]
        dots = "partial residuals" if middle.size + len(self.params) > 1 else "data"
        line = self._label + ", others at their medians" * (middle.size > 1)
        names = term.name, self.response, line, dots
        plot_slice(ax, term.axis, lambda x: model.at_mean(along(x)), points, names)

    @property
    def _label(self) -> str:
        quantile = self._model.quantile
        return self._model.curve_label if quantile is None else f"{quantile:g} quantile"

    @property
    def _predictors(self) -> Any:
        return np.column_stack(self._model.rows.x)[self._model.weights > 0]

    def _blocks(self) -> list[Block]:
        from .summaries.cells import number
        from .summaries.tables import Block

        form = SHAPES[self._model.terms[0].shape]
        blocks = self._slopes("Slopes at the rows")
        if not form.direction:
            best = self.best_combination()
            kind = "maximum" if form.curvature < 0 else "minimum"
            cells = [number(value) for value in best]
            blocks.append(
                Block("Best combination in the data", ["", *best.index], [[kind, *cells]])
            )
        return blocks

    def _slopes(self, title: str) -> list[Block]:
        """None for a surface of levels, whose slopes at the rows are mostly zero."""
        if not SHAPES[self._model.terms[0].shape].curvature:
            return []
        model = self._model
        used = model.rows.take(model.weights > 0)
        slopes = pd.DataFrame(model.gradient(used), columns=list(self.shapes))
        in_range = np.ptp(self._predictors, axis=0) * slopes.abs()
        return [self._spread(title, slopes.where(in_range > 1e-7 * np.ptp(self._model.rows.y), 0))]

    @staticmethod
    def _spread(title: str, columns: pd.DataFrame) -> Block:
        from .summaries.cells import number
        from .summaries.tables import Block

        table = columns.quantile(list(_QUANTILES.values())).T
        rows = [[str(name), *(number(v, 4) for v in row)] for name, *row in table.itertuples()]
        return Block(title, ["", *_QUANTILES], rows)
