"""The intervals of a sum of terms."""

from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from .._typing import Floats
from ..additive import Family
from ..inference.additive_errors import Errors
from ..inference.answers import Interval
from ..inference.covariance import Covariance
from ..inference.face_model import FaceModel
from ..inputs import Rows
from ..penalised import Solution
from ..projection import SHAPES
from .base import Model


class AdditiveIntervals(Model):
    """The part of :class:`AdditiveModel` that says how sure its estimates are."""

    fit: Solution
    family: Family
    _face: FaceModel

    @cached_property
    def _covariances(self) -> dict[str, Covariance]:
        return {}

    def _covariance(self, cov_type: str) -> Covariance:
        if cov_type not in self._covariances:
            self._covariances[cov_type] = Covariance(self._face, self.dependence_for(cov_type))
        return self._covariances[cov_type]

    def _eta(self, rows: Rows) -> Floats:
        return self.fit.linear_predictor(rows)

    def _require_least_squares(self, what: str, remedy: str = "") -> None:
        if not self.family.least_squares:
            raise self.refuse(what, remedy)

    def _df(self, cov_type: str) -> float:
        own = self._face.df_resid if self.family.least_squares else np.inf
        return min(own, self._covariance(cov_type).dependence.df)

    def params_df(self) -> float:
        return self._df(self.cov_type)

    def _critical(self, alpha: float, cov_type: str) -> float:
        return float(-stdtrit(np.clip(self._df(cov_type), 1, 1e15), alpha / 2))

    def mean_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        errors, eta = Errors(self._covariance(cov_type)), self._eta(rows)
        mean = self.family.predict(eta)
        error = np.where(np.isnan(mean), np.nan, errors.of_mean(rows, alpha))
        limits = []
        for side in (-1, 1):
            limit = side * eta + self._critical(alpha, cov_type) * error
            if self.fit.separation(self.family):
                x = tuple(self._informed(j, column, side) for j, column in enumerate(rows.x))
                near = rows._replace(x=x)
                borrowed = self._critical(alpha, cov_type) * errors.of_mean(near, alpha)
                limit = np.minimum(limit, side * self._eta(near) + borrowed)
            limits.append(side * limit)
        lower, upper = self.family.limits(eta, *limits)
        return Interval(mean, self.family.error(eta, error), lower, upper)

    def curve_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        errors, curve = Errors(self._covariance(cov_type)), self.curves[term]
        estimate, error = curve.at(x), errors.of_curve(term, x, alpha)
        limits = []
        for side in (-1, 1):
            limit = side * estimate + self._critical(alpha, cov_type) * error
            if self.fit.separation(self.family):
                near = self._informed(term, x, side)
                borrowed = self._critical(alpha, cov_type) * errors.of_curve(term, near, alpha)
                limit = np.minimum(limit, side * curve.at(near) + borrowed)
            limits.append(side * limit)
        return Interval(estimate, error, *limits)

    def _informed(self, term: int, x: Floats, side: int) -> Floats:
        """``x``, moved out of a run at a bound if the curve is sure to move to ``side`` with it.

        The data at a bound give no standard error, but a limit from further along still holds.
        """
        face, form = self._face, SHAPES.get(self._face.terms[term].shape)
        direction = side * form.direction if form else 0
        known = face.data.x[term][~self.family.saturated(face.data.y, face.eta)]
        known = known[~np.isnan(known)]
        if not (direction and known.size):
            return x
        return np.maximum(x, known.min()) if direction > 0 else np.minimum(x, known.max())

    def observation_interval(self, rows: Rows, alpha: float, cov_type: str) -> Interval:
        what = "intervals for new observations"
        self._require_least_squares(what)
        if cov_type != "nonrobust":
            raise self.refuse(what, f"With cov_type={cov_type!r} a new row's variance is unknown.")
        mean, face = self.mean_interval(rows, alpha, cov_type), self._face
        with np.errstate(divide="ignore"):
            relative = face.heaviest / (1.0 if rows.weights is None else rows.weights)
        unseen = range(len(self.terms), len(rows.x))  # levels whose own intercepts are unknown
        between = sum((rows.x[j] < 0) * face.random_variance(j) for j in unseen)
        error = np.hypot(mean.error, face.unit * np.sqrt(face.variance * relative + between))
        margin = self._critical(alpha, cov_type) * error
        return Interval(mean.estimate, error, mean.estimate - margin, mean.estimate + margin)

    def term_slope_interval(self, term: int, x: Floats, alpha: float, cov_type: str) -> Interval:
        if not self.terms[term].smooth:
            return super().term_slope_interval(term, x, alpha, cov_type)
        slope, error = (
            self.curves[term].slope_at(x),
            Errors(self._covariance(cov_type)).of_slope(term, x),
        )
        margin = self._critical(alpha, cov_type) * error
        return Interval(slope, error, slope - margin, slope + margin)
