"""Publish the grid's worst cell for each statistic, and its rates by kind of model."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from benchmarks.harness import publish, table

from ..support import percent
from .cells import Cell, all_cells
from .questions import QUESTIONS
from .search import survey, worst_cell

RECORD = Path(__file__).resolve().parents[2] / "build" / "grid.csv"  # for a closer look


def _rate(values: pd.Series) -> str:
    """The mean in percent, and its standard error."""
    return f"{percent(values.mean())} ± {percent(values.sem())}"


def worst_table(cells: list[Cell], surveyed: pd.DataFrame) -> str:
    rows = []
    for question in QUESTIONS:
        if asked := [cell for cell in cells if question.applies(cell)]:
            pooled = surveyed[surveyed["question"] == str(question)]["value"]
            worst = worst_cell(question, asked, surveyed)
            rows.append([question, _rate(pooled), worst["cell"][0], _rate(worst["value"])])
    return table(["statistic", "all cells", "the worst cell", "its rate"], rows)


def _kinds(cells: list[Cell]) -> Iterator[tuple[str, list[str]]]:
    """The names of the cells that share a response, a ``cov_type`` or a design."""
    features = pd.DataFrame(
        {
            "response": cell.kind,
            "cov_type": cell.cov_type,
            "design": f"{cell.design.name}, {'smooth' if cell.smooth else 'exact'}",
            "name": str(cell),
        }
        for cell in cells
    )
    for feature in ("response", "cov_type", "design"):
        for kind, names in features.groupby(feature, sort=False)["name"]:
            yield kind, list(names)


def kinds_table(cells: list[Cell], surveyed: pd.DataFrame) -> str:
    """For each kind of model, the statistics whose pooled rates are the worst."""
    rows = []
    for kind, names in _kinds(cells):
        by_question = surveyed[surveyed["cell"].isin(names)].groupby("question")["value"]
        rates = by_question.mean()
        row = [kind]
        for name in (
            rates.filter(like="coverage: ").idxmin(),
            rates.filter(like="size: ").idxmax(),
        ):
            row.append(f"{_rate(by_question.get_group(name))}, {name.partition(': ')[2]}")
        rows.append(row)
    return table(["cells", "least coverage", "greatest size"], rows)


def main() -> None:
    records = []
    for name, mixed in (("calibration-grid", False), ("calibration-grid-mixed", True)):
        cells = [cell for cell in all_cells() if cell.is_mixed_glm == mixed]
        surveyed = survey(cells)
        records.append(surveyed)
        RECORD.parent.mkdir(exist_ok=True)
        pd.concat(records).to_csv(RECORD, index=False)
        failed = surveyed["value"].isna().groupby([surveyed["cell"], surveyed["seed"]]).any()
        count = f"In {failed.sum()} of the {failed.size:,} samples of these {len(cells)} cells"
        publish(
            name,
            worst_table(cells, surveyed),
            kinds_table(cells, surveyed),
            f"{count}, a fit failed or an answer was missing.",
        )


if __name__ == "__main__":
    main()
