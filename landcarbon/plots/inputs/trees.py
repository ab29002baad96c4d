"""The tree sheet, checked for slips of unit and rows entered twice."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.areas import or_bare_area_m2
from landcarbon.plots.inputs.sheet import YES_NO, FieldSheet
from landcarbon.plots.inputs.species import SpeciesNames
from landcarbon.plots.inputs.visits import check_one_visit
from landcarbon.plots.science.allometry import basal_area_m2, stems_per_ha
from landcarbon.survey.inputs.stack import first_known

INCREMENT_YEARS = 5.0  # as in Hunt et al. (2010)
_TALLEST_M, _THICKEST_CM, _BREAST_HEIGHT_M = 120.0, 1200.0, 1.3
_MOST_BASAL_AREA_M2_HA = 120.0
_MOST_BEYOND_RANGE = 5.0  # times an equation's largest diameter
_METRES_PER_CM = (0.2, 3.0)  # height over diameter, of any live tree past the sapling stage
_IN_MM = "If it is in millimetres, call the column dbh_mm."
_STATUS = {
    **dict.fromkeys(("live", "l", "alive", "living", "a"), 0.0),
    **dict.fromkeys(("dead", "d", "snag", "standing_dead", "dead_standing"), 1.0),
}
_CROP = {**YES_NO, "crop": 1.0, "non_crop": 0.0, "noncrop": 0.0}
_NO_TREES = (*MISSING_WORDS, "no trees", "no tree", "empty")


@dataclass(frozen=True)
class Trees:
    sheet: FieldSheet  # the rows that are trees
    species: Array  # of Species
    stand_ins: dict[str, str]
    dbh_cm: Floats
    height_m: Floats
    stems_ha: Floats
    dead: Bools
    tells_dead: bool  # whether the sheet records dead trees at all
    decay_class: Floats
    crop: Bools | None
    increment_mm: Floats
    increment_years: Floats


def read_trees(sheet: FieldSheet, names: SpeciesNames) -> Trees:
    """A row with a plot but no species and no diameter says that the plot has no trees."""
    sheet.table.require(*columns.DBH_CM)
    check_one_visit(sheet, sheet.plot)
    tells_dead = any(
        (sheet.rows.text(*aliases) != "").any()
        for aliases in (columns.STATUS, columns.LIVE, columns.DEAD, columns.DECAY)
    )
    dbh_cm = sheet.measure(columns.DBH_CM, most=_THICKEST_CM, hint=_IN_MM)
    unnamed = np.isin(sheet.table.keys(sheet.table.require(*columns.SPECIES)), _NO_TREES)
    remedy = "Every tree needs one. For a plot with no trees, leave the species empty too."
    sheet.rows.refuse(np.isnan(dbh_cm) & ~unnamed, list(columns.DBH_CM), remedy)
    sheet.note((dbh_cm == 0) & ~unnamed, "a tree has a diameter of 0", "It is left out.")
    sheet, dbh_cm = sheet.select(dbh_cm > 0), dbh_cm[dbh_cm > 0]
    _check_repeats(sheet)
    height_m = read_heights(sheet)
    species, stand_ins = names.of_rows(sheet)
    decay_class = sheet.decay_classes()
    dead = _dead(sheet, decay_class)
    check_ranges(sheet, species, dbh_cm)
    _check_shapes(sheet, dbh_cm, np.where(dead, np.nan, height_m))
    increment_mm = sheet.measure(columns.INCREMENT_MM)
    remedy = "It is more than the tree's radius. Give the width of the last rings together, in mm."
    sheet.rows.refuse(increment_mm / 10 >= dbh_cm / 2, list(columns.INCREMENT_MM), remedy)
    years = sheet.measure(columns.INCREMENT_YEARS, least=1, most=100)
    crop = sheet.words(columns.CROP, _CROP, "Use yes or no.")
    return Trees(
        sheet=sheet,
        species=species,
        stand_ins=stand_ins,
        dbh_cm=dbh_cm,
        height_m=height_m,
        stems_ha=_stems_ha(sheet, dbh_cm),
        dead=dead,
        tells_dead=tells_dead,
        decay_class=decay_class,
        crop=None if np.isnan(crop).all() else _filled_crop(crop),
        increment_mm=np.where(dead, np.nan, increment_mm),
        increment_years=np.nan_to_num(
            first_known(years, sheet.typed_once(years)), nan=INCREMENT_YEARS
        ),
    )


def read_heights(sheet: FieldSheet) -> Floats:
    """In m. A height of 0 is one that was not measured."""
    hint = "If it is in centimetres, call the column height_cm."
    height_m = sheet.measure(columns.HEIGHT_M, most=_TALLEST_M, hint=hint)
    return np.where(height_m > 0, height_m, np.nan)


def _filled_crop(crop: Floats) -> Bools:
    """Crews mark either the crop trees or the others, and leave the rest blank."""
    return np.nan_to_num(crop, nan=float(not (crop == 1).any())) == 1


def _check_repeats(sheet: FieldSheet) -> None:
    sheet.check_duplicates(columns.TREE)
    if len(sheet):
        ids = sheet.rows.keys(*columns.TREE)
        others = (sheet.rows.keys(*names) for names in (columns.STEM, columns.SPECIES))
        sheet.note(
            (sheet.repeats(ids, *others) >= 0) & (ids != ""),
            "an earlier row of this plot has the same tree",
            "Both are counted. Delete a duplicate, or number a tree's stems in a column stem.",
        )


def _dead(sheet: FieldSheet, decay_class: Floats) -> Bools:
    stated = first_known(
        sheet.words(columns.STATUS, _STATUS, "Use live or dead."),
        sheet.words(columns.DEAD, YES_NO | _STATUS, "Use yes or no."),
        sheet.words(
            columns.LIVE, {w: 1 - v for w, v in YES_NO.items()} | _STATUS, "Use yes or no."
        ),
    )
    decayed = ~np.isnan(decay_class)
    sheet.note((stated == 0) & decayed, "a live tree has a decay class", "It counts as live.")
    return np.where(np.isnan(stated), decayed, stated == 1)


def check_ranges(sheet: FieldSheet, species: Array, dbh_cm: Floats) -> None:
    """Warn of diameters outside their equations' range, and refuse those far beyond it."""
    codes, present = pd.factorize(species)
    least_cm = np.array([max(e.min_dbh_cm for e in one.equations) for one in present])[codes]
    most_cm = np.array([min(e.max_dbh_cm for e in one.equations) for one in present])[codes]
    if (absurd := dbh_cm > _MOST_BEYOND_RANGE * most_cm).any():
        row = int(absurd.argmax())
        remedy = f"The equations of {species[row].name} end at {most_cm[row]:g} cm. {_IN_MM}"
        sheet.rows.refuse(absurd, list(columns.DBH_CM), remedy)
    for one in present:
        for outside, limit_cm, side, action in (
            (dbh_cm > most_cm, most_cm, "above", f"They are extrapolated. {_IN_MM}"),
            (dbh_cm < least_cm, least_cm, "below", "They are extrapolated."),
        ):
            if (rows := outside & (species == one)).any():
                row = int(rows.argmax())
                problem = (
                    f"a diameter of {dbh_cm[row]:g} cm is {side} the range of the equations for "
                    f"{one.name}, which ends at {limit_cm[row]:g} cm"
                )
                sheet.note(rows, problem, action)


