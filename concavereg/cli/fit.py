"""The ``fit`` command: read, hand the columns to the library, write."""

import io
import sys
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

from concavereg.cli.arguments import STANDARD_STREAM, Options
from concavereg.cli.messages import CommandError
from concavereg.cli.reading import Data, read_data
from concavereg.cli.writing import check_destination, render_csv, write_files

if TYPE_CHECKING:
    from concavereg.results import ShapeResults

_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")


def run_fit(options: Options) -> None:
    """Do all the work in memory first, so that a failure changes no file."""
    _check_destinations(options)
    data = read_data(options)
    results = _fit(data, options)
    files = {}
    if options.plot is not None:
        files[options.plot] = _render_plot(results, Path(options.plot).suffix.lower())
    if options.output is not None:
        added = {"fitted": results.fittedvalues.tolist(), "residual": results.resid.tolist()}
        files[options.output] = render_csv(data, added)
    table = files.pop(STANDARD_STREAM, None)
    summary = str(results.summary()) if table is None else None
    write_files(files)
    if table is None:
        print(str(summary).replace("cov_type='robust'", "--robust"))
    else:
        sys.stdout.buffer.write(table)
    sys.stdout.flush()


def _check_destinations(options: Options) -> None:
    others = {"the input": None if options.file == STANDARD_STREAM else options.file}
    if options.plot is not None:
        if Path(options.plot).suffix.lower() not in _PLOT_SUFFIXES:
            raise CommandError(f"--plot {options.plot!r} must end in {', '.join(_PLOT_SUFFIXES)}")
        check_destination("--plot", options.plot, others)
    if options.output is not None and options.output != STANDARD_STREAM:
        check_destination("--output", options.output, {**others, "the plot": options.plot})
        if Path(options.output).suffix.lower() in _WORKBOOK_SUFFIXES:
            raise CommandError(f"--output writes CSV; give {options.output!r} the ending .csv")


def _fit(data: Data, options: Options) -> "ShapeResults":
    # These take seconds to import, which a fault in the file need not wait for.
    import pandas as pd

    from concavereg.formula import fit_columns

    x, y, *weights = (data.names[position] for position in data.used)
    frame = pd.DataFrame({data.names[position]: data.columns[position] for position in data.used})
    if isinstance(first := data.columns[data.used[0]][0], datetime):
        # pandas 2 would choose nanoseconds, which span only the years 1677 to 2262.
        dtype = "datetime64[us, UTC]" if first.tzinfo else "datetime64[us]"
        frame[x] = pd.Series(data.columns[data.used[0]], dtype=dtype)
    return fit_columns(
        frame.reindex(range(len(frame) + data.incomplete)),  # empty rows, for the summary to count
        x,
        y,
        shape=options.shape,
        weights=weights[0] if weights else None,
        solver=options.solver,
        cov_type="robust" if options.robust else "nonrobust",
    )


def _render_plot(results: "ShapeResults", suffix: str) -> bytes:
    import matplotlib
    from matplotlib.figure import Figure

    picture = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False}):  # $ in a column name is a dollar
        figure = Figure(layout="constrained")
        results.plot(ax=figure.add_subplot())
        figure.savefig(picture, format=suffix[1:], dpi=200)
    return picture.getvalue()
