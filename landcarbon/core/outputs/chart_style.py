"""The look that all charts share. Importing this module does not import matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

# Okabe and Ito (2008), without their yellow, then three of Tol's (2021) muted colours.
PALETTE = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#332288",
    "#999933",
    "#882255",
)
INK, MUTED, FAINT = "#222222", "#777777", "#e4e4e4"  # text, reference lines, grid lines
SINK, SOURCE = "#2166ac", "#b2182b"  # as on the flux maps
FONT_PT, TITLE_PT = 8.5, 9.5
WIDTH_INCHES = 11.0


def colour(index: int) -> str:
    """The colour of a series. Colours repeat after nine."""
    return PALETTE[index % len(PALETTE)]


def cut(text: str, longest: int) -> str:
    """In the middle, since long names often differ only at their ends."""
    end = longest // 3
    return (
        text if len(text) <= longest else f"{text[: longest - 1 - end]}…{text[len(text) - end :]}"
    )


def literal(text: object, longest: int | None = None) -> str:
    """Text that matplotlib shows as typed, cut to `longest` characters if that is given.

    Dollar signs would start mathematics, and a legend would drop a label that begins with "_".
    """
    shown = "".join(" " if ord(character) < 32 else character for character in str(text))
    shown = shown if longest is None else cut(shown, longest)
    shown = shown.replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown


def style_axes(axes: Axes, title: str = "", x: str = "", y: str = "", *, grid: str = "y") -> None:
    """Give axes the house look, a title and labels, which are taken literally.

    `grid` is "x", "y", "both" or "".
    """
    axes.set_title(literal(title), loc="left", fontsize=TITLE_PT, color=INK)
    axes.set_xlabel(literal(x), fontsize=FONT_PT, color=INK)
    axes.set_ylabel(literal(y), fontsize=FONT_PT, color=INK)
    axes.tick_params(which="both", labelsize=FONT_PT, color=MUTED, labelcolor=INK, width=0.6)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set(color=MUTED, linewidth=0.6)
    axes.set_axisbelow(True)
    for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        axis.get_offset_text().set_fontsize(FONT_PT)
        if grid in (name, "both"):
            axis.grid(True, color=FAINT, linewidth=0.6)


def add_legend(
    axes: Axes, handles: Sequence[Artist] | None = None, *, beside: bool = False, **options: Any
) -> Legend:
    """A legend in the house look, within the axes or to their right. Labels need `literal`."""
    if beside:
        options = {"loc": "upper left", "bbox_to_anchor": (1.0, 1.0), **options}
    if handles is not None:
        options["handles"] = handles
    house = {"frameon": False, "fontsize": FONT_PT, "title_fontsize": FONT_PT}
    return axes.legend(**{**house, **options})
