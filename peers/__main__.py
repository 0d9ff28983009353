"""Run every case in R and store its values. Then run it here, and print how far apart they are."""

import argparse
import sys
from pathlib import Path

from . import r
from .case import Case, gap
from .cases import CASES, PACKAGES


def compare(case: Case) -> bool:
    """Print each quantity's gap. Return whether just those with a known fault disagree."""
    ours = case.evaluate()
    references = r.load(case)
    as_expected = True
    print(case.name)
    for quantity in case.quantities:
        distance = gap(ours[quantity.name], references[quantity.name])
        agrees = distance <= quantity.tolerance
        if quantity.fault:
            verdict = "AGREES: remove its fault" if agrees else "known fault"
        else:
            verdict = "agrees" if agrees else "DISAGREES"
        print(f"  {quantity.name:32} {distance:9.2g} of {quantity.tolerance:<7g} {verdict}")
        as_expected &= agrees != bool(quantity.fault)
    return as_expected


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m peers", description=__doc__)
    parser.add_argument("rscript", type=Path, help="the path of Rscript")
    rscript = parser.parse_args().rscript
    if not rscript.is_file():
        parser.error(f"{rscript} does not exist. 'make peers' installs R.")

    references = {case.name: r.evaluate(rscript, case) for case in CASES}
    r.store(r.versions(rscript, PACKAGES), CASES, references)
    surprises = [case.name for case in CASES if not compare(case)]
    if surprises:
        sys.exit(f"Not as expected: {'; '.join(surprises)}")


if __name__ == "__main__":
    main()
