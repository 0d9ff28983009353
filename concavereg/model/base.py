"""What the results ask of anything fitted: a regression, a surface or a set of quantiles."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._stored import Stored
from .._typing import Flags, Floats
from ..curve import Curve
from ..inference.answers import NoValidMethod
from ..inference.base import Inference
from ..inputs import Rows, Term


class Model(Stored):
    """A fit on arrays. The columns of ``rows.x`` are those of :attr:`all_terms`."""

    title: str  # such as "Shape-constrained least squares"
    kind: str  # such as "a quantile fit", for messages
    remedy: str | None = None  # for any statistic that it lacks
    rows: Rows
    terms: list[Term]
    fit: Any
    curves: Sequence[Curve] = ()
    tensor_terms: Sequence[Term] = ()
    random_terms: Sequence[Term] = ()
    factor_terms: Sequence[Term] = ()  # a linear factor of many levels
    cov_type = "nonrobust"
    maxlags: int | None = None  # for HAC
    quantile: float | None = None
    additive = False  # whether a curve is one centred part of the fit, not the whole of it
    on_link_scale = False
    curve_label = "fit"

    def __getstate__(self) -> dict[str, Any]:
        def is_derived(name: str) -> bool:
            return isinstance(getattr(type(self), name, None), cached_property)

        return {name: value for name, value in vars(self).items() if not is_derived(name)}

    @property
    def all_terms(self) -> list[Term]:
        return [*self.terms, *self.tensor_terms, *self.random_terms, *self.factor_terms]

    @property
    def nobs(self) -> int:
        weights = self.rows.weights
        return self.rows.y.size if weights is None else int(np.count_nonzero(weights))

    @cached_property
    def inference(self) -> Any:
        """What answers the questions of uncertainty: an :class:`Inference`."""
        return Inference(self)

    def refuse(self, what: str, remedy: str = "") -> NoValidMethod:
        """The error for a statistic that this model lacks."""
        return self.inference.refuse(what, remedy)

    def statistic(self, name: str) -> float:
        """The result of the method ``name``, such as aic, of the model or its inference."""
        method = getattr(self, name, None) or getattr(self.inference, name, None)
        if method is None:
            raise self.refuse(name)
        return method()

    def predict(self, rows: Rows) -> Floats:
        raise NotImplementedError

    def params(self) -> Floats:
        """The intercept and the linear coefficients; none where one curve is the whole model."""
        return np.empty(0)

    def smoothing(self) -> dict[str, Any]:
        """Each spline's alpha, by its key."""
        return {}

    def facts(self) -> dict[str, Any]:
        """How the fit was found, for the summary."""
        return {}

    def notes(self) -> list[str]:
        """What a reader of the summary should know."""
        return self.inference.notes()

    # For plots.

    def at_bound(self) -> Flags:
        """The rows whose fit is infinite on the scale of the link, and is left out of a plot."""
        return np.zeros(self.rows.y.size, bool)

    def residuals(self) -> Floats:
        return self.rows.y - self.predict(self.rows)

    def working_residuals(self) -> Floats:
        """On the scale of the link."""
        return self.residuals()

    def scaled_residuals(self) -> Floats:
        """Residuals that have one variance if the model is right."""
        residuals = self.rows.y - self.predict(self.rows)
        return residuals if self.rows.weights is None else residuals * np.sqrt(self.rows.weights)

    @property
    def residual_name(self) -> str:
        return "residual" if self.rows.weights is None else "residual × √weight"

    def effect_name(self, response: str) -> str:
        """What the values of a curve measure."""
        return response
