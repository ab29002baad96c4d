"""The pools and strata that a table of plots holds, as `fit`'s options name them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.keys import NO, YES, column_key
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Floats
from landcarbon.core.variables import units_named
from landcarbon.pools.science import is_total, summed_pools
from landcarbon.pools.stock_columns import STOCK_UNITS, ColumnName, name_key, pool_of
from landcarbon.pools.stock_figures import StockFigures, refuse_co2
from landcarbon.pools.subtotals import check_named_subtotals, exceeds
from landcarbon.regression.science.study import ObservedSplit

_FITTED_IN = {"g/m2": "kg/m2", "kg/ha": "Mg/ha"}  # a model file has only these two units
_LOG = re.compile(r"(.+?)\s*([+-]\s*(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)", re.IGNORECASE)


@dataclass(frozen=True)
class PoolColumn:
    name: str  # of its map
    column: str
    unit: str  # of its equations

    def stocks(self, table: Table) -> Floats:
        """The column's values, in `unit`."""
        typed_in = ColumnName.of(self.column).unit or self.unit
        factor = STOCK_UNITS[typed_in] / STOCK_UNITS[self.unit]
        return table.numbers(self.column, least=0) * factor

    def answers_to(self, text: str) -> bool:
        return pool_name(text) == self.name or name_key(text) == name_key(self.column)


def pool_name(text: str) -> str:
    """'Soil stock (kg/m²)', 'soil_stock' and 'soil' all give 'soil_stock'."""
    name = ColumnName.of(text)
    return pool_of(name.words) if name.stem else "_stock"


def pool_columns(
    table: Table, given: Sequence[str], units: str | None
) -> tuple[list[PoolColumn], list[str]]:
    """The columns that `--pool` names, or else every stock but subtotals; and those that add up."""
    pairs = [_named_column(table, text) for text in given] or _stock_columns(table)
    names = [name for name, _ in pairs]
    for name in names:
        if names.count(name) > 1 or name == "_stock":
            columns = listing(column for other, column in pairs if other == name)
            raise InputError(f"Name each of the pools {columns} apart, like --pool NAME=COLUMN.")
    if given and "total_stock" in names and len(names) > 1:
        raise InputError(
            "total_stock is the name of the pools' sum. Fit it alone, or leave it out."
        )
    try:
        stated = None if units is None else units_named(units).name
    except InputError:
        raise InputError(f"--pool-unit is {units!r}. Use Mg/ha or kg/m2.") from None
    pools = [PoolColumn(name, column, _unit(table, column, stated)) for name, column in pairs]
    summed = _summed(table, pools, is_chosen=bool(given))
    pools = [pool for pool in pools if given or pool.name in summed or not is_total(pool.name)]
    named = {ColumnName.of(pool.column).unit for pool in pools}
    unnamed = [pool.column for pool in pools if not ColumnName.of(pool.column).unit]
    if stated and not unnamed and stated not in named:
        raise InputError(
            f"--pool-unit is {stated}, but {table.name} names the column {pools[0].column}. "
            "Leave the option out, or rename the column."
        )
    is_ours = table.find("plot") and table.find("total_stock")  # as `landcarbon plots` writes it
    if unnamed and stated is None and not is_ours:
        warn(
            f"{table.name} does not say the unit of {listing(unnamed)}, so Mg C/ha was assumed. "
            "State it with --pool-unit."
        )
    return pools, summed


def _summed(table: Table, pools: Sequence[PoolColumn], is_chosen: bool) -> list[str]:
    names = [pool.name for pool in pools]
    if len(names) == 1:
        return names
    summed = summed_pools(names, with_totals=is_chosen and all(map(is_total, names)))
    stocks = {pool.name: pool.stocks(table) * STOCK_UNITS[pool.unit] for pool in pools}
    check_named_subtotals(table.name, stocks, summed, ", as with --pool NAME=COLUMN")
    total = np.sum([stocks[name] for name in summed], axis=0)
    own = stocks.get("total_stock", total)
    if exceeds(own, total) or exceeds(total, own):
        warn(
            f"{table.name}: its own total is not the sum of {listing(summed)}. total_stock will "
            "be the sum; --pool chooses its parts."
        )
    return summed


def _named_column(table: Table, text: str) -> tuple[str, str]:
    name, _, column = ("", "", text) if text in table.columns else text.rpartition("=")
    same_pool = (other for other in table.columns if pool_name(other) == pool_name(column))
    found = table.find(column) or next(same_pool, None) or table.require(column)
    refuse_co2(table.name, found)
    return pool_name(name or found), found


