"""Explain a failure that comes from the precision in which M was computed."""

from typing import Any

import numpy as np
from scipy import sparse

_LARGEST = 2_000  # order for which a failure is worth an eigenvalue problem


def blame_rounding(M: Any) -> str:
    """Sentences to add to a failure if ``M`` is semidefinite but for rounding to few digits.

    A singular Gram matrix in float32 has eigenvalues of either sign near zero, and keeps them
    when it is converted to float64.
    """
    if M.shape[0] > _LARGEST:
        return ""
    given = np.asarray(M.toarray() if sparse.issparse(M) else M)
    narrow: Any = np.dtype(np.float16 if given.dtype == np.float16 else np.float32)
    exact = given.astype(np.float64)
    with np.errstate(all="ignore"):
        if not np.array_equal(exact.astype(narrow), exact) or (exact.diagonal() < 0).any():
            return ""
    size = np.sqrt(np.where(exact.diagonal() > 0, exact.diagonal(), 1.0))
    eigenvalues = np.linalg.eigvalsh((exact + exact.T) / (2 * np.outer(size, size)))
    noise = size.size * eigenvalues[-1]
    if not noise * np.finfo(float).eps < -eigenvalues[0] <= noise * float(np.finfo(narrow).eps):
        return ""
    return (
        f"Rounding to {narrow} has made M indefinite: scaled to a unit diagonal, it has the "
        f"eigenvalue {eigenvalues[0]:.1e}. Compute M and q in float64 from the start, or multiply "
        f"the diagonal of M by 1 + {-3 * eigenvalues[0]:.0e} in float64."
    )
