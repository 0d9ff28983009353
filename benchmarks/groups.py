"""Many small groups beside a pandas loop over scikit-learn, and two workers beside one."""

from functools import partial

import numpy as np
import pandas as pd
from sklearn.isotonic import IsotonicRegression

from concavereg import fit_groups

from .harness import best_time, duration, machine, publish, table

SMALL, LARGE = (10_000, 100), (40, 200_000)  # groups, and rows in each


def draw(groups, rows):
    rng = np.random.default_rng(0)
    x = rng.random(groups * rows)
    y = np.sqrt(x) + 0.1 * rng.normal(size=x.size)
    return pd.DataFrame({"group": np.arange(x.size) % groups, "x": x, "y": y})


def loop(data):
    groups = data.groupby("group")
    return {key: IsotonicRegression().fit(rows["x"], rows["y"]) for key, rows in groups}


def read_all(fit):
    return list(fit().values())


def main():
    rows = []
    for size in (SMALL, LARGE):
        data = draw(*size)
        theirs = best_time(partial(loop, data), 10)
        for shape in ("increasing", "concave"):
            fit = partial(fit_groups, f"y ~ {shape}(x)", data, "group")
            fit_groups(f"y ~ {shape}(x)", data[data["group"] == 0], "group")
            one, two = (best_time(partial(fit, n_jobs), 4) for n_jobs in (1, 2))
            times = [duration(theirs), duration(one), f"{theirs / one:.1f}×", duration(two)]
            times += [f"{one / two:.2f}×", duration(best_time(partial(read_all, fit), 2))]
            rows.append(["{:,} of {:,} rows".format(*size), shape, *times])
    header = ["groups", "shape", "isotonic loop", "`fit_groups`", "gain", "`n_jobs=2`", "its gain"]
    header.append("every result read")
    method = (
        "The loop is a pandas `groupby` over scikit-learn's `IsotonicRegression`. `fit_groups` "
        "solves and checks every group, and builds a small group's results when they are asked "
        "for; the last column asks for them all."
    )
    publish("groups", table(header, rows), f"{method} {machine('pandas', 'scikit-learn')}")


if __name__ == "__main__":
    main()
