"""Yield tables, long or with a column for each age."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from landcarbon.age.inputs import OLDEST_AGE_YR
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.option_values import whole_number
from landcarbon.core.tables import units
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Array, Ints, TableSource
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.science.cbm import YieldCurve

MOST_VOLUME_M3_HA = 10_000.0  # the tallest redwood stands
_HIGH_VOLUME_M3_HA = 2500.0
_LATE_START_YR = 25
_PLACE = ["curve", "theirs", "age"]  # of one volume
_YEARLY_COLUMNS = 100  # no table has so many age classes
_AGE_COLUMN = re.compile(
    r"(?P<word>age|a|x|y|yr|year|t|v|vol|volume|merch_?vol)?_?(?P<number>\d+)(?:_0)?"
    r"(?:_?(?:y|yr|yrs|years|ans))?(?:_(?P<unit>[a-z].*))?"
)
_YIELDS = Declaration(
    "yields",
    [
        Column("code", ("curve", "curve_id", "curveid", "yield_curve", "gcid", "cover", "stratum")),
        Column(
            "species",
            ("species_name", "aidbspp", "leading_species", "lead_species", "leadspecies"),
            takes_text=True,
            required=True,
        ),
        Column("age", ("stand_age",), unit="yr", bare="yr", is_sure=True, least=0),
        Column(
            "volume_m3_ha",
            ("vol", "merch_volume", "merchvolume", "merchantable_volume", "merch_vol"),
            unit="m3/ha",
            bare="m3/ha",
            least=0,
            most=MOST_VOLUME_M3_HA,
        ),
    ],
    also_reads=lambda name: bool(_AGE_COLUMN.fullmatch(column_key(name))),
)


class Yields(NamedTuple):
    curves: list[YieldCurve]  # one for each code, in the table's order
    code_column: str  # as the user calls it
    other_columns: list[str] | None  # where it has no code, those that could be one


def read_yields(source: TableSource, step: int | None, tables: TableReader) -> Yields:
    """`step` is the years between numbered columns."""
    table = tables.read(source, _YIELDS)
    if not len(table):
        raise InputError(f"{table.name} has no rows of yields.")
    is_long = table.has("age") or not _age_columns(table)
    rows = _long(table, step) if is_long else _wide(table, step)
    species = _species(table)
    key = table.keys("code") if table.has("code") else np.full(len(table), "1", object)
    code = table.text("code") if table.has("code") else key
    table.refuse(np.asarray(key == ""), "code", "Every row needs a code.")
    curve, theirs = pd.factorize(key)[0], pd.factorize(_their_species(table, species))[0]
    rows = rows.assign(curve=curve[rows["row"]], theirs=theirs[rows["row"]])
    rows = _without_repeats(table, rows.dropna(subset="volume"), code).sort_values(_PLACE)
    if (empty := ~np.isin(curve, rows["curve"])).any():
        first = int(empty.argmax())
        raise InputError(f"{table.where(first)}: the code {code[first]} has no volumes.")

    row, age_yr, volume = (rows[name].to_numpy() for name in ("row", "age", "volume"))
    curves = []
    for own in _runs(np.arange(len(row)), curve[row]):
        parts, ages = _runs(own, theirs[row[own]]), np.union1d(age_yr[own], [0]).astype(np.int64)
        names = tuple(species[row[part[0]]] for part in parts)
        volumes = np.array([_at_ages(age_yr[part], volume[part], ages) for part in parts])
        curves.append(YieldCurve(code[row[own[0]]], names, ages, volumes))
    if not any(curve.last_age_yr for curve in curves):
        raise InputError(f"{table.name} has no volume above zero at any age after 0.")
    _warn_of_mixtures(table, curves)
    of_ages = _age_columns(table)
    others = [table.typed("species"), *(name for name in table.others if name not in of_ages)]
    return Yields(curves, table.typed("code"), None if table.has("code") else others)


def _warn_of_mixtures(table: DeclaredTable, curves: list[YieldCurve]) -> None:
    """Species that share a code are added, which is wrong where each is a whole stand."""
    if all(len(own.species) == 1 for own in curves):
        return
    theirs = table.typed("species")
    if not table.has("code"):
        warn(
            f"{table.name} has no code, so its species were added up as one mixed stand. If each "
            f"is a stand of its own: {table.option('code', theirs)}"
        )
    elif table.how("code") == "declared" or _is_crossed(curves):
        mixed = max(curves, key=lambda own: len(own.species))
        warn(
            f"{table.name}: the species of each code were added up as one mixed stand, such as "
            f"{listing(mixed.species)} in {mixed.code}. If each is a stand of its own: "
            + table.option("code", f"{table.typed('code')}+{theirs}")
        )


def _is_crossed(curves: list[YieldCurve]) -> bool:
    """Whether every code has the same many species, as a table by species and site class does."""
    kinds = {frozenset(curve.species) for curve in curves}
    return len(curves) > 1 and len(kinds) == 1 and len(curves[0].species) > 2


def _runs(items: Ints, keys: Ints) -> list[Ints]:
    return np.split(items, np.flatnonzero(np.diff(keys)) + 1)


def _at_ages(own_age_yr: Array, volume: Array, age_yr: Array) -> Array:
    """Straight lines from nothing at age 0, and level after the last age."""
    start = [0.0] * int(own_age_yr[0] > 0)
    return np.interp(age_yr, np.append(start, own_age_yr), np.append(start, volume))


def _long(table: DeclaredTable, step: int | None) -> pd.DataFrame:
    if step is not None:
        raise InputError(f"--yield-step is for a column to each age, which {table.name} lacks.")
    age_yr = table.numbers(table.require("age"), most=OLDEST_AGE_YR, required=True)
    table.refuse(age_yr % 1 != 0, "age", "CBM-CFS3 takes whole years.")
    volume = table.numbers(table.require("volume_m3_ha"))
    return pd.DataFrame({"row": np.arange(len(table)), "age": age_yr, "volume": volume})


def _age_columns(table: DeclaredTable) -> dict[str, re.Match[str]]:
    found = {name: _AGE_COLUMN.fullmatch(column_key(name)) for name in table.others}
    found = {name: match for name, match in found.items() if match}
    # A classifier such as "t1" is not among the many columns that are named alike.
    words = pd.Series([match["word"] or "" for match in found.values() if match], dtype=object)
    usual = words.mode()[0] if len(words) else ""
    alike = {name: m for name, m in found.items() if m and (m["word"] or "") == usual}
    return alike if len(alike) > 1 else {}


def _wide(table: DeclaredTable, step: int | None) -> pd.DataFrame:
    columns = _age_columns(table)
    numbers = np.array([int(match["number"]) for match in columns.values()])
    are_counted = numbers.min() <= 1 and (np.diff(np.sort(numbers)) == 1).all()
    first, *_, last = columns
    if step is not None and not are_counted:
        raise InputError(
            f"{table.name}: the columns {first} to {last} are ages. Leave out --yield-step."
        )
    word = columns[first]["word"] or ""
    are_years = word in ("age", "y", "yr", "year") or (
        len(columns) > _YEARLY_COLUMNS and not word.startswith(("v", "m"))
    )
    if step is None and are_counted and not are_years:
        raise InputError(
            f"{table.name}: the columns {first} to {last} may count years or age classes. Give "
            "the years between them, like --yield-step 10, or 1."
        )
    age_yr = numbers * (1 if step is None else whole_number(step, "--yield-step", 1, 100))
    if age_yr.max() > OLDEST_AGE_YR:
        raise InputError(f"{table.name}: its columns reach {age_yr.max()}, which is no stand age.")
    later = table.others[table.others.index(first) :]
    if unread := [name for name in later if name not in columns and re.search(r"\d", name)]:
        warn(
            f"{table.name}: the columns {listing(unread)} are not named like {last}, and were "
            "not read. If one holds an age's volumes, give it such a name with --column."
        )
    parts = []
    for (name, match), age in zip(columns.items(), age_yr, strict=True):
        unit = units.unit_named(match["unit"], "volume") if match["unit"] else "m3/ha"
        if unit is None:
            raise InputError(f"{table.name}: the column {name} is in neither m3/ha nor ft3/acre.")
        table.take(name, f"volume at age {age}", unit, "named" if match["unit"] else "assumed")
        factor = units.factor("volume", unit, "m3/ha")
        volume = table.numbers(name, least=0, most=MOST_VOLUME_M3_HA / factor) * factor
        parts.append(pd.DataFrame({"row": np.arange(len(table)), "age": age, "volume": volume}))
    return pd.concat(parts, ignore_index=True)


def _their_species(table: DeclaredTable, species: Array) -> Array:
    """Two spellings are one species, but two codes that --column gives one name stay two."""
    typed = table.typed("species")
    if not table.source.find(typed):
        return species
    theirs = table.source.keys(typed)
    return np.where(theirs == table.keys("species"), species, theirs)


def _species(table: DeclaredTable) -> Array:
    names, texts = catalog().species, table.text("species")
    table.refuse(np.asarray(texts == ""), "species", "Every row needs a species.")
    found = {text: names.find(text) for text in dict.fromkeys(texts)}
    if unknown := [text for text, number in found.items() if number is None]:
        pairs = ",".join(f"{text}=?" for text in unknown[:12])
        typed = table.typed("species")
        raise InputError(
            f"{table.name}: {' '.join(map(names.miss, unknown[:5]))} Say which each is: "
            + table.option("species", f"{typed}:{pairs}" if table.source.find(typed) else "NAME")
        )
    titles = {text: names.titles[number] for text, number in found.items() if number is not None}
    return np.array([titles[text] for text in texts], object)


def _without_repeats(table: DeclaredTable, rows: pd.DataFrame, code: Array) -> pd.DataFrame:
    """Adding up two curves of one species, such as those of two sites, would double a stand."""
    is_copy = rows.duplicated([*_PLACE, "volume"])
    copies, rows = rows[is_copy], rows[~is_copy]
    if len(repeated := rows[rows.duplicated(_PLACE)]):
        row, age = int(repeated["row"].iloc[0]), repeated["age"].iloc[0]
        own = [table.typed("code")] * table.has("code")
        joined = "+".join([*own, *(_classifiers(table, rows) or ["COLUMN"])])
        of_code = f"the code {code[row]} has" if own else "it has no code, and"
        option = table.option("code", joined)
        if not own and len(set(table.keys("species"))) > 1:
            apart = table.option("code", f"{joined}+{table.typed('species')}")
            option = f"{apart} if each species is a stand of its own; to add them up, {option}"
        raise InputError(
            f"{table.where(row)}: {of_code} a second volume of {table.text('species')[row]} at "
            f"age {age:g}. Keep some rows with --where, or say which columns tell the curves "
            f"apart: {option}"
        )
    if len(copies):
        codes = f" for {listing(np.unique(code[copies.row]))}" * table.has("code")
        warn(
            f"{table.name} gives the same volumes twice{codes}"
            f" ({table.where(int(copies.row.min()))}). They count once, and were not added up."
        )
    return rows


def _classifiers(table: DeclaredTable, rows: pd.DataFrame) -> list[str]:
    """The fewest columns that tell the curves apart, if any do.

    A measure such as height does so too, but cuts each curve into single ages.
    """
    ages = _age_columns(table)
    keys = {n: pd.factorize(table.keys(n))[0][rows["row"]] for n in table.others if n not in ages}
    chosen: list[str] = []

    def tried(name: str) -> tuple[int, int]:
        """The repeats that would be left, and the curves of one species that there would be."""
        split = rows.assign(curve=rows["curve"] * len(table) + keys[name])
        return split.duplicated(_PLACE).sum(), (~split.duplicated(_PLACE[:2])).sum()

    while repeats := rows.duplicated(_PLACE).sum():
        scores = {name: tried(name) for name in keys}
        fit = [n for n, (left, runs) in scores.items() if left < repeats and 2 * runs <= len(rows)]
        if not fit:
            return []
        chosen.append(best := min(fit, key=scores.__getitem__))
        rows = rows.assign(curve=pd.factorize(rows["curve"] * len(table) + keys[best])[0])
    return chosen


def warn_of_odd_curves(curves: list[YieldCurve]) -> None:
    """Of the curves that a run uses."""

    def ends_in_zeros(curve: YieldCurve) -> bool:
        is_hard = np.array(
            [catalog().species.find(s) in catalog().hardwoods for s in curve.species]
        )
        sums = (curve.volume_m3_ha[wood].sum(axis=0) for wood in (is_hard, ~is_hard))
        return any(volume.any() and not volume[-1] for volume in sums)

    doubts = {
        "fall to zero at their end. CBM-CFS3 takes that as the end of the table, and keeps the "
        "last volume above zero. For a stand that dies, end it just above zero": ends_in_zeros,
        "have merchantable volume at age 0, which CBM-CFS3 must grow from nothing": lambda curve: (
            curve.volume_m3_ha[:, 0].sum() > 1
        ),
        f"have no age from 1 to {_LATE_START_YR}, so young stands follow a straight line to the "
        "first volume, and take up carbon too early": lambda curve: (
            curve.last_age_yr > 0 and curve.age_yr[1] > _LATE_START_YR
        ),
        f"reach over {_HIGH_VOLUME_M3_HA:,.0f} m3/ha, as few forests do. Check the unit": (
            lambda curve: curve.volume_m3_ha.sum(axis=0).max() > _HIGH_VOLUME_M3_HA
        ),
        "have no volume or no stocked species, so CBM-CFS3 gives them no carbon at all, not "
        "even in the soil": lambda curve: (
            not curve.last_age_yr or set(curve.species) == {"Not stocked"}
        ),
    }
    for doubt, applies in doubts.items():
        if codes := [curve.code for curve in curves if applies(curve)]:
            warn(f"The yields of {listing(codes)} {doubt}.")
