"""The pools and strata that a table of plots holds, as `fit`'s options name them."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.readings import How
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal, pasted
from landcarbon.core.tables.keys import NO, YES, column_key
from landcarbon.core.tables.nature import check_stocks
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.core.tables.table import Table
from landcarbon.pools.science import is_total, summed_pools
from landcarbon.pools.stock_columns import ColumnName, is_stock_name
from landcarbon.pools.stock_figures import StockFigures, refuse_other_measures
from landcarbon.pools.stock_tables import most_stock_mg_ha
from landcarbon.pools.subtotals import check_named_subtotals, exceeds
from landcarbon.regression.inputs.pool_columns import (
    PoolColumn,
    named_unit,
    pool_name,
    stated_unit,
    unit_of,
)
from landcarbon.regression.science.study import ObservedSplit

_ID = Column("plot", ("plot_id", "id", "point", "site", "name", "feature_number"))
_LOG = re.compile(r"(.+?)\s*([+-]\s*(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)", re.IGNORECASE)
_MASS_WORDS = {"biomass", "agb", "agbd", "bgb", "om", "som", "loi", "matter", "humus"}
_CARBON_WORDS = {"c", "carbon", "oc", "soc", "gc", "kgc", "mgc", "tc"}
_MOST_CARBON_SHARE = 0.65  # the richest peats have about 0.6


def plots_declaration(chosen: Sequence[str]) -> Declaration:
    """`chosen` are the texts of --pool and --strata, whose columns --column may make."""
    columns = frozenset(column_key(text.rpartition("=")[2]) for text in chosen)
    return Declaration("plots", [_ID], also_reads=partial(_is_read, columns))


def _is_read(chosen: Collection[str], name: str) -> bool:
    return column_key(name) in chosen or is_stock_name(name)


def pool_columns(
    table: DeclaredTable, given: Sequence[str], units: str | None
) -> tuple[list[PoolColumn], list[str]]:
    """The columns that `--pool` names, or else every stock but subtotals; and those that add up."""
    stated, pools = stated_unit(units), []
    with Faults() as faults:
        for text in given or _stock_columns(table):
            with faults.noted():
                name, column = _named_column(table, text)
                pools.append(PoolColumn.of(name, column, unit_of(table, column, stated)))
                pools[-1].values(table)
    names = [pool.name for pool in pools]
    for name in names:
        if names.count(name) > 1 or name == "_stock":
            columns = listing(pool.column for pool in pools if pool.name == name)
            raise InputError(f"Name each of the pools {columns} apart, like --pool NAME=COLUMN.")
    stocks = [pool for pool in pools if pool.measure.is_stock]
    if given and "total_stock" in names and len(stocks) > 1:
        raise InputError(
            "total_stock is the name of the pools' sum. Fit it alone, or leave it out."
        )
    summed = _summed(table, stocks, is_chosen=bool(given))
    pools = [pool for pool in pools if given or pool.name in summed or not is_total(pool.name)]
    if stated and all(pool.typed_unit != stated for pool in pools):
        raise InputError(
            f"--pool-unit is {stated}, but {table.name} names the column {pools[0].column}. Leave "
            f"the option out. If the name is wrong, add {table.option('soil', pools[0].column)} "
            "and give --pool soil."
        )
    unnamed = [pool.column for pool in pools if not named_unit(pool.column)]
    is_ours = table.source.find("plot") and table.find("total_stock")  # from `landcarbon plots`
    how: How = "declared" if stated else "format" if is_ours else "assumed"
    if unnamed and how == "assumed":
        warn(
            f"{table.name} does not say the unit of {listing(unnamed)}, so Mg C/ha was assumed. "
            "State it with --pool-unit."
        )
    for pool in pools:
        own = how if pool.column in unnamed else "named"
        table.take(pool.column, pool.name, pool.typed_unit, own)
        _check_nature(table, pool)
    return pools, summed


def _check_nature(table: Table, pool: PoolColumn) -> None:
    words, values = set(column_key(pool.column).split("_")), pool.values(table)
    is_carbon = words & _CARBON_WORDS
    if words & _MASS_WORDS and not is_carbon and "stock" not in words:
        warn(
            f"{table.name}: {pool.column} is named like dry mass, of which about half is carbon. "
            "It was read as carbon. To convert it, add "
            f"{pasted('--column', f'carbon={pool.column}*0.5')} and give --pool carbon, with its "
            "--pool-unit."
        )
    elif pool.measure.pure is None:
        check_stocks(
            table, pool.column, values * pool.measure.to_mapped, most_stock_mg_ha(pool.name)
        )
    elif (values > _MOST_CARBON_SHARE * pool.measure.pure).any():
        warn(
            f"{table.name}: {pool.column} reaches {np.nanmax(values):.3g} {pool.unit}, which is "
            "more carbon than peat has. Check its unit, and that it is not organic matter."
        )


def _summed(table: Table, pools: Sequence[PoolColumn], is_chosen: bool) -> list[str]:
    names = [pool.name for pool in pools]
    if len(names) < 2:
        return names
    summed = summed_pools(names, with_totals=is_chosen and all(map(is_total, names)))
    stocks = {pool.name: pool.values(table) * pool.measure.to_mapped for pool in pools}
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
    refuse_other_measures(table.name, found)
    return name or found, found


def _stock_columns(table: DeclaredTable) -> list[str]:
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
        raise Refusal(
            f"{table.name} has no column named like soil_stock_mg_ha. Name its stock or "
            f"concentration of carbon among: {listing(table.others, 30)}.",
            ["--pool COLUMN --pool-unit UNIT"],
        )
    if unread:
        warn(
            f"{table.name}: not read as a pool: {listing(unread)}. If such a column holds carbon, "
            "name every pool with --pool."
        )
    return stocks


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
    table: DeclaredTable, given: Sequence[str], pools: Sequence[PoolColumn]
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
        table.take(columns[name], "strata", how="declared")
    chosen = {pool.name: columns.get(pool.name, columns.get("")) for pool in pools}
    return {name: column for name, column in chosen.items() if column}


def read_split(table: DeclaredTable, column: str) -> ObservedSplit:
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
        problem = (
            f"{table.name}: {column} must hold two strata, such as 0 and 1, but at the plots in "
            f"use it has: {listing(labels.values()) or 'nothing'}."
        )
        if len(labels) < 2:
            raise InputError(f"{problem} Leave out --strata.")
        merged = f"{table.typed(column)}:{next(iter(labels.values()))}=1,*=0"
        raise Refusal(f"{problem} Say which are one stratum.", [table.option(name, merged)])
    first, second = sorted(labels, key=lambda k: (column_key(k) == name, -np.sum(keys == k), k))
    stratum = np.where(keys == "", np.nan, keys == second)
    return ObservedSplit(name, (str(labels[first]), str(labels[second])), stratum)
