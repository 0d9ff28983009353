"""What a plot shows of the data: the rows themselves, or the means of bins of x."""

import numpy as np

from ..._typing import Flags, Floats, Indices
from ...model.base import Model
from ...plotting.curves import Points
from ...plotting.scales import Scale, stretched, unstretched
from ..wholes import family_of

_FEW_X = 30  # distinct values, each of which is its own bin
_FEWEST_ROWS = 40  # that are worth binning, unless they are binary


def bins_of(x: Floats, most: int = _FEW_X) -> Indices:
    """A bin for each row: its distinct x, or a run of x with a share of the rows."""
    distinct, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    if distinct.size <= _FEW_X and (x.size >= 3 * distinct.size or distinct.size <= 10):
        return places
    count = int(np.clip(x.size**0.5 / 1.5, 4, most))
    # Sparse tails get narrower bins, since part of the scale is the range of x.
    ranks = (np.cumsum(counts) - counts / 2) / x.size
    scale = 0.75 * ranks + 0.25 * (distinct - distinct[0]) / np.ptp(distinct)
    ends = np.cumsum(counts)[np.flatnonzero(np.diff((scale * count).astype(int)))]
    least, kept = min(x.size / count / 2, 20), [0]
    for end in ends:
        if min(end - kept[-1], x.size - end) >= least:
            kept.append(end)
    return np.searchsorted(kept[1:], np.cumsum(counts))[places]


def bin_means(bins: Indices, w: Floats, *columns: Floats) -> list[Floats]:
    """The weighted mean of each column in each bin, and last the bins' weights."""
    w = w / w.max()
    totals = np.bincount(bins, w).astype(float)
    held = totals > 0
    return [
        *(np.bincount(bins, w * column)[held] / totals[held] for column in columns),
        totals[held],
    ]


def is_binary(model: Model) -> bool:
    """Whether nearly every row of a family's response is at one of its bounds."""
    family, y = family_of(model), model.rows.y
    if family is None or not family.has_mean:
        return False
    return bool(np.mean(family.room(y) == 0) > 0.8)


def is_coarse(model: Model) -> bool:
    """Whether the response is ordered, a time or censored, so that a lone residual says little."""
    response, limits = getattr(family_of(model), "response", None), model.rows.censoring
    if response == "measured":
        return bool((limits[:, 0] != limits[:, 1]).any())
    return response in ("ordered", "time")


def _centres(scale: Scale, bins: Indices, w: Floats, x: Floats) -> Floats:
    """The middle of each bin's rows on the page."""
    return unstretched(scale, bin_means(bins, w, stretched(scale, x))[0])


def rugs_of(model: Model, x: Floats, rows: Flags) -> tuple[Floats, ...]:
    """The x of the ``rows``, unless they take few values. Any events go on top."""
    if np.unique(x[:10_000]).size <= _FEW_X:
        return ()
    if getattr(family_of(model), "response", None) == "time":
        event = np.isfinite(model.rows.censoring[rows, 1])
        return x[~event], x[event]
    if not is_binary(model):
        return (x,)
    y = model.rows.y[rows]
    return x[y == 0], x[y > 0]


def observed(
    model: Model, scale: Scale, term: int, rows: Flags
) -> tuple[Points, tuple[Floats, ...]]:
    """The response for one unit of exposure, and the rugs that stand in for binned rows."""
    data, family = model.rows.take(rows), family_of(model)
    x, y = data.x[term], data.y
    w = np.ones(y.size) if data.weights is None else data.weights
    if data.offset is not None:
        y, w = y / np.exp(data.offset), w * np.exp(data.offset - data.offset.max())
    if family is None or family.is_positive:
        return Points(x, y, "data"), ()
    binomial = family.is_share
    name = "share" if binomial else "mean" if data.offset is None else "rate"
    distinct, places = np.unique(x, return_inverse=True)
    telling = np.median(np.bincount(places, w if binomial else data.y)) >= 5
    if distinct.size > 300 and telling and not is_binary(model):
        return Points(x, y, "data"), ()
    if telling and distinct.size <= (300 if distinct.size == x.size else 60):
        x, y, w = bin_means(places, w, x, y)
        return Points(x, y, f"observed {name}", w), ()
    bins = bins_of(stretched(scale, x))
    at, (y, w) = _centres(scale, bins, w, x), bin_means(bins, w, y)
    label = f"observed {name}{', binned' * (at.size < distinct.size)}"
    return Points(at, y, label, w), rugs_of(model, x, rows)


def partial_residuals(
    model: Model,
    scale: Scale,
    x: Floats,
    effect: Floats,
    residuals: Floats,
    rows: Flags,
    most_view: float,
    times: Floats | None = None,
) -> tuple[Points, tuple[Floats, ...]]:
    """The ``effect`` plus the ``residuals``, which are both of the ``rows`` at ``x``.

    They are binned if they are binary or coarse, or if a view of height ``most_view`` would miss
    many. Those of a curve that ``times`` multiplies have been divided by that.
    """
    y = effect + residuals
    fits = x.size < _FEWEST_ROWS or np.ptp(np.quantile(y, [0.01, 0.99])) <= most_view
    if not x.size or (fits and not is_binary(model) and not is_coarse(model)):
        return Points(x, y, "partial residuals"), ()
    bins = bins_of(stretched(scale, x), 15 if is_coarse(model) else _FEW_X)
    w = _weights(model, residuals, rows)
    if times is not None and not model.on_link_scale:
        w = w * np.abs(times) ** (2 if model.quantile is None else 1)
    at, (height, mean, total) = _centres(scale, bins, w, x), bin_means(bins, w, effect, residuals)
    if (quantile := getattr(model, "quantile", None)) is not None:
        mean = _bin_quantiles(bins, w, residuals, quantile)
    return Points(at, height + mean, "partial residuals, binned", total), rugs_of(model, x, rows)


def _weights(model: Model, residuals: Floats, rows: Flags) -> Floats:
    """The precisions of residuals on the scale of the link."""
    if not model.on_link_scale:
        return np.ones(residuals.size) if model.rows.weights is None else model.rows.weights[rows]
    with np.errstate(all="ignore"):
        w = (model.scaled_residuals()[rows] / residuals) ** 2
    known = np.isfinite(w) & (np.abs(residuals) > 1e-9)
    return np.where(known, w, np.median(w[known]) if known.any() else 1.0)


def _bin_quantiles(bins: Indices, w: Floats, values: Floats, quantile: float) -> Floats:
    order, totals = np.lexsort((values, bins)), np.bincount(bins, w)
    starts, counts = np.cumsum(totals) - totals, np.cumsum(np.bincount(bins))
    places = np.searchsorted(np.cumsum(w[order]), starts + quantile * totals)
    return values[order][places.clip(np.append(0, counts[:-1]), counts - 1)]
