"""A stochastic frontier: a least-squares surface, moved by the mean inefficiency (StoNED)."""

import warnings
from typing import Any, NamedTuple

import numpy as np

from .._stored import stored
from .._typing import Floats
from ..inputs import Rows, Term, choose
from ..surface import Data, Form, SurfaceFit, fit_surface
from ..surface.check import TOLERANCE
from ..surface.multiplicative import fit_multiplicative
from ..surface.stoned import METHODS, split_errors
from .surface import SurfaceModel, read_surface


@stored
class Technology(NamedTuple):
    """The arguments of :func:`~concavereg.fit_frontier` that choose the model."""

    kind: str
    errors: str
    returns_to_scale: str
    method: str

    def checked(self) -> "Technology":
        choose("kind", self.kind, ("production", "cost"))
        choose("errors", self.errors, ("additive", "multiplicative"))
        choose("returns_to_scale", self.returns_to_scale, ("variable", "constant"))
        choose("method", self.method, METHODS)
        return self

    @property
    def sign(self) -> int:
        """1 if the frontier lies above the data, and -1 if below."""
        return 1 if self.kind == "production" else -1

    @property
    def in_logs(self) -> bool:
        return self.errors == "multiplicative"

    @property
    def homogeneous(self) -> bool:
        return self.returns_to_scale == "constant"


class FrontierModel(SurfaceModel):
    """``fit.surface`` is the frontier. ``deviations`` are the residuals of least squares."""

    kind, remedy, curve_label = "a frontier", "", "frontier"

    def __init__(
        self, rows: Rows, terms: list[Term], names: list[str], technology: Technology
    ) -> None:
        if len(terms) != 1 and not any(term.joint for term in terms):
            raise ValueError(
                "A frontier has one shape term, and any linear ones, as in "
                "increasing_concave(capital, labour) + C(region). Put all its inputs in that term."
            )
        data, form = read_surface(rows, terms, names)
        _require_usable(data, form, terms, names[-1], technology)
        self.technology, self.title = technology, f"Stochastic {technology.kind} frontier (StoNED)"
        self._keep(rows, terms, _mean_fit(data, form, technology))
        residuals, sign = self.errors(), technology.sign
        self.deviations = residuals - residuals.mean()
        exact = 10 * TOLERANCE * (1 if technology.in_logs else np.ptp(data.y) or abs(data.y[0]))
        self.split = split_errors(sign * self.deviations, technology.method, exact)
        shift, fit = sign * self.split.mean_inefficiency, self.fit
        if technology.in_logs:
            self.fit = fit._replace(surface=fit.surface.rescaled(factor=np.exp(shift)))
        elif technology.homogeneous:  # the skewness gives the constant better than the fit does
            self.fit = fit_surface(data._replace(y=data.y + shift), form, homogeneous=True)
            self.fit.surface.names = fit.surface.names
        else:
            self.fit = fit._replace(surface=fit.surface.rescaled(shift=shift))
        for doubt in self._doubts():
            warnings.warn(doubt, stacklevel=3)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "residuals" in state:  # format 2
            state["deviations"] = state.pop("residuals")
        vars(self).update(state)

    def _factor(self, linear: Floats) -> Floats:
        return np.exp(linear @ self.fit.coefficients)

    def predict(self, rows: Rows) -> Floats:
        if not self.technology.in_logs:
            return super().predict(rows)
        return self.fit.surface(np.column_stack(rows.x)) * self._factor(rows.linear)

    def gradient(self, rows: Rows) -> Floats:
        slopes = super().gradient(rows)
        return slopes * self._factor(rows.linear)[:, None] if self.technology.in_logs else slopes

    def at_mean(self, X: Floats) -> Floats:
        if not self.technology.in_logs:
            return super().at_mean(X)
        return self.fit.surface(X) * self._factor(self.rows.linear.mean(axis=0))

    def observed_at(self, X: Floats) -> Floats:
        if not self.technology.in_logs:
            return super().observed_at(X)
        return self.at_mean(X) * np.exp(self.errors())

    def errors(self) -> Floats:
        """Each row's distance above the frontier, in logarithms if errors multiply."""
        y, frontier = self.rows.y, self.predict(self.rows)
        return np.log(y / frontier) if self.technology.in_logs else y - frontier

    def inefficiency(self) -> Floats:
        return self.split.inefficiency(self.technology.sign * self.errors())

    def efficiency(self) -> Floats:
        """NaN where additive errors leave no ratio of positive numbers."""
        u = self.inefficiency()
        if self.technology.in_logs:
            return np.exp(-u)
        frontier = self.predict(self.rows)
        less, more = (
            (frontier - u, frontier) if self.technology.sign > 0 else (frontier, frontier + u)
        )
        return np.divide(less, more, out=np.where(u > 0, np.nan, 1.0), where=less > 0)

    def scaled_residuals(self) -> Floats:
        return self.deviations

    @property
    def residual_name(self) -> str:
        return f"residual about the mean{', in logarithms' * self.technology.in_logs}"

    def rsquared(self) -> float:
        return self._share_explained(
            np.log(self.rows.y) if self.technology.in_logs else self.rows.y
        )

    def facts(self) -> dict[str, Any]:
        technology, split = self.technology, self.split
        return {
            "Errors": technology.errors,
            "Returns to scale": technology.returns_to_scale,
            "Method": technology.method.replace("_", "-"),
            **super().facts(),
            "Inefficiency, sigma u": split.sigma_u,
            "Noise, sigma v": split.sigma_v,
            "Skewness of residuals": round(technology.sign * split.skewness, 3),
        }

    def notes(self) -> list[str]:
        notes = [
            "Inefficiency is half-normal and noise normal, each with one variance for all rows."
        ]
        if self.technology.in_logs:
            notes.append(
                "The linear terms, both sigmas and R-squared are on the scale of logarithms. That "
                "problem is not convex: the fit is a stationary point, and may not be the best."
            )
        return [*notes, *self._doubts(), *super().notes()]

    def _doubts(self) -> list[str]:
        split, kind = self.split, self.technology.kind
        doubts = []
        if split.sigma_v and not split.sigma_u:
            doubts.append(
                f"The residuals are skewed the wrong way for a {kind} frontier (skewness "
                f"{self.technology.sign * split.skewness:.2f}), so they show no inefficiency: the "
                "frontier is the mean, and every efficiency is 1. Check kind, errors and outliers."
            )
        elif not split.sigma_u:
            doubts.append("The surface passes through every row, so every efficiency is 1.")
        elif split.sigma_v < 1e-3 * split.sigma_u:
            doubts.append(
                "The residuals are more skewed than half-normal inefficiency can make them, so "
                "none of their variance is left for noise. Check for outliers."
            )
        if undefined := np.isnan(self.efficiency()).sum():
            doubts.append(
                f"In {undefined} rows the frontier or the expected response is not positive, so "
                "their efficiency is NaN. For rows of very different sizes, pass "
                "errors='multiplicative'."
            )
        return doubts


