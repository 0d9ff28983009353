import io

import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager
from matplotlib.figure import Figure

from concavereg.plotting import fonts

RARE = "\U00030000"  # a Chinese character that common fonts lack


def write_font(path):
    pen, builder = TTGlyphPen(None), FontBuilder(1000)
    pen.moveTo((0, 0))
    pen.lineTo((400, 800))
    pen.lineTo((800, 0))
    pen.closePath()
    glyphs = dict.fromkeys([".notdef", "rare"], pen.glyph())
    builder.setupGlyphOrder(list(glyphs))
    builder.setupCharacterMap({ord(RARE): "rare"})
    builder.setupGlyf(glyphs)
    builder.setupHorizontalMetrics(dict.fromkeys(glyphs, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": "Rare", "styleName": "Regular"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path)


@pytest.fixture
def ax(monkeypatch):
    manager = font_manager.fontManager
    own = [font for font in manager.ttflist if "mpl-data" in font.fname]
    monkeypatch.setattr(manager, "ttflist", own)
    monkeypatch.setattr(font_manager, "findSystemFonts", list)
    ax = Figure().add_subplot(xlabel=f"dose {RARE}", ylabel="é β")
    ax.plot(["a", RARE], [1, 2], label=RARE)
    ax.legend()
    yield ax
    fonts._fonts_for.cache_clear()


def test_a_newly_installed_font_draws_labels_ticks_and_legends(ax, tmp_path, monkeypatch):
    write_font(tmp_path / "rare.ttf")
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [str(tmp_path / "rare.ttf")])
    fonts.use_fallback_fonts(ax.figure)
    assert ax.xaxis.label.get_fontfamily() == ["sans-serif", "Rare"]
    assert ax.yaxis.label.get_fontfamily() == ["sans-serif"]
    ax.figure.savefig(io.BytesIO())  # A missing glyph would warn.


def test_one_warning_names_what_no_font_has(ax):
    with pytest.warns(UserWarning, match=f"No installed font has '{RARE}'") as caught:
        fonts.use_fallback_fonts(ax.figure)
    assert len(caught) == 1
