"""A small seeded version of the calibration of one curve's pointwise intervals."""

import numpy as np
import pytest

from calibration import intervals
from calibration.cases import Case


@pytest.mark.parametrize(
    ("measure", "case", "n"),
    [
        (intervals.values, Case("line", "concave"), 100),
        (intervals.values, Case("constant", "increasing", "uniform", "fanning"), 100),
        (intervals.values, Case("line", "concave", errors="crossed clusters"), 500),
        (intervals.values, Case("line", "concave", errors="AR(1)"), 500),
        (intervals.slopes, Case("line", "concave"), 100),
    ],
)
def test_straight_truths_are_covered_at_every_x(measure, case, n):
    rng = np.random.default_rng(0)
    coverage = np.mean([measure(case, n, rng) for _ in range(100)], axis=0)[-11:]
    assert coverage[:9].min() >= 0.88  # three standard errors below 95%
    assert 0.92 <= coverage[9] < 1


@pytest.mark.parametrize("errors", intervals.SIZES)
def test_dependent_errors_are_not_taken_for_a_bend(errors):
    rng = np.random.default_rng(0)
    line, bend = (Case(curve, "concave", errors=errors) for curve in ("line", "parabola"))
    assert sum(intervals.rejects(line, 500, rng) for _ in range(20)) <= 4
    assert intervals.rejects(bend, 500, rng)