def _stock_columns(table: Table) -> list[tuple[str, str]]:
    names = {column: ColumnName.of(column) for column in table.columns}
    figures = StockFigures([column for column, name in names.items() if "stock" in name.words])
    figures.check(table.name)
    stocks = [c for c in figures.stocks if names[c].unit or names[c].stem.endswith("_stock")]
    unread = [column for column in figures.stocks if column not in stocks]
    if "total_stock" not in map(pool_name, stocks):  # which would show what is missed
        unread += [
            column
            for column, name in names.items()
            if name.may_be_stock and not (name.is_error or "stock" in name.words)
        ]
    if empty := [column for column in stocks if np.isnan(table.numbers(column)).all()]:
        warn(f"{table.name} has no value in {listing(empty)}, which the model therefore lacks.")
    stocks = [column for column in stocks if column not in empty]
    if not stocks:
        raise InputError(
            f"{table.name} has no stocks in a column named like soil_stock_mg_ha. Name one with "
            f"--pool; its columns are: {listing(table.columns, 30)}."
        )
    if unread:
        warn(
            f"{table.name}: not read as a pool: {listing(unread)}. If such a column holds carbon, "
            "name it like litter_stock_mg_ha, or name the pools with --pool."
        )
    return [(pool_name(column), column) for column in stocks]


def _unit(table: Table, column: str, stated: str | None) -> str:
    name = ColumnName.of(column)
    if name.unit:
        return _FITTED_IN.get(name.unit, name.unit)
    if stated is None and not name.stem.endswith("_stock"):
        raise InputError(
            f"{table.name} does not say the unit of {column}. "
            "Add --pool-unit Mg/ha or --pool-unit kg/m2 (of carbon)."
        )
    return stated or "Mg/ha"


def log_offsets(
    given: Sequence[str], pools: Sequence[PoolColumn], covariates: Collection[str]
) -> dict[str, float]:
    """The offset of each pool or covariate that `--log NAME[+OFFSET]` names."""

    def named(text: str) -> list[str]:
        found = [pool.name for pool in pools if pool.answers_to(text)]
        return [column_key(text)] if column_key(text) in covariates else found

    offsets = {}
    for text in given:
        shifted = _LOG.fullmatch(text)
        if shifted and named(shifted[1]) and ("+" in shifted[2] or not named(text)):
            offsets[named(shifted[1])[0]] = float(shifted[2].replace(" ", ""))
        elif named(text):
            offsets[named(text)[0]] = 0.0
        else:
            names = listing([*(pool.name for pool in pools), *covariates], 30)
            raise InputError(f"--log {text} names no pool or covariate. They are: {names}.")
    return offsets


def strata_columns(
    table: Table, given: Sequence[str], pools: Sequence[PoolColumn]
) -> dict[str, str]:
    """The column that splits each pool, from `--strata [POOL=]COLUMN`."""
    columns: dict[str, str] = {}
    for text in given:
        typed, _, column = ("", "", text) if text in table.columns else text.rpartition("=")
        name = next((pool.name for pool in pools if pool.answers_to(typed)), None) if typed else ""
        if name is None:
            names = listing(pool.name for pool in pools)
            raise InputError(f"--strata {text} names no pool. The pools are: {names}.")
        if name in columns:
            raise InputError(
                f"--strata is given twice for {name or 'all pools'}, and a pool can have one "
                f"split. Say which pool each is for, like --strata {pools[0].name}={column}."
            )
        columns[name] = table.require(column)
    chosen = {pool.name: columns.get(pool.name, columns.get("")) for pool in pools}
    return {name: column for name, column in chosen.items() if column}


def read_split(table: Table, column: str) -> ObservedSplit:
    """The second stratum is 'yes', or the one named like the column, or else the rarer."""
    name, keys = column_key(column), table.keys(column)
    keys = np.where(np.isin(keys, list(MISSING_WORDS)), "", keys)
    if set(keys) <= {"", *NO, *YES}:
        keys = np.select([np.isin(keys, NO), np.isin(keys, YES)], [f"not_{name}", name], "")
        texts = keys
    else:
        texts = table.text(column)
    labels: Mapping[str, str] = {
        k: " ".join(t.split()) for k, t in zip(keys, texts, strict=True) if k
    }
    if len(labels) != 2:
        remedy = "Leave out --strata." if len(labels) < 2 else "Merge them into two."
        raise InputError(
            f"{table.name}: {column} must hold two strata, such as 0 and 1, but at the plots in "
            f"use it has: {listing(labels.values()) or 'nothing'}. {remedy}"
        )
    first, second = sorted(labels, key=lambda k: (column_key(k) == name, -np.sum(keys == k), k))
    stratum = np.where(keys == "", np.nan, keys == second)
    return ObservedSplit(name, (str(labels[first]), str(labels[second])), stratum)
