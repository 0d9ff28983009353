"""Which inference a regression gets. Each is imported when it is first wanted."""

from typing import Any

from ..fitting.solver import is_one_curve
from .base import Inference


def inference_of(model: Any) -> Inference:
    """One exact curve has profile-likelihood limits. Anything else has a working linear model."""
    if model.quantile is not None:
        from .sums.quantile import QuantileInference

        return QuantileInference(model)
    if not model.family.has_mean:
        from .sums.transformation import TransformationInference

        return TransformationInference(model)
    if is_one_curve(model.rows, model.all_terms) and not model.terms[0].smooth:
        if model.family.least_squares:
            from .curve.least_squares import CurveInference

            return CurveInference(model)
        if model.family.has_profile:
            from .curve.counts import CountInference

            return CountInference(model)
    from .sums.inference import SumInference

    return SumInference(model)
