"""Data for a cell of the grid, from a known truth.

The predictors x, u and v are uniform on [0, 1], z on [−1, 1], and f and h have three levels.
Each ``cov_type`` meets the data that it is for:

- robust: the variance grows with x, and towards both ends of v and z, in a family with a scale;
- cluster: predictors and errors have a correlation of 0.4 within clusters of ten rows;
- HAC: predictors and errors are autoregressive, with a correlation of 0.5.

With random intercepts the clusters are their groups, and the intercepts are the only dependence.
Groups are scattered over time.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from concavereg._typing import Floats

from .cells import LATE_ENTRY, Cell, arguments_of
from .responses import Response, Rows, response_for

ROWS = 400
CLUSTER_SIZE = 10
WITHIN_CLUSTERS = 0.4
AUTOCORRELATION = 0.5
DISPERSIONS = (0.4, 4.5)  # the least and the greatest, between which every response can be drawn
GROUP_DEVIATION = 0.6  # of random intercepts, in multiples of the response's noise

Effect = Callable[[pd.DataFrame], Floats]


class Truth(NamedTuple):
    """The effect of each term that has one, in multiples of the response's noise."""

    name: str
    effects: dict[str, Effect]
    group_deviation: float = GROUP_DEVIATION
    hazards_cross: bool = False  # if so, z changes the shape of the Weibull distribution


def _falling(data: pd.DataFrame) -> Floats:
    return 1.5 * np.exp(-2.5 * data["x"]) - 0.55


# Every model is right. x, z and h have effects, and u, v and f have none.
NULL = Truth(
    "null",
    {"x": _falling, "z": lambda data: 0.45 * data["z"], "h": lambda data: 0.35 * (data["h"] - 1)},
)
NO_GROUPS = NULL._replace(name="no groups", group_deviation=0.0)
CROSSING = NULL._replace(name="crossing hazards", hazards_cross=True)
# x runs against its shape, and v bends.
CONTRARY = Truth(
    "contrary",
    {"x": lambda data: 1.3 * (data["x"] - 0.5), "v": lambda data: 0.4 - 5 * (data["v"] - 0.5) ** 2},
)
INTERACTING = Truth(
    "interacting",
    NULL.effects | {"u": lambda data: 3 * _falling(data) * (data["u"] - 0.5)},
)


class Population:
    """Rows of ``cell`` under ``truth``, in which only the effects of ``columns`` are at work."""

    def __init__(self, cell: Cell, truth: Truth, columns: list[str]) -> None:
        self.cell = cell
        self.truth = truth
        self.effects = [effect for name, effect in truth.effects.items() if name in columns]
        self.arguments = arguments_of(cell.response)
        self.response: Response = response_for(self.arguments)
        self.is_timed = self.arguments.get("family") == "survival"
        self._groups = np.arange(ROWS) // (cell.design.group_size or CLUSTER_SIZE)

    def linear_predictor(self, data: pd.DataFrame) -> Floats:
        """For a typical group, whose random intercept is 0."""
        total = sum((np.asarray(effect(data)) for effect in self.effects), np.zeros(len(data)))
        return self.response.intercept + self.response.noise * total

    def new_rows(self, count: int, rng: np.random.Generator) -> pd.DataFrame:
        """Independent rows, each from a group of its own. They keep 2% from the ends of the
        predictors, beyond which a sample may have no data and so no limits.
        """
        data = _predictors(rng.uniform(0.02, 0.98, (6, count)))
        data["g"] = -1
        data["y"] = self._responses(data, self._intercepts(count, rng), rng.random(count), rng)
        return data

    def sample(self, rng: np.random.Generator) -> pd.DataFrame:
        data = _predictors(np.array([self._levels(rng) for _ in range(6)]))
        data["g"] = rng.permutation(self._groups) if self.cell.cov_type == "HAC" else self._groups
        intercepts = self._intercepts(ROWS, rng)[data["g"]]
        independent = self.cell.design.group_size and self.cell.cov_type == "cluster"
        levels = rng.random(ROWS) if independent else self._levels(rng)
        data["y"] = self._responses(data, intercepts, levels, rng)
        return self._followed_up(data, rng) if self.is_timed else data

    def fit_arguments(self) -> dict[str, Any]:
        arguments = self.arguments | {"smooth": self.cell.smooth, "cov_type": self.cell.cov_type}
        if self.cell.cov_type == "cluster":
            arguments["cov_kwds"] = {"groups": "g"}
        if self.cell.design == LATE_ENTRY:
            arguments["entry"] = "entry"
        return arguments

    def _levels(self, rng: np.random.Generator) -> Floats:
        """Uniform draws, with the dependence that the cell's ``cov_type`` is for."""
        normal = rng.standard_normal(ROWS)
        if self.cell.cov_type == "cluster":
            shared = rng.standard_normal(ROWS)[self._groups]
            normal = np.sqrt(WITHIN_CLUSTERS) * shared + np.sqrt(1 - WITHIN_CLUSTERS) * normal
        if self.cell.cov_type == "HAC":
            normal[1:] *= np.sqrt(1 - AUTOCORRELATION**2)
            normal = lfilter([1], [1, -AUTOCORRELATION], normal)
        return ndtr(normal)

    def _intercepts(self, count: int, rng: np.random.Generator) -> Floats:
        deviation = self.truth.group_deviation if self.cell.design.group_size else 0.0
        return self.response.noise * deviation * rng.standard_normal(count)

    def _responses(
        self, data: pd.DataFrame, intercepts: Floats, levels: Floats, rng: np.random.Generator
    ) -> Floats:
        dispersion = _uneven(data) if self.cell.cov_type == "robust" else np.ones(len(data))
        eta = self.linear_predictor(data) + intercepts
        y = self.response.draw(Rows(eta, levels, dispersion, rng))
        return y ** np.exp(0.5 * data["z"]) if self.truth.hazards_cross else y

    def _followed_up(self, data: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
        """About a quarter of the times are censored. With late entry, about a fifth of the rows
        had their event before they could enter, and are never seen.
        """
        entry = np.zeros(ROWS)
        if self.cell.design == LATE_ENTRY:
            entry = rng.uniform(0, 0.7, ROWS)
        end = entry + rng.uniform(0, 3.5, ROWS)
        seen = data["y"] > entry
        data = data.assign(entry=entry, event=data["y"] <= end, y=np.minimum(data["y"], end))
        return data[seen]


def _uneven(data: pd.DataFrame) -> Floats:
    """A dispersion that is largest at the rows of most leverage, so that plain errors are wrong."""
    extremeness = data["x"] + data["z"].abs() + (2 * data["v"] - 1).abs()  # from 0 to 3
    return np.clip(6 ** (extremeness.to_numpy() - 1.6), *DISPERSIONS)


def _predictors(levels: Floats) -> pd.DataFrame:
    x, u, v, z = levels[:4]
    f, h = (3 * levels[4:]).astype(int)
    return pd.DataFrame({"x": x, "u": u, "v": v, "z": 2 * z - 1, "f": f, "h": h})