def _check_shapes(sheet: FieldSheet, dbh_cm: Floats, height_m: Floats) -> None:
    slenderness = np.where(dbh_cm > 5, height_m / dbh_cm, np.nan)
    for doubtful, problem, action in (
        (slenderness < _METRES_PER_CM[0], "too short for its diameter", _IN_MM),
        (slenderness > _METRES_PER_CM[1], "too tall for its diameter", "Check both units."),
        (height_m < _BREAST_HEIGHT_M, "below breast height", "Check its height."),
    ):
        if doubtful.any():
            row = int(doubtful.argmax())
            tree = f"a live tree of {dbh_cm[row]:g} cm and {height_m[row]:g} m"
            sheet.note(doubtful, f"{tree} is {problem}", action)


def _prism_m2_ha(sheet: FieldSheet) -> Floats:
    if bare := sheet.table.find(*columns.BAF_WITHOUT_UNIT):
        raise InputError(
            f"{sheet.table.name}: the column {bare} does not name its unit. Call it baf_m2_ha "
            "(usually 1 to 4) or baf_ft2_ac (usually 5 to 40)."
        )
    return sheet.measure(columns.BAF_M2_HA, least=0.1, most=25)


def _stems_ha(sheet: FieldSheet, dbh_cm: Floats) -> Floats:
    """From the row's own area or prism, else its plot's only one, else the plot list's."""
    design = np.array([sheet.plot_area_m2(), _prism_m2_ha(sheet)])
    fallbacks = [np.array([sheet.typed_once(values) for values in design])]
    if sheet.plot_list is not None:
        listed = [sheet.listed_area_m2(), _prism_m2_ha(sheet.plot_list)]
        fallbacks.append(np.array(listed)[:, sheet.plot])
    for fallback in fallbacks:
        design = np.where(np.isnan(design).all(axis=0), fallback, design)
    design[0] = or_bare_area_m2(sheet, design[0], np.isnan(design[1]))
    given = (~np.isnan(design)).sum(axis=0)
    sheet.error(given == 0, "this tree needs a plot_area_m2, or a prism's baf_m2_ha or baf_ft2_ac.")
    sheet.error(given == 2, "this tree has both a plot area and a prism factor. Give its row one.")
    count = np.nan_to_num(sheet.measure(columns.COUNT), nan=1.0)
    stems_ha = count * stems_per_ha(dbh_cm, *design)
    basal_m2_ha = stems_ha * basal_area_m2(dbh_cm)
    of_plot = sheet.by_plot(basal_m2_ha)[sheet.plot]
    largest = dbh_cm == pd.Series(dbh_cm).groupby(sheet.plot).transform("max").to_numpy()
    if (crowded := (of_plot > _MOST_BASAL_AREA_M2_HA) & largest).any():
        sheet.note(
            crowded,
            f"the plot of this tree has a basal area of {of_plot[crowded][0]:,.0f} m2/ha, which "
            "few forests reach",
            "Check its area or prism factor, and whether diameters are in millimetres.",
        )
    return stems_ha
