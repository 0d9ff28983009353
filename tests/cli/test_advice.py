"""An ordinary file that cannot be read gets advice that names its kind, and that works."""

import pytest

from concavereg.cli.messages import CommandError

SURVEY = (
    "StartDate,x,y,agrees\n"
    'Start Date,1. How old are you?,"Your score,\nfrom 1 to 9",Do you agree?\n'
    '"{""ImportId"":""startDate""}","{""ImportId"":""QID1""}",'
    '"{""ImportId"":""QID2""}","{""ImportId"":""QID3""}"\n'
    "2024-01-05 10:00:00,31,4,Agree\n"
    "2024-01-06 11:30:00,45,7,Disagree\n"
)
ARFF = (
    "% A trial\n\n@RELATION trial\n@attribute x numeric\n@attribute y numeric\n"
    "@data\n1,2\n3,?\n5,6\n"
)


def refusal(read, text, *flags):
    with pytest.raises(CommandError) as caught:
        read(text, *flags)
    return str(caught.value)


@pytest.mark.parametrize(
    ("cell", "remedy"),
    [
        ("<0.006", "interval(low, high)"),
        ("< LOD", "interval(low, high)"),
        ("BLQ", "interval(low, high)"),
        ("≥100", "--event, with --family transformed"),
        ("12+", "--event, with --family transformed"),
    ],
)
def test_a_response_past_a_limit_is_to_be_censored_and_not_dropped(read, cell, remedy):
    text = f"x,y\n1,0.5\n2,{cell}\n3,0.7\n"
    message = refusal(read, text)
    assert ("biases the fit" in message, remedy in message) == (True, True)
    assert ("--skip-rows" in message, "--missing" in message) == (False, False)
    dropped = read(text, "--missing", cell)
    assert (dropped.y, "biases the fit" in dropped.notes) == ([0.5, 0.7], True)


def test_a_time_past_a_limit_stays_a_survival_time(read):
    message = refusal(read, "x,y\n1,3\n2,>60\n3,5\n", "--family", "survival")
    assert "--event, with --family survival" in message


@pytest.mark.parametrize(("flag", "remedy"), [("--x", "--x-levels"), ("--covariate", "--factor")])
def test_dropping_a_predictor_past_a_limit_narrows_the_range(read, flag, remedy):
    text = "x,y,dose\n1,1,0.5\n2,2,<0.006\n3,3,0.7\n"
    message = refusal(read, text, flag, "dose")
    assert ("measured range only" in message, remedy in message) == (True, True)
    assert "biases" not in read(text, flag, "dose", "--missing", "<0.006").notes


@pytest.mark.parametrize(
    ("family", "remedy"),
    [("binomial", "--family ordinal --levels"), ("survival", "in --event, with --event-value")],
)
def test_a_status_as_the_response_is_shown_with_its_values(read, family, remedy):
    message = refusal(read, "x,y\n1,Dead\n2,Alive\n", "--family", family)
    assert ("'Dead', 'Alive'" in message, remedy in message) == (True, True)


@pytest.mark.parametrize(
    "flags",
    [
        "",
        "--x StartDate",
        "--x agrees --x-levels Disagree,Agree",
        "--y agrees --family ordinal --levels Disagree,Agree",
    ],
)
def test_a_surveys_further_headers_are_named_together(read, flags):
    assert refusal(read, SURVEY, *flags.split()).endswith("--skip-rows 2-3 drops them")
    assert list(read(SURVEY, *flags.split(), "--skip-rows", "2-3").data.rows) == [4, 5]


def test_further_headers_are_not_listed_as_levels(read):
    message = refusal(read, SURVEY, "--y", "agrees", "--family", "ordinal")
    assert ("ImportId" in message, "--skip-rows 2-3" in message) == (False, True)


@pytest.mark.parametrize("text", ["x,y\nlow,a\nlow,b\nhigh,a\n", "x,y\n1,oops\n2,3\n"])
def test_rows_of_data_are_not_taken_for_headers(read, text):
    assert "header" not in refusal(read, text)


@pytest.mark.parametrize("text", [ARFF, "\ufeff" + ARFF.replace("\n", "\r\n")])
def test_an_arff_file_is_named_with_flags_that_read_it(read, text):
    assert "ARFF file; save it as CSV, or pass --skip-rows 1-6 --no-header" in refusal(read, text)
    flags = ["--x", "1", "--y", "2", "--skip-rows", "1-6", "--no-header"]
    assert "'?' is not a number" in refusal(read, text, *flags)
    assert read(text, *flags, "--missing", "?").y == [2, 6]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("state     x  y\nOhio      1  2\nNew York  2  3\nUtah      3  4\n", ""),
        ("x  z  y\n1  5  2\n2     3\n3  6  4\n", ""),
        ("site name  x  y\nOhio       1  2\nUtah       3  4\n", ""),
        ("   x     y\n1990-10.25\n1991-11.50\n1992-12.75\n", ""),
        ("199001012.5\n199002013.5\n199003014.5\n", ""),
        ("199001012.5\n199002013.5\n199003014.5\n", "--no-header --x 1 --y 2"),
    ],
)
def test_a_fixed_width_file_is_named(read, text, flags):
    assert "fixed-width" in refusal(read, text, *flags.split())


@pytest.mark.parametrize("separator", [",", "  "])
def test_a_wrong_name_over_even_lines_is_only_a_wrong_name(read, separator):
    text = "x,yy\n1,20\n2,30\n3,40\n".replace(",", separator)
    assert refusal(read, text).endswith("did you mean 'yy'?")
