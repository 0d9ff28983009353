"""Whatever ``fit`` takes gives each group the fit that it would get alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import concavereg

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.uniform(1, 9, 96), "z": RNG.random(96), "firm": RNG.integers(8, size=96)}
)
DATA = DATA.assign(g=[0, 1] * 48, kind=[*"aabb"] * 24, lost=RNG.poisson(9, 96))
DATA["y"] = RNG.poisson(5 * np.sqrt(DATA["x"]) + 4 * DATA["z"] + DATA["firm"])
CLUSTERED = {"cov_type": "cluster", "cov_kwds": {"groups": "firm"}}
CASES = {
    "clusters": ("y ~ concave(x) + z", CLUSTERED),
    "HAC": ("y ~ concave(x)", {"cov_type": "HAC", "cov_kwds": {"maxlags": 2}}),
    "by": ("y ~ concave(x, by=kind) + kind", {}),
    "random": ("y ~ concave(x) + random(firm)", {}),
    "smooth": ("y ~ concave(x, smooth=True) + smooth(z)", {}),
    "free": ("y ~ smooth(x)", {}),
    "limits": ("y ~ concave(x, bounds=(0, 18), through=(0, 0))", {}),
    "S-shape": ("y ~ s_shaped(x)", {}),
    "surface": ("y ~ concave(x, z)", {}),
    "two responses": ("y + lost ~ increasing(x)", {"family": "binomial"}),
    "quantiles": ("y ~ concave(x) + z", {"quantile": [0.8, 0.3]}),
}


@pytest.mark.parametrize("case", CASES)
def test_fits_predictions_summary_and_plot(case):
    formula, options = CASES[case]
    fits = concavereg.fit_groups(formula, DATA, "g", **options)
    predicted = fits.predict(DATA)
    for key, rows in DATA.groupby("g"):
        alone = concavereg.fit(formula, rows, **options)
        assert (type(fits[key]), fits[key].cov_type) == (type(alone), alone.cov_type)
        assert_allclose(predicted.loc[rows.index], alone.fittedvalues, rtol=1e-7)
    assert fits.summary().groupby("g")["nobs"].first().tolist() == [48, 48]
    assert [ax.get_title() for ax in fits.plot(alpha=None)] == ["g = 0", "g = 1"]


@pytest.mark.parametrize("clusters", ["firm", DATA["firm"].astype(str).tolist()])
def test_clusters_are_split_with_their_rows(clusters):
    fits = concavereg.fit_groups(
        "y ~ concave(x)", DATA, "g", cov_type="cluster", cov_kwds={"groups": clusters}
    )
    for key, rows in DATA.groupby("g"):
        alone = concavereg.fit("y ~ concave(x)", rows, **CLUSTERED)
        assert_allclose(*(fit.get_prediction([5]).conf_int() for fit in (fits[key], alone)), 1e-6)


def test_several_quantiles_have_a_column_and_a_row_each():
    data = DATA.assign(y=DATA["y"].where(DATA["g"] == 1))
    with pytest.warns(UserWarning, match="1 of 2 groups failed"):
        fits = concavereg.fit_groups("y ~ concave(x)", data, "g", quantile=[0.8, 0.3])
    summary = fits.summary()
    assert summary["g"].tolist() == [0, 1, 1]
    assert summary.set_index("quantile")["loss"].dropna().to_dict() == fits[1].loss.to_dict()
    with pytest.warns(UserWarning, match="no fit"):
        predicted = fits.predict({"g": [0, 1], "x": [5, 5]})
    assert predicted.notna().to_dict("list") == {0.8: [False, True], 0.3: [False, True]}
