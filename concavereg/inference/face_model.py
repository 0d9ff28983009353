"""The linear model that an additive fit is, once its knots are known."""

import numpy as np
from scipy import sparse

from .._typing import Floats
from ..additive import AdditiveFit, Family
from ..additive.face import Face
from ..additive.fitting import centring_weights
from ..additive.problem import Columns
from ..inputs import Rows

_LIGHTEST = 1e-20  # working weight, as a share of the heaviest


class FaceModel:
    """Weighted least squares on the face of ``fit``, on the scale of the link.

    ``data`` has weights, all positive, and ``eta`` is its linear predictor. So that no square
    overflows, ``residuals`` are divided by ``unit``, and the weights ``w`` by ``heaviest``.
    """

    def __init__(
        self, data: Rows, shapes: list[str], fit: AdditiveFit, family: Family, eta: Floats
    ) -> None:
        self.data, self.family, self.eta = data, family, eta
        w, residuals = data.weights * family.information(eta), family.linearised(data.y, eta)
        self.heaviest = float(w.max())
        self.unit = float(np.abs(residuals).max()) or 1.0 if family.least_squares else 1.0
        self.w, self.residuals = np.maximum(w / self.heaviest, _LIGHTEST), residuals / self.unit
        self.columns = Columns(data, shapes, fit.kept)
        self.face = Face(self.columns, fit.faces, self.columns.whitener(self.w), self.w)
        self.edf = self.face.gram.rank
        # Each knot is chosen to fit the noise, and so takes about 1.5 degrees of freedom.
        free, chosen = eta.size - self.edf, self.edf - 1 - fit.kept.size
        self.df_resid = max(free - chosen / 2, free / 4)
        self.pearson = float(self.w @ self.residuals**2)

    @property
    def variance(self) -> float:
        """Of one of ``residuals`` whose ``w`` is 1."""
        if not self.family.has_scale:
            return 1 / self.heaviest
        return self.pearson / self.df_resid if self.df_resid else np.nan

    def unknowns(self, term: int) -> slice:
        """Where the values of a term's curve are among the face's unknowns."""
        starts, k = self.face.gram.starts, self.face.order.index(term)
        return slice(starts[k], starts[k + 1])

    def hats(self, term: int, x: Floats) -> sparse.csr_array:
        """The matrix that takes the values of a term's curve to the curve at ``x``."""
        k = self.face.order.index(term)
        predictor, size = self.face.predictors[k], self.face.sizes[k]
        inside = (predictor.form.x_sign * x).clip(*predictor.x[[0, -1]])
        cell, share = predictor.place(self.face.knots[k], inside)
        columns = np.column_stack([cell, np.minimum(cell + 1, size - 1)]).ravel()
        values = np.column_stack([1 - share, share]).ravel()
        return sparse.csr_array((values, columns, 2 * np.arange(x.size + 1)), (x.size, size))

    def design(self, rows: Rows) -> sparse.csr_array:
        """The matrix that takes all the unknowns to the linear predictor of ``rows``."""
        x = rows.x or (np.zeros(len(rows.linear)),)
        linear = sparse.csr_array(self.columns.scaled(rows.linear) @ self.face.whitener)
        return sparse.hstack([*(self.hats(j, x[j]) for j in self.face.order), linear], "csr")

    def means(self) -> Floats:
        """For each unknown, its share of the mean that centring takes from its curve."""
        return self.face.gather(centring_weights(self.data, self.eta, self.family))

    def coefficient_covariance(self, cov_type: str) -> Floats:
        """Of the intercept and the linear coefficients; NaN for any that the face leaves open."""
        gram, whitener, count = self.face.gram, self.face.whitener, self.columns.kept.size
        first = gram.starts[-1]
        contrasts = np.zeros((first + count, count + 1))
        contrasts[:first, 0] = self.means()[:first]
        contrasts[first:, 0] = self.columns.scaled(np.zeros((1, count))) @ whitener
        contrasts[first:, 1:] = whitener[1:].T
        solved = gram.solve(contrasts)
        if cov_type == "robust":
            influence = (self.design(self.data) @ solved) * self.scores()[:, None]
            covariance = influence.T @ influence
        else:
            covariance = self.variance * contrasts.T @ solved
        units = np.append(self.unit, self.unit / self.columns.units)
        if gram.rank < len(contrasts) - len(self.face.order) + 1:
            misses = np.array([gram.times(column) for column in solved.T]).T - contrasts
            units[np.abs(misses).max(axis=0) > 1e-6 * np.abs(contrasts).max(axis=0)] = np.nan
        return (covariance + covariance.T) / 2 * units * units[:, None]

    def scores(self) -> Floats:
        """Each row's term of the gradient, enlarged for the degrees of freedom as in HC1.

        A row at a bound has no residual to judge by, so it gets the size that the family gives it.
        """
        enlarged = np.sqrt(self.w.size / self.df_resid) if self.df_resid else np.nan
        saturated = self.family.saturated(self.data.y, self.eta)
        modelled = np.sqrt(self.w * self.variance)
        return np.where(saturated, modelled, self.w * self.residuals * enlarged)
