"""The components of each polygon: which soils, and how much of each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.survey.inputs import columns
from landcarbon.survey.inputs.drainage import Traits, read_traits
from landcarbon.survey.inputs.sources import SoilSurvey
from landcarbon.survey.inputs.stack import Stack, positions

MOST_PERCENT = 110.0  # a polygon's sum up to here is rounding; beyond it, a mistake


@dataclass(frozen=True)
class Inclusions:
    """A row for each component of each polygon."""

    rows: Stack
    polygon: pd.Categorical
    share: Floats
    name: pd.Categorical
    soil_key: pd.Categorical  # cokey or SOIL_ID, by which the survey's horizons join
    traits: Traits
    where_drainage: Callable[[int], str]


def read_inclusions(survey: SoilSurvey) -> Inclusions:
    """The component table, or one soil for each polygon where there are only pits."""
    rows = survey.catalog["components"]
    only_pits = not rows.tables
    if survey.pits is not None and only_pits:
        blank_last = np.argsort(Stack([survey.pits]).text(*columns.DRAINAGE) == "", kind="stable")
        rows = Stack([survey.pits.select(blank_last)]).first_of_each(columns.POLYGON)
    else:
        rows.require(*columns.POLYGON)
        rows.require(*columns.PERCENT)
        rows = _without_repeats(rows)
    if not len(rows):
        raise InputError(f"{rows.name} has no rows. It needs one for each soil of each polygon.")
    polygon = rows.categorical(*columns.POLYGON, keys=True)
    codes, polygons = polygon.codes, polygon.categories.to_numpy()
    rows.refuse((polygons == "")[codes], columns.POLYGON, "Every row needs its polygon's id.")
    share = np.ones(len(rows)) if only_pits else _shares(rows, codes, polygons)
    name = rows.categorical(*columns.COMPONENT, *columns.SOIL_KEY)
    soil_key = rows.categorical(*columns.SOIL_KEY, keys=True)
    names = survey.catalog["names"]
    if not len(names) or not rows.has("soil_id") or rows.has(*columns.DRAINAGE):
        return Inclusions(rows, polygon, share, name, soil_key, read_traits(rows, name), rows.where)
    listed = positions(soil_key, names.keys("soil_id"))
    traits = read_traits(names, names.categorical(*columns.COMPONENT)).take(listed)
    return Inclusions(
        rows, polygon, share, name, soil_key, traits, lambda i: names.where(listed[i])
    )


def _without_repeats(rows: Stack) -> Stack:
    """Drop what a join of tables, or a second copy of one, has repeated."""
    if rows.has(*columns.HORIZON, *columns.TOP, "chkey", "reskind"):
        rows = Stack([kept for table in rows.tables for kept in _once_each(Stack([table])).tables])
    if len(rows.tables) < 2:
        return rows
    # A border polygon may have some of its soils in each province's table.
    polygon = rows.keys(*columns.POLYGON)
    codes = pd.factorize(polygon)[0]
    fits = np.bincount(codes, _percents(rows))[codes] <= 100.5
    soil = rows.keys(*columns.SOIL_KEY, *columns.COMPONENT)
    keys = np.where(fits, polygon + "\n" + soil, polygon)
    return rows.first_table_wins(keys, "polygon", [columns.PERCENT])


def _once_each(rows: Stack) -> Stack:
    """A table with a row for each horizon states a component again on each."""
    if rows.has("cokey") or not rows.has(*columns.TOP):
        return rows.first_of_each(columns.POLYGON, ("cokey",))
    soil = (*columns.SOIL_KEY, *columns.COMPONENT)
    rows.refuse(
        rows.disagrees(columns.PERCENT, columns.POLYGON, soil) & (rows.text(*soil) != ""),
        columns.PERCENT,
        "An earlier row gives that soil another share of its polygon. Give each soil its own name.",
    )
    return rows.first_of_each(columns.POLYGON, soil)


def _percents(rows: Stack) -> Floats:
    return np.concatenate([_table_percents(Stack([table])) for table in rows.tables])


def _shares(rows: Stack, codes: Ints, polygons: Array) -> Floats:
    """Each row's share of its polygon, from percents or from fractions."""
    percent = _percents(rows)
    sums = np.bincount(codes, percent)

    def described(wrong: Array) -> str:
        return listing((f"{polygons[i]} ({sums[i]:g})" for i in np.flatnonzero(wrong)), 6)

    if (far_over := sums > MOST_PERCENT + 1e-6).any():
        raise InputError(
            f"{rows.where(int(far_over[codes].argmax()))}: percents add up to far more than 100 in "
            f"polygon {described(far_over)}. Look for repeated rows or a mistyped percent."
        )
    if (over := sums > 100.05).any():
        warn(
            f"{rows.name}: percents add up to more than 100 in polygon {described(over)}. "
            "They are scaled down to 100."
        )
    if (tiny := np.abs(sums - 1.0) < 0.02).any():
        warn(
            f"{rows.name}: percents add up to about 1 in polygon {described(tiny)}, and are read "
            "as percents like the rest. If those are fractions, multiply them by 100."
        )
    return percent / np.maximum(sums, 100.0)[codes]


def _table_percents(rows: Stack) -> Floats:
    """Percents, unless the table has nothing above 1: then it holds fractions."""
    published = rows.has(*columns.SOIL_KEY)  # a published table is not the user's to mend
    percent = rows.numbers(
        *columns.PERCENT,
        least=0.0,
        most=MOST_PERCENT,
        required=not published,
        missing=columns.SENTINELS if published else (),
    )
    rows.note(
        np.flatnonzero(np.isnan(percent)), "a component has no percent", "It is given no area."
    )
    percent[np.isnan(percent)] = 0.0
    if len(rows) and percent.max() <= 1.0 + 1e-6:
        signed = any(text.endswith("%") for text in set(rows.text(*columns.PERCENT)))
        return percent if signed else percent * 100.0
    return percent
