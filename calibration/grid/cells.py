"""The cells of the grid: every model that the manual's table of responses allows."""

import ast
import re
from itertools import product
from pathlib import Path
from typing import NamedTuple

from concavereg.inference.dependence import COV_TYPES

PAGE = Path(__file__).resolve().parents[2] / "docs" / "choosing.md"


def read_table(corner: str) -> list[dict[str, str]]:
    """The rows of the page's table whose first heading is ``corner``, each by its headings."""
    pattern = rf"^\| {corner} \|.*?\n(?=\n)"
    text = re.findall(pattern, PAGE.read_text("utf-8"), re.DOTALL | re.MULTILINE)[0]
    headings, _, *rows = (
        [entry.strip(" `") for entry in line.strip("|").split("|")] for line in text.splitlines()
    )
    return [dict(zip(headings, row, strict=True)) for row in rows]


OFFERED = {row["response"]: row for row in read_table("response")}


def arguments_of(response: str) -> dict[str, object]:
    """The keyword arguments of ``fit`` that a row of the table shows."""
    pairs = (argument.split("=") for argument in response.split(", "))
    return {name: ast.literal_eval(value) for name, value in pairs}


class Design(NamedTuple):
    """The right side of a formula. It is allowed if the table says yes under ``needs``."""

    name: str
    needs: str | None = None
    group_size: int = 0  # of a random intercept's levels


ALONE = Design("one curve")
SUM = Design("a sum")
TENSOR = Design("a tensor")
PAIRS = Design("random pairs", "random()", 2)
TENS = Design("random tens", "random()", 10)
LATE_ENTRY = Design("late entry", "entry=")
DESIGNS = (ALONE, SUM, TENSOR, PAIRS, TENS, LATE_ENTRY)


class Cell(NamedTuple):
    """One allowed model."""

    response: str
    smooth: bool
    cov_type: str
    design: Design

    @property
    def kind(self) -> str:
        """The response in a word or two, such as "gamma log" or "quantile 0.75"."""
        arguments = arguments_of(self.response)
        if "quantile" in arguments:
            return f"quantile {arguments['quantile']}"
        return " ".join(map(str, arguments.values()))

    def __str__(self) -> str:
        curves = "smooth" if self.smooth else "exact"
        return f"{self.kind}, {curves}, {self.cov_type}, {self.design.name}"

    @property
    def is_allowed(self) -> bool:
        offered = OFFERED[self.response]
        if self.design.needs and offered[self.design.needs] == "no":
            return False
        return self.smooth or (offered["exact curves"] == "yes" and self.design != TENSOR)

    @property
    def is_mixed_glm(self) -> bool:
        """Whether it has random effects under a family other than least squares."""
        return self.design.group_size > 0 and self.kind != "gaussian"

    def offers(self, heading: str) -> bool:
        """Whether the table promises this model the answer under ``heading``."""
        entry = OFFERED[self.response][heading]
        if entry == "if nonrobust or alone":
            return self.cov_type == "nonrobust" or (self.design == ALONE and not self.smooth)
        return {"yes": True, "no": False}[entry]


def all_cells() -> list[Cell]:
    combinations = product(OFFERED, (False, True), COV_TYPES, DESIGNS)
    return [cell for cell in map(Cell._make, combinations) if cell.is_allowed]
