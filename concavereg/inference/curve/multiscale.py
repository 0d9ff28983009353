"""Means of y over runs of x at every scale, and an estimate of σ that is independent of them.

Distinct x are put in small groups, and σ is estimated from the residuals about a line within each
group. Every run is a union of groups, so under Gaussian errors its mean is independent of that
estimate, and any bend within a group can only raise it. A bound that holds for pure noise
therefore holds for every curve, in finite samples.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import stdtr

from ..._typing import Floats, Indices
from ...projection import Pooled
from ..answers import Draws, NoValidMethod
from ..simulation import require_draws, simulate

_GROUP = 4  # distinct x in a group, unless replicates give enough pure error
_MOST_CELLS = 512
_DRAWS = 3_999
_AT_ONCE = 100


class Cells(NamedTuple):
    """The finest runs: their ends, weighted mean x and y, and weight; and σ on ``df``."""

    first: Floats
    last: Floats
    x: Floats
    y: Floats
    w: Floats
    sigma: float
    df: int


class Contrasts(NamedTuple):
    """Linear functions of the cell means, in order of scale, with the standard error of each in
    units of σ. ``scales`` has the first row of each scale.
    """

    matrix: sparse.csr_array
    error: Floats
    scales: Indices

    @property
    def counts(self) -> Indices:
        return np.diff(self.scales, append=self.error.size)


def make_cells(data: Pooled, within: float, nobs: int) -> Cells:
    """Cells of the pooled ``data``, whose tied rows left the squared error ``within``."""
    size = data.x.size
    group = 1 if nobs - size >= size / 2 else _GROUP
    starts = _starts(size, group)
    counts = np.diff(starts, append=size)
    df = nobs - int(np.minimum(counts, 2).sum())
    if df < 1:
        raise NoValidMethod(
            f"{nobs} rows at {size} distinct x are too few to estimate the noise apart from the "
            "curve. This needs five distinct x, or repeated x."
        )
    x, y, w = run_means(data, starts)
    dy = data.y - np.repeat(y, counts)
    width = np.repeat(data.x[starts + counts - 1] - data.x[starts], counts)
    dx = (data.x - np.repeat(data.x[starts], counts)) / np.where(width > 0, width, 1)
    dx -= np.repeat(np.add.reduceat(data.w * dx, starts) / w, counts)
    spread = np.add.reduceat(data.w * dx * dx, starts)
    slopes = np.add.reduceat(data.w * dx * dy, starts) / np.where(spread > 0, spread, 1)
    squares = within + data.w @ (dy - dx * np.repeat(slopes, counts)) ** 2

    starts = starts[_starts(starts.size, -(-starts.size // _MOST_CELLS))]
    x, y, w = run_means(data, starts)
    last = data.x[np.append(starts[1:], size) - 1]
    return Cells(data.x[starts], last, np.minimum(x, last), y, w, float(np.sqrt(squares / df)), df)


def _starts(size: int, length: int) -> Indices:
    """Runs of ``length``, with each end on its own so that the band is finite there."""
    return np.unique(np.concatenate(([0], np.arange(1, size, length), [size - 1])))


def run_means(data: Pooled, starts: Indices) -> Pooled:
    """The mean x and y, and the weight, of the runs that begin at ``starts``."""
    w = np.add.reduceat(data.w, starts)
    offsets = data.x - np.repeat(data.x[starts], np.diff(starts, append=data.x.size))
    x = data.x[starts] + np.add.reduceat(data.w * offsets, starts) / w
    return Pooled(x, np.add.reduceat(data.w * data.y, starts) / w, w)


def runs(count: int, parts: int = 1) -> list[tuple[int, Indices]]:
    """For each scale, a length in cells and where ``parts`` adjacent runs of it may start."""
    longest = count // parts
    lengths = sorted({*(2**power for power in range(longest.bit_length())), longest})
    return [
        (length, np.union1d(np.arange(0, room, max(length // 4, 1)), [room - 1]))
        for length in lengths
        if length > 0 and (room := count - parts * length + 1) > 0
    ]


def averages(cells: Cells, length: int, starts: Indices) -> sparse.csr_array:
    """The matrix that takes cell means to the weighted means of runs."""
    columns = starts[:, None] + np.arange(length)
    shares = cells.w[columns] / cells.w[columns].sum(axis=1, keepdims=True)
    parts = (shares.ravel(), columns.ravel(), np.arange(starts.size + 1) * length)
    return sparse.csr_array(parts, shape=(starts.size, cells.w.size))


def stack(cells: Cells, blocks: list[sparse.csr_array]) -> Contrasts:
    """Contrasts from one block of rows a scale."""
    matrix = sparse.csr_array(sparse.vstack(blocks))
    scales = np.cumsum([0] + [block.shape[0] for block in blocks[:-1]])
    return Contrasts(matrix, np.sqrt(matrix.multiply(matrix) @ (1 / cells.w)), scales)


def surprise(contrasts: Contrasts, ratios: Floats, df: int) -> Any:
    """The least, over scales, of the tail area of the largest t ratio times the number of them.

    This gives every scale a like share of the error rate, however many runs it has. ``ratios`` may
    have one row a draw.
    """
    largest = np.maximum.reduceat(ratios, contrasts.scales, axis=-1)
    return (contrasts.counts * stdtr(df, -largest)).min(axis=-1)


def null_surprises(cells: Cells, contrasts: Contrasts, two_sided: bool, draws: Draws) -> Floats:
    """Draws of :func:`surprise` for pure noise."""
    count = require_draws(_DRAWS if draws.number is None else draws.number)
    draw = partial(_null_surprises, cells, contrasts, two_sided)
    found = simulate(draw, -(-count // _AT_ONCE), draws.random_state, draws.n_jobs, "noise")
    return found.ravel()[:count]


def _null_surprises(
    cells: Cells, contrasts: Contrasts, two_sided: bool, rng: np.random.Generator
) -> Floats:
    sigmas = np.sqrt(rng.chisquare(cells.df, _AT_ONCE) / cells.df)
    means = rng.standard_normal((cells.w.size, _AT_ONCE)) / np.sqrt(cells.w)[:, None] / sigmas
    ratios = (contrasts.matrix @ means).T / contrasts.error
    return surprise(contrasts, np.abs(ratios) if two_sided else ratios, cells.df)
