"""The sheet of downed wood: pieces within a plot, or pieces that cross a line."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing, warn
from landcarbon.core.tables.faults import Faults
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.plots.inputs.areas import may_be_plot, or_bare_area_m2, warn_of_subplots
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.visits import check_one_visit
from landcarbon.plots.science.detritus import intersect_volume_m3_ha, piece_volume_m3_ha
from landcarbon.survey.inputs.stack import first_known

_MOST_M3_HA = 1000.0
_LINE = "transect_length_m"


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
    searched = sheet.sampled | (sheet.listed(_LINE) > 0)
    with Faults() as faults:
        with faults.noted():
            check_one_visit(sheet, sheet.plot)
        with faults.noted():
            sheet = sheet.without_copies("piece", _diameter_cm(sheet) > 0)
        diameter_cm, table = _diameter_cm(sheet), sheet.table
        decay_class, density = sheet.decay_classes(), table.numbers("density_g_cm3")
        sizes = (
            table.numbers(name) for name in ("length_m", "large_diameter_cm", "small_diameter_cm")
        )
        described = (first_known(*sizes) > 0) | ~np.isnan(decay_class)
        with faults.noted():
            problem = "this piece needs a diameter, in the middle or at both ends"
            sheet.without("incomplete", np.isnan(diameter_cm) & described, problem)
        is_piece = diameter_cm > 0
        unknown = is_piece & np.isnan(density) & np.isnan(decay_class)
        with faults.noted():
            problem = "this piece needs a decay_class, or its own density_g_cm3"
            sheet.without("incomplete", unknown, problem, *_ways_to_a_density(sheet, unknown))
        volume = _volume_m3_ha(sheet, diameter_cm, is_piece)
    volume *= np.nan_to_num(table.numbers("count"), nan=1.0)
    is_piece &= ~unknown & ~np.isnan(volume)
    pieces = sheet.select(is_piece)
    pieces.note(
        pieces.by_plot(volume[is_piece])[pieces.plot] > _MOST_M3_HA,
        f"this plot has over {_MOST_M3_HA:,.0f} m3/ha of downed wood, which few forests reach",
        "Check whether diameters are in millimetres, and the plot's area or line.",
    )
    values = (volume, decay_class, density, table.numbers("carbon_percent"))
    return Wood(pieces, searched, *(v[is_piece] for v in values))


def _diameter_cm(sheet: FieldSheet) -> Floats:
    return first_known(sheet.table.numbers("diameter_cm"), _mean_of_ends_cm(sheet))


def _mean_of_ends_cm(sheet: FieldSheet) -> Floats:
    return (sheet.table.numbers("large_diameter_cm") + sheet.table.numbers("small_diameter_cm")) / 2


def _ways_to_a_density(sheet: FieldSheet, unknown: Bools) -> list[str]:
    table = sheet.table
    ways = [table.option("density_g_cm3", "NUMBER")]
    if table.has("decay_class") and (theirs := table.source.find(table.typed("decay_class"))):
        typed = table.source.text(theirs)
        meant = dict(zip(typed, table.text("decay_class"), strict=True))
        codes = ",".join(f"{code}={decay or '?'}" for code, decay in meant.items())
        ways.append(table.option("decay_class", f"{theirs}:{codes}"))
    return ways if unknown.any() else []


def _volume_m3_ha(sheet: FieldSheet, diameter_cm: Floats, is_piece: Bools) -> Floats:
    table = sheet.table
    own_area, own_line, length_m = (
        sheet.plot_area_m2(),
        table.numbers(_LINE),
        table.numbers("length_m"),
    )
    area_m2 = first_known(own_area, sheet.typed_once(own_area), sheet.listed_area_m2()[sheet.plot])
    line_m = _line_m(sheet, own_line, np.where(is_piece, diameter_cm, np.nan))
    has_length, has_ends = is_piece & (length_m > 0), ~np.isnan(_mean_of_ends_cm(sheet))
    says_line, says_whole = _stated_method(sheet, own_line, own_area, has_ends)
    may_be_whole = has_length & ~(says_line & (line_m > 0))
    area_m2 = or_bare_area_m2(sheet, area_m2, may_be_whole & (says_whole | np.isnan(line_m)))
    on_line = (line_m > 0) & ~(may_be_whole & says_whole & (area_m2 > 0))
    options = [table.option(name, "COLUMN_OR_NUMBER") for name in (_LINE, "plot_area_m2")]
    sheet.note(
        on_line & may_be_whole & (says_whole | (area_m2 > 0)),
        "this piece has a length, but its row does not say how it was sampled",
        f"It counts as crossing the plot's line. Confirm that with {options[0]} or, if it lay "
        f"within a plot, add {options[1]}",
    )
    lacking = is_piece & ~on_line & ~((length_m > 0) & (area_m2 > 0))
    problem = "this piece needs a transect_length_m, or a length_m and a plot_area_m2"
    if lacking.sum() == is_piece.sum():
        sheet.error(lacking, f"{problem}.", "  or  ".join(options))
    sheet.without("incomplete", lacking, problem)
    sheet.note(
        (sheet.by_plot(is_piece & on_line) > 0)[sheet.plot] & is_piece & ~on_line & ~lacking,
        "this plot has both pieces and line intersects",
        "They are added, which is right only if they cover different sizes of wood.",
    )
    warn_of_subplots(sheet, is_piece & (table.keys("transect") == ""))
    by_piece = piece_volume_m3_ha(diameter_cm, length_m, area_m2)
    return np.where(on_line, intersect_volume_m3_ha(diameter_cm, line_m), by_piece)


def _stated_method(
    sheet: FieldSheet, own_line: Floats, own_area: Floats, has_ends: Bools
) -> tuple[Bools, Bools]:
    """Which rows are of a line, and which of whole pieces, by the wood sheet alone.

    The plot list cannot say: its area may be the trees', and its line that of other rows.
    """
    has_line = ~np.isnan(own_line)
    has_area = ~np.isnan(own_area) | may_be_plot(sheet.table.numbers("area_m2"))
    is_named = sheet.table.keys("transect") != ""
    any_line, any_area = ((sheet.by_plot(has) > 0)[sheet.plot] for has in (has_line, has_area))
    line = has_line | (~has_area & (is_named | (any_line & ~any_area & ~has_ends)))
    return line, ~line & (has_area | has_ends | (any_area & ~any_line))


def _line_m(sheet: FieldSheet, own_m: Floats, diameter_cm: Floats) -> Floats:
    """The whole length that was searched for each row's piece: its plot's transects together."""
    table, listed_m = sheet.table, sheet.listed(_LINE)
    names = table.keys("transect")
    is_named, has_own = names != "", ~np.isnan(own_m)
    named = (sheet.by_plot(is_named) > 0)[sheet.plot]
    remedy = "Other rows of this plot name their transect, so this one must too."
    table.refuse(named & ~is_named & has_own, "transect", remedy)
    line = pd.MultiIndex.from_arrays([sheet.plot, names]).factorize()[0]
    is_typed = np.isin(line, line[has_own])
    length_m = np.where(is_typed, sheet.typed_once(own_m, line), listed_m[sheet.plot])
    is_first = is_named & (sheet.repeats(names) < 0)
    if (is_named & is_typed & np.isnan(length_m)).any():
        _check_nesting(sheet, line, own_m, diameter_cm)
        lines = np.where(is_named, sheet.by_plot(is_first)[sheet.plot], 1.0)
        return lines * first_known(own_m, length_m)
    if has_own.any():
        table.refuse(np.isnan(length_m) & is_named, _LINE, "Each transect needs a length.")
    total_m = sheet.by_plot(np.nan_to_num(length_m) * is_first)[sheet.plot]
    sheet.note(
        is_first & ~is_typed & (total_m > length_m),
        "this plot has several transects, and the plot list's length is taken as that of each",
        f"If it is their sum, add {table.option('transect', '')}",
    )
    unnamed_m = first_known(own_m, length_m)
    if not named.all():
        _warn_of_unnamed_lines(sheet, ~named)
    line_m = np.where(named, total_m, unnamed_m)
    return np.where(line_m > 0, line_m, np.nan)


def _check_nesting(sheet: FieldSheet, line: Ints, own_m: Floats, diameter_cm: Floats) -> None:
    """Thin wood is sought along a part of a transect. Other differences of length are slips."""
    longest_m = pd.Series(own_m).groupby(line).transform("max").to_numpy()
    part, whole = (pd.Series(diameter_cm[rows]) for rows in (own_m < longest_m, own_m == longest_m))
    if part.median() > whole.median():
        remedy = (
            "This transect has two lengths, and its shorter part does not have the thinner wood."
        )
        option = sheet.table.option(_LINE, "NUMBER")
        sheet.table.refuse(own_m < longest_m, _LINE, remedy, option)
    lengths = listing((f"{length:g} m" for length in np.unique(own_m[own_m > 0])), 6)
    warn(
        f"{sheet.table.name} has transects with several lengths ({lengths}), which are taken as "
        "nested: a piece counts over its own length, on each of its plot's transects."
    )


def _warn_of_unnamed_lines(sheet: FieldSheet, unnamed: Bools) -> None:
    """Two transects read as one would double the wood."""
    table = sheet.table
    if "transect" in table.binding.sources:
        return
    for name in table.binding.unused:
        if re.search("trans|azim|bearing|direction", column_key(name)):
            several = (
                pd.Series(table.source.keys(name)).groupby(sheet.plot).transform("nunique") > 1
            )
            sheet.note(
                several.to_numpy() & unnamed & (table.numbers(_LINE) > 0),
                f"this plot has more than one {name}, and its length is taken as that of all",
                f"If it is that of each, add {table.option('transect', name)}",
            )
