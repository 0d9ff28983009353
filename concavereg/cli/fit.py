"""The ``fit`` command: read, hand the columns to the library, write."""

import io
import re
import sys
import textwrap
import warnings
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .arguments import STANDARD_STREAM, Options
from .flags import as_flags
from .levels import check_level_flags, level_of_point
from .messages import CommandError
from .numbers import parse_number
from .reading import Data, read_data
from .responses import check_family_flags
from .writing import check_destination, render_csv, write_files

if TYPE_CHECKING:
    from ..results import ShapeResults

_PLOT_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".tif", ".tiff", ".webp")
_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".ods")
_SUMMARY_WIDTH = 78


def run_fit(options: Options) -> None:
    """Do all the work in memory first, so that a failure changes no file."""
    _check_destinations(options)
    check_family_flags(options)
    check_level_flags(options)
    data = read_data(options)
    results = _fit(data, options)
    files = {}
    if options.plot is not None:
        files[options.plot] = _render_plot(results, Path(options.plot).suffix.lower())
    if options.output is not None:
        files[options.output] = render_csv(data, _added_columns(results, options))
    table = files.pop(STANDARD_STREAM, None)
    summary = _summarise(results, data, options) if table is None else None
    write_files(files)
    if table is None:
        print(summary)
    else:
        sys.stdout.buffer.write(table)
    sys.stdout.flush()


def _summarise(results: "ShapeResults", data: Data, options: Options) -> str:
    """The library's summary, and what only the command knows: how it read the events."""
    summary = as_flags(str(results.summary()), options.columns)
    if data.events is None:
        return summary
    counted = textwrap.fill(data.events.describe(), _SUMMARY_WIDTH, break_on_hyphens=False)
    return f"{summary}\n{counted}"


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

    from ..formula import fit_columns

    # Bid#2 keeps its number, which tells it from Bid#1.
    label = {
        name: name if data.names.count(data.names[at]) > 1 else data.names[at]
        for name, at in zip(options.columns, data.used, strict=True)
    }
    series = {
        label[name]: _as_series(data, at)
        for name, at in zip(options.columns, data.used, strict=True)
        if name != options.event or not options.event_value
    }
    event = label.get(options.event or "")
    if data.events is not None and options.event_value:
        # The formula shows the condition, since censored(time, CNSR) would be another model.
        event = data.events.condition()
        series[event] = pd.Series(data.events.observed, dtype=float)
    frame = pd.DataFrame(series)
    y, count = label[options.y], len(frame)
    frame.index = pd.Index(data.rows)  # for the library's messages
    if data.incomplete:  # Rows with no response, for the summary to count. No dtype changes.
        frame = frame.take(np.append(np.arange(count), np.zeros(data.incomplete, int)))
        frame.index = pd.Index(np.append(frame.index[:count], -np.arange(data.incomplete)))
    kind = pd.CategoricalDtype(options.levels, ordered=True) if options.levels else float
    frame[y] = frame[y].astype(kind).where(np.arange(len(frame)) < count)
    if options.is_ordinal and not options.levels:
        frame[y] = frame[y].convert_dtypes()  # the level 2, and not 2.0
    return fit_columns(
        frame,
        [label[name] for name in options.x],
        y,
        options.shape,
        label.get(options.weights or ""),
        options.solver,
        "robust" if options.robust else "nonrobust",
        smooth=options.smooth or not options.law.has_mean,
        family=options.law,
        quantile=options.quantile[0] if len(options.quantile) == 1 else options.quantile or None,
        by=label.get(options.by or ""),
        covariates=[label[name] for name in (*options.covariate, *options.factor)],
        bounds=options.bounds,
        through=_fixed_points(data, options) or None,
        event=event,
        entry=label.get(options.entry or ""),
    )


def _fixed_points(data: Data, options: Options) -> list[tuple[Any, float]]:
    """The points of --through, each at its level if x is text."""
    levels = data.x_levels.get(data.used[0])
    if levels is None:
        return options.through
    return [(level_of_point(x, levels), y) for x, y in options.through]


def _as_series(data: Data, position: int) -> Any:
    import pandas as pd

    values = data.columns[position]
    if position in data.x_levels:
        return pd.Series(pd.Categorical(values, data.x_levels[position], ordered=True))
    if position in data.factors:
        texts = list(map(_spell, values))
        levels = sorted(set(texts))
        numbers = [parse_number(level, "point") for level in levels]
        if None not in numbers:
            levels = [level for _, level in sorted(zip(numbers, levels, strict=True))]
        return pd.Series(pd.Categorical(texts, levels))
    if isinstance(values[0], datetime) and not isinstance(values[0], pd.Timestamp):
        # pandas 2 would choose nanoseconds, which span only the years 1677 to 2262.
        return pd.Series(values, dtype="datetime64[us, UTC]" if values[0].tzinfo else "M8[us]")
    series = pd.Series(values)
    return series.astype(float) if series.dtype == object else series  # integers past 64 bits


def _spell(level: Any) -> str:
    """A typed cell as a label: 3 for 3.0, and a date without its midnight."""
    return level if isinstance(level, str) else re.sub(r"\.0$| 00:00:00$", "", str(level))


def _added_columns(results: "ShapeResults", options: Options) -> dict[str, list[Any]]:
    """The fit and its residuals; for several quantiles, fitted_0.1, fitted_0.9 and so on, and for
    ordered levels, probability_low and so on. A median beyond the follow-up is an empty cell.
    """
    added: dict[str, list[Any]] = {}
    fitted = "probability" if options.is_ordinal else "fitted"
    for name, values in {fitted: results.fittedvalues, "residual": results.resid}.items():
        if values.ndim > 1:
            added |= {f"{name}_{level}": own.tolist() for level, own in values.items()}
        elif values.hasnans:
            added[name] = values.astype(object).where(values.notna(), "").tolist()
        else:
            added[name] = values.tolist()
    return added


def _render_plot(results: "ShapeResults", suffix: str) -> bytes:
    import matplotlib

    matplotlib.use("agg")
    import matplotlib.pyplot as plt

    # One note on fonts stands for a warning a glyph.
    warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
    picture = io.BytesIO()
    with matplotlib.rc_context({"text.parse_math": False}):  # $ in a column name is a dollar
        figure = np.ravel(results.plot())[0].figure
        figure.savefig(picture, format=suffix[1:], dpi=200)
    plt.close(figure)
    return picture.getvalue()
