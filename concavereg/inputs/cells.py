"""Text in a CSV file that a spreadsheet will not execute."""

import re

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")
_HARMLESS = re.compile(r"[+-]([\d.,]+([eE][+-]?\d+)?%?)?")


def as_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    # Before Python 3.13 the csv module may leave a lone carriage return unquoted.
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    formula = text.lstrip().startswith(_FORMULA_STARTS) and not _HARMLESS.fullmatch(text.strip())
    return f"'{text}" if formula else text
