"""The contours and slices of tensors."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from concavereg import fit
from concavereg.results import NoValidMethod

from .plot_support import edges, legend, regions, sample

DATA = sample()


def is_blank(ax, x, y):
    ax.figure.canvas.draw()
    pixels, (across, up) = (
        np.asarray(ax.figure.canvas.buffer_rgba()),
        ax.transData.transform((x, y)),
    )
    return (pixels[-int(up) - 3 : -int(up) + 3, int(across) - 3 : int(across) + 3] == 255).all()


def test_contours_hold_the_centred_effect_and_stop_with_the_data():
    rows = DATA[DATA["x"] + DATA["z"] < 1.2]
    results = fit("y ~ smooth(x, z)", rows)
    ax = results.plot()[0]
    lines = ax.collections[1]
    drawn = [pair for pair in zip(lines.levels, lines.get_paths(), strict=True) if len(pair[1])]
    assert len(drawn) > 5
    for level, path in drawn:
        found = results.predict(dict(zip("xz", path.vertices.T, strict=True)))
        np.testing.assert_allclose(found - results.params["Intercept"], level, atol=0.01)
    assert len(ax.collections[-1].get_offsets()) == len(rows)
    assert is_blank(ax, 0.9, 0.9)
    assert not is_blank(ax, 0.3, 0.3)


def test_a_flat_tensor_shows_no_contours_of_its_rounding():
    ax = fit("w ~ decreasing(x, z)", DATA.assign(w=DATA["x"] + DATA["z"]), smooth=True).plot()[0]
    assert not any(map(len, ax.collections[1].get_paths()))


def test_the_gaps_of_a_designed_trial_are_filled():
    rows = DATA.assign(x=(DATA["x"] * 2).round())
    assert not is_blank(fit("y ~ smooth(x, z)", rows).plot()[0], 0.5, 0.5)


@pytest.mark.parametrize("options", [{}, {"quantile": 0.75}])
def test_slices_are_the_fit_with_its_intervals(options):
    results = fit("y ~ increasing(x, z)", DATA, smooth=True, **options)
    ax = results.plot(term="x")
    held = np.quantile(DATA["z"], [0.1, 0.5, 0.9], method="nearest")
    assert legend(ax) == [*(f"z = {z:.3g}" for z in held), "95% interval"]
    for line, region, z in zip(ax.lines, regions(ax), held, strict=True):
        x, y = line.get_data()
        np.testing.assert_allclose(
            y + results.params["Intercept"], results.predict({"x": x, "z": z})
        )
        low, high = edges(region, x[50])
        assert low < y[50] < high < low + 0.6


def test_term_selects_a_tensor_among_other_terms():
    results = fit("y ~ increasing(w) + smooth(x, z)", DATA, smooth=True)
    assert [ax.get_xlabel() for ax in results.plot()] == ["w", "x", "x", "z"]
    assert (
        len(results.plot(term="x, z"))
        == len(results.plot(term="tensor(smooth(x), smooth(z))"))
        == 3
    )
    assert results.plot(plt.subplots()[1], term="x, z").get_ylabel() == "z"
    with pytest.raises(NoValidMethod, match="A tensor has none"):
        results.plot(band=True)


def test_three_axes_have_contours_on_one_scale():
    axes = fit("y ~ increasing(x, z, w)", DATA, smooth=True).plot()
    assert [ax.get_xlabel() for ax in axes] == list("xxxxzw")
    assert all(ax.get_title().startswith("w = ") for ax in axes[:3])
    assert len({tuple(ax.collections[0].levels) for ax in axes[:3]}) == 1


def test_several_quantiles_are_drawn_at_their_own_heights():
    results = fit("y ~ increasing(x, z)", DATA, smooth=True, quantile=[0.9, 0.1])
    axes = results.plot(term="x, z")
    assert [ax.get_title() for ax in axes[:2]] == ["quantile 0.1", "quantile 0.9"]
    z = np.quantile(DATA["z"], 0.5, method="nearest")
    for line, quantile in zip(axes[2].lines, (0.9, 0.1), strict=True):
        x, y = line.get_data()
        np.testing.assert_allclose(y, results[quantile].predict({"x": x, "z": z}))
