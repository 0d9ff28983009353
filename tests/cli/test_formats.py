import bz2
import gzip
import io
import lzma
import pickle
import sys
import zipfile
from datetime import date, datetime, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from concavereg.cli.messages import CommandError

TEXT = b"x,y\n1,1\n2,3\n3,4\n4,4.1\n"
FRAME = pd.DataFrame({"x": [1, 2, 3, 4], "y": np.float32([1, 3, 4, 4.1])})


def written(write):
    stream = io.BytesIO()
    write(stream)
    return stream.getvalue()


def zipped(members):
    def write(stream):
        with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, data in members.items():
                archive.writestr(name, data)

    return written(write)


def stata(frame, **options):
    return written(lambda stream: frame.to_stata(stream, write_index=False, **options))


SAME_TABLE = {
    "gzip": lambda: gzip.compress(TEXT),
    "bzip2": lambda: bz2.compress(TEXT),
    "xz": lambda: lzma.compress(TEXT),
    "zip": lambda: zipped({"data/": b"", "data/a.csv": TEXT, "__MACOSX/data/._a.csv": b"\0"}),
    "stata 114": lambda: stata(FRAME, version=114),
    "stata 118": lambda: stata(FRAME, version=118),
    "stata in gzip": lambda: gzip.compress(stata(FRAME)),
    "parquet": lambda: written(FRAME.set_axis([9, 2, 7, 5]).to_parquet),
    "parquet with x as its index": lambda: written(FRAME.set_index("x").to_parquet),
    "arrow": lambda: written(FRAME.to_feather),
}


@pytest.mark.parametrize("make", SAME_TABLE.values(), ids=SAME_TABLE)
def test_every_format_gives_the_same_table(read, make):
    result = read(make())
    assert result.columns == {"x": [1, 2, 3, 4], "y": [1, 3, 4, 4.1]}
    assert not result.notes


@pytest.mark.parametrize("count", [3, 6_000])
def test_typed_columns_have_their_gaps_and_skipped_rows_counted(read, count):
    y = np.arange(count) + 1.125
    frame = pd.DataFrame({"x": pd.array([None, *range(1, count)], "Int64"), "y": y, "z": -y})
    result = read(written(frame.to_parquet), "--skip-rows", "3")
    assert (list(result.x), list(result.y)) == (list(range(2, count)), y[2:].tolist())
    assert list(result.columns["z"]) == (-y[2:]).tolist()
    assert "(row 3) named by --skip-rows\ndropped 1 row (row 2) with no value" in result.notes


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([date(2024, 3, 4), None], datetime(2024, 3, 4)),
        (
            pd.to_datetime(["2024-03-04 01:00", None]).tz_localize("Europe/Paris"),
            datetime(2024, 3, 4, tzinfo=timezone.utc),
        ),
        (pd.to_timedelta(["25h30min", None]), 25.5),
        ([Decimal("1.250"), None], 1.25),
        (pd.array([2**60 + 1, None], "Int64"), 2**60 + 1),
    ],
)
def test_the_types_of_parquet(read, values, expected):
    assert read(written(pd.DataFrame({"x": values, "y": [1, 2]}).to_parquet)).x == [expected]


def test_stata_labels_name_a_factor_and_codes_make_a_measure(read):
    frame = FRAME.assign(site=[1, 2, 1, 2])
    labels = {"site": {1: "north", 2: "south"}, "x": {4: "refused"}}
    result = read(stata(frame, value_labels=labels), "--covariate", "site")
    assert (result.x, result.columns["site"]) == ([1, 2, 3, 4], ["north", "south"] * 2)
    assert "4 is 'refused'; --missing" in result.notes


def test_parquet_without_pyarrow_names_the_extra(read, monkeypatch):
    content = written(FRAME.to_parquet)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(CommandError, match=r"concavereg\[parquet\]"):
        read(content)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: b"$FL2@(#) IBM SPSS STATISTICS", "an SPSS file"),
        (lambda: bytes(12) + b"\xc2\xea\x81\x60\xb3\x14", "a SAS data set"),
        (lambda: gzip.compress(b"X\n\0\0\0\3\0\4"), "an R data file"),
        (lambda: written(lambda stream: savemat(stream, {"x": 1})), "a MATLAB file"),
        (lambda: written(lambda stream: np.save(stream, [1])), "a NumPy array"),
        (lambda: pickle.dumps(FRAME), "a Python pickle"),
        (lambda: zipped({"mimetype": b"", "content.xml": b""}), "an OpenDocument file"),
        (lambda: zipped({"a.csv": TEXT, "b.csv": TEXT}), "zip archive of 2 files"),
        (lambda: written(FRAME.to_parquet)[:-20], "damaged Parquet"),
        (lambda: stata(FRAME)[:150], "damaged Stata"),
        (lambda: stata(FRAME.add_suffix("1")), "no column is called 'x'.*did you mean 'x1'"),
    ],
)
def test_a_file_that_cannot_be_read_is_named(read, make, message):
    with pytest.raises(CommandError, match=message):
        read(make())


def test_the_size_limit_applies_to_what_is_unpacked(read):
    text, frame = b"x,y\n" + b"1,2\n" * 300_000, pd.DataFrame(0, range(300_000), ["x", "y"])
    for content in (gzip.compress(text), zipped({"a.csv": text}), written(frame.to_parquet)):
        with pytest.raises(CommandError, match="once unpacked.*--max-size"):
            read(content, "--max-size", "1")
