"""A surface in several predictors, with linear terms. It has estimates, and no intervals."""

import warnings
from typing import Any

import numpy as np

from .._typing import Floats
from ..fitting.refusals import callers_level
from ..inference.answers import NoValidMethod
from ..inputs import Rows, Term
from ..surface import Data, Form, SurfaceFit, fit_surface, read_quantile
from ..surface.ridge import mean_loss
from .base import Model


def read_surface(rows: Rows, terms: list[Term], names: list[str]) -> tuple[Data, Form]:
    """The arrays and the form of a formula whose only term with a shape is one surface."""
    w = np.ones(rows.y.size) if rows.weights is None else rows.weights
    y = rows.y if rows.offset is None else rows.y - rows.offset
    data = Data(np.column_stack(rows.x), y, w, rows.linear, names[:-1])
    return data, Form.of([term.shape for term in terms])


class SurfaceModel(Model):
    """``fit.surface`` includes the constant."""

    kind, remedy = "a surface", "An additive model, with a term for each predictor, has one."

    def __init__(self, rows: Rows, terms: list[Term], names: list[str], options: Any) -> None:
        given = {
            "family": not options.law().least_squares,
            "smooth": options.smooth,
            "cov_type": options.cov_type != "nonrobust",
        }
        if any(given.values()):
            raise ValueError(
                f"A surface in several predictors takes no {max(given, key=given.__getitem__)}. "
                "Omit it, or give each predictor a term of its own."
            )
        self.quantile = read_quantile(options.quantile)
        self._keep(rows, terms, fit_surface(*read_surface(rows, terms, names), self.quantile))
        loss = "least squares" if self.quantile is None else "quantile regression"
        self.title = f"Shape-constrained surface: {loss}"

    def _keep(self, rows: Rows, terms: list[Term], fit: SurfaceFit) -> None:
        fit.surface.names = [term.name for term in terms]
        self.rows, self.terms, self.curves, self.fit = rows, terms, [], fit
        if fit.ambiguity():
            warnings.warn(fit.ambiguity(), stacklevel=callers_level())

    @property
    def weights(self) -> Floats:
        return np.ones(self.rows.y.size) if self.rows.weights is None else self.rows.weights

    def predict(self, rows: Rows) -> Floats:
        return self.fit.surface(np.column_stack(rows.x)) + self._linear_part(rows)

    def gradient(self, rows: Rows) -> Floats:
        return self.fit.surface.gradient(np.column_stack(rows.x))

    def at_mean(self, X: Floats) -> Floats:
        """The fit at ``X``, with the linear terms and the offset at their means."""
        surface = self.fit.surface.where_defined(X)
        return surface + np.average(self._linear_part(self.rows), weights=self.weights)

    def observed_at(self, X: Floats) -> Floats:
        """Each row's response, were its predictors its row of ``X`` and the rest at their means."""
        return self.at_mean(X) + self._residuals()

    def _residuals(self) -> Floats:
        """NaN in any row of zero weight that a frontier does not reach."""
        surface = self.fit.surface.where_defined(np.column_stack(self.rows.x))
        return self.rows.y - (surface + self._linear_part(self.rows))

    def _linear_part(self, rows: Rows) -> Floats:
        return rows.linear @ self.fit.coefficients + (0 if rows.offset is None else rows.offset)

    def params(self) -> Floats:
        """Those of the linear terms, with no intercept."""
        return self.fit.coefficients

    def facts(self) -> dict[str, Any]:
        facts: dict[str, Any] = {} if self.quantile is None else {"Quantile": self.quantile}
        pieces = {self.fit.surface.kind.capitalize(): self.fit.surface.n_pieces}
        return facts | pieces | {"Optimality error": self.fit.optimality_error}

    def notes(self) -> list[str]:
        caution = "There is no valid method for standard errors, intervals or tests of a surface."
        return [caution, *filter(None, [self.fit.ambiguity()])]

    def ssr(self) -> float:
        return float(np.sum(self.scaled_residuals() ** 2))

    def rsquared(self) -> float:
        if self.quantile is not None:
            raise self.refuse("rsquared")
        return self._share_explained(self.rows.y)

    def _share_explained(self, y: Floats) -> float:
        total = float(self.weights @ (y - np.average(y, weights=self.weights)) ** 2)
        return 1 - self.ssr() / total if np.ptp(y) else np.nan

    def loss(self) -> float:
        if self.quantile is None:
            raise NoValidMethod("loss belongs to a quantile fit. Least squares has ssr.")
        used = self.weights > 0
        return mean_loss(self._residuals()[used], self.weights[used], self.quantile)
