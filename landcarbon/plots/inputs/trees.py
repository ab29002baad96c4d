"""The tree sheet, checked for slips of unit and rows entered twice."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import counted, listing, warn
from landcarbon.core.readings import note_reading
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.doubts import STATUS, tells_of_death
from landcarbon.core.tables.faults import Faults, Refusal
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.plots.inputs import fia
from landcarbon.plots.inputs.areas import or_bare_area_m2, warn_of_subplots
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.species import SpeciesNames
from landcarbon.plots.inputs.visits import check_one_visit
from landcarbon.plots.science.allometry import basal_area_m2, stems_per_ha
from landcarbon.survey.inputs.stack import first_known

INCREMENT_YEARS = 5.0  # as in Hunt et al. (2010)
_BREAST_HEIGHT_M = 1.3
_MOST_BASAL_AREA_M2_HA = 120.0
_MOST_BEYOND_RANGE = 5.0  # times an equation's largest diameter
_METRES_PER_CM = (0.2, 3.0)  # height over diameter, of any live tree past the sapling stage
_USUAL_METRES_PER_CM = (0.15, 1.8)  # of a list's median. Inches or feet give about 2.3
_LEAST_FOR_A_MEDIAN = 5
_MOST_CODES = 12
_GIRTH = re.compile(r"girth|circ|perim|umfang|(^|_)(gbh|cbh|cap)(_|$)")
_SIZES = ("plot_area_m2", "plot_radius_m", "stems_per_ha")
_NO_TREES = (*MISSING_WORDS, "no trees", "no tree", "empty")
_STATES = ("status", "live", "dead", "decay_class")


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
    tells_dead = any((sheet.table.text(name) != "").any() for name in _STATES)
    with Faults() as faults:
        with faults.noted():
            check_one_visit(sheet, sheet.plot)
        sheet = _standing_trees(sheet, faults)
        table, dbh_cm = sheet.table, sheet.table.numbers("dbh_cm")
        height_m, decay_class = read_heights(table), sheet.decay_classes()
        dead = _dead(sheet, decay_class)
        with faults.noted():
            species, stand_ins = names.of_rows(table)
            check_ranges(sheet, species, dbh_cm)
        with faults.noted():
            _check_shapes(sheet, dbh_cm, np.where(dead, np.nan, height_m))
        with faults.noted():
            stems_ha = _stems_ha(sheet, dbh_cm)
        increment_mm = table.numbers("ring_increment_mm")
        remedy = "It is more than the tree's radius, and must be the width of the last rings."
        too_wide, options = increment_mm / 10 >= dbh_cm / 2, table.unit_options("ring_increment_mm")
        table.refuse(too_wide, "ring_increment_mm", remedy, options)
    _warn_of_same_trees(sheet)
    _note_unstated(table)
    _warn_of_girths(table)
    years, crop = table.numbers("increment_years"), table.text("crop")
    return Trees(
        sheet=sheet,
        species=species,
        stand_ins=stand_ins,
        dbh_cm=dbh_cm,
        height_m=height_m,
        stems_ha=stems_ha,
        dead=dead,
        tells_dead=tells_dead,
        decay_class=decay_class,
        crop=_crop_trees(crop) if (crop != "").any() else None,
        increment_mm=np.where(dead, np.nan, increment_mm),
        increment_years=np.nan_to_num(
            first_known(years, sheet.typed_once(years)), nan=INCREMENT_YEARS
        ),
    )


def look_at_trees(sheet: FieldSheet, names: SpeciesNames | None, faults: Faults) -> None:
    """The checks of `read_trees` that a sheet with a column lacking or in doubt can bear."""
    with faults.noted():
        if sheet.table.has("dbh_cm"):
            sheet = _standing_trees(sheet, faults)
    with faults.noted():
        if names and sheet.table.has("species"):
            named = ~np.isin(sheet.table.keys("species"), _NO_TREES)
            names.of_rows(sheet.table.select(named))
    _note_unstated(sheet.table)


def read_heights(table: DeclaredTable) -> Floats:
    """In m. A height of 0 is one that was not measured."""
    height_m = table.numbers("height_m")
    return np.where(height_m > 0, height_m, np.nan)


def all_live(count: int) -> str:
    trees = f"All {counted(count, 'tree')} were" if count > 1 else "The one tree was"
    return f"{trees} taken as live, since no column gives their status."


def _standing_trees(sheet: FieldSheet, faults: Faults) -> FieldSheet:
    gone = (sheet.table.text("status") == "gone") | (sheet.table.text("is_standing") == "no")
    if sheet.table.layout == fia.TREE.name:
        sheet = sheet.select(~gone & fia.is_tallied(sheet.table))
    else:
        sheet.note(gone, "a tree has fallen or is gone", "It is left out.")
        sheet = sheet.select(~gone)
    table = sheet.table
    dbh_cm, unnamed = table.numbers("dbh_cm"), np.isin(table.keys("species"), _NO_TREES)
    with faults.noted():
        problem = f"{table.typed('dbh_cm')} is empty, though the row names a species"
        sheet.without("incomplete", np.isnan(dbh_cm) & ~unnamed, problem)
    sheet.note((dbh_cm == 0) & ~unnamed, "a tree has a diameter of 0", "It is left out.")
    sheet = sheet.select(dbh_cm > 0)
    with faults.noted():
        sheet = sheet.without_copies("tree")
    return sheet


def _note_unstated(table: DeclaredTable) -> None:
    """With no status, only a decay class makes a tree dead."""
    told = {name for name in _STATES if (table.text(name) != "").any()}
    if told - {"decay_class"} or not len(table):
        return
    taken = "Trees with no decay class were taken as live, since no column gives their status."
    if not told:
        taken = all_live(len(table))
        note_reading(table.name, "live (all rows)", "status", "", "assumed")
    if "status" in table.binding.sources:  # the user says that there is none
        return
    options = []
    for name in table.binding.spare:
        is_named = not set(column_key(name).split("_")).isdisjoint(STATUS.words)
        typed = set(table.source.text(name))
        codes = sorted(code for code in typed if code.casefold() not in MISSING_WORDS)
        if codes and (is_named or tells_of_death(table, name)):
            listed = "".join(f"{code}=?," for code in codes) if len(codes) <= _MOST_CODES else ""
            options.append(table.option("status", f"{name}:{listed[:-1] or 'CODE=dead,*=live'}"))
    if options:
        warn(
            f"{table.name}: {taken} If one does, say which of its codes are live, "
            f"dead or gone: {'  or  '.join(options)}"
        )


def _warn_of_girths(table: DeclaredTable) -> None:
    source = table.binding.sources["dbh_cm"][0]
    if source.times == 1 and _GIRTH.search(column_key(source.label)):
        option = table.option(f"dbh_{source.unit}", f"{source.label}*1/3.14159")
        warn(f"{table.name}: {source.label} is read as a diameter. If it is a girth, add {option}")


def _crop_trees(marks: Array) -> Bools:
    """Crews mark either the crop trees or the others, and leave the rest blank."""
    return np.asarray(marks == "yes" if (marks == "yes").any() else marks == "")


def _warn_of_same_trees(sheet: FieldSheet) -> None:
    table = sheet.table
    earlier = sheet.repeats(*map(table.keys, ("tree", "stem", "species", "subplot")))
    if (again := (earlier >= 0) & (table.keys("tree") != "")).any():
        apart = sheet.telling_apart(np.flatnonzero(again), earlier[again])
        action = "Both are counted, as stems of one tree."
        if apart:
            action += (
                f" If {listing(apart, 4)} tells visits apart: {table.option('visit', apart[0])}"
            )
        sheet.note(again, "an earlier row of this plot has the same tree", action)


def _dead(sheet: FieldSheet, decay_class: Floats) -> Bools:
    stated = np.full(len(sheet), np.nan)
    for name, if_dead in (("live", "no"), ("dead", "yes"), ("status", "dead")):
        words = sheet.table.text(name)
        stated = np.where(words == "", stated, words == if_dead)
    decayed = ~np.isnan(decay_class)
    sheet.note((stated == 0) & decayed, "a live tree has a decay class", "It counts as live.")
    return np.where(np.isnan(stated), decayed, stated == 1)


def _in_mm(table: DeclaredTable) -> str:
    if table.how("dbh_cm") not in ("named", "assumed"):
        return ""
    return f" If it is in millimetres, add {table.unit_options('dbh_cm', ['mm'])}"


def check_ranges(sheet: FieldSheet, species: Array, dbh_cm: Floats) -> None:
    """Warn of diameters outside their equations' range, and refuse those far beyond it."""
    codes, present = pd.factorize(species)
    least_cm = np.array([max(e.min_dbh_cm for e in one.equations) for one in present])[codes]
    most_cm = np.array([min(e.max_dbh_cm for e in one.equations) for one in present])[codes]
    if (absurd := dbh_cm > _MOST_BEYOND_RANGE * most_cm).any():
        row = int(absurd.argmax())
        end = f"The equations of {species[row].name} end at {most_cm[row]:g} cm"
        remedy = f"{end}, so it may be in millimetres."
        options = f"{sheet.table.unit_options('dbh_cm', ['mm'])}  or  --equations TABLE"
        sheet.table.refuse(absurd, "dbh_cm", remedy, options)
    for outside, limit_cm, side, action in (
        (dbh_cm > most_cm, most_cm, "above", f"They are extrapolated.{_in_mm(sheet.table)}"),
        (dbh_cm < least_cm, least_cm, "below", "They are extrapolated."),
    ):
        if outside.any():
            row = int(outside.argmax())
            problem = (
                f"a diameter of {dbh_cm[row]:g} cm is {side} the range of the equations for "
                f"{species[row].name}, which ends at {limit_cm[row]:g} cm"
            )
            sheet.note(outside, problem, action)


