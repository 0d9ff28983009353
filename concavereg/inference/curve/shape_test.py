"""A multiscale test of whether the data contradict a shape.

A curve that rises has no run whose mean is above the next run's. A concave curve has no run whose
mean is below the chord between its two neighbours' means: that contrast ignores lines and has the
signs +, -, +. Each is at most zero for every curve of the shape, so pure noise is the least
favourable null, and the test holds its level in finite samples under Gaussian errors.
"""

from scipy import sparse

from ..._typing import Indices
from ..answers import Draws
from .linearity import exceedance
from .multiscale import Cells, averages, null_surprises, runs, stack, surprise

_DRAWS = 1_999
_ROUNDING = 1e-12  # of the range of y, which is 1: a smaller violation is no evidence


def contradiction(cells: Cells, cone: str, draws: Draws) -> tuple[float, float, int]:
    """The largest t ratio against a standard cone, its p-value, and the number of draws."""
    blocks = []
    if cone != "concave":
        blocks += [_falls(cells, *scale) for scale in runs(cells.w.size, 2)]
    if cone != "increasing":
        blocks += [_dips(cells, *scale) for scale in runs(cells.w.size, 3)]
    if not blocks:  # so few distinct x that any means have the shape
        return 0.0, 1.0, 0
    contrasts = stack(cells, blocks)
    excess = contrasts.matrix @ cells.y - _ROUNDING
    ratios = excess / (contrasts.error * max(cells.sigma, 1e-30))
    draws = draws._replace(number=_DRAWS) if draws.number is None else draws
    null = null_surprises(cells, contrasts, False, draws)
    return float(ratios.max()), exceedance(-null, -surprise(contrasts, ratios, cells.df)), null.size


def _falls(cells: Cells, length: int, starts: Indices) -> sparse.csr_array:
    return averages(cells, length, starts) - averages(cells, length, starts + length)


def _dips(cells: Cells, length: int, starts: Indices) -> sparse.csr_array:
    left, middle, right = (averages(cells, length, starts + k * length) for k in range(3))
    # Mean x of each run, measured from the start of the middle one so that an offset cancels.
    origin = cells.first[starts + length, None]
    a, b, c = (
        (run.data.reshape(-1, length) * (cells.x[run.indices.reshape(-1, length)] - origin)).sum(1)
        for run in (left, middle, right)
    )
    share = ((c - b) / (c - a))[:, None]
    return sparse.csr_array(left.multiply(share) + right.multiply(1 - share) - middle)
