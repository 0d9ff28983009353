"""The command line. Nothing heavy is imported here, so that --help is quick."""

import argparse
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NoReturn

from .. import __version__
from . import argument_types as types
from .messages import report

SHAPES = (
    "concave",
    "convex",
    "increasing",
    "decreasing",
    "increasing_concave",
    "decreasing_concave",
    "increasing_convex",
    "decreasing_convex",
    "unimodal",
    "u_shaped",
    "s_shaped",
    "decreasing_s_shaped",
)
FAMILIES = (
    "gaussian",
    "binomial",
    "poisson",
    "gamma",
    "negative_binomial",
    "quasibinomial",
    "quasipoisson",
    "ordinal",
    "survival",
    "transformed",
)
LINKS = ("identity", "log", "sqrt", "inverse", "logit", "probit", "cloglog", "loglog", "cauchy")
SOLVERS = ("auto", "pang", "block", "pava", "lemke", "zhou", "mangasarian", "octahedral", "mizuno")
STANDARD_STREAM = "-"
MEGABYTE = 10**6
_PAIRS = ("--bounds", "--through")
_TEXTS = ("--missing", "--levels", "--x-levels", "--event-value")


@dataclass
class Options:
    """The arguments of ``concavereg fit``."""

    file: str
    x: list[str]
    y: str
    weights: str | None = None
    by: str | None = None
    covariate: list[str] = field(default_factory=list)
    factor: list[str] = field(default_factory=list)
    shape: str = "concave"
    family: str | None = None
    smooth: bool = False
    quantile: list[float] = field(default_factory=list)
    bounds: tuple[float | None, float | None] | None = None
    through: list[tuple[Any, float]] = field(default_factory=list)
    solver: str = "auto"
    robust: bool = False
    plot: str | None = None
    output: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    missing: list[str] = field(default_factory=list)
    skip_rows: list[range] = field(default_factory=list)
    row_names: str | None = None
    no_header: bool = False
    keep_totals: bool = False
    max_size: int = 100
    link: str | None = None
    levels: list[str] = field(default_factory=list)
    event: str | None = None
    entry: str | None = None
    event_value: list[str] = field(default_factory=list)
    x_levels: list[list[str]] = field(default_factory=list)

    @cached_property
    def law(self) -> Any:
        """The family. Under a link that falls, as gamma's own does, a rising curve would be called
        decreasing, so there the default is the log.
        """
        from ..families.naming import find_family

        law = find_family(self.family, self.link)
        return find_family(self.family, "log") if law.link_falls and not self.link else law

    @property
    def yes_or_no(self) -> list[str]:
        """The columns that may hold yes and no for 1 and 0."""
        names = [self.y] if self.family and self.law.is_share else []
        return names if self.event is None else [*names, self.event]

    @property
    def is_ordinal(self) -> bool:
        return self.family is not None and self.law.response == "ordered"

    @property
    def roles(self) -> list[tuple[str, str]]:
        """Each flag that names a column, with that name. The first x and y lead."""
        pairs = [
            ("--x", self.x[0]),
            ("--y", self.y),
            ("--weights", self.weights),
            ("--by", self.by),
            ("--event", self.event),
            ("--entry", self.entry),
        ]
        lists = {"--x": self.x[1:], "--covariate": self.covariate, "--factor": self.factor}
        pairs += [(flag, name) for flag, names in lists.items() for name in names]
        return [(flag, name) for flag, name in pairs if name is not None]

    @property
    def columns(self) -> list[str]:
        """The names asked for."""
        return [name for _, name in self.roles]

    @property
    def measures(self) -> list[str]:
        """Those that hold numbers, unless --x-levels or --event-value names their labels."""
        flags = ["--x", "--weights", "--event", "--entry", *["--y"] * (not self.levels)]
        return [name for flag, name in self.roles if flag in flags]

    @property
    def first_row(self) -> int:
        """The first that --skip-rows leaves."""
        row = 1
        for rows in sorted(self.skip_rows, key=lambda rows: rows.start):
            row = rows.stop if row in rows else row
        return row

    def skips(self, row: int) -> bool:
        return bool(self.skip_rows) and any(row in rows for rows in self.skip_rows)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        report("error", f"{message}; see {self.prog} --help")
        raise SystemExit(2)


class _Once(argparse.Action):
    """Store a value. argparse would let a second one replace it without a word."""

    def __call__(self, parser: Any, namespace: Any, values: Any, flag: str | None = None) -> None:
        if hasattr(namespace, self.dest):
            raise argparse.ArgumentError(self, "takes one value, and was given twice")
        setattr(namespace, self.dest, values)


