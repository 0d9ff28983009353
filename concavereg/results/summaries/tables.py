"""statsmodels' summary tables, with every cell kept as plain text in HTML and LaTeX."""

import csv
import html
import io
import textwrap
from collections.abc import Callable
from typing import NamedTuple

from statsmodels.iolib import summary
from statsmodels.iolib.table import SimpleTable

from ..._stored import stored
from ...inputs.cells import as_text

_WIDTH = 78
_LATEX = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        **{character: f"${character}$" for character in "<>|"},
        "[": "{[}",  # after a line break, [ would open an optional argument
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
    }
)


@stored
class Block(NamedTuple):
    """A table as text. Without ``headers`` each row is two pairs of a name and a value."""

    title: str
    headers: list[str] | None
    rows: list[list[str]]

    def table(self, escape: Callable[[str], str] = str) -> SimpleTable:
        rows = [[escape(" ".join(cell.split())) for cell in row] for row in self.rows]
        headers = None if self.headers is None else [escape(cell) for cell in self.headers]
        aligns = "lrlr" if headers is None else "l" + "r" * (len(headers) - 1)
        widths = [max(map(len, column)) for column in zip(*rows, headers or rows[0], strict=True)]
        spare = max(_WIDTH - sum(widths) - 2 * (len(widths) - 1), 0)
        padded = [width + (spare + k) // len(widths) for k, width in enumerate(widths)]
        layout = {"data_aligns": aligns, "header_align": "r"}
        table = SimpleTable(
            rows,
            headers,
            title=escape(self.title),
            txt_fmt={**layout, "colwidths": padded, "colsep": "  "},
            ltx_fmt={**layout, "replacements": {}},
        )
        if headers:
            table[0][0].datatype = "stub"  # aligned left, like its column
        return table


@stored
class Summary(summary.Summary):
    """A statsmodels ``Summary``: ``tables``, ``as_text``, ``as_html``, ``as_latex``, ``as_csv``."""

    def __init__(self, blocks: list[Block], notes: list[str]) -> None:
        super().__init__()
        self._blocks, self._notes = blocks, notes
        self.tables = [block.table() for block in blocks]
        self.extra_txt = "\n".join(textwrap.fill(note, _WIDTH) for note in notes)

    def __repr__(self) -> str:
        return self.as_text()

    def as_text(self) -> str:
        parts = [*(table.as_text() for table in self.tables), self.extra_txt]
        return "\n".join(line.rstrip() for line in "\n\n".join(parts).splitlines())

    def as_html(self) -> str:
        tables = [block.table(_html).as_html() for block in self._blocks]
        return "\n".join([*tables, *(f"<p>{_html(note)}</p>" for note in self._notes)])

    def as_latex(self) -> str:
        """Tables that need the booktabs package."""
        parts = [
            f"\\begin{{center}}\n\\textbf{{{_latex(block.title)}}}\\par\\smallskip\n"
            f"{block._replace(title='').table(_latex).as_latex_tabular(center=False)}\n\\end{{center}}"
            for block in self._blocks
        ]
        return "\n\n".join([*parts, *map(_latex, self._notes)])

    def as_csv(self) -> str:
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        for block in self._blocks:
            headers = [block.headers] if block.headers else []
            rows = [[block.title], *headers, *block.rows, []]
            writer.writerows(map(_csv, row) for row in rows)
        writer.writerows([as_text(note)] for note in self._notes)
        return text.getvalue()


def _csv(text: str) -> str:
    return text if text == "-inf" else as_text(text)


def _html(text: str) -> str:
    # Notebooks would typeset the text between two dollar signs of one element.
    return html.escape(text).replace("$", "<span>$</span>")


def _latex(text: str) -> str:
    infinite = {"inf": r"$\infty$", "-inf": r"$-\infty$"}
    return infinite.get(text) or text.translate(_LATEX).replace("$<$=", r"$\le$")