def _check_shapes(sheet: FieldSheet, dbh_cm: Floats, height_m: Floats) -> None:
    table, slenderness = sheet.table, np.where(dbh_cm > 5, height_m / dbh_cm, np.nan)
    known = slenderness[~np.isnan(slenderness)]
    assumed = [name for name in ("dbh_cm", "height_m") if table.how(name) == "assumed"]
    middle = np.median(known) if len(known) >= _LEAST_FOR_A_MEDIAN else np.nan
    if assumed and (middle < _USUAL_METRES_PER_CM[0] or middle > _USUAL_METRES_PER_CM[1]):
        raise Refusal(
            f"{table.name} does not name the unit of {listing(map(table.typed, assumed))}. In "
            f"cm and m, a tree of 20 cm would be {20 * middle:.0f} m tall.",
            map(table.unit_options, assumed),
        )
    for doubtful, problem, action in (
        (
            slenderness < _METRES_PER_CM[0],
            "too short for its diameter",
            f"It counts.{_in_mm(table)}",
        ),
        (slenderness > _METRES_PER_CM[1], "too tall for its diameter", "Check both units."),
        (height_m < _BREAST_HEIGHT_M, "below breast height", "Check its height."),
    ):
        if doubtful.any():
            row = int(doubtful.argmax())
            tree = f"a live tree of {dbh_cm[row]:g} cm and {height_m[row]:g} m"
            sheet.note(doubtful, f"{tree} is {problem}", action)


