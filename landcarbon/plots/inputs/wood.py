"""The sheet of downed wood: pieces within a plot, or pieces that cross a line."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.types import Bools, Floats
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.areas import may_be_plot, or_bare_area_m2
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.visits import check_one_visit
from landcarbon.plots.science.detritus import intersect_volume_m3_ha, piece_volume_m3_ha
from landcarbon.survey.inputs.stack import first_known

_THICKEST_CM, _LONGEST_M = 500.0, 100.0
_MOST_M3_HA = 1000.0


@dataclass(frozen=True)
class Wood:
    sheet: FieldSheet  # the rows that are pieces
    searched: Bools  # for each plot
    volume_m3_ha: Floats
    decay_class: Floats
    density_g_cm3: Floats
    carbon_percent: Floats


def read_wood(sheet: FieldSheet) -> Wood:
    """A row with no diameter says that the plot, or the line, had no wood."""
    sheet.table.require(*columns.DIAMETER_CM, *columns.LARGE_END_CM)
    check_one_visit(sheet, sheet.plot)
    hint = "If it is in millimetres, end the column's name with _mm."
    middle, large, small = (
        sheet.measure(names, most=_THICKEST_CM, hint=hint)
        for names in (columns.DIAMETER_CM, columns.LARGE_END_CM, columns.SMALL_END_CM)
    )
    one_end = (np.isnan(large) != np.isnan(small)) & np.isnan(middle)
    sheet.error(one_end, "this piece has a diameter at one end only. Give both, or diameter_cm.")
    hint = "If it is in centimetres, call the column length_cm."
    length_m = sheet.measure(columns.LENGTH_M, most=_LONGEST_M, hint=hint)
    diameter_cm = first_known(middle, (large + small) / 2)
    decay_class = sheet.decay_classes()
    described = (length_m > 0) | ~np.isnan(decay_class)
    sheet.error(np.isnan(diameter_cm) & described, "this piece needs a diameter.")
    is_piece = diameter_cm > 0
    volume = _volume_m3_ha(sheet, diameter_cm, length_m, is_piece, ~np.isnan(large + small))
    volume *= np.nan_to_num(sheet.measure(columns.COUNT), nan=1.0)
    hint = "If it is in kg/m3, call the column density_kg_m3."
    density = sheet.measure(columns.WOOD_G_CM3, least=0.01, most=1.5, hint=hint)
    unknown = is_piece & np.isnan(density) & np.isnan(decay_class)
    sheet.error(unknown, "this piece needs a decay_class, or its own density_g_cm3.")
    carbon = sheet.measure(columns.CARBON_PERCENT, least=5, most=70)
    searched = sheet.sampled | (sheet.listed(columns.TRANSECT_M) > 0)
    pieces = sheet.select(is_piece)
    pieces.check_duplicates(columns.PIECE)
    pieces.note(
        pieces.by_plot(volume[is_piece])[pieces.plot] > _MOST_M3_HA,
        f"this plot has over {_MOST_M3_HA:,.0f} m3/ha of downed wood, which few forests reach",
        "Check whether diameters are in millimetres, and the plot's area or line.",
    )
    return Wood(pieces, searched, *(v[is_piece] for v in (volume, decay_class, density, carbon)))


def _volume_m3_ha(
    sheet: FieldSheet, diameter_cm: Floats, length_m: Floats, is_piece: Bools, has_ends: Bools
) -> Floats:
    own_area = sheet.plot_area_m2()
    own_line = sheet.measure(columns.TRANSECT_M, least=0.5)
    area_m2 = first_known(own_area, sheet.typed_once(own_area), sheet.listed_area_m2()[sheet.plot])
    line_m = _line_m(sheet, own_line)
    has_length = is_piece & (length_m > 0)
    says_line, says_whole = _stated_method(sheet, own_line, own_area, has_ends)
    may_be_whole = has_length & ~(says_line & (line_m > 0))
    area_m2 = or_bare_area_m2(sheet, area_m2, may_be_whole & (says_whole | np.isnan(line_m)))
    on_line = (line_m > 0) & ~(may_be_whole & says_whole & (area_m2 > 0))
    sheet.note(
        on_line & may_be_whole & (says_whole | (area_m2 > 0)),
        "this piece has a length, but its row does not say how it was sampled",
        "It counts as crossing the plot's line. Give the row a transect_length_m to confirm that, "
        "or a plot_area_m2 if it lay within a plot.",
    )
    sheet.error(
        is_piece & ~on_line & ~((length_m > 0) & (area_m2 > 0)),
        "this piece needs a transect_length_m, or a length_m and a plot_area_m2.",
    )
    both = (sheet.by_plot(is_piece & on_line) > 0)[sheet.plot] & is_piece & ~on_line
    sheet.note(
        both,
        "this plot has both pieces and line intersects",
        "They are added, which is right only if they cover different sizes of wood.",
    )
    by_piece = piece_volume_m3_ha(diameter_cm, length_m, area_m2)
    return np.where(on_line, intersect_volume_m3_ha(diameter_cm, line_m), by_piece)


def _stated_method(
    sheet: FieldSheet, own_line: Floats, own_area: Floats, has_ends: Bools
) -> tuple[Bools, Bools]:
    """Which rows are of a line, and which of whole pieces, by the wood sheet alone.

    The plot list cannot say: its area may be the trees', and its line that of other rows.
    """
    has_line = ~np.isnan(own_line)
    has_area = ~np.isnan(own_area) | may_be_plot(sheet.measure(columns.BARE_AREA_M2))
    is_named = sheet.rows.keys(*columns.TRANSECT) != ""
    any_line, any_area = ((sheet.by_plot(has) > 0)[sheet.plot] for has in (has_line, has_area))
    line = has_line | (~has_area & (is_named | (any_line & ~any_area & ~has_ends)))
    return line, ~line & (has_area | has_ends | (any_area & ~any_line))


def _line_m(sheet: FieldSheet, own_m: Floats) -> Floats:
    """The whole length walked on each row's plot: that of its named transects together."""
    names, listed_m = sheet.rows.keys(*columns.TRANSECT), sheet.listed(columns.TRANSECT_M)
    is_named, has_own = names != "", ~np.isnan(own_m)
    named = (sheet.by_plot(is_named) > 0)[sheet.plot]
    remedy = "Other rows of this plot name their transect, so this one must too."
    sheet.rows.refuse(named & ~is_named & has_own, columns.TRANSECT, remedy)
    line = pd.MultiIndex.from_arrays([sheet.plot, names]).factorize()[0]
    is_typed = np.isin(line, line[has_own])
    length_m = np.where(is_typed, sheet.typed_once(own_m, line), listed_m[sheet.plot])
    if has_own.any():
        remedy = "Each transect needs one length, the same in all its rows."
        sheet.rows.refuse(np.isnan(length_m) & is_named, list(columns.TRANSECT_M), remedy)
    is_first = is_named & (sheet.repeats(names) < 0)
    total_m = sheet.by_plot(np.nan_to_num(length_m) * is_first)[sheet.plot]
    sheet.note(
        is_first & ~is_typed & (total_m > length_m),
        "this plot has several transects, and the plot list's length is taken as that of each",
        "If it is their sum, or to confirm it, give each its transect_length_m in this sheet.",
    )
    line_m = np.where(named, total_m, first_known(own_m, length_m))
    return np.where(line_m > 0, line_m, np.nan)
