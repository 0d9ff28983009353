"""Running a case in R, and storing what it gives."""

import hashlib
import json
import subprocess
import tempfile
from pathlib import Path

from .case import Case, Reference

VALUES = Path(__file__).with_name("values.json")
_PREAMBLE = """\
options(warn = 2)  # A fit that warns is no reference.
set.seed(1)
data <- read.csv("data.csv", stringsAsFactors = TRUE)
new <- read.csv("new.csv", stringsAsFactors = TRUE)
report <- function(values) cat(sprintf("%.8g", as.numeric(values)), "\\n")
"""


def script(case: Case) -> str:
    """An R program that prints two lines for each quantity: its values and their units."""
    lines = [_PREAMBLE, f"library({case.package})", case.r]
    for quantity in case.quantities:
        lines.append(f"values <- as.numeric({quantity.r})")
        lines.append("report(values)")
        lines.append(f"report(rep_len({quantity.unit or 'abs(values)'}, length(values)))")
    return "\n".join(lines) + "\n"


def inputs(case: Case) -> dict[str, str]:
    """All that R is given, as the text of each file."""
    files = {
        f"{name}.csv": frame.to_csv(index=False, float_format="%.12g", lineterminator="\n")
        for name, frame in case.frames().items()
    }
    return files | {"case.R": script(case)}


def fingerprint(case: Case) -> str:
    """It changes with the case's data or R code, and so shows that stored values are stale."""
    return hashlib.sha256("".join(inputs(case).values()).encode()).hexdigest()[:16]


def run(rscript: Path, files: dict[str, str]) -> list[str]:
    """The lines that ``case.R`` prints, in a folder that holds ``files``."""
    with tempfile.TemporaryDirectory() as folder:
        for name, text in files.items():
            Path(folder, name).write_text(text, encoding="utf-8")
        command = [rscript.resolve(), "--vanilla", "case.R"]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"R failed on\n{files['case.R']}\n{done.stderr}")
    return done.stdout.splitlines()


def evaluate(rscript: Path, case: Case) -> dict[str, Reference]:
    """R's value of each quantity."""
    lines = [list(map(float, line.split())) for line in run(rscript, inputs(case))]
    return {
        quantity.name: Reference(values, units)
        for quantity, values, units in zip(case.quantities, lines[::2], lines[1::2], strict=True)
    }


def versions(rscript: Path, packages: list[str]) -> dict[str, str]:
    """Of R and of each package."""
    program = "writeLines(format(getRversion()))\n"
    for package in packages:
        program += f'writeLines(packageDescription("{package}")$Version)\n'
    return dict(zip(["R", *packages], run(rscript, {"case.R": program}), strict=True))


def store(
    versions: dict[str, str], cases: list[Case], references: dict[str, dict[str, Reference]]
) -> None:
    """As JSON with a line for each quantity, so that a diff shows which of them moved."""
    entries: dict[str, object] = {"versions": versions}
    for case in cases:
        entries[case.name] = fingerprint(case)
        for name, reference in references[case.name].items():
            entries[f"{case.name}: {name}"] = reference._asdict()
    lines = [f"{json.dumps(key)}: {json.dumps(entry)}" for key, entry in entries.items()]
    VALUES.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


def load(case: Case) -> dict[str, Reference]:
    """The stored value of each quantity."""
    entries = json.loads(VALUES.read_text(encoding="utf-8"))
    if entries.get(case.name) != fingerprint(case):
        raise LookupError(f"R has not run {case.name!r} with this code and data. Run: make peers")
    return {
        quantity.name: Reference(**entries[f"{case.name}: {quantity.name}"])
        for quantity in case.quantities
    }
