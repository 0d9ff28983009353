"""The numbers of a fit, under statsmodels' names and on the frame's index."""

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
from .wholes import curve_groups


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
        """Each spline's ``alpha``, named like :attr:`curves`."""
        return self._model.smoothing()

    @property
    def random_effects(self) -> dict[str, pd.Series]:
        """Each random term's predicted intercepts, by its factor's name."""
        found = {}
        for j, term in self._random():
            index = pd.Index(term.axis.levels, name=term.name)
            found[term.name] = pd.Series(
                self._model.fit.fitted[j].values[:, 0], index, name="effect"
            )
        return found

    @property
    def random_variance(self) -> dict[str, float]:
        """The variance of each random term's intercepts, on the scale of the link."""
        ask = self._model.inference.random_covariance
        return {term.name: float(ask(j)[0, 0]) for j, term in self._random()}

    def _random(self) -> list[tuple[int, Term]]:
        return [(j, term) for j, term in enumerate(self._model.all_terms) if term.is_random]

    @property
    def fittedvalues(self) -> pd.Series:
        """The fitted mean, or quantile, of each row that was used."""
        return pd.Series(self._model.predict(self._model.rows), self._index, name="fitted")

    @property
    def resid(self) -> pd.Series:
        """The response less :attr:`fittedvalues`."""
        return (self._model.rows.y - self.fittedvalues).rename("residual")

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

    edf = _statistic("edf", "Effective degrees of freedom; D, the dimension of the fit's face.")
    df_resid = _statistic("df_resid", "Residual degrees of freedom; n - 1.5 D for one shape term.")
    scale = _statistic(
        "scale", "The variance of an error of weight 1, or that of a family over its own."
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
        """The intercept and linear coefficients. Empty where one curve is the whole model."""
        values = self._model.params()
        return pd.Series(values, ["Intercept", *self._design.linear_names][: values.size])

    def cov_params(self) -> pd.DataFrame:
        """The covariance of :attr:`params`."""
        return pd.DataFrame(
            self._model.inference.covariance(), self.params.index, self.params.index
        )

    @property
    def bse(self) -> pd.Series:
        """The standard errors of :attr:`params`."""
        return pd.Series(np.sqrt(np.diag(self._model.inference.covariance())), self.params.index)

    @property
    def tvalues(self) -> pd.Series:
        """:attr:`params` over :attr:`bse`."""
        return self.params / self.bse

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of :attr:`tvalues`."""
        return 2 * stdtr(self._model.inference.params_df(), -self.tvalues.abs())

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence limits of :attr:`params`, in the columns 0 and 1."""
        df = min(self._model.inference.params_df(), 1e15)
        margin = -stdtrit(df, require_level(alpha) / 2) * self.bse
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
            raise ValueError("The formula has no shape term. Add one, such as concave(x).")
        only = name is None and len(places) == 1
        return places[choose("term", next(iter(places)) if only else name, list(places))]
