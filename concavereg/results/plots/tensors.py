"""The panels of a tensor: contours, and slices along each axis."""

from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._typing import Floats
from ...design import Design
from ...model.base import Model
from ...plotting.contours import Relief, plot_relief, shared_levels
from ...plotting.curves import Panel, Trace
from ...plotting.marks import quantile_colors
from ...plotting.scales import Logarithmic, coordinates, even_steps, stretched
from ..wholes import used_rows
from .layout import Drawing
from .rulers import Rulers
from .traces import interval, other_terms

_GRID = 101
_NEAR = 0.1  # of the range of each of two axes, and half as much again of three
_FEW_VALUES = 12  # on an axis, as in a designed trial, whose gaps are then filled
_SPREAD = (0.1, 0.5, 0.9)  # the quantiles at which another axis is held


class _Cloud:
    """The rows of a tensor, and how far other points are from them."""

    def __init__(self, model: Model, design: Design, rulers: Rulers, j: int) -> None:
        self.term = model.all_terms[j]
        self.X = np.column_stack([model.rows.x[j], model.rows.beside(j)])[used_rows(model, j)]
        predictors = design.source(j)[0].predictors
        self.rulers = list(map(rulers.of, self.term.margins, predictors, self.X.T))
        page = self._on_page(self.X)
        self._reach = np.ptp(page, axis=0)
        page = np.unique(page / self._reach, axis=0)
        neighbours = KDTree(page).query(page[:: len(page) // 2_000 + 1], 2)[0][:, 1]
        near = max(_NEAR * page.shape[1] / 2, np.quantile(neighbours, 0.9))
        gaps = [np.diff(np.unique(column)) for column in page.T]
        shares = [max(near, own.max() * (own.size < _FEW_VALUES)) for own in gaps]
        self._tree, self._reach = KDTree(page / shares), self._reach * shares

    def _on_page(self, X: Floats) -> Floats:
        return np.column_stack(
            [stretched(r.scale, x) for r, x in zip(self.rulers, X.T, strict=True)]
        )

    def distances(self, X: Floats) -> Floats:
        """To the nearest row, in units within which a point counts as near."""
        return self._tree.query(self._on_page(X) / self._reach)[0]

    def rows_near(self, k: int, value: float) -> Floats:
        """The rows that are near a ``value`` of one axis."""
        page = stretched(self.rulers[k].scale, np.append(self.X[:, k], value))
        return self.X[np.abs(page[:-1] - page[-1]) < 0.99 * self._reach[k]]

    def steps(self, k: int) -> Floats:
        return even_steps(self.rulers[k].scale, self.X[:, k].min(), self.X[:, k].max(), _GRID)

    def values(self, k: int, shares: Any) -> Floats:
        """Quantiles of one axis, without repeats."""
        return np.unique(np.quantile(self.X[:, k], shares, method="nearest"))

    def words(self, k: int, position: float) -> str:
        """Where an axis is held."""
        (scale, name), axis = self.rulers[k], self.term.margins[k].axis
        if axis.kind != "number" or axis.origin:
            value = axis.decode(np.array([position]))[0]
            return f"{name} = {str(value).removesuffix(' 00:00:00')}"
        x = self.X[:, k]
        if isinstance(scale, Logarithmic):
            position, digits = coordinates(scale, np.array(position)), 3
        else:
            digits = 3 + max(int(np.log10(np.abs(x).max() / np.ptp(x))), 0)
        return f"{name} = " + f"{float(f'{position:.{digits}g}'):.12g}".replace("-", "−")


def tensor_drawings(
    models: list[Model], design: Design, rulers: Rulers, j: int, alpha: float | None
) -> list[Drawing]:
    """Contours, and last a slice along each axis.

    ``models`` are one fit, whose effect is centred, or those of rising quantiles, each with the
    other terms at their means.
    """
    cloud, first, several = _Cloud(models[0], design, rulers, j), models[0], len(models) > 1
    size, response = cloud.X.shape[1], design.formula.response_text
    name = response if several else first.effect_name(response)
    heights = [other_terms(model, j) if several else 0.0 for model in models]

    chosen = sorted({0, len(models) // 2, len(models) - 1})
    thirds = [None] if size == 2 else cloud.values(2, [0.5] if several else _SPREAD).tolist()
    reliefs, titles = [], []
    for place, third in ((place, third) for place in chosen for third in thirds):
        relief = _relief(cloud, models[place].fit.fitted[j], third, name)
        reliefs.append(relief._replace(heights=relief.heights + heights[place]))
        held = [f"quantile {models[place].quantile:.10g}"] if several else []
        titles.append(", ".join(held + ([] if third is None else [cloud.words(2, third)])))
    levels = shared_levels(reliefs, 1.0 if first.on_link_scale else np.ptp(first.rows.y) or 1.0)
    drawings = [
        Drawing(
            title or cloud.term.label,
            partial(plot_relief, relief=relief, levels=levels),
            has_bar=True,
            needs_title=bool(title),
        )
        for title, relief in zip(titles, reliefs, strict=True)
    ]

    for k, ruler in enumerate(cloud.rulers):
        others = [own for own in range(size) if own != k]
        point = np.array([cloud.values(own, [0.5])[0] for own in range(size)])
        traces: list[Trace] = []
        if several:
            for model, height, color in zip(
                models, heights, quantile_colors(len(models)), strict=True
            ):
                trace = _slice(cloud, model, j, k, point, alpha).raised(height)
                traces.insert(
                    0, trace._replace(label=f"quantile {model.quantile:.10g}", color=color)
                )
        else:
            varied = others.pop(0)
            for value in cloud.values(varied, _SPREAD):
                point[varied] = value
                trace = _slice(cloud, first, j, k, point, alpha)
                traces.append(trace._replace(label=cloud.words(varied, value)))
        held = [cloud.words(own, point[own]) for own in others]
        title = f"at {', '.join(held)}" if held else f"slices along {ruler.name}"
        drawing = Drawing.of(title, Panel(ruler.scale, traces, (ruler.name, name), focus=True))
        drawings.append(drawing._replace(own=[t.label for t in traces], needs_title=bool(held)))
    return drawings


def _relief(cloud: _Cloud, fitted: Any, third: float | None, name: str) -> Relief:
    grids, rulers = [cloud.steps(0), cloud.steps(1)], cloud.rulers[:2]
    X = np.column_stack([own.ravel() for own in np.meshgrid(*grids)])
    rows = cloud.X
    if third is not None:
        X, rows = np.column_stack([X, np.full(len(X), third)]), cloud.rows_near(2, third)
    heights = fitted.at(X[:, 0], X[:, 1:]).reshape(_GRID, _GRID)
    return Relief(
        *([ruler.scale for ruler in rulers], grids, heights),
        cloud.distances(X).reshape(_GRID, _GRID),
        np.unique(rows[:, :2], axis=0),
        (rulers[0].name, rulers[1].name, name),
    )


def _slice(
    cloud: _Cloud, model: Model, j: int, k: int, point: Floats, alpha: float | None
) -> Trace:
    """Along axis ``k`` through ``point``, from the first place near the data to the last."""
    grid = cloud.steps(k)
    if cloud.term.margins[k].axis.kind == "level":
        grid = np.arange(grid[0], grid[-1] + 1)
    X = np.where(np.arange(point.size) == k, grid[:, None], point)
    if (near := np.flatnonzero(cloud.distances(X) <= 1)).size > 1:
        X = X[near[0] : near[-1] + 1]
    x, beside = X[:, 0], X[:, 1:]
    regions = interval(alpha, partial(model.inference.surface_interval, j, x, beside))
    return Trace("", X[:, k], model.fit.fitted[j].at(x, beside), X[:, k], regions)
