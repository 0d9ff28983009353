"""Read the values of flags."""

import argparse
import csv
import math
import os
import re
from datetime import datetime

_NO_BOUND = ("", "none", "na")


def name(text: str) -> str:
    if re.search("[\udc80-\udcff]", text):  # UTF-8 arguments under an ASCII locale
        text = os.fsencode(text).decode(errors="replace")
    if not text.strip():
        raise argparse.ArgumentTypeError("must not be empty")
    return text.strip()


def keyword(text: str) -> str:
    return re.sub("[- ]", "_", text.strip().lower())


def decimal_mark(text: str) -> str:
    return {".": "point", ",": "comma"}.get(text, keyword(text))


def encoding(text: str) -> str:
    try:
        "a".encode(text)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(f"{text!r} is unknown; try utf-8 or cp1252") from None
    return text


def megabytes(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"must be a positive whole number, not {text!r}")
    return int(text)


def row_ranges(text: str) -> list[range]:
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


def quantiles(text: str) -> list[float]:
    try:
        levels = [float(part) for part in text.split(",")]
    except ValueError:
        levels = [math.nan]
    if not all(0 < level < 1 for level in levels):
        raise argparse.ArgumentTypeError(f"must be between 0 and 1, such as 0.9, not {text!r}")
    return levels


def levels(text: str) -> list[str]:
    """A level that has a comma goes in double quotes, as in a CSV file."""
    found = next(csv.reader([" ".join(name(text).splitlines())], skipinitialspace=True))
    if not all(map(str.strip, found)):
        raise argparse.ArgumentTypeError(f"has an empty level in {text.strip()!r}")
    return [level.strip() for level in found]


def bounds(text: str) -> tuple[float | None, float | None]:
    try:
        low, high = (None if p.lower() in _NO_BOUND else float(p) for p in _parts(text))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"must be LOW,HIGH, such as 0,1 or 0,none, not {text.strip()!r}"
        ) from None
    return low, high


def point(text: str) -> tuple[float | datetime | str, float]:
    """An X that is no number or date stays text, since it may be one of --x-levels."""
    try:
        x, y = _parts(text)
        return datetime.fromisoformat(x) if re.match(r"\d{4}-", x) else float(x), float(y)
    except ValueError:
        level, _, y = text.rpartition(",")
    try:
        return name(level).strip('"'), float(y)
    except (ValueError, argparse.ArgumentTypeError):
        raise argparse.ArgumentTypeError(
            f"must be X,Y, such as 0,0 or 2024-03-15,1.5, not {text.strip()!r}"
        ) from None


def _parts(text: str) -> list[str]:
    return [part.strip() for part in text.strip(" ()").split(",")]
