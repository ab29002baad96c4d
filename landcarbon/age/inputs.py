"""Stand ages from tables: inventory ages and ranges, and cored trees."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.layers.points import Points, coordinate_options, read_points
from landcarbon.core.option_values import as_list, checked_number
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Array, Floats

OLDEST_AGE_YR = 1200.0  # anything above is a calendar year or a nodata code
YEARS_REMEDY = "Calendar years of fire or origin go in --origin, with --year."
_NODATA_REMEDY = "If it is a map's code for unknown, add it to the path, like |nodata=-1."

_NUMBER = r"(\d+(?:[.,]\d\d?)?)"  # "1,000" is not 1
_YEARS = r"\s*(?:y|yrs?|years?|ans)?\.?"
_BETWEEN = re.compile(rf"{_NUMBER}\s*(?:-|–|—|to|à|\.\.)\s*{_NUMBER}{_YEARS}", re.IGNORECASE)
_OVER = re.compile(rf"(?:>=?|≥|over)\s*{_NUMBER}{_YEARS}|{_NUMBER}\s*\+{_YEARS}", re.IGNORECASE)
_WITH_UNIT = re.compile(rf"{_NUMBER}\s*(?:y|yrs?|years?|ans)\.?", re.IGNORECASE)
_UNDER = re.compile(rf"(?:<=?|≤|under)\s*{_NUMBER}{_YEARS}", re.IGNORECASE)
# ">90" then has its midpoint at 120, the age of the paper's oldest stands.
_OPEN_RANGE_FACTOR = 5 / 3

_YEAR_OF_CORING = ("year_cored", "core_year", "year_sampled", "sample_year")
_CORES = Declaration(
    "cores",
    [
        Column("age", unit="yr", bare="yr", is_sure=True, least=0, most=OLDEST_AGE_YR),
        Column(
            "breast_height_age", unit="yr", bare="yr", is_sure=True, least=0, most=OLDEST_AGE_YR
        ),
        Column("species", takes_text=True),
        Column("year", _YEAR_OF_CORING, is_number=True, least=1800, most=2200),
        Column("polygon", ["mukey", "poly_id"]),
    ],
    one_of=[("age", "breast_height_age")],
)
_DATED = re.compile(r"(^|_)(date|year|cored|sampled)(_|$)")

# Years to grow to breast height (Rapalee et al. 1998, section 2.3.1).
_YEARS_TO_BREAST_HEIGHT = {
    r"spruce|picea|[eé]pinette|^(bs|ws|sb|sw|pima|pigl)$": 10.0,
    r"jack_?pine|banksiana|pin_gris|^(jp|pj|piba)$": 5.0,
    r"aspen|tremuloides|tremble|^(ta|at|potr)$": 5.0,
}


@dataclass(frozen=True)
class AgeRanges:
    """The least and greatest age of each row; equal for a plain age, NaN for none."""

    low_yr: Floats
    high_yr: Floats


def read_age_ranges(table: Table, column: str) -> AgeRanges:
    """A column of ages such as 55, "45-65", ">90" or "<20"."""
    codes, texts = table.distinct(column)
    low, high = np.array([_bounds(text) for text in texts]).reshape(-1, 2)[codes].T.copy()
    is_plain = np.isnan(low)
    low[is_plain] = high[is_plain] = table.select(is_plain).numbers(column)
    table.refuse(low < 0, column, f"An age cannot be negative. {_NODATA_REMEDY}")
    table.refuse(
        low > OLDEST_AGE_YR, column, f"That is no stand age. {YEARS_REMEDY} {_NODATA_REMEDY}"
    )
    table.refuse(high < low, column, "A range must have the younger age first.")
    if open_ended := sorted({text for text in texts if _OVER.fullmatch(text)}):
        warn(
            f"{table.name}: the age {listing(open_ended)} has no upper end, so it was taken to "
            f"reach {_OPEN_RANGE_FACTOR:.2f} times its start (>90 is 90-150). "
            "To choose, give it a closed range in a table of --age-classes."
        )
    return AgeRanges(low, high)


def read_age_breaks(given: Any) -> list[float]:
    """The ages of `--age-break`, in order."""
    ages = as_list(given)
    return sorted(checked_number(age, "--age-break", above=0, hint=", in years") for age in ages)


def _bounds(text: str) -> tuple[float, float]:
    def numbers(match: re.Match[str]) -> list[float]:
        return [float(group.replace(",", ".")) for group in match.groups() if group]

    if match := _BETWEEN.fullmatch(text):
        return numbers(match)[0], numbers(match)[1]
    if match := _OVER.fullmatch(text):
        return numbers(match)[0], numbers(match)[0] * _OPEN_RANGE_FACTOR
    if match := _UNDER.fullmatch(text):
        return 0.0, numbers(match)[0]
    if match := _WITH_UNIT.fullmatch(text):
        return numbers(match)[0], numbers(match)[0]
    return np.nan, np.nan


@dataclass(frozen=True)
class Cores:
    """Cored trees, each in a named polygon or at a point."""

    table: DeclaredTable
    age_yr: Floats
    polygon: Array | None
    points: Points | None


def read_cores(source: Any, crs: Any, year: float | None, tables: TableReader) -> Cores:
    """Ages from `age`, or from `breast_height_age` and `species`; advanced from `year` if given."""
    table, points = read_points(source, "--cores", crs, tables=tables, declaration=_CORES)
    if not len(table):
        raise InputError(f"{table.name} has no rows. Check that it is the right file.")
    age_yr = table.numbers("age")
    if table.has("breast_height_age"):
        rings, species = table.numbers("breast_height_age"), table.require("species")
        added_yr = pd.Series(table.text(species)).map(_years_to_breast_height).to_numpy(float)
        table.refuse(
            np.isnan(age_yr) & ~np.isnan(rings) & np.isnan(added_yr),
            species,
            "Years to breast height are known for spruce, jack pine and aspen. Name a column with "
            "this tree's whole age, or say which of those it grows like.",
            table.option("age"),
            table.option("species", f"{table.typed('species')}:CODE=spruce"),
        )
        age_yr = np.where(np.isnan(age_yr), rings + added_yr, age_yr)
    table.refuse(
        np.isnan(age_yr),
        table.require("age", "breast_height_age"),
        "Every core needs an age; choose those that have one with --where.",
    )
    if table.has("year"):
        if year is None:
            raise InputError(
                f"{table.name} has the year of coring. Give the map's year with --year."
            )
        age_yr = age_yr + year - table.numbers("year", required=True)
        table.refuse(age_yr < 0, "year", f"That tree had not yet grown in {year:g}.")
    elif year is not None and (dates := [c for c in table.others if _DATED.search(column_key(c))]):
        warn(
            f"{table.name}: {listing(dates)} is not used, so the ages are taken as those of "
            f"{year:g}. To give the year of coring: {table.option('year', 'YEAR')}"
        )
    if points is None and not table.has("polygon"):
        raise Refusal(
            f"{table.name} does not say where the cores are. Name their coordinates or polygon.",
            [coordinate_options(table), table.option("polygon")],
        )
    return Cores(table, age_yr, table.keys("polygon") if points is None else None, points)


def _years_to_breast_height(species: str) -> float:
    found = (
        y for name, y in _YEARS_TO_BREAST_HEIGHT.items() if re.search(name, column_key(species))
    )
    return next(found, np.nan)