def _design(sheet: FieldSheet) -> Floats:
    """Each row's plot area and prism factor."""
    table = sheet.table
    if "baf_m2_ha" in table.binding.unclear:
        raise Refusal(table.open_unit("baf_m2_ha"), [table.unit_options("baf_m2_ha")])
    return np.array([sheet.plot_area_m2(), table.numbers("baf_m2_ha")])


def _stems_ha(sheet: FieldSheet, dbh_cm: Floats) -> Floats:
    """From the row's own area or prism, else its plot's only one, else the plot list's.

    An expansion factor comes last, since a column stems_ha may be the density of the whole stand.
    """
    table, design = sheet.table, _design(sheet)
    expansion = table.numbers("stems_per_ha")
    is_sure = bool(table.layout) or table.how("stems_per_ha") == "declared"
    if is_sure and sheet.rules.nested_m2:
        raise Refusal(f"{table.name} has expansion factors, so leave --nested-plot out.")
    fallbacks = [np.array([sheet.typed_once(values) for values in design])]
    if sheet.plot_list is not None:
        fallbacks.append(_design(sheet.plot_list)[:, sheet.plot])
    for fallback in fallbacks:
        design = np.where(np.isnan(design).all(axis=0), fallback, design)
    for under_cm, area_m2 in sorted(sheet.rules.nested_m2.items(), reverse=True):
        design[:, dbh_cm < under_cm] = [[area_m2], [np.nan]]
    design[:, is_sure & ~np.isnan(expansion)] = np.nan
    design[0] = or_bare_area_m2(
        sheet, design[0], np.isnan(design[1]) & ~(is_sure & (expansion >= 0))
    )
    given = (~np.isnan(design)).sum(axis=0)
    sheet.error(
        (given == 0) & np.isnan(expansion),
        "this tree needs a plot_area_m2, a plot_radius_m, a prism's factor or stems_per_ha.",
        *[table.unit_options(n) for n in _SIZES if n in table.binding.unclear],
        table.option("plot_area_m2", "COLUMN_OR_NUMBER"),
    )
    either = "  or  ".join(table.option(name, "") for name in ("plot_area_m2", "baf_m2_ha"))
    sheet.error(given == 2, "this tree has both a plot area and a prism factor.", either)
    each_ha = first_known(stems_per_ha(dbh_cm, *design), expansion)
    sheet.note(
        abs(expansion - each_ha) > 0.05 * each_ha,
        f"{table.typed('stems_per_ha')} is not used, since the plot's size gives another number",
        f"If it is what each row stands for, add {table.unit_options('stems_per_ha')}",
    )
    stems_ha = np.nan_to_num(table.numbers("count"), nan=1.0) * each_ha
    warn_of_subplots(sheet, given > 0)
    of_plot = sheet.by_plot(stems_ha * basal_area_m2(dbh_cm))[sheet.plot]
    largest = dbh_cm == pd.Series(dbh_cm).groupby(sheet.plot).transform("max").to_numpy()
    if (crowded := (of_plot > _MOST_BASAL_AREA_M2_HA) & largest).any():
        sheet.note(
            crowded,
            f"the plot of this tree has a basal area of {of_plot[crowded][0]:,.0f} m2/ha, which "
            "few forests reach",
            "Check its area or prism factor, and whether diameters are in millimetres.",
        )
    return stems_ha
