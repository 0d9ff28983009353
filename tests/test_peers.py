"""The rows of the migration guide agree with R, whose values ``make peers`` has stored."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from peers import r
from peers.case import Reference, gap
from peers.cases import CASES, PACKAGES, scam

PAGE = Path(__file__).parents[1] / "docs" / "migrating.md"
BY_NAME = {case.name: case for case in CASES}
SHAPES = [shape for shape, _, _ in scam.BASES.values()]


@cache
def our_values(name):
    return BY_NAME[name].evaluate()


def comparisons():
    for case in CASES:
        for quantity in case.quantities:
            known = pytest.mark.xfail(
                bool(quantity.fault), reason=quantity.fault, raises=AssertionError, strict=True
            )
            yield pytest.param(case, quantity, marks=known, id=f"{case.name}: {quantity.name}")


@pytest.mark.parametrize(("case", "quantity"), list(comparisons()))
def test_a_quantity_agrees_with_r(case, quantity):
    ours = our_values(case.name)[quantity.name]
    assert gap(ours, r.load(case)[quantity.name]) <= quantity.tolerance


def translations():
    """The package, the R code and the Python code, for each pair of snippets in the guide's table.

    A row with more on one side, such as an extra argument, is a single translation.
    """
    package = ""
    for line in PAGE.read_text("utf-8").partition("\n## ")[0].splitlines():
        if not line.startswith("|"):
            continue
        _, first, there, here, _ = re.split(r"(?<!\\)\|", line)
        package = first.strip() or package
        if package not in PACKAGES:
            continue
        in_r = re.findall(r"`(.+?)`", there.replace(r"\|", "|"))
        in_python = re.findall(r"`(.+?)`", here.replace(r"\|", "|"))
        if len(in_r) == len(in_python):
            yield from ((package, [a], [b]) for a, b in zip(in_r, in_python, strict=True))
        else:
            yield package, in_r, in_python


def contains(code, snippet):
    """In a snippet ``...`` stands for anything, and a call may go on to further arguments."""
    pattern = re.escape(snippet).replace(re.escape("..."), ".+")
    if re.match(r"[\w.]+\(.*~.*\)$", snippet) and not snippet.startswith("fit("):
        pattern = pattern.removesuffix(r"\)") + "[,)]"
    return re.search(rf"(?<!\w){pattern}(?!\w)", code) is not None


def runs(case, in_r, in_python):
    python = "\n".join([case.python, *(quantity.python for quantity in case.quantities)])
    has_r = all(contains(r.script(case), snippet) for snippet in in_r)
    return has_r and all(contains(python, snippet) for snippet in in_python)


@pytest.mark.parametrize(("package", "in_r", "in_python"), list(translations()), ids=str)
def test_one_case_runs_both_sides_of_each_row_as_the_guide_shows_them(package, in_r, in_python):
    assert in_r
    assert in_python
    assert any(runs(case, in_r, in_python) for case in CASES if case.package == package)


def test_the_guide_has_rows_for_every_package_that_is_installed():
    installed = re.search(r"R_PACKAGES :=(.*)", (PAGE.parents[1] / "Makefile").read_text())[1]
    in_guide = {package.lower() for package, _, _ in translations()}
    assert in_guide == set(re.findall(r"r-(\w+)", installed)) - {"base"}


@pytest.mark.parametrize("name", [name for name in BY_NAME if name.split(": ")[1] in SHAPES])
def test_the_tolerance_notices_a_lost_constraint(name):
    case = BY_NAME[name]
    (means,) = case.quantities
    halves = case.title.split("_")
    for weaker in halves if len(halves) > 1 else ["smooth"]:
        wrong = replace(case, python=case.python.replace(case.title, weaker))
        assert gap(wrong.evaluate()[means.name], r.load(case)[means.name]) > means.tolerance


def test_stored_values_are_refused_once_the_code_or_the_data_change():
    case = CASES[0]
    with pytest.raises(LookupError, match="make peers"):
        r.load(replace(case, r=case.r.replace('"cv"', '"cx"')))
    with pytest.raises(LookupError, match="make peers"):
        r.load(replace(case, data=lambda: case.data().eval("y = y + 0.001")))


@pytest.mark.parametrize("ours", [[1.0], [1.0, np.nan], [1.0, 1.0, 1.0]])
def test_a_missing_value_never_agrees(ours):
    assert gap(ours, Reference([1.0, 1.0], [1.0, 1.0])) == np.inf
