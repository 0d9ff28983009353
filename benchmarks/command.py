"""The command's reader, with all its checks, beside ``pandas.read_csv``."""

import csv
import tempfile
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from concavereg.cli.arguments import parse_arguments
from concavereg.cli.reading import read_data

from .harness import best_time, duration, machine, publish, table


def files(n):
    """Each kind of file: its name, its rows, and the options that write it."""
    rng = np.random.default_rng(0)
    plain = pd.DataFrame({"x": rng.random(n), "y": rng.normal(size=n)})
    site = rng.choice(["north", "south", "east", "west"], n)
    minutes = pd.date_range("2020-01-01", periods=n, freq="min")
    yield "two columns, 17 digits", plain, {}
    yield "two columns, 3 decimals", 1 + 99 * plain.abs(), {"float_format": "%.3f"}
    yield "1% of y missing", plain.assign(y=plain["y"].where(rng.random(n) > 0.01)), {}
    yield (
        "a third column, of quoted text",
        plain.assign(site=site),
        {"quoting": csv.QUOTE_NONNUMERIC},
    )
    yield "x as ISO times, which pandas parses too", plain.assign(x=minutes), {}


def main(n=10**6):
    warnings.simplefilter("ignore")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = str(Path(folder, "data.csv"))
        options = parse_arguments(["fit", path, "--x", "x", "--y", "y"])
        for name, frame, writing in files(n):
            frame.to_csv(path, index=False, **writing)
            dates = ["x"] if frame["x"].dtype.kind == "M" else None
            ours = best_time(partial(read_data, options), 2)
            theirs = best_time(partial(pd.read_csv, path, parse_dates=dates), 2)
            rows.append([name, duration(ours), duration(theirs), f"{ours / theirs:.1f}×"])
    header = [f"a CSV of {n:,} rows", "the command", "`pandas.read_csv`", "ratio"]
    publish("command", table(header, rows), machine("pandas"))


if __name__ == "__main__":
    main()
