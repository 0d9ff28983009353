"""Long work shows its steps to a person, and to nobody else."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from concavereg import _progress, fit

FORMULA = "y ~ concave(x) + increasing(z) + random(g)"


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Interrupted(Terminal):
    """A terminal at which Ctrl-C is pressed as soon as anything shows."""

    def write(self, text):
        super().write(text)
        if text.strip():
            raise KeyboardInterrupt


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.random((200, 2)), columns=["x", "z"]).assign(g=np.arange(200) % 8)
    frame["y"] = rng.poisson(np.exp(np.sqrt(frame.x) + frame.z))
    fit(
        FORMULA, frame, family="poisson", smooth=True
    ).summary()  # so that nothing is compiled later
    return frame


def shown(monkeypatch, screen, work, patience=0.0):
    with monkeypatch.context() as patch:
        patch.setattr(_progress, "_PATIENCE", patience)
        patch.setattr(sys, "stderr", screen)
        work()
    return screen.getvalue()


def test_each_kind_of_work_shows_a_line_and_wipes_it(data, monkeypatch):
    def fitting():
        return fit(FORMULA, data, family="poisson", smooth=True)

    works = {"fitting": fitting, "summary": fitting().summary, "plot": fitting().plot}
    for title, work in works.items():
        *lines, wiped, end = shown(monkeypatch, Terminal(), work).split("\r")[1:]
        assert lines
        assert all(line.startswith(f"concavereg: {title}, ") for line in lines)
        assert (wiped.strip(), end) == ("", "")
        assert len(wiped) >= max(map(len, lines))


@pytest.mark.parametrize(("screen", "patience"), [(io.StringIO, 0.0), (Terminal, np.inf)])
def test_a_log_or_a_quick_fit_shows_nothing(data, monkeypatch, screen, patience):
    assert shown(monkeypatch, screen(), lambda: fit(FORMULA, data, smooth=True), patience) == ""


def test_an_interrupt_stops_a_fit_and_leaves_the_next_one_whole(data, monkeypatch):
    def fitting():
        return fit(FORMULA, data, family="poisson", smooth=True).fittedvalues

    before, screen = fitting(), Interrupted()
    with pytest.raises(KeyboardInterrupt):
        shown(monkeypatch, screen, fitting)
    assert screen.getvalue().endswith(" \r")
    pd.testing.assert_series_equal(fitting(), before)
    assert "concavereg: fitting" in shown(monkeypatch, Terminal(), fitting)
