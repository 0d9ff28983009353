"""However a file codes its events, the command counts the right rows and says which."""

import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import concavereg
from concavereg.cli.messages import CommandError

SURVIVAL = ["--family", "survival", "--event", "status"]


def table(*cells, name="status"):
    return f"x;y;{name}\n" + "".join(f"{i};{i + 1};{cell}\n" for i, cell in enumerate(cells))


def naming(*values):
    return [word for value in values for word in ("--event-value", value)]


@pytest.mark.parametrize(
    ("cells", "values", "expected"),
    [
        (["Dead", "Alive", "DEAD"], ["dead"], [1, 0, 1]),
        (["0:LIVING", "1:DECEASED"], ["1:DECEASED"], [0, 1]),
        (["1", "1.0", '"1"', "1,0", "0", "10"], ["1"], [1, 1, 1, 1, 0, 0]),
        (["1", "0"], ["0.0"], [0, 1]),
        (["-1", "1"], ["-1"], [1, 0]),
        (["0", "1", "2"], ["1", "2"], [0, 1, 1]),
        (["yes", "no"], ["no"], [0, 1]),
        (["None", "Local"], ["Local"], [0, 1]),
    ],
)
def test_the_values_named_are_the_events(read, cells, values, expected):
    events = read(table(*cells), *SURVIVAL, *naming(*values)).data.events
    assert events.observed.tolist() == expected


def test_a_blank_is_missing_and_not_censored(read):
    result = read(table("Dead", "", "Alive", "NA"), *SURVIVAL, *naming("Dead"))
    assert (result.y, result.data.events.observed.tolist()) == ([1, 3], [1, 0])
    assert "dropped 2 rows (rows 3, 5) with no value for 'status'" in result.notes


def test_a_long_file_is_counted_alike(read):
    text = table(*["0", "1", "", "0.0"] * 1500)
    events = read(text, *SURVIVAL, *naming("0")).data.events
    assert events.observed.tolist() == [1, 0, 1] * 1500
    assert events.describe().startswith("Events: 3,000 of 4,500 rows, where 'status' is '0'.")


@pytest.mark.parametrize("value", ["Dead", "1"])
def test_statas_events_go_by_label_or_by_code(read, value):
    file = io.BytesIO()
    status = pd.Categorical(["Dead", "Alive", "Dead"])
    pd.DataFrame({"x": [1, 2, 3], "y": [4, 5, 6], "status": status}).to_stata(file)
    events = read(file.getvalue(), *SURVIVAL, *naming(value)).data.events
    assert events.observed.tolist() == [1, 0, 1]


def test_several_censored_values_get_a_note(read):
    notes = read(table("Dead", "Alive", "Unknown"), *SURVIVAL, *naming("Dead")).notes
    assert "'Alive', 'Unknown' were all taken as censored" in notes
    assert not read(table("Dead", "Alive", "alive"), *SURVIVAL, *naming("Dead")).notes


@pytest.mark.parametrize(
    ("name", "doubtful"),
    [
        *[(name, True) for name in ("CNSR", "Censored", "is_censored", "os.cens", "Alive")],
        *[(name, False) for name in ("death", "uncensored", "census_death", "license_lost")],
        *[(name, False) for name in ("not_censored", "NonCensored")],
    ],
)
def test_a_name_that_suggests_censoring_draws_a_warning_until_it_is_settled(read, name, doubtful):
    text = table(1, 0, 1, name=name)
    flags = ["--family", "survival", "--event", name]
    result = read(text, *flags)
    assert result.data.events.observed.tolist() == [1, 0, 1]
    assert ("--event-value '0'" in result.notes) == doubtful
    assert not read(text, *flags, *naming("1")).notes


@pytest.mark.parametrize(
    ("cells", "values", "message"),
    [
        (["Dead", "Alive"], [], "has 'Dead', 'Alive', so name each .* --event-value"),
        (["1:DECEASED", "0:LIVING"], [], "has '1:DECEASED', '0:LIVING', so .* --event-value"),
        (["0", "1", "2"], [], "row 4.*has '0', '1', '2', so .* --event-value"),
        (["0", "0"], [], "no events.*--event-value"),
        (["Dead", "Alive"], ["Dead", "Died"], "'Died' is in no usable row.*'Dead', 'Alive'"),
        (["0", "1", "2"], ["1,2"], "repeat the flag"),
    ],
)
def test_events_that_cannot_be_told_stop_with_the_values_seen(read, cells, values, message):
    with pytest.raises(CommandError, match=message):
        read(table(*cells), *SURVIVAL, *naming(*values))


def test_a_value_needs_its_column(run):
    status, _, err = run(table(1, 0), "--family", "survival", *naming("1"))
    assert (status, "--event-value needs --event" in err) == (1, True)


def test_a_column_that_marks_censoring_gives_the_fit_to_the_deaths(run):
    rng = np.random.default_rng(0)
    x = rng.random(60)
    died = np.arange(60) < 45
    data = pd.DataFrame({"x": x, "y": rng.exponential(np.exp(-2 * x)), "CNSR": 1 - died})
    text = data.to_csv(index=False)
    flags = ["--family", "survival", "--shape", "increasing", "--event", "CNSR"]

    status, out, err = run(text, *flags, *naming("0"), "--output", "out.csv")
    assert (status, err) == (0, "")
    assert "Formula: censored(y, CNSR == 0) ~" in out
    assert "Events: 45 of 60 rows, where 'CNSR' is '0'. Censored: 15, where it is '1'." in out
    expected = concavereg.fit(
        "censored(y, died) ~ increasing(x)", data.assign(died=died), family="survival", smooth=True
    )
    written = pd.read_csv("out.csv")
    assert_allclose(written["residual"], expected.resid, atol=1e-7)
    assert written["CNSR"].tolist() == data["CNSR"].tolist()

    status, out, err = run(text, *flags)
    assert (status, "Events: 15 of 60 rows, where 'CNSR' is '1'." in out) == (0, True)
    assert err.startswith("concavereg: warning: '1' in column 'CNSR' was counted as an event")
