"""The cases' data, with the column names that ``docs/migrating.md`` uses.

Simulations draw from ``RandomState``, whose stream NumPy has frozen. They are rounded, so that
neither a platform's last bit nor the trip through a text file changes them.
"""

import numpy as np
import pandas as pd
from numpy.random import RandomState
from scipy.special import expit

from concavereg import datasets


def _predictors(rng: RandomState, n: int) -> pd.DataFrame:
    """x is sorted, so that evenly spaced rows span its range."""
    return pd.DataFrame(
        {"x": np.sort(rng.uniform(size=n)), "z": rng.uniform(size=n), "w": rng.normal(size=n)}
    ).round(4)


def _levels(n: int, count: int) -> list[str]:
    """Labels that R and pandas sort in the same order."""
    return [f"g{row % count:03}" for row in range(n)]


def additive() -> pd.DataFrame:
    """Concave in x, increasing in z and linear in w."""
    rng = RandomState(1)
    data = _predictors(rng, 400)
    mean = 4 * data.x * (1 - data.x) + expit(8 * data.z - 4) + 0.3 * data.w
    return data.assign(y=rng.normal(mean, 0.3)).round(4)


def wave(direction: int, curvature: int) -> pd.DataFrame:
    """A truth that has the shape over most of x, and breaks each half of it somewhere.

    The constraints then bind, so a fit without one of them is far from R's.
    """
    rng = RandomState(2)
    data = _predictors(rng, 400)
    along = data.x if direction * curvature <= 0 else 1 - data.x
    hump = np.exp(-(((along - 0.65) / 0.28) ** 2))
    sign = -curvature if curvature else direction
    return data.assign(y=rng.normal(sign * hump + 0.5 * np.sin(4 * data.z), 0.4)).round(4)


def seasons() -> pd.DataFrame:
    """Twelve waves, more than a default basis can follow, and a height for each of 14 groups."""
    rng = RandomState(3)
    t = np.sort(rng.uniform(size=900)).round(4)
    heights = np.resize(rng.normal(0, 0.5, 14), t.size)
    y = rng.normal(np.sin(24 * np.pi * t) + heights, 0.4)
    return pd.DataFrame({"t": t, "g": _levels(t.size, 14), "y": y}).round(4)


def hours() -> pd.DataFrame:
    """Whole hours from 0 to 23, so that the range of the data is not the period."""
    rng = RandomState(4)
    t = np.arange(24).repeat(20)
    return pd.DataFrame({"t": t, "y": rng.normal(np.sin(2 * np.pi * t / 24), 0.3)}).round(4)


def interactions() -> pd.DataFrame:
    """A surface that rises in x at a rate that depends on z."""
    rng = RandomState(5)
    data = _predictors(rng, 500)
    mean = np.sin(2 * data.x) * (0.5 + 2 * data.z) + np.cos(4 * data.z)
    return data.assign(y=rng.normal(mean, 0.3)).round(4)


def curves_by_level() -> pd.DataFrame:
    """Three levels, each with a height and a curve of its own."""
    rng = RandomState(6)
    data = _predictors(rng, 460).assign(g=_levels(460, 3))
    level = data.index % 3
    return data.assign(y=rng.normal(level + np.sin(4 * data.x + 2 * level), 0.3)).round(4)


def varying_coefficient() -> pd.DataFrame:
    rng = RandomState(7)
    data = _predictors(rng, 400)
    return data.assign(y=rng.normal(1 + data.z * (1 + np.sin(5 * data.x)), 0.3)).round(4)


def votes() -> pd.DataFrame:
    anes = datasets.load_anes96()
    return pd.DataFrame({"y": anes.vote, "x": anes.income, "z": anes.ideology})


def parties() -> pd.DataFrame:
    """Party identification in its seven levels."""
    return votes().assign(y=datasets.load_anes96().party)


def grades() -> pd.DataFrame:
    """Levels 1 to 4, with proportional odds that rise in x."""
    rng = RandomState(8)
    data = _predictors(rng, 600)
    latent = rng.logistic(3 * np.sin(1.5 * data.x) + data.z)
    return data.assign(y=1 + np.digitize(latent, [1, 2.5, 3.5]))


def visits() -> pd.DataFrame:
    """Overdispersed counts."""
    rand = datasets.load_randhie()
    return pd.DataFrame({"y": rand.visits, "x": rand.diseases, "z": rand.coinsurance})


