"""What a reader of the summary of a sum of terms should know."""

import numpy as np

from ..._typing import Floats
from ...fitting.refusals import is_union
from ...inputs import Term
from ..noise import autocorrelation_notes
from .covariance import Covariance
from .working import FaceModel

_NOTABLE = 1.2  # ratio of variances
_SIGNIFICANT = 3.1  # standard errors of that ratio, were the family right


def of_fit(face: FaceModel, terms: list[Term]) -> list[str]:
    """``terms`` are as the caller gave them."""
    fit, family, notes = face.fit, face.family, []
    if fit.curves and family.link_name == "inverse":
        notes.append("The shapes are those of 1 / mean. For the mean's own, use a log link.")
    if fit.steadied:
        notes.append(family.steadying)
    if not (family.least_squares and len(terms) == 1 and not face.data.linear.shape[1]):
        notes += [
            f"The turning point of {term.label} was searched for, and the check of optimality "
            "covers the one that was chosen."
            for term in terms
            if is_union(term) and not (term.by and family.least_squares)
        ]
    found = [
        fit.collinearity(),
        fit.separation(family) * (not any(term.centered for term in terms)),
        *family.doubts(face.data.y, face.data.weights),
        *fit.cornered_gaps(terms),
    ]
    for term, edf, block in zip(terms, face.term_edf, face.blocks, strict=True):
        if term.smooth and term.alpha is None and edf + 1 > 0.9 * block.size:
            found.append(
                f"{term.label} uses {edf + 1:.0f} of its {block.size} degrees of freedom, so "
                "it may be too stiff. Try a larger k."
            )
    return notes + of_scales(face, terms) + [f"Warning: {message}" for message in found if message]


def of_scales(face: FaceModel, terms: list[Term]) -> list[str]:
    """The scales that the data chose for roughness, where they are not x itself."""
    notes = []
    for term, settled in zip(terms, face.terms, strict=True):
        origin = settled.roughness
        if term.roughness is None and isinstance(origin, float):
            shown = term.axis.decode(np.array([origin]))[0] if term.axis.kind == "date" else origin
            text = f"{shown:.6g}" if isinstance(shown, float) else repr(str(shown)[:19])
            notes.append(
                f"The roughness of {term.label} is measured in the log of the distance from "
                f"{text}, which the data chose (roughness={text}). roughness='x' turns that off."
            )
    if len(notes) > 4:
        return [f"{len(notes)} curves have their roughness measured on a log scale: see smoothing."]
    return notes


def autocorrelation(face: FaceModel, residuals: Floats) -> list[str]:
    """Of scaled ``residuals``, along the first date that shows any."""
    for term, x in zip(face.terms, face.data.x, strict=True):
        if term.axis.kind == "date" and not term.cycle:
            present = ~np.isnan(x)
            if found := autocorrelation_notes(term.name, x[present], residuals[present]):
                return found
    return []


def overdispersion(own: Covariance, robust: Covariance) -> list[str]:
    """A message if the robust standard errors are clearly the larger.

    Pearson's statistic would not do: deaths in short exposures make it huge, and harm nothing.
    """
    face, information = own.face, own.face.reduced.matrix
    ratio = np.sum(robust.matrices[0] * information) / np.sum(own.matrices[0] * information)
    if ratio < _NOTABLE:
        return []
    leverages, expected = own.of_rows(face.data), face.w * face.heaviest
    excess = leverages @ (robust.squared_scores * face.heaviest**2 - expected)
    if excess < _SIGNIFICANT * np.sqrt(leverages**2 @ (expected + 2 * expected**2)):
        return []
    message = (
        "Warning: The variance is more than the family allows: robust standard errors are "
        f"{np.sqrt(ratio):.1f} times these. Use cov_type='robust'."
    )
    if any(block.groups and not block.is_random for block in face.blocks):
        message += (
            " The smoothing is then too light: a quasi or negative binomial family mends both."
        )
    return [message]
