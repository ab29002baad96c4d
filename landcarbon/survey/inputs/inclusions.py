"""The components of each polygon: which soils, and how much of each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.readings import note_reading
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.survey.inputs import declared
from landcarbon.survey.inputs.catalog import Catalog
from landcarbon.survey.inputs.drainage import Traits, read_traits
from landcarbon.survey.inputs.sources import SoilSurvey
from landcarbon.survey.inputs.stack import Stack, each_distinct, positions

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

    @cached_property
    def typed_polygon(self) -> pd.Categorical:
        """Each polygon's id as it was first typed."""
        if all(
            (table.distinct("polygon")[1] == table.distinct("polygon", keys=True)[1]).all()
            for table in self.rows.tables
        ):
            return self.polygon  # saves a second index of a million numbers
        first = np.unique(self.polygon.codes, return_index=True)[1]
        is_first = np.zeros(len(self.rows), bool)
        is_first[first] = True
        typed = self.rows.select(is_first).text("polygon")[np.argsort(np.argsort(first))]
        return self.polygon.rename_categories(pd.Index(typed, dtype=object))


def read_inclusions(survey: SoilSurvey) -> Inclusions:
    """The component table, or one soil for each polygon where there are only pits."""
    rows = survey.catalog["components"]
    only_pits = not rows.tables
    if survey.pits is not None and only_pits:
        blank_last = np.argsort(survey.pits.text("drainage") == "", kind="stable")
        rows = Stack([survey.pits.select(blank_last)]).first_of_each("polygon")
    else:
        rows = _without_repeats(rows, survey.catalog.reader)
    if not len(rows):
        raise InputError(f"{rows.name} has no rows. It needs one for each soil of each polygon.")
    polygon = rows.categorical("polygon", keys=True)
    codes, polygons = polygon.codes, polygon.categories.to_numpy()
    rows.refuse((polygons == "")[codes], "polygon", "Every row needs its polygon's id.")
    share = np.ones(len(rows)) if only_pits else _shares(rows, codes, polygons)
    name = rows.categorical("component", "soil_key")
    soil_key = rows.categorical("soil_key", keys=True)
    if rows.has("soil_id"):
        soil_key = _with_todays_provinces(soil_key, survey.catalog)
    if not rows.has("soil_id") or rows.has("drainage") or not len(names := survey.catalog["names"]):
        return Inclusions(rows, polygon, share, name, soil_key, read_traits(rows, name), rows.where)
    listed = positions(soil_key, names.keys("soil_key"))
    traits = read_traits(names, names.categorical("component")).take(listed)
    return Inclusions(
        rows, polygon, share, name, soil_key, traits, lambda i: names.where(listed[i])
    )


def _with_todays_provinces(soil_key: pd.Categorical, catalog: Catalog) -> pd.Categorical:
    """SLC's components call Newfoundland NF, and later releases of its soils call it NL."""
    keys = soil_key.categories.to_numpy()
    later = each_distinct(lambda key: "nl" + key[2:] if key.startswith("nf") else "", keys)
    if (later == "").all():
        return soil_key
    soils = Stack([*catalog["names"].tables, *catalog["horizons"].tables])
    known = np.append(soils.categorical("soil_key", keys=True).categories, "")
    moved = (positions(later, known) >= 0) & (positions(keys, known) < 0)
    moved &= positions(later, keys) < 0
    if moved.any():
        note_reading(soils.name, "SOIL_ID", "NL as the components' NF", "", "format")
    return soil_key.rename_categories(pd.Index(np.where(moved, later, keys), dtype=object))


def _without_repeats(rows: Stack, reader: TableReader) -> Stack:
    """Drop what a join of tables, or a second copy of one, has repeated."""
    rows = Stack([kept for table in rows.tables for kept in _once_each(table, reader).tables])
    if len(rows.tables) < 2:
        return rows
    # A border polygon may have some of its soils in each province's table.
    polygon = rows.keys("polygon")
    codes = pd.factorize(polygon)[0]
    fits = np.bincount(codes, _percents(rows))[codes] <= 100.5
    keys = np.where(fits, polygon + "\n" + rows.keys("soil_key", "component"), polygon)
    return rows.first_table_wins(keys, "polygon", ["percent"])


def _once_each(table: DeclaredTable, reader: TableReader) -> Stack:
    """A table with a row for each horizon states a component again on each."""
    rows, also = Stack([table]), reader.found_in(table.source.columns, declared.PITS)
    if rows.has("cokey"):
        is_joined = also & {"horizon", "top_cm"} or rows.has("chkey", "reskind")
        return rows.first_of_each("polygon", "soil_key") if is_joined else rows
    if "top_cm" not in also:
        return rows
    soil = "soil_key" if rows.has("soil_key") else "component"
    rows.refuse(
        rows.disagrees("percent", "polygon", soil) & (rows.text(soil) != ""),
        "percent",
        "An earlier row gives that soil another share of its polygon. Say what tells them apart.",
        table.option("component", f"{table.typed(soil)}+COLUMN"),
    )
    return rows.first_of_each("polygon", soil)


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
            f"polygon {described(far_over)}. If the table holds several "
            "versions, choose one with --where."
        )
    if (over := sums > 100.05).any():
        warn(
            f"{rows.name}: percents add up to more than 100 in polygon {described(over)}. "
            "They are scaled down to 100."
        )
    if (tiny := np.abs(sums - 1.0) < 0.02).any():
        warn(
            f"{rows.name}: percents add up to about 1 in polygon {described(tiny)}, and are read "
            "as percents like the rest."
        )
    return percent / np.maximum(sums, 100.0)[codes]


def _table_percents(rows: Stack) -> Floats:
    """Percents, unless the table has nothing above 1: then it holds fractions."""
    published = rows.has("soil_key")  # a published table is not the user's to mend
    percent = rows.numbers(
        "percent",
        least=0.0,
        most=MOST_PERCENT,
        required=not published,
        missing=declared.SENTINELS if published else (),
    )
    rows.note(
        np.flatnonzero(np.isnan(percent)), "a component has no percent", "It is given no area."
    )
    percent[np.isnan(percent)] = 0.0
    if len(rows) and percent.max() <= 1.0 + 1e-6:
        signed = any(text.endswith("%") for text in set(rows.text("percent")))
        if signed:
            return percent
        if column_key(rows.tables[0].typed("percent")) not in ("share", "fraction"):
            warn(f"{rows.name}: no percent is above 1, so they were taken as fractions.")
        return percent * 100.0
    return percent
