"""The questions that can be put to a fit."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Floats
from ..design import Evaluated
from ..design.pairs import contrast_rows
from ..design.partial import term_rows
from ..inference.answers import Draws, HypothesisTest, require_level
from ..inference.dependence import COV_TYPES
from ..inputs import choose, read_numbers
from ..inputs.levels import level_codes
from . import terms
from .inverse import inverse_frame
from .outside import warn_if_beyond, warn_if_outside
from .prediction import PredictionResults, on_index
from .presented import Presented
from .wholes import curve_groups, family_of, link_name

_SCALES = ("link", "response")


class ShapeResults(Presented):
    """A fitted formula, from :func:`concavereg.fit`.

    Names follow statsmodels. Asking for a statistic that has no valid method for the model raises
    :class:`NoValidMethod`.

    ``new`` is a frame or dict with the formula's columns, or the values of its only predictor, or
    None for the rows of the fit. Answers keep its index, with NaN where a row is incomplete.

    Methods that simulate repeat by default. They take ``random_state`` (a seed, a generator or
    None), ``n_jobs``, which does not change the answer, and ``n_draws``.
    """

    def predict(self, new: Any = None, *, offset: Any = None, exposure: Any = None) -> Any:
        """The fitted mean, or quantile, as a Series. An offset or exposure is read from ``new``.

        A survival or transformed model gives the median, which is NaN beyond the follow-up. An
        ordinal one gives a frame, with a column of probabilities for each level.
        """
        return self._predicted(self._rows(new, offset=offset, exposure=exposure), "predicted")

    def get_prediction(
        self,
        new: Any = None,
        *,
        weights: Any = None,
        offset: Any = None,
        exposure: Any = None,
        cov_type: str | None = None,
    ) -> PredictionResults:
        """Predictions with pointwise intervals, which are NaN outside the data, with a warning.

        ``weights`` are the precisions of new observations: by default the fit's column of weights
        if ``new`` has it, and otherwise 1. ``cov_type`` defaults to the fit's.
        """
        rows = self._rows(new, weights=weights, offset=offset, exposure=exposure)
        return PredictionResults(self._model, rows, self._cov_type(cov_type))

    def get_slope(
        self,
        new: Any = None,
        alpha: float = 0.05,
        *,
        cov_type: str | None = None,
        term: str | None = None,
        scale: str = "link",
    ) -> pd.DataFrame:
        """The ``slope`` of a concave, convex or smooth curve, with ``lower`` and ``upper`` limits.

        They are pointwise, and by default on the scale of the link, which the frame's
        ``attrs["scale"]`` names. With several shape terms, ``term`` names one, and ``new`` needs
        only its column. ``scale="response"`` gives the mean's slope, and needs every predictor.
        """
        level, kind = require_level(alpha), self._cov_type(cov_type)
        self._require_named(term, "slope")
        names = ["slope", "lower", "upper"]
        if choose("scale", scale, _SCALES) == "response":
            rows = self._rows(new)
            columns = np.full((3, len(rows.rows.linear)), np.nan)
            for j in self._terms(term):
                if (own := ~np.isnan(rows.rows.x[j])).any():
                    found = self._model.inference.response_slope(
                        j, rows.rows.take(own), level, kind
                    )
                    columns[:, own] = found.estimate, found.lower, found.upper
            warn_if_outside(self._model, columns[1], rows.rows)
            return self._on_scale(
                on_index(rows, **dict(zip(names, columns, strict=True))), "response"
            )

        def slopes(j: int, x: Floats) -> Sequence[Floats]:
            found = self._model.inference.term_slope_interval(j, x, level, kind)
            return found.estimate, found.lower, found.upper

        return self._on_scale(self._of_term(term, new, slopes, names), "link")

    def get_contrast(
        self,
        new: Any,
        reference: Any,
        scale: str = "link",
        exponentiate: bool = False,
        alpha: float = 0.05,
    ) -> pd.DataFrame:
        """``new`` less ``reference``, row by row or against one reference row.

        Parameters
        ----------
        new, reference : DataFrame or dict
            A predictor that only one of them names has that value in both. On the scale of the
            link, one that neither names cancels, unless it interacts with one that differs.
        scale : {"link", "response"}
            ``"response"`` gives the difference of the means, and needs every predictor.
        exponentiate : bool
            Give a ratio: of odds under the logit link, of rates under the log, or of hazards.
        alpha : float

        Returns
        -------
        DataFrame
            ``estimate``, ``lower``, ``upper``, and the ``pvalue`` of no difference.
        """
        of_means = choose("scale", scale, _SCALES) == "response"
        if of_means and exponentiate:
            raise ValueError(
                "exponentiate makes a ratio of a difference on the link's scale. Omit scale."
            )
        if exponentiate and (family := family_of(self._model)) and not family.ratio_name:
            raise ValueError(
                f"Under the {family.link_name} link a difference is not the log of a ratio. Omit "
                "exponentiate."
            )
        first, second = contrast_rows(self._design, new, reference, of_means)
        found = self._model.inference.contrast(
            first.rows, second.rows, require_level(alpha), of_means
        )
        warn_if_outside(self._model, found.lower, first.rows, second.rows)
        frame = on_index(first, **found._asdict())
        if exponentiate:
            frame.iloc[:, :3] = np.exp(frame.iloc[:, :3])
        return frame

    def get_distribution(
        self, new: Any = None, *, weights: Any = None, offset: Any = None, exposure: Any = None
    ) -> Any:
        """The distribution of a new response in each row, with ``cdf``, ``sf`` and ``ppf``.

        As in statsmodels, their argument broadcasts against the rows, and the estimates are taken
        as known. ``weights`` are precisions, or a share's trials. Ordered categories are counted
        from 0.
        """
        rows = self._rows(new, weights=weights, offset=offset, exposure=exposure)
        return self._model.inference.distribution(rows.rows, rows.kept)

    def get_survival(self, new: Any, times: Any, alpha: float = 0.05) -> pd.DataFrame:
        """The chance of outlasting each of ``times``, for each row of ``new``.

        The frame is indexed by the row and the time, and has ``estimate``, ``lower`` and ``upper``.
        They are NaN beyond the follow-up. In an ordinal or transformed model it is the chance of a
        response above each value.
        """
        if not hasattr(self._model.inference, "survival"):
            raise self._model.refuse("survival curves", "They need family='survival'.")
        rows, given = self._rows(new), np.atleast_1d(times)
        levels = self._design.response_levels
        at = level_codes(given, levels, "times") if levels else read_numbers(given, "times")
        pairs = rows.rows.take(np.arange(len(rows.rows.linear)).repeat(at.size))
        found = self._model.inference.survival(
            pairs, np.resize(at, len(pairs.linear)), require_level(alpha)
        )
        warn_if_outside(self._model, found[1], pairs)
        index = pd.MultiIndex.from_product(
            [rows.index.to_flat_index(), given], names=[rows.index.name, "time"]
        )
        every = Evaluated(pairs, index, rows.kept.repeat(at.size))
        return on_index(every, **dict(zip(("estimate", "lower", "upper"), found, strict=True)))

    def get_optimum(
        self, slope: float = 0.0, alpha: float = 0.05, *, term: str | None = None
    ) -> pd.Series:
        """The ``optimum`` of ``curve(x) - slope * x``, with ``lower`` and ``upper`` limits.

        It is the peak of a concave curve and the dip of a convex one. With ``slope`` the price of
        the input over that of the output, it is the best input. With several shape terms, ``term``
        names one. Limits stop at the ends of the data, beyond which the true optimum may lie.
        """
        self._require_named(term, "optimum")
        j = self._term(term)
        found = self._model.inference.term_optimum_interval(j, slope, require_level(alpha))
        own = self._model.terms[j]
        return pd.Series(own.axis.decode(found), ["optimum", "lower", "upper"], name=own.key)

    def get_inverse(
        self,
        values: Any,
        alpha: float = 0.05,
        term: str | None = None,
        at: Any = None,
        side: str | None = None,
        *,
        obs: bool = False,
    ) -> pd.DataFrame:
        """The x at which the mean reaches each of ``values``, such as a median effective dose.

        The limits enclose the x whose confidence interval for the mean holds the value. x is the
        term's own predictor: for ``increasing(np.log(dose))`` it is the log of the dose.

        Parameters
        ----------
        values : float or array-like
            On the scale of the response.
        alpha : float
        term : str, optional
            The predictor that varies, if there are several shape terms.
        at : dict, Series or frame of one row, optional
            The other predictors' values, and the ``"offset"`` or ``"exposure"`` if the fit has one.
            Leave out a random term's factor for a typical group.
        side : {"left", "right"}, optional
            For a curve that turns once, the branch to search. If it turns more often, the first
            time that it reaches a value, or the last.
        obs : bool
            Take each value for one new reading, and give the limits of the x behind it.

        Returns
        -------
        DataFrame
            ``estimate``, ``lower`` and ``upper``, indexed by the values. The estimate is the start
            of a flat stretch, the first ordered level that reaches the value, and NaN, with a
            warning, if the mean does not reach it within the data. A limit beyond the data or the
            curve's turn is infinite, or missing for dates and levels. Both are NaN if no x in the
            data fits the value, or if the model has no intervals.
        """
        if self._design.response_levels:
            raise self._model.refuse("the inverse of the mean", "It has none.")
        side = None if side is None else choose("side", side, ("left", "right"))
        chosen, level = self._terms(term), require_level(alpha)
        return inverse_frame(self._model, self._design, chosen, values, level, at, side, obs)

    def confidence_band(
        self,
        new: Any = None,
        alpha: float = 0.05,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
        term: str | None = None,
    ) -> pd.DataFrame:
        """``lower`` and ``upper`` limits that hold at every x at once.

        For one exact curve they cover with probability at least ``1 - alpha`` in finite samples,
        for Gaussian errors and any curve of the shape; outside the data, a limit may be infinite.
        A spline's are approximate. With ``term`` they are for that one of :attr:`curves`.
        """
        model, level = self._model, require_level(alpha)
        draws = Draws(n_draws, random_state, n_jobs)
        if term is not None:
            band = partial(model.inference.curve_band, alpha=level, draws=draws)
            return self._of_term(term, new, band, ["lower", "upper"])
        rows = self._rows(new)
        lower, upper = model.inference.band(rows.rows, level, draws)
        warn_if_outside(model, lower, rows.rows)
        return on_index(rows, lower=lower, upper=upper)

    def test_linearity(
        self,
        term: str | None = None,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
    ) -> HypothesisTest:
        """Is the bend real? Tests a straight line against a concave or convex term, and a constant
        against any other shape. With several shape terms, ``term`` names the predictor.
        """
        return self._model.inference.test_term(
            self._term(term), Draws(n_draws, random_state, n_jobs)
        )

    def test_terms(
        self, *, random_state: Any = 0, n_jobs: int | None = None, n_draws: int | None = None
    ) -> pd.DataFrame:
        """Does each term matter? One row a term, with its ``edf``, and the ``statistic``,
        ``pvalue`` and ``method`` of a test that it has no effect. A factor is tested whole, and a
        tensor has a second row for its interaction. ``shape_pvalue`` is that of :meth:`test_shape`.
        """
        return terms.test_terms(self._model, self._design, Draws(n_draws, random_state, n_jobs))

    def test_shape(
        self,
        term: str | None = None,
        *,
        random_state: Any = 0,
        n_jobs: int | None = None,
        n_draws: int | None = None,
    ) -> HypothesisTest:
        """Do the data contradict the shape? Looks for a violation at every place and scale.

        With several shapes, ``term`` names the predictor. For all the levels of a ``by`` at once,
        the p-value is the least of theirs, times their number. Unless ``cov_type`` is robust, an
        outlier or a noisy stretch can pass for a violation.
        """
        return terms.test_shape(self._model, term, Draws(n_draws, random_state, n_jobs))

    def _on_scale(self, frame: pd.DataFrame, scale: str) -> pd.DataFrame:
        """``frame``, with the name of its scale."""
        frame.attrs["scale"] = "response"
        if scale == "link" and self._model.on_link_scale:
            frame.attrs["scale"] = link_name(self._model)
        return frame

    def _cov_type(self, cov_type: str | None) -> str:
        return self.cov_type if cov_type is None else choose("cov_type", cov_type, COV_TYPES)

    def _require_named(self, term: str | None, what: str) -> None:
        names = list(curve_groups(self._model))
        if term is None and len(names) != 1:
            remedy = (
                f"Pass term= with one of {names}."
                if names
                else "It has no shape term in one predictor."
            )
            raise self._model.refuse(f"the {what}", remedy)

    def _of_term(
        self,
        term: str | None,
        new: Any,
        ask: Callable[[int, Floats], Sequence[Floats]],
        names: list[str],
    ) -> pd.DataFrame:
        """The columns that ``ask`` gives for a term's curve. With ``by``, each row has its own."""
        chosen = self._terms(term)
        found = self._training if new is None else term_rows(self._design, chosen, new)
        positions = [found.rows.x[j] for j in chosen] if new is None else found.rows.x
        columns = np.full((len(names), positions[0].size), np.nan)
        for j, x in zip(chosen, positions, strict=True):
            if (own := ~np.isnan(x)).any():
                columns[:, own] = ask(j, x[own])
                warn_if_beyond(self._model, j, x[own & np.isnan(columns[-1]), None])
        return on_index(found, **dict(zip(names, columns, strict=True)))

    def _rows(self, new: Any, **extras: Any) -> Evaluated:
        if new is None:
            if any(source is not None for source in extras.values()):
                raise ValueError(f"Pass new rows along with {' or '.join(extras)}.")
            return self._training
        return self._design.apply(self._design.table_of(new), extras)
