"""The command line. Nothing heavy is imported here, so that --help is quick."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NoReturn

from concavereg import __version__
from concavereg.cli.messages import report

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
)
SOLVERS = ("auto", "pang", "block", "pava", "lemke", "zhou", "mangasarian", "octahedral", "mizuno")
STANDARD_STREAM = "-"
MEGABYTE = 10**6


@dataclass
class Options:
    """The arguments of ``concavereg fit``."""

    file: str
    x: str
    y: str
    weights: str | None = None
    shape: str = "concave"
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
    keep_totals: bool = False
    max_size: int = 100

    @property
    def columns(self) -> list[str]:
        """The names asked for: x, y and, if given, the weights."""
        return [self.x, self.y] + ([] if self.weights is None else [self.weights])

    def skips(self, row: int) -> bool:
        return bool(self.skip_rows) and any(row in rows for rows in self.skip_rows)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        report("error", f"{message}; see {self.prog} --help")
        raise SystemExit(2)


def parse_arguments(argv: Sequence[str] | None) -> Options:
    parser = _Parser(prog="concavereg", description="Exact shape-constrained regression.")
    parser.add_argument("--version", action="version", version=f"concavereg {__version__}")
    fit = parser.add_subparsers(required=True, metavar="fit").add_parser(
        "fit",
        help="fit a curve to two columns of a CSV, TSV or xlsx file",
        description="Fit a curve of a given shape to two columns of a table, and print a summary.",
        usage="concavereg fit FILE --x COL --y COL [options]",
        epilog="example: concavereg fit trial.xlsx --x nitrogen --y yield --plot fit.png",
        argument_default=argparse.SUPPRESS,
        allow_abbrev=False,
    )
    fit.add_argument("file", metavar="FILE", help="a CSV, TSV or xlsx file; - for standard input")
    _add_model_arguments(fit)
    _add_result_arguments(fit)
    _add_reading_arguments(fit)
    return Options(**vars(parser.parse_args(_shield_markers(argv))))


def _shield_markers(argv: Sequence[str] | None) -> list[str]:
    """Put a space before a marker such as -- or -9,99, which argparse would take for a flag."""
    words: list[str] = []
    for word in sys.argv[1:] if argv is None else argv:
        is_marker = words[-1:] == ["--missing"] and not re.match("--[a-z]", word)
        words.append(f" {word}" if is_marker else re.sub("^--missing=", "--missing= ", word))
    return words


def _add_model_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the model").add_argument
    add("--x", required=True, metavar="COL", type=_name, help="the predictor: numbers or dates")
    add("--y", required=True, metavar="COL", type=_name, help="the response")
    add("--weights", metavar="COL", type=_name, help="the weight of each row")
    for flag, names in (("shape", SHAPES), ("solver", SOLVERS)):
        listed = f"{', '.join(names)} (default: {getattr(Options, flag)})"
        add(f"--{flag}", metavar="S", type=_keyword, choices=names, help=listed)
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
    add("--sheet", metavar="NAME", type=_name, help="the sheet of a workbook")
    add("--encoding", metavar="NAME", type=_encoding, help="the text encoding, such as cp1252")
    add("--decimal", type=_decimal_mark, choices=("point", "comma"), help="the decimal mark")
    add("--date-order", type=_keyword, choices=("dmy", "mdy", "ymd"), help="how x spells dates")
    add(
        "--missing",
        metavar="TEXT",
        type=_name,
        action="append",
        help="drop rows that have this in place of a value; may be repeated",
    )
    add(
        "--skip-rows",
        metavar="ROWS",
        type=_row_ranges,
        action="extend",
        help="leave out these rows, as a spreadsheet numbers them: 2,40-45,90-",
    )
    add("--keep-totals", action="store_true", help="use rows that are labelled like totals")
    add(
        "--max-size",
        metavar="MB",
        type=_megabytes,
        help=f"the largest input, unpacked (default: {Options.max_size})",
    )


def _name(text: str) -> str:
    if re.search("[\udc80-\udcff]", text):  # UTF-8 arguments under an ASCII locale
        text = os.fsencode(text).decode(errors="replace")
    if not text.strip():
        raise argparse.ArgumentTypeError("must not be empty")
    return text.strip()


def _keyword(text: str) -> str:
    return re.sub("[- ]", "_", text.strip().lower())


def _decimal_mark(text: str) -> str:
    return {".": "point", ",": "comma"}.get(text, _keyword(text))


def _encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{text!r} is unknown; try utf-8 or cp1252") from None
    return text


def _megabytes(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"must be a positive whole number, not {text!r}")
    return int(text)


def _row_ranges(text: str) -> list[range]:
    ranges = []
    for part in text.replace(" ", "").split(","):
        rows = range(0)
        if match := re.fullmatch(r"([1-9]\d*)(-(\d*))?", part):
            last = (match[3] or 2**62) if match[2] else match[1]
            rows = range(int(match[1]), int(last) + 1)
        if not rows:
            raise argparse.ArgumentTypeError(f"{part!r} is not a row or a range such as 40-45")
        ranges.append(rows)
    return ranges