def parse_arguments(argv: Sequence[str] | None) -> Options | None:
    """The options of ``fit``, or None for ``compile``, which has none."""
    parser = _Parser(prog="concavereg", description="Exact shape-constrained regression.")
    parser.add_argument("--version", action="version", version=f"concavereg {__version__}")
    commands = parser.add_subparsers(required=True, metavar="{fit,compile}")
    fit = commands.add_parser(
        "fit",
        help="fit a curve to columns of a CSV, xlsx, Parquet or Stata file",
        description="Fit a curve of a given shape to columns of a table, and print a summary.",
        usage="concavereg fit FILE --x COL --y COL [options]",
        epilog="example: concavereg fit trial.xlsx --x nitrogen --y yield --plot fit.png",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    fit.register("action", None, _Once)
    fit.add_argument(
        "file", metavar="FILE", help="text, xlsx, Parquet or Stata; - for standard input"
    )
    _add_column_arguments(fit)
    _add_model_arguments(fit)
    _add_result_arguments(fit)
    _add_reading_arguments(fit)
    commands.add_parser(
        "compile",
        help="compile the inner loops now, so that no first fit has to wait",
        description="Compile the inner loops of every kind of fit, and keep them on disk. "
        "The environment variable NUMBA_CACHE_DIR chooses the folder.",
    )
    given = vars(parser.parse_args(_shield_values(argv)))
    if not given:
        return None
    options = Options(**given)
    for x, _ in options.through:
        if isinstance(x, str) and not options.x_levels:
            fit.error(
                "argument --through: must be X,Y, such as 0,0 or 2024-03-15,1.5; "
                f"{x!r} is no number or date, and a level needs --x-levels"
            )
    return options


def _shield_values(argv: Sequence[str] | None) -> list[str]:
    """Put a space before a value such as -- or -1,0, which argparse would take for a flag.

    A pair may also come as two words: --bounds 0 1.
    """
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        is_value = not re.match("--[a-z]", word)
        if is_value and words[-1:] and words[-1] in (*_TEXTS, *_PAIRS):
            words.append(f" {word}")
        elif is_value and words[-2:-1] and words[-2] in _PAIRS and "," not in words[-1]:
            words[-1] += f",{word}"
        else:
            words.append(re.sub("^--missing=", "--missing= ", word))
    return words


def _add_column_arguments(parser: argparse.ArgumentParser) -> None:
    add = partial(
        parser.add_argument_group("the columns").add_argument, metavar="COL", type=types.name
    )
    add("--x", required=True, action="append", help="the predictor; repeat it for a surface")
    add("--y", required=True, help="the response")
    add("--weights", help="the weight of each row")
    add("--by", help="fit a curve for each level of this column")
    add("--covariate", action="append", help="adjust for numbers (linear) or text (a factor)")
    add("--factor", action="append", help="adjust for a factor, even if its levels are numbers")
    add("--event", help="for --family survival: 1 or yes if y is an event, 0 or no if censored")
    add(
        "--event-value",
        metavar="TEXT",
        action="append",
        help="the value of --event that is an event, such as Dead or 0; may be repeated; "
        "all other values are censored",
    )
    add("--entry", help="for --family survival: the time at which each row came under observation")


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    for flag, names in (("shape", SHAPES), ("family", FAMILIES), ("solver", SOLVERS)):
        listed = f"{', '.join(names)} (default: {names[0]})"
        add(f"--{flag}", metavar="NAME", type=types.keyword, choices=names, help=listed)
    add(
        "--link",
        metavar="NAME",
        type=types.keyword,
        choices=LINKS,
        help=f"the family's link: {', '.join(LINKS)}",
    )
    add(
        "--levels",
        metavar="A,B,C",
        type=types.levels,
        action="extend",
        help="for --family ordinal: the levels of y from the lowest, unless they are numbers",
    )
    add(
        "--x-levels",
        metavar="A,B,C",
        type=types.levels,
        action="append",
        help="the levels of a text predictor, from the lowest; repeat it for another --x",
    )
    add("--smooth", action="store_true", help="a smooth curve in place of straight pieces")
    add(
        "--quantile",
        metavar="Q",
        type=types.quantiles,
        action="extend",
        help="fit this quantile in place of the mean; may be repeated",
    )
    add(
        "--bounds", metavar="LOW,HIGH", type=types.bounds, help="limits on the curve: 0,1 or 0,none"
    )
    add(
        "--through",
        metavar="X,Y",
        type=types.point,
        action="append",
        help="a point that the curve must pass through; may be repeated",
    )
    add("--robust", action="store_true", help="intervals that allow for unequal variance")


def _add_result_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--plot", metavar="FILE", help="draw the fit in a .png, .pdf or .svg file")
    add(
        "--output",
        metavar="FILE",
        help="write the rows used, with fitted and residual columns, as CSV; "
        "- sends them to standard output in place of the summary",
    )


def _add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("reading (a message says when one is needed)").add_argument
    add("--sheet", metavar="NAME", type=types.name, help="the sheet of a workbook")
    add("--encoding", metavar="NAME", type=types.encoding, help="the text encoding, such as cp1252")
    add("--decimal", type=types.decimal_mark, choices=("point", "comma"), help="the decimal mark")
    add(
        "--date-order",
        type=types.keyword,
        choices=("dmy", "mdy", "ymd", "my", "excel"),
        help="how x spells dates; my is for Jan-15 as a month, and excel for day numbers",
    )
    add(
        "--row-names",
        type=types.keyword,
        choices=("yes", "no"),
        help="whether each row begins with a name that the header has no cell for",
    )
    add(
        "--missing",
        metavar="TEXT",
        type=types.name,
        action="append",
        help="drop rows that have this in place of a value; may be repeated",
    )
    add(
        "--skip-rows",
        metavar="ROWS",
        type=types.row_ranges,
        action="extend",
        help="leave out these rows, as a spreadsheet numbers them: 2,40-45,90-",
    )
    add("--no-header", action="store_true", help="the columns have no names; call them 1, 2, ...")
    add("--keep-totals", action="store_true", help="use rows that are labelled like totals")
    add(
        "--max-size",
        metavar="MB",
        type=types.megabytes,
        help=f"the largest input, unpacked (default: {Options.max_size})",
    )
