"""The sheet of horizons, made ready for the reader of pits: its repeats and its gaps."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.tables.faults import pasted
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.visits import check_one_visit
from landcarbon.survey.inputs.declared import CARBON_FORMS, DENSITY
from landcarbon.survey.inputs.depths import with_depths
from landcarbon.survey.inputs.profiles import read_horizons
from landcarbon.survey.inputs.stack import first_known


def pit_of_rows(sheet: FieldSheet) -> Ints:
    return pd.MultiIndex.from_arrays([sheet.plot, sheet.table.keys("pit")]).factorize()[0]


def _is_sample(sheet: FieldSheet) -> Bools:
    """Other rows hold something else, such as a date."""
    return ~np.isnan(first_known(*map(sheet.table.numbers, (*CARBON_FORMS, DENSITY.name))))


def _with_true_pits(sheet: FieldSheet) -> FieldSheet:
    """A column core or subplot numbers the samples of one profile, if their depths never meet."""
    table = sheet.table
    if table.how("pit") != "named" or not re.match("core|sub", column_key(table.typed("pit"))):
        return sheet
    rows = pd.DataFrame({name: table.numbers(name) for name in ("top_cm", "bottom_cm")})
    rows = rows.assign(plot=sheet.plot).sort_values(["plot", "top_cm"])
    overlap = rows["top_cm"] < rows.groupby("plot")["bottom_cm"].shift()
    if overlap.any() or len(set(pit_of_rows(sheet))) == len(set(sheet.plot)):
        return sheet
    return replace(sheet, table=table.with_values({"pit": np.full(len(sheet), "", object)}))


def _with_implied_density(sheet: FieldSheet) -> FieldSheet:
    """A density of carbon and its concentration give the bulk density, which beats an estimate."""
    table = sheet.table
    percent, measured = table.numbers("carbon_percent"), table.numbers(DENSITY.name)
    implied = 100 * table.numbers("carbon_density_g_cm3") / np.where(percent > 0, percent, np.nan)
    if not (is_used := np.isnan(measured) & (implied > 0)).any():
        return sheet
    action = f"It is {table.typed('carbon_density_g_cm3')} over {table.typed('carbon_percent')}."
    sheet.note(is_used, "a horizon has no bulk density", action)
    return replace(sheet, table=table.with_values({DENSITY.name: first_known(measured, implied)}))


def one_sample_a_depth(sheet: FieldSheet) -> FieldSheet:
    if not sheet.table.has("top_cm", "bottom_cm"):  # no depth can then show a second visit
        check_one_visit(sheet, pit_of_rows(sheet))
    sheet = replace(sheet, table=with_depths(sheet.table, pit_of_rows(sheet)))
    sheet = _with_implied_density(_with_true_pits(sheet))
    has_carbon = ~np.isnan(first_known(*map(sheet.table.numbers, CARBON_FORMS)))
    endless = np.isnan(sheet.table.numbers("top_cm") + sheet.table.numbers("bottom_cm"))
    sheet = sheet.without("incomplete", has_carbon & endless, "this sample lacks a depth")
    table = sheet.table
    top, bottom = table.numbers("top_cm"), table.numbers("bottom_cm")
    is_sample = _is_sample(sheet) & (bottom > top)
    earlier = sheet.repeats(table.keys("pit"), top, bottom, is_sample)
    twice = (earlier >= 0) & is_sample
    if twice.any():
        check_one_visit(sheet, pit_of_rows(sheet))
    visits = pd.Series(table.keys("visit")).replace("", None).groupby(sheet.plot)
    sheet.note(
        (visits.transform("nunique") > 1).to_numpy(),
        "this plot was sampled in several visits, which are taken together",
        f"To keep them apart, add {pasted('--column', 'visit=' + table.typed('visit'))}",
    )
    apart = sheet.telling_apart(np.flatnonzero(twice), earlier[twice]) if twice.any() else []
    few = [name for name in apart if len(set(table.source.keys(name))) <= len(table) / 2]
    few = [name for name in few if _makes_profiles(sheet, name)]
    option = table.option("pit", few[0] if len(few) == 1 else "COLUMN")
    return sheet.without("repeated", twice, "its profile has these depths twice", option)


def _makes_profiles(sheet: FieldSheet, name: str) -> bool:
    """Whether its groups mostly begin near their plot's top, as those of a sample number do not."""
    top = pd.Series(sheet.table.numbers("top_cm"))
    below_cm = top - top.groupby(sheet.plot).transform("min")
    starts_cm = below_cm.groupby([sheet.plot, sheet.table.source.keys(name)]).min()
    return bool((starts_cm <= below_cm.max() / 10).mean() > 0.5)


def without_gaps(sheet: FieldSheet) -> FieldSheet:
    """Each sample stands for the soil from halfway to the one above to halfway to the one below.

    Slices with no name and no value take one that is linear in depth between their neighbours'.
    """
    if (sheet.table.numbers("bottom_cm") < sheet.table.numbers("top_cm")).any():
        read_horizons(sheet.table, sheet.plot)  # refuses them as they were typed, but for litter
    sheet = sheet.select(_is_sample(sheet) | (sheet.table.text("horizon") != ""))
    table, pit = sheet.table, pit_of_rows(sheet)
    top, bottom = table.numbers("top_cm").copy(), table.numbers("bottom_cm").copy()
    values = {
        name: table.numbers(name).copy()
        for name in (*CARBON_FORMS, DENSITY.name)
        if table.has(name)
    }
    unnamed = table.text("horizon") == ""
    lacks_carbon = np.isnan(first_known(*map(table.numbers, CARBON_FORMS)))
    for rows in pd.Series(pit).groupby(pit).indices.values():
        rows = rows[bottom[rows] > top[rows]]
        rows = rows[np.argsort(top[rows], kind="stable")]
        if not len(rows):
            continue
        middle = (top[rows] + bottom[rows]) / 2
        for name, column in values.items():
            is_open = np.isnan(column[rows]) if name == DENSITY.name else lacks_carbon[rows]
            column[rows] = np.where(
                is_open & unnamed[rows], _between(middle, column[rows]), column[rows]
            )
        reached = np.maximum.accumulate(bottom[rows])[:-1]
        gap = np.maximum(top[rows[1:]] - reached, 0.0)
        bottom[rows[:-1]] = np.where(gap > 0, reached + gap / 2, bottom[rows[:-1]])
        top[rows[1:]] -= gap / 2
        top[rows[0]] = min(top[rows[0]], 0.0)
    return replace(sheet, table=table.with_values(values | {"top_cm": top, "bottom_cm": bottom}))


def _between(depth_cm: Floats, values: Floats) -> Floats:
    known = np.flatnonzero(~np.isnan(values))
    known = known[np.argsort(depth_cm[known])]
    return np.interp(depth_cm, depth_cm[known], values[known]) if len(known) else values
