"""Fonts for text in scripts that matplotlib's own font lacks."""

from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from landcarbon.core.errors import listing, warn

_USUAL = "DejaVu Sans"
# It has a box for every character. Once it is asked for by name, matplotlib does not warn of each.
_LAST_RESORT = "Last Resort High-Efficiency"


def fit_fonts(figure: Figure) -> set[str]:
    """Let the figure's text fall back on installed fonts. Returns the characters that none has."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            axis.get_majorticklabels()  # gives the ticks their text
    texts = figure.findobj(Text)
    wanted = {c for text in texts for c in text.get_text() if not c.isascii()}
    families, lacking = _families(frozenset(wanted))
    for text in texts:
        text.set_fontfamily(families)
    return set(lacking)


def warn_of_lacking(characters: set[str]) -> None:
    if characters:
        warn(
            f"No installed font has {listing(sorted(characters), 6)}, so the figure shows boxes "
            "for them; tables and QGIS are not affected. Install a font for the script, such as "
            "Noto Sans, and delete matplotlib's font cache."
        )


@cache
def _families(wanted: frozenset[str]) -> tuple[list[str], frozenset[str]]:
    installed = sorted(
        (font for font in font_manager.fontManager.ttflist if font.name != _LAST_RESORT),
        key=lambda font: (font.name != _USUAL, "Sans" not in font.name, font.name),
    )
    families, tried = [_USUAL], set()
    for font in installed:
        if not wanted:
            break
        if font.name in tried or (font.style, font.weight) != ("normal", 400):
            continue
        tried.add(font.name)
        try:
            face = FT2Font(font.fname)
        except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
            continue
        found = {character for character in wanted if face.get_char_index(ord(character))}
        if found and font.name != _USUAL:
            families.append(font.name)
        wanted -= found
    return [*families, _LAST_RESORT] if wanted else families, wanted