def firms() -> pd.DataFrame:
    """The log of investment against decades from 1945."""
    grunfeld = datasets.load_grunfeld()
    return pd.DataFrame(
        {
            "y": np.log(grunfeld.invest),
            "x": (grunfeld.year - 1945) / 10,
            "g": [f"g{code:03}" for code in pd.factorize(grunfeld.firm)[0]],
        }
    ).round(4)


def nested() -> pd.DataFrame:
    """Four labels of b that recur in each of 12 levels of a, with a fifth of the rows missing."""
    rng = RandomState(9)
    rows = np.arange(288)
    data = _predictors(rng, rows.size).assign(a=_levels(rows.size, 12))
    data["b"] = [f"b{row // 12 % 4}" for row in rows]
    heights = rng.normal(0, 1, 12)[rows % 12] + rng.normal(0, 0.6, 48)[rows % 48]
    data["y"] = rng.normal(data.x + heights, 0.5).round(4)
    return data[rng.uniform(size=rows.size) > 0.2]


def herds() -> pd.DataFrame:
    """Successes and failures in 20 trials, for six rows in each of 30 groups."""
    rng = RandomState(10)
    data = _predictors(rng, 180).assign(g=_levels(180, 30))
    heights = np.resize(rng.normal(0, 0.7, 30), 180)
    successes = rng.binomial(20, expit(data.x - 1 + heights))
    return data.assign(s=successes, f=20 - successes)


def counts_in_pairs() -> pd.DataFrame:
    """Small counts in 200 pairs."""
    rng = RandomState(11)
    data = _predictors(rng, 400).assign(g=_levels(400, 200))
    heights = np.resize(rng.normal(size=200), 400)
    return data.assign(y=rng.poisson(np.exp(data.x - 1.5 + heights)))


def liver() -> pd.DataFrame:
    """Years to death against albumin and age."""
    pbc = datasets.load_pbc()
    columns = {"t": pbc.time / 365.25, "dead": pbc.death, "x": pbc.albumin, "z": pbc.age}
    return pd.DataFrame(columns).round(4)


def _lives(rng: RandomState, data: pd.DataFrame, log_hazard: pd.Series, shape=1.5) -> pd.DataFrame:
    """Weibull times, censored at a uniform time."""
    death = (rng.exponential(size=len(data)) / np.exp(log_hazard)) ** (1 / shape)
    end = rng.uniform(0.5, 2, len(data))
    return data.assign(t=np.minimum(death, end).round(6), dead=(death <= end).astype(int))


def lives() -> pd.DataFrame:
    """A hazard that is curved in x."""
    rng = RandomState(12)
    data = _predictors(rng, 600)
    return _lives(rng, data, np.sin(4 * data.x) - data.z)


def late_entries() -> pd.DataFrame:
    """Those with a large z enter later, so that a fit which ignores the entry is biased."""
    rng = RandomState(13)
    data = _predictors(rng, 800)
    data = _lives(rng, data, data.x - data.z)
    data["start"] = (data.z * rng.uniform(size=len(data))).round(4)
    return data[data.start < data.t]


def inspections() -> pd.DataFrame:
    """Weibull times, known only to lie before, between or after a row's two inspections."""
    rng = RandomState(14)
    data = _predictors(rng, 600)
    death = (rng.exponential(size=600) / np.exp(data.x - data.z)) ** (1 / 1.5)
    first = rng.uniform(0.2, 0.8, 600)
    second = first + rng.uniform(0.2, 0.8, 600)
    passed = [death <= first, death <= second]
    data["a"] = np.select(passed, [0, first], second)
    data["b"] = np.select(passed, [first, second], np.inf)
    return data.round(4)


def fading_effect() -> pd.DataFrame:
    """The hazards are proportional in x and not in z, which changes the Weibull's shape."""
    rng = RandomState(15)
    data = _predictors(rng, 600)
    return _lives(rng, data, data.x + data.z, shape=1.2 + 0.8 * data.z)


def crossing_levels() -> pd.DataFrame:
    """Of three levels, the middle one in risk has a hazard of another shape."""
    rng = RandomState(16)
    data = _predictors(rng, 600).assign(g=_levels(600, 3))
    level = data.index.to_numpy() % 3
    return _lives(rng, data, pd.Series(0.5 * level), shape=np.where(level == 1, 2.0, 1.2))


def lives_in_pairs() -> pd.DataFrame:
    """200 pairs that share a log-normal frailty."""
    rng = RandomState(17)
    data = _predictors(rng, 400).assign(g=_levels(400, 200))
    return _lives(rng, data, data.w + np.resize(rng.normal(size=200), 400))
