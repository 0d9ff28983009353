import re
import runpy
import shutil
from configparser import ConfigParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.datasets
from numpy.testing import assert_allclose, assert_array_equal

from concavereg import datasets

FOLDER = Path(__file__).parents[1] / "datasets"
ROWS = {
    "engel": 235,
    "maize": 72,
    "turnip": 60,
    "co2": 2225,
    "anes96": 944,
    "randhie": 2019,
    "grunfeld": 220,
    "pbc": 418,
}


def test_every_file_has_a_loader():
    assert {f"load_{path.stem}" for path in FOLDER.glob("*.csv")} == set(datasets.__all__)


@pytest.mark.parametrize(("name", "rows"), ROWS.items())
def test_data_are_complete_and_every_column_is_documented(name, rows):
    loader = getattr(datasets, f"load_{name}")
    data = loader()
    readme = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert len(data) == rows
    assert data.notna().all(axis=None)
    for column in data:
        assert column.isidentifier()
        assert f"``{column}``" in loader.__doc__
        assert f"`{column}`" in readme


def test_the_licence_field_and_the_readme_name_the_licence_of_every_file():
    identifiers = {"MIT": "MIT", "LGPL 2 or later": "LGPL-2.0-or-later"}
    credits = (FOLDER / "README.md").read_text("utf-8").partition("## Columns")[0]
    cells = dict(re.findall(r"^\| `(\w+)\.csv` .*\| (.+) \|$", credits, re.MULTILINE))
    assert set(cells) == {path.stem for path in FOLDER.glob("*.csv")}
    licensed = [cell.split(": ") for cell in cells.values() if cell != "public domain"]
    assert {text.strip("`") for _, text in licensed} == {p.name for p in FOLDER.glob("LICENSE*")}

    setup = ConfigParser()
    setup.read(FOLDER.parent / "setup.cfg", "utf-8")
    field = setup["metadata"]["license"]
    assert set(field.split(" AND ")) == {"BSD-3-Clause", *(identifiers[n] for n, _ in licensed)}
    assert f"`{field}`" in (FOLDER.parent / "README.md").read_text("utf-8")


def test_engel_equals_its_source():
    source = statsmodels.datasets.engel.load_pandas().data
    assert_allclose(datasets.load_engel()[["income", "foodexp"]], source, rtol=1e-15)


def test_co2_has_the_dates_and_readings_of_its_source():
    source = statsmodels.datasets.co2.load_pandas().data.dropna()
    data = datasets.load_co2()
    assert data["date"].dtype.kind == "M"
    assert_array_equal(data["date"], source.index)
    assert_array_equal(data["co2"], source["co2"])


def test_anes96_equals_its_source():
    source = statsmodels.datasets.anes96.load_pandas().data
    columns = ["vote", "selfLR", "PID", "age", "educ", "income", "TVnews"]
    assert_array_equal(datasets.load_anes96(), source[columns])


def test_grunfeld_equals_its_source():
    source, data = statsmodels.datasets.grunfeld.load_pandas().data, datasets.load_grunfeld()
    assert_array_equal(data, source[data.columns])


def test_randhie_is_every_tenth_row_of_its_source():
    source = statsmodels.datasets.randhie.load_pandas().data.iloc[::10]
    data = datasets.load_randhie()
    assert_array_equal(data["visits"], source["mdvis"])
    assert_allclose(np.log1p(data["coinsurance"]), source["lncoins"], rtol=1e-6)
    assert_array_equal(data["health"] == "fair", source["hlthf"] == 1)


def test_maize_shows_diminishing_returns_to_nitrogen():
    means = datasets.load_maize().groupby("nitrogen")["maize_yield"].mean()
    assert list(means.index) == [0, 40, 80, 120]
    assert (np.diff(means) > 0).all()
    assert (np.diff(means, 2) < 0).all()


def test_turnip_yield_peaks_inside_the_range_of_seed_rates():
    means = datasets.load_turnip().groupby("seed_rate")["log_yield"].mean()
    assert means.idxmax() == 20 < means.index.max()


def test_pbc_has_the_outcomes_of_its_source():
    data = datasets.load_pbc()
    outcomes = data.value_counts(["death", "transplant"]).to_dict()
    assert outcomes == {(0, 0): 232, (0, 1): 25, (1, 0): 161}
    assert data.iloc[0].tolist() == [400, 1, 0, 58.765, "f", 14.5, 2.6, 1.0]


def test_pbc_deaths_come_faster_with_more_bilirubin():
    data = datasets.load_pbc()
    totals = data.groupby(pd.qcut(data["bili"], 4, labels=False))[["death", "time"]].sum()
    assert (np.diff(totals["death"] / totals["time"]) > 0).all()


def test_loaders_find_the_files_where_a_wheel_puts_them(tmp_path):
    shutil.copytree(FOLDER, tmp_path / "concavereg" / "_data")
    module = shutil.copy(datasets.__file__, tmp_path / "concavereg")
    assert runpy.run_path(str(module))["load_engel"]().equals(datasets.load_engel())
