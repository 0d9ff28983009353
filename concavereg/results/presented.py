"""The summary and the plots of a fit. Their libraries are imported when they are asked for."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inference.answers import Draws, require_level
from ..inputs import choose
from .base import Estimates

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .summaries.tables import Summary


class Presented(Estimates):
    """The methods of :class:`ShapeResults` that show it."""

    def summary(
        self,
        alpha: float = 0.05,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
        knots: bool | None = None,
    ) -> Summary:
        """The fit, its coefficients, and each term's test and optimum, as far as they are valid.

        ``knots=True`` adds every knot of every curve. By default only a lone exact curve with few
        knots shows them. The summary prints as text, shows as HTML in a notebook, and has
        ``as_latex()`` and ``as_csv()``.
        """
        from .summaries.summary import summarise

        if knots is not None and not isinstance(knots, bool | np.bool_):
            raise ValueError(f"knots must be True, False or None; got {knots!r}.")
        draws = Draws(n_draws, random_state, n_jobs)
        return summarise(self, self._model, require_level(alpha), draws, knots)

    def plot(
        self,
        ax: Any = None,
        alpha: float | None = 0.05,
        *,
        band: bool = False,
        term: str | None = None,
        linear: bool = False,
    ) -> Any:
        """Draw the data, the curve, its knots and the pointwise interval, if there is one.

        A lone term is drawn on the scale of the response, with the observed shares or rates.
        Otherwise each term that is not linear has a panel with its effect among its partial
        residuals, which are binned where they would flatten the curve.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel.
        alpha : float or None
            The interval's level, or None to leave it out.
        band : bool
            Add the simultaneous band.
        term : str, optional
            Draw this term's panel alone. It may be a linear term or a factor.
        linear : bool
            Add a panel for each linear term and factor.

        Returns
        -------
        Axes, or an array of them for several panels
        """
        from .plots import figures

        level = None if alpha is None else require_level(alpha)
        axes = figures.terms(self._model, self._design, term, linear, ax, level, band)
        return axes[0] if len(axes) == 1 else np.array(axes)

    def plot_slope(
        self, ax: Axes | None = None, alpha: float | None = 0.05, *, term: str | None = None
    ) -> Axes:
        """Draw the slope, Hildreth's marginal product curve, and its interval if there is one."""
        from .plots import figures

        level = None if alpha is None else require_level(alpha)
        return figures.slope(self._model, self.response, self._terms(term), ax, level)

    def plot_residuals(self, ax: Axes | None = None, kind: str = "fitted") -> Axes:
        """Draw residuals, scaled by their weights, against the ``"fitted"`` values, normal
        quantiles (``"qq"``), or the predictor of a shape term, given by name.

        Those of binary data are binned, between the limits that hold 95% of such means.
        """
        from .plots import figures

        names = [name for term in self._model.terms for name in (term.name, term.key)]
        kind = choose("kind", kind, list(dict.fromkeys(["fitted", "qq", *names])))
        return figures.residuals(self._model, self.response, kind, ax)
