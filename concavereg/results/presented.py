"""The summary and the plots of a fit. Their libraries are imported when they are asked for."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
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
        reference: Mapping[str, Any] | None = None,
        logx: bool | str | Sequence[str] | None = None,
    ) -> Any:
        """Draw the data, the curve, its knots and the pointwise interval, if there is one.

        A lone term is drawn on the scale of the response, with the observed shares or rates.
        Otherwise each term that is not linear has a panel with its effect among its partial
        residuals, which are binned where they would flatten the curve. A tensor has contours, and
        slices along each axis. The lone term of an ordinal fit is drawn as the probability of each
        level, and that of a transformed one as centiles; ``term`` gives its effect instead.

        Parameters
        ----------
        ax : Axes or sequence of Axes, optional
            One for each panel. Given one for a lone term of several panels, a tensor draws its
            contours and a random term its intercepts.
        alpha : float or None
            The interval's level, or None to leave it out.
        band : bool
            Add the simultaneous band.
        term : str, optional
            Draw this term alone. It may be a linear term, a factor, one level of a ``by``, as in
            ``"x[g=a]"``, a tensor, as in ``"x, z"``, or one of its axes, for the slices along it.
        linear : bool
            Add a panel for each linear term and factor.
        reference : dict, optional
            A value for some columns of the data, as in ``{"dose": 1}``. Each is drawn as an odds,
            rate or hazard ratio against its value, or as a difference if the family has no ratio,
            with the limits of :meth:`get_contrast`.
        logx : bool, str or list of str, optional
            Give a log axis to every predictor that can have one, or to those named. A zero stands
            beside it. By default only a term such as ``concave(np.log(x))`` has one, and is drawn
            against x; False draws it against the logarithm.

        Returns
        -------
        Axes, or an array of them for several panels
        """
        from .plots import figures

        level = None if alpha is None else require_level(alpha)
        axes = figures.terms(
            self._model, self._design, term, linear, ax, level, band, reference, logx
        )
        return axes[0] if len(axes) == 1 else np.array(axes)

    def plot_slope(
        self, ax: Axes | None = None, alpha: float | None = 0.05, *, term: str | None = None
    ) -> Axes:
        """Draw the slope, Hildreth's marginal product curve, and its interval if there is one."""
        from .plots import figures

        level = None if alpha is None else require_level(alpha)
        return figures.slope(self._model, self._design, self._terms(term), ax, level)

    def plot_residuals(self, ax: Axes | None = None, kind: str = "fitted") -> Axes:
        """Draw residuals, scaled by their weights, against the ``"fitted"`` values, normal
        quantiles (``"qq"``), or the predictor of a shape term, given by name.

        Those of binary data are binned, between the limits that hold 95% of such means. So are
        the scores of ordered or censored rows, which have no ``"qq"``. A transformed fit has
        quantile residuals, which are standard normal if the model is right.
        """
        from .plots import residuals

        names = [name for term in self._model.terms for name in (term.name, term.key)]
        kind = choose("kind", kind, list(dict.fromkeys(["fitted", "qq", *names])))
        return residuals.draw(self._model, self._design, kind, ax)

    def plot_survival(
        self, new: Any = None, ax: Axes | None = None, alpha: float | None = 0.05
    ) -> Axes:
        """Draw survival curves with pointwise intervals, over Kaplan and Meier's estimate.

        That estimate is for all the rows of the fit, with their weights and times of entry. It is
        left out if an event is known only to lie in an interval.

        Parameters
        ----------
        new : DataFrame or dict, optional
            A row for each curve. An index of text names the curves. By default they are the rows
            of the fit at the 10th, 50th and 90th centiles of risk.
        ax : Axes, optional
        alpha : float or None
            The intervals' level, or None to leave them out.

        Returns
        -------
        Axes
        """
        from .plots import survival

        level = None if alpha is None else require_level(alpha)
        return survival.draw(self._model, self._design, new, ax, level)
