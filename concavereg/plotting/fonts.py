"""Fonts for labels that matplotlib's own cannot spell, such as Chinese, Japanese and Korean."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.text import Text


def use_fallback_fonts(figure: Any) -> None:
    """Give each text of a finished figure the installed fonts that its characters need.

    One warning names the characters that no font has. No global setting is changed.
    """
    for ax in figure.axes:  # Tick labels get their text only when asked for it.
        ax.get_xticklabels(), ax.get_yticklabels()
    absent: set[str] = set()
    for text in figure.findobj(Text):
        wanted = {c for c in text.get_text() if not c.isascii() and c.isprintable()}
        families = list(text.get_fontfamily())
        for family in families if wanted else ():
            own = text.get_fontproperties().copy()
            own.set_family(family)
            wanted = _not_in(font_manager.findfont(own), wanted)
        if wanted:
            added, lacking = _fonts_for(frozenset(wanted))
            text.set_fontfamily([*families, *added])
            absent |= lacking
    if absent:
        warnings.warn(
            f"No installed font has {''.join(sorted(absent)[:8])!r}, so the plot shows boxes. "
            "Install one, such as Noto Sans CJK for Chinese, Japanese and Korean.",
            stacklevel=3,
        )


def _not_in(file: str, characters: set[str]) -> set[str]:
    with suppress(OSError, RuntimeError, ValueError):  # a font that is gone, or cannot be scaled
        font = font_manager.get_font(file)
        return {c for c in characters if not font.get_char_index(ord(c))}
    return characters


@cache
def _fonts_for(characters: frozenset[str]) -> tuple[list[str], set[str]]:
    """The families that have some of ``characters``, and the characters that none has."""
    families, left = [], set(characters)
    for font in _installed():
        if (fewer := _not_in(font.fname, left)) != left:
            families.append(font.name)
            left = fewer
        if not left:
            break
    return families, left


def _installed() -> Iterator[Any]:
    """Fonts of ordinary weight first, and last those installed since matplotlib made its list."""
    manager = font_manager.fontManager
    listed = list(manager.ttflist)
    # Last Resort has a box for every character.
    real = [font for font in listed if "lastresort" not in font.name.lower().replace(" ", "")]
    yield from sorted(real, key=lambda f: (f.weight != 400, "Sans" not in f.name, f.name))
    for file in sorted(set(font_manager.findSystemFonts()) - {font.fname for font in listed}):
        with suppress(OSError, RuntimeError, ValueError):
            manager.addfont(file)
    yield from manager.ttflist[len(listed) :]
