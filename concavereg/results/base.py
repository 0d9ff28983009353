"""The numbers of a fit, under statsmodels' names and on the frame's index."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit

from .._stored import Stored
from ..curve import Curve
from ..design import Design, Evaluated
from ..inference.answers import require_level
from ..inputs import Term, choose
from ..model.base import Model
from .prediction import on_index
from .wholes import curve_groups, family_of


def _statistic(name: str, doc: str) -> Any:
    return property(lambda self: self._model.statistic(name), doc=doc)


class Estimates(Stored):
    """The attributes of :class:`ShapeResults`."""

    def __init__(self, model: Model, design: Design, index: pd.Index, n_dropped: int) -> None:
        self._model, self._design, self._index = model, design, index
        self._n_dropped = n_dropped

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.formula}, {self.nobs:,} rows>"

    @property
    def formula(self) -> str:
        """The formula."""
        return self._design.formula.text

    @property
    def response(self) -> str:
        """The left side of the formula."""
        return self._design.formula.response_text

    @property
    def cov_type(self) -> str:
        """``"nonrobust"``, ``"robust"``, ``"cluster"`` or ``"HAC"``."""
        return self._model.cov_type

    @property
    def curves(self) -> dict[str, Curve]:
        """Each shape term's :class:`~concavereg.Curve`, by its predictor's name.

        With one shape term and nothing else it is the whole fit. Otherwise it is centred, on the
        scale of the link, and adds to ``params["Intercept"]``. A term with ``by`` has a curve for
        each level, named as in ``"x[variety=a]"``.
        """
        return {t.key: c for t, c in zip(self._model.terms, self._model.curves, strict=True)}

    @property
    def shapes(self) -> dict[str, str]:
        """Each shape term's shape, by its predictor's name."""
        return {term.key: term.shape for term in self._model.terms}

    @property
    def smoothing(self) -> dict[str, float]:
        """Each spline's ``alpha``, named like :attr:`curves`. A tensor has a tuple of them.

        A value carries the scale of its roughness, so as ``alpha`` it gives the same fit again.
        """
        return self._model.smoothing()

    @property
    def random_effects(self) -> dict[str, Any]:
        """Each random term's predicted intercepts, as a Series, by its factor's name.

        A term with slopes has a frame, with the column ``Intercept`` and one for each slope.
        """
        found = {}
        for j, term in self._random():
            index, values = (
                pd.Index(term.axis.levels, name=term.name),
                self._model.fit.fitted[j].values,
            )
            frame = pd.DataFrame(values, index, ["Intercept", *term.slopes])
            found[term.name] = frame if term.slopes else frame["Intercept"].rename("effect")
        return found

    @property
    def random_variance(self) -> dict[str, Any]:
        """The variance of each random term's intercepts, on the scale of the link.

        A term with slopes has their covariance with the intercepts and each other, as a frame.
        """
        found = {}
        for j, term in self._random():
            matrix, names = self._model.inference.random_covariance(j), ["Intercept", *term.slopes]
            found[term.name] = pd.DataFrame(matrix, names, names) if term.slopes else matrix.item()
        return found

    @property
    def thresholds(self) -> pd.Series:
        """An ordinal model's thresholds between the levels that occur, as in ``"low/high"``."""
        if not self._design.response_levels:
            raise self._model.refuse("thresholds", "They belong to family='ordinal'.")
        seen = [self._design.response_levels[int(k)] for k in self._model.fit.family.baseline.seen]
        return pd.Series(
            self._model.inference.thresholds()[0], [f"{a}/{b}" for a, b in pairwise(seen)]
        )

    def _random(self) -> list[tuple[int, Term]]:
        return [(j, term) for j, term in enumerate(self._model.all_terms) if term.is_random]

    @property
    def fittedvalues(self) -> Any:
        """What :meth:`predict` gives for each row that was used."""
        return self._predicted(self._training, "fitted")

    def _predicted(self, rows: Evaluated, name: str) -> Any:
        if not (levels := self._design.response_levels):
            return on_index(rows, **{name: self._model.predict(rows.rows)})[name]
        chances = self._model.inference.probabilities(rows.rows, len(levels))
        frame = on_index(rows, **{str(k): column for k, column in enumerate(chances.T)})
        return frame.set_axis(pd.Index(levels, name=self.response), axis=1)

    @property
    def resid(self) -> pd.Series:
        """The response less :attr:`fittedvalues`.

        An ordinal, survival or transformed model has each row's score instead, which for a time to
        an event is its martingale residual.
        """
        return pd.Series(self._model.residuals(), self._index, name="residual")

    @property
    def nobs(self) -> int:
        """The number of complete rows with a positive weight."""
        return self._model.nobs

    @property
    def n_dropped(self) -> int:
        """The number of rows that were dropped for a missing value."""
        return self._n_dropped

    @property
    def df_model(self) -> float:
        """:attr:`edf` less 1: as in statsmodels, the constant is not counted."""
        return self.edf - 1

    edf = _statistic("edf", "Effective degrees of freedom, D, given the constraints that bind.")
    df_resid = _statistic("df_resid", "Residual degrees of freedom; n - 1.5 D for one exact curve.")
    scale = _statistic(
        "scale", "The variance of an error of weight 1, or a family's dispersion factor."
    )
    dispersion = _statistic("dispersion", "A negative binomial's α: its variance is μ + α μ².")
    ssr = _statistic("ssr", "The weighted sum of squared residuals.")
    rsquared = _statistic("rsquared", "The share of the weighted variance that the fit explains.")
    deviance = _statistic("deviance", "The deviance; for Gaussian errors, :attr:`ssr`.")
    llf = _statistic("llf", "The log-likelihood at the fit.")
    aic = _statistic("aic", "Akaike's criterion, ``-2 llf + 2 edf``. Lower is better.")
    loss = _statistic("loss", "The mean pinball loss of a quantile fit.")

    @property
    def params(self) -> pd.Series:
        """The intercept and linear coefficients. Empty where one curve is the whole model.

        An ordinal, survival or transformed model has no intercept.
        """
        values = self._model.params()
        if self._design.absorbed:
            values = np.append(values, self._model.fit.effects[-1].values)
        return self._by_coefficient(values)

    def _by_coefficient(self, values: Any) -> pd.Series:
        """``values`` are for the intercept, the linear columns, and the levels of any factor that
        has no columns.
        """
        names, order = ["Intercept", *self._design.linear_names], np.arange(len(values))
        if self._design.absorbed:
            _, term, place = self._design.absorbed
            order = np.insert(order[: len(names)], place + 1, order[len(names) :])
            names += [
                f"{term.name}[T.{level}]"
                for level in self._design.levels(self._design.absorbed[0].factors[0])[1:]
            ]
        found = pd.Series(values, names[: len(values)]).iloc[order]
        return found if getattr(family_of(self._model), "has_mean", True) else found.iloc[1:]

    def cov_params(self) -> pd.DataFrame:
        """The covariance of :attr:`params`."""
        inference = self._model.inference
        matrix = (
            inference.covariance_with_levels() if self._design.absorbed else inference.covariance()
        )
        order = self._by_coefficient(np.arange(len(matrix)))
        return pd.DataFrame(matrix[np.ix_(order, order)], order.index, order.index)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of :attr:`params`."""
        variances = np.diag(self._model.inference.covariance())
        if self._design.absorbed:
            variances = np.append(variances, self._model.inference.level_variances())
        with np.errstate(invalid="ignore"):  # clusters in two ways can give a variance below 0
            return self._by_coefficient(np.sqrt(variances))

    @property
    def _params_df(self) -> Any:
        df = np.minimum(self._model.inference.params_df(), 1e15)
        if np.ndim(df) and self._design.absorbed:
            df = np.append(df, np.full(len(self._design.absorbed[1].axis.levels), df.max()))
        return self._by_coefficient(df).to_numpy() if np.ndim(df) else df

    @property
    def tvalues(self) -> pd.Series:
        """:attr:`params` over :attr:`bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of :attr:`tvalues`."""
        return 2 * stdtr(self._params_df, -self.tvalues.abs())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence limits of :attr:`params`, in the columns 0 and 1."""
        margin = -stdtrit(self._params_df, require_level(alpha) / 2) * self.bse
        return pd.DataFrame({0: self.params - margin, 1: self.params + margin})

    @property
    def _training(self) -> Evaluated:
        return Evaluated(self._model.rows, self._index, np.ones(len(self._index), bool))

    def _term(self, name: str | None) -> int:
        """The place of one curve."""
        return self._choose({term.key: [j] for j, term in enumerate(self._model.terms)}, name)[0]

    def _terms(self, name: str | None) -> list[int]:
        """The place of one curve, or of those of all the levels of a term with ``by``."""
        groups = curve_groups(self._model)
        if name is None and len(groups) == 1:
            return next(iter(groups.values()))
        return self._choose({t.key: [j] for j, t in enumerate(self._model.terms)} | groups, name)

    @staticmethod
    def _choose(places: dict[str, list[int]], name: str | None) -> list[int]:
        if not places:
            raise ValueError(
                "The formula has no shape term in one predictor. Add one, such as concave(x). "
                "To move along a tensor, use get_prediction or get_contrast."
            )
        only = name is None and len(places) == 1
        return places[choose("term", next(iter(places)) if only else name, list(places))]
