import json

import numpy as np
import pandas as pd
import pytest

from concavereg import Curve

KNOTS, PEAKED, RISING = [0, 1, 3, 4], [0, 4, 6, 5], [0, 4, 4, 5]


def test_values_and_slopes_keep_the_shape_of_x():
    curve = Curve(KNOTS, PEAKED)
    assert curve(2) == 5
    assert curve([[0.5], [3.5]]).tolist() == [[2], [5.5]]
    assert curve.slope([0, 1, 2, 4]).tolist() == [4, 1, 1, -1]
    assert np.isnan([curve(np.nan), curve.slope(np.nan)]).all()


@pytest.mark.parametrize(
    ("rule", "values", "slopes"),
    [
        ("linear", [-4, 3], [4, -1]),
        ("constant", [0, 5], [0, 0]),
        ("nan", [np.nan] * 2, [np.nan] * 2),
    ],
)
def test_extrapolation(rule, values, slopes):
    curve = Curve(KNOTS, PEAKED, rule)
    np.testing.assert_array_equal(curve([-1, 6]), values)
    np.testing.assert_array_equal(curve.slope([-1, 6]), slopes)


def test_extrapolation_can_be_refused():
    with pytest.raises(ValueError, match="6.0 is outside the fitted range, 0.0 to 4.0"):
        Curve(KNOTS, PEAKED, "raise")([4, 6])


@pytest.mark.parametrize(("x", "y"), [(1e-200, 1e200), (1e200, 1e-200)])
def test_slopes_beyond_the_range_of_floats_still_interpolate(x, y):
    assert Curve([0, x], [0, y])([x / 4, 2 * x]) / y == pytest.approx([0.25, 2])


def test_inverse_gives_the_smallest_x():
    assert Curve(KNOTS, RISING).inverse([2, 4, 4.5, 6, -4]).tolist() == [0.5, 1, 3.5, 5, -1]
    assert Curve(KNOTS, np.negative(RISING)).inverse([-4, -4.5]).tolist() == [1, 3.5]
    assert np.isnan(Curve(KNOTS, RISING, "constant").inverse([6, -1, np.nan])).all()


def test_inverse_of_a_peaked_curve_needs_a_side():
    curve = Curve(KNOTS, PEAKED)
    assert (curve.inverse(5.5, "left"), curve.inverse(5.5, "right")) == (2.5, 3.5)
    assert np.isnan(curve.inverse(7, "left"))
    with pytest.raises(ValueError, match="not monotone"):
        curve.inverse(5.5)


def test_best_input_at_a_price_ratio():
    curve = Curve(KNOTS, PEAKED)
    assert [curve.argmax(price) for price in (0, 0.5, 1, 2, 9, -2)] == [3, 3, 1, 1, 0, 4]
    assert (curve.argmin(), curve.argmin(slope=2)) == (0, 4)


def test_frame_lists_knots_values_and_slopes():
    expected = pd.DataFrame(
        {"knot": KNOTS, "value": PEAKED, "slope": [4, 1, -1, np.nan]}, dtype=float
    )
    pd.testing.assert_frame_equal(Curve(KNOTS, PEAKED).to_frame(), expected)


def test_a_single_knot_is_a_constant():
    curve = Curve([2], [7])
    assert (curve(9), curve.slope(9), curve.argmax(), curve.inverse(7)) == (7, 0, 2, 2)


DATES = pd.DatetimeIndex(
    ["1990-05-01 03:00:07", "2001-01-01 00:00:00", "2020-07-09 12:34:56"], tz="Europe/Oslo"
)


@pytest.mark.parametrize("knots", [np.array([0.1, 1 / 3, 1e100]), DATES, DATES - DATES[0]])
def test_a_saved_curve_comes_back_whole(knots, tmp_path):
    Curve(knots, [0.1, 2 / 3, -1e-300], "nan").save(tmp_path / "curve.json")
    loaded = Curve.load(tmp_path / "curve.json")
    assert (loaded.knots == knots).all()
    assert loaded(knots).tolist() == [0.1, 2 / 3, -1e-300]
    assert (loaded.extrapolate, loaded.argmax()) == ("nan", knots[1])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_an_editor_loads(encoding, tmp_path):
    path = tmp_path / "curve.json"
    Curve(KNOTS, PEAKED).save(path)
    path.write_text(path.read_text(), encoding=encoding)
    assert Curve.load(path)(2) == 5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 99}, "version is 99.*upgrade"),
        ({"format": "other"}, "lacks"),
        ({"knots": [0, 2, 1, 3]}, "strictly increasing"),
        ({"values": [0, 1]}, "lengths are 4 and 2"),
        ({"values": [0, 1, None, 2]}, "NaN"),
        ({"axis": {"kind": "date"}}, "axis"),
    ],
)
def test_a_damaged_file_is_refused(change, message, tmp_path):
    path = tmp_path / "curve.json"
    Curve(KNOTS, PEAKED).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=f"Cannot load a curve from .*{message}"):
        Curve.load(path)
