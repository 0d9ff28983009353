"""Many small groups, beside a pandas loop over scikit-learn."""

import numpy as np
import pandas as pd
from sklearn.isotonic import IsotonicRegression

import concavereg

from .harness import best_time, duration, machine, publish, table

GROUPS, ROWS = 10_000, 100


def main():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(
        {"group": np.arange(GROUPS * ROWS) % GROUPS, "x": rng.random(GROUPS * ROWS)}
    )
    data["y"] = np.sqrt(data["x"]) + 0.1 * rng.normal(size=len(data))

    def loop():
        return {
            key: IsotonicRegression().fit(rows["x"], rows["y"])
            for key, rows in data.groupby("group")
        }

    theirs = best_time(loop, 10)
    rows = [["`groupby` loop over scikit-learn's `IsotonicRegression`", duration(theirs), ""]]
    for shape, jobs in (("increasing", 1), ("concave", 1), ("concave", 2)):
        formula = f"y ~ {shape}(x)"
        ours = best_time(lambda f=formula, n=jobs: concavereg.fit_groups(f, data, "group", n), 8)
        rows.append(
            [f"`fit_groups`, {shape}, `n_jobs={jobs}`", duration(ours), f"{theirs / ours:.1f}×"]
        )
    header = [f"{GROUPS:,} groups of {ROWS} rows", "time", "faster by (target: 1×)"]
    publish("groups", table(header, rows), machine("pandas", "scikit-learn"))


if __name__ == "__main__":
    main()