def _mean_fit(data: Data, form: Form, technology: Technology) -> SurfaceFit:
    if technology.in_logs:
        return fit_multiplicative(data, form, technology.homogeneous)
    if not technology.homogeneous:
        return fit_surface(data, form)
    # The mean is the frontier less the mean inefficiency, and that constant is not homogeneous.
    Z, names = np.column_stack([np.ones(data.y.size), data.Z]), ["The mean error", *data.names]
    fit = fit_surface(data._replace(Z=Z, names=names), form, homogeneous=True)
    return fit._replace(coefficients=fit.coefficients[1:])


def _require_usable(
    data: Data, form: Form, terms: list[Term], response: str, technology: Technology
) -> None:
    first = terms[0]
    if first.smooth or first.constraints or first.centered or first.by:
        raise ValueError(f"A frontier's term takes no arguments. Write {first.label}.")
    if technology.in_logs and data.y.min() <= 0:
        raise ValueError(
            f"{response} is not positive in {np.sum(data.y <= 0)} rows, so it has no logarithm. "
            "Drop those rows, or pass errors='additive'."
        )
    if not technology.homogeneous:
        return
    if not form.curvature or min(form.directions) < 1:
        raise ValueError(
            "Constant returns to scale need the shape increasing_concave, for production, or "
            f"increasing_convex, for costs; got {first.shape}."
        )
    if data.X.min() < 0 or not data.X.any(axis=1).all() or not data.X.any(axis=0).all():
        raise ValueError(
            "Constant returns to scale need predictors that are not negative, and no row or "
            "column of zeros. Drop those, or pass returns_to_scale='variable'."
        )
