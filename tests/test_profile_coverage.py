"""A small seeded version of the calibration of one curve's pointwise intervals."""

import numpy as np
import pytest

from calibration import intervals
from calibration.cases import Case


# The mean widths inside are recorded, since 100 samples cannot tell a coverage of 96% from 98%.
# Critical values 1.3 times too large make them 7% to 15% wider.
@pytest.mark.parametrize(
    ("measure", "case", "n", "width"),
    [
        (intervals.values, Case("line", "concave"), 100, 0.066),
        (intervals.values, Case("constant", "increasing", "uniform", "fanning"), 100, 0.069),
        (intervals.values, Case("line", "concave", errors="crossed clusters"), 500, 0.054),
        (intervals.values, Case("line", "concave", errors="AR(1)"), 500, 0.057),
        (intervals.slopes, Case("line", "concave"), 100, 0.324),
        (intervals.values, Case("parabola", "concave"), 100, 0.126),
        (intervals.values, Case("logistic", "increasing"), 100, 0.151),
        (intervals.slopes, Case("parabola", "concave"), 100, 1.844),
    ],
)
def test_straight_and_curved_truths_are_covered_at_every_x_without_waste(measure, case, n, width):
    rng = np.random.default_rng(0)
    *coverage, inside, found = np.mean([measure(case, n, rng) for _ in range(100)], axis=0)[-11:]
    assert min(coverage) >= 0.88  # three standard errors below 95%
    assert 0.92 <= inside < 1
    assert found == pytest.approx(width, rel=0.03)


@pytest.mark.parametrize("errors", intervals.SIZES)
def test_dependent_errors_are_not_taken_for_a_bend(errors):
    rng = np.random.default_rng(0)
    line, bend = (Case(curve, "concave", errors=errors) for curve in ("line", "parabola"))
    assert sum(intervals.rejects(line, 500, rng) for _ in range(20)) <= 4
    assert intervals.rejects(bend, 500, rng)
