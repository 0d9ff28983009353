"""Each flag gives the fit that its formula does."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.genmod import families

import concavereg
from concavereg.cli.arguments import parse_arguments
from concavereg.cli.flags import as_flags

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    {"x": RNG.uniform(1, 9, 48), "z": RNG.random(48), "site": [*"abc"] * 16, "block": [2, 10] * 24}
)
DATA["y"] = RNG.poisson(5 * np.sqrt(DATA["x"]) + 4 * DATA["z"])
CASES = {
    "--smooth": ("concave(x)", {"smooth": True}),
    "--family poisson": ("concave(x)", {"family": "poisson"}),
    "--family gamma": ("concave(x)", {"family": families.Gamma(families.links.Log())}),
    "--quantile 0.8": ("concave(x)", {"quantile": 0.8}),
    "--by site": ("concave(x, by=site) + site", {}),
    "--by block": ("concave(x, by=block) + C(block)", {}),
    "--covariate z --covariate site --covariate block": ("concave(x) + z + site + block", {}),
    "--bounds 9,14": ("concave(x, bounds=(9, 14))", {}),
    "--through 0,0 --through 5 12": ("concave(x, through=[(0, 0), (5, 12)])", {}),
    "--shape s-shaped": ("s_shaped(x)", {}),
    "--x x --x z": ("concave(x, z)", {}),
}


@pytest.mark.parametrize("flags", CASES)
def test_a_flag_reaches_the_fit_the_summary_and_the_plot(run, flags):
    terms, options = CASES[flags]
    written = ["--output", "out.csv", "--plot", "fit.svg"]
    status, out, err = run(DATA.to_csv(index=False), *flags.split(), *written)
    assert (status, err) == (0, "")
    expected = concavereg.fit(f"y ~ {terms}", DATA, **options).fittedvalues
    assert_allclose(pd.read_csv("out.csv")["fitted"], expected, rtol=1e-7)
    assert "--" not in out[out.index("Formula: ") :].splitlines()[0]
    assert "<svg" in Path("fit.svg").read_text("utf-8")


def test_several_quantiles_get_a_column_each(run):
    flags = ["--quantile", "0.2,0.5", "--quantile", "0.9", "--output", "out.csv", "--plot", "a.png"]
    assert run(DATA.to_csv(index=False), *flags)[::2] == (0, "")
    written = pd.read_csv("out.csv")
    for level, fitted in concavereg.fit("y ~ concave(x)", DATA, quantile=[0.2, 0.5, 0.9]).items():
        assert_allclose(written[f"fitted_{level}"], fitted.fittedvalues, rtol=1e-7)
        assert_allclose(written[f"residual_{level}"], fitted.resid, atol=1e-7)


def test_numbers_make_a_factor_in_their_own_order(run):
    assert "block[T.10]" in run(DATA.to_csv(index=False), "--factor", "block")[1]


def test_the_names_of_covariates_and_levels_are_never_evaluated(run):
    names = {"z": "open('made', 'w')", "site": "`a` + {b} ~ 1"}
    flags = ["--covariate", names["z"], "--by", names["site"], "--output", "-"]
    _, out, _ = run(DATA.rename(columns=names).to_csv(index=False), *flags)
    expected = concavereg.fit("y ~ concave(x, by=site) + site + z", DATA).fittedvalues
    assert_allclose(pd.read_csv(io.StringIO(out))["fitted"], expected, rtol=1e-7)
    assert not Path("made").exists()


@pytest.mark.parametrize(
    ("words", "bounds"),
    [("-1,0", (-1, 0)), ("-1e3 -2", (-1000, -2)), ("0,", (0, None)), ("none 1", (None, 1))],
)
def test_a_pair_is_one_word_or_two_and_may_be_negative(words, bounds):
    options = parse_arguments(["fit", "--bounds", *words.split(), "a.csv", "--x", "x", "--y", "y"])
    assert (options.bounds, options.file) == (bounds, "a.csv")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--quantile 0.5 --family poisson", "--quantile or --family"),
        ("--solver pava", "--solver pava does not apply to --shape concave"),
        ("--covariate x", "--x and --covariate both name 'x'"),
    ],
)
def test_errors_speak_of_flags(run, flags, message):
    status, _, err = run(DATA.to_csv(index=False), *flags.split())
    assert status == 1
    assert message in err


@pytest.mark.parametrize(
    ("text", "reworded"),
    [
        ("Use smooth=True, or cov_type='robust'.", "Use --smooth, or --robust."),
        ("bounds=(0, None) leave no curve.", "--bounds 0,none leave no curve."),
        ("weights is zero. Omit weights.", "--weights is zero. Omit --weights."),
        (
            "It takes no smooth. Use cov_type='HAC'.",
            "It takes no --smooth. Use cov_type='HAC' in Python.",
        ),
        ("A smooth quantile fit, by a solver.", None),
        ("y ~ concave(x, through=[(0, 0)], by=g)", None),
        ("family size is constant, unlike smooth=yes", None),
    ],
)
def test_arguments_become_flags_but_words_terms_and_columns_do_not(text, reworded):
    assert as_flags(text, ["family size", "smooth=yes"]) == (reworded or text)


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--family binomial", "the trials as --weights."),
        ("--covariate z --bounds 0,9", "Fit it alone."),
        ("--x x --x z --smooth", "or pass one --x."),
        ("--through 2024-03-15,1", "the x of --through must hold numbers"),
    ],
)
def test_advice_is_what_the_command_can_follow(run, flags, advice):
    status, _, err = run(DATA.to_csv(index=False), *flags.split())
    assert (status, advice in err) == (1, True)
