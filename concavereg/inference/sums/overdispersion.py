"""Whether counts vary more than their family allows, as far as that harms the standard errors."""

import numpy as np

from .covariance import Covariance

_NOTABLE = 1.2  # ratio of variances
_SIGNIFICANT = 3.1  # standard errors of that ratio, were the family right


def overdispersion(own: Covariance, robust: Covariance) -> str:
    """A message if the robust standard errors are clearly the larger.

    Pearson's statistic would not do: deaths in short exposures make it huge, and harm nothing.
    """
    face, information = own.face, own.face.reduced.matrix
    ratio = np.sum(robust.matrices[0] * information) / np.sum(own.matrices[0] * information)
    if ratio < _NOTABLE:
        return ""
    leverages, expected = own.of_rows(face.data), face.w * face.heaviest
    excess = leverages @ (robust.squared_scores * face.heaviest**2 - expected)
    if excess < _SIGNIFICANT * np.sqrt(leverages**2 @ (expected + 2 * expected**2)):
        return ""
    return (
        "The variance is more than the family allows: robust standard errors are "
        f"{np.sqrt(ratio):.1f} times these. Use cov_type='robust'."
    )
