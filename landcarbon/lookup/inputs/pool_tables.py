"""Tables that give each class its carbon, by pool."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.constants import is_builtin
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables import units
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal, pasted
from landcarbon.core.tables.keys import NO, TICKED, column_key
from landcarbon.core.tables.nature import check_stocks
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Array, Bools, Floats, TableSource
from landcarbon.pools.stock_columns import (
    INVEST_POOLS,
    ColumnName,
    is_stock_name,
    name_key,
    pool_of,
)
from landcarbon.pools.stock_figures import StockFigures, is_other_figure
from landcarbon.pools.stock_tables import most_stock_mg_ha

TOTAL = "total_stock"
INVEST_KEYS = ("lucode", "lulc")

# `id` is late because it is often a row number.
_KEYS = (*INVEST_KEYS, "code", "class", "stand", "value", "mukey", "id", "name")
_NAMES = ("name", "lulc_name", "lulc_desc", "class_name", "description", "class", "stand")
_COLUMNS = (Column("lucode", _KEYS[1:]), Column("name", _NAMES[1:]), Column("water"))
_OFFERED = ("Mg/ha", "kg/m2", "g/m2", "ton/acre")

# From a pool and whether it is the error, to the column and the Mg/ha in the unit that it names.
_Columns = dict[tuple[str, bool], tuple[str, float | None]]


@dataclass(frozen=True)
class PoolTable:
    """A row for each class. Stocks and errors are in Mg C/ha by map name, NaN where unknown."""

    name: str
    key_column: str
    name_column: str | None
    keys: Array  # canonical and distinct
    name_keys: Array  # each name as a canonical key; '' if it has none of its own
    labels: list[str]  # distinct
    stocks: dict[str, Floats]
    errors: dict[str, Floats]
    is_water: Bools
    is_invest: bool
    scope: str  # its name in --column
    other_keys: dict[str, set[str]]  # of the columns that could be the class instead

    def __len__(self) -> int:
        return len(self.keys)

    def key_option(self, column: str) -> str:
        return _key_option(self.scope, column)


def _key_option(scope: str, column: str) -> str:
    return pasted("--column", f"{scope}.class={column}")


def read_pool_table(
    source: TableSource,
    tables: TableReader,
    scope: str = "table",
    field: str | None = None,
    from_maps: Collection[str] = (),
) -> PoolTable:
    """Read `<pool>_stock_mg_ha`, `<pool>_stock_kg_m2` or InVEST's columns, and their errors.

    `field` is the map's field of classes, if the user named it. Pools `from_maps` are left out.
    """
    declaration = Declaration(scope, _COLUMNS, also_reads=is_stock_name)
    if isinstance(source, str) and is_builtin(source, ".csv"):
        table = tables.read(source, declaration)
    else:
        expected = (*filter(None, [field]), *tables.expected(declaration), *INVEST_POOLS)
        table = tables.apply(read_table(source, expect=expected, name="the --table"), declaration)
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each class.")
    # An InVEST table often serves other models too, whose columns are none of our business.
    is_invest = table.find(*INVEST_POOLS) is not None
    with Faults() as faults:
        with faults.noted():
            key = _key_column(table, field)
            keys = table.keys(key)
            table.refuse(keys == "", key, "Every row needs a class; --where chooses rows.")
        columns = _pool_columns(table, is_invest, from_maps)
        stocks, errors = _read_pools(table, columns)
    is_water = np.zeros(len(table), bool)
    if table.has("water"):
        is_unclear = ~np.isin(table.keys("water"), (*TICKED, *NO, ""))
        remedy = "It must be yes or no.", table.option("water", "")
        table.refuse(is_unclear & (not is_invest), "water", *remedy)
        is_water = np.isin(table.keys("water"), TICKED) & ~is_unclear.any()

    rows = pd.DataFrame(dict(enumerate([keys, is_water, *stocks.values(), *errors.values()])))
    kept = ~rows.duplicated(0).to_numpy()
    conflicting = ~kept & ~rows.duplicated().to_numpy()
    problem = (
        "An earlier row gives that class other values. Choose rows with --where, or the class."
    )
    table.refuse(conflicting, key, problem, _key_option(scope, "COLUMN"))
    table = table.select(kept)

    name_column = _name_column(table, key)
    name_keys = table.keys(name_column) if name_column else np.full(len(table), "", object)
    is_shared = pd.Series(name_keys).duplicated(keep=False).to_numpy()
    texts = zip(table.text(key), table.text(name_column or key), name_keys, is_shared, strict=True)
    of_stocks = {table.typed(column) for column, _ in columns.values()}
    others = {c: set(table.source.keys(c)) for c in table.source.columns[:60] if c not in of_stocks}
    return PoolTable(
        table.name,
        table.typed(key),
        name_column and table.typed(name_column),
        keys[kept],
        np.where(is_shared, "", name_keys),
        [
            (f"{text} ({code})" if shared else text) if named else code
            for code, text, named, shared in texts
        ],
        {pool: values[kept] for pool, values in stocks.items()},
        {pool: values[kept] for pool, values in errors.items()},
        is_water[kept],
        is_invest,
        scope,
        {column: own for column, own in others.items() if len(own) == len(table)},
    )


def _key_column(table: DeclaredTable, field: str | None) -> str:
    if table.how("lucode") == "declared":
        return "lucode"
    scope = table.binding.declaration.name
    if field and (own := table.source.find(field)):
        # A map's texts are matched to the names anyway, and its codes then still match too.
        is_names = own == table.typed("name") and not any(map(str.isdigit, table.keys(own)))
        if is_names and table.has("lucode"):
            return "lucode"
        table.take(own, "class")
        return own
    if not table.has("lucode"):
        problem = f"{table.name} has no column of classes, such as code or lucode."
        problem += f" Its columns are: {listing(table.columns, 30)}."
        raise Refusal(problem, [_key_option(scope, "COLUMN")])
    key, keys = table.typed("lucode"), table.keys("lucode")
    if column_key(key) in INVEST_KEYS:
        return "lucode"
    for other in filter(None, (table.source.find(name) for name in _KEYS if name != "id")):
        codes = table.source.keys(other)
        if len(set(codes)) == len(codes) and set(codes[codes != keys]) & set(keys):
            warn(
                f"{table.name}: classes are matched by {key}, but {other} gives some of the same "
                f"codes to other rows. If the map holds {other}, add {_key_option(scope, other)}"
            )
    return "lucode"


def _name_column(table: DeclaredTable, key: str) -> str | None:
    if "name" in table.binding.sources and table.typed("name") != table.typed(key):
        return table.find("name")
    # Where the user has named another column as the class, LULC may hold the names.
    names = (*_NAMES, *(["lulc"] if table.how("lucode") == "declared" else ()))
    found = table.source.find(*(name for name in names if name != column_key(table.typed(key))))
    if found:
        table.take(found, "name")
    return found


def _pool_options(table: DeclaredTable, pool: str, theirs: str) -> str:
    return "  or  ".join(table.option(f"{pool}_{units.suffix(u)}", theirs) for u in _OFFERED)


def _pool_columns(table: DeclaredTable, is_invest: bool, from_maps: Collection[str]) -> _Columns:
    columns: _Columns = {}
    unread = []
    names = {column: ColumnName.of(column) for column in table.others}
    figures = StockFigures([c for c, name in names.items() if "stock" in name.words])
    figures.check(table.name)
    statistics = [names[column].subject for column in figures.statistics]
    with Faults() as faults:
        for column, name in names.items():
            mg_ha, is_error, words = name.mg_ha, name.is_error, name.subject
            is_figure = is_other_figure(name) and ("stock" in words or name.is_yearly or not mg_ha)
            if is_figure or words in statistics or not words:
                continue
            if "_".join(words) in INVEST_POOLS:
                words, mg_ha = [words[1], "stock"], mg_ha or (None if is_error else 1.0)
            if "stock" not in words or (is_invest and not (mg_ha or is_error)):
                if mg_ha or "stock" in words or (is_invest and words[0] == "c"):
                    unread.append(column)
                continue
            pool = pool_of(words)
            if mg_ha is None and not is_error:
                problem = f"{table.name}: the column {column} names no unit that is known."
                faults.add(problem, _pool_options(table, pool, table.typed(column)))
            elif (pool, is_error) in columns:
                both = columns[pool, is_error][0], column
                problem = f"{table.name}: {' and '.join(both)} are of the same pool. Leave one out."
                faults.add(problem, "  or  ".join(table.option(own, "") for own in both))
            columns[pool, is_error] = column, mg_ha

    if not columns:
        numeric = [column for column in unread or table.others if _holds_numbers(table, column)]
        raise Refusal(
            f"{table.name} has no carbon pool, named like soil_stock_mg_ha or InVEST's c_soil. "
            f"Its columns are: {listing(table.columns, 30)}. Name each pool and its unit; total "
            "is for a table with just one.",
            [_pool_options(table, TOTAL, numeric[0] if len(numeric) == 1 else "COLUMN")],
        )
    if unread and (TOTAL, False) not in columns:  # a table's own total would show what is missed
        warn(
            f"{table.name}: not read as a pool: {listing(unread)}. If such a column holds carbon, "
            f"name its pool and unit, like {table.option('litter_stock_mg_ha', unread[0])}"
        )
    pools = {pool for pool, is_error in columns if not is_error}
    lacking = [own for own in INVEST_POOLS if pool_named(own) not in {*pools, *from_maps}]
    if lacking and is_invest:
        warn(f"{table.name} has some of InVEST's four pools, but not {listing(lacking)}.")
    if replaced := pools.intersection(from_maps) - {TOTAL}:
        if replaced == pools - {TOTAL}:
            raise InputError(
                f"--pool-map replaces every pool of {table.name}. To total a map by class, give "
                "the classes as --zones, with no --table."
            )
        warn(f"{listing(sorted(replaced))} is taken from --pool-map, and not from {table.name}.")
        return {key: own for key, own in columns.items() if key[0] not in {*replaced, TOTAL}}
    return columns


def _holds_numbers(table: DeclaredTable, column: str) -> bool:
    try:
        return not np.isnan(table.numbers(column)).all()
    except InputError:
        return False


def _read_pools(
    table: DeclaredTable, columns: _Columns
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    stocks: dict[str, Floats] = {}
    errors: dict[str, Floats] = {}
    with Faults() as faults:
        for (pool, is_error), (column, mg_ha) in columns.items():
            if (pool, False) not in columns:
                problem = f"{table.name} has the error {column}, but no {pool}_mg_ha."
                faults.add(
                    problem, f"{table.option(f'{pool}_mg_ha')}  or  {table.option(column, '')}"
                )
                continue
            with faults.noted():
                factor = mg_ha or columns[pool, False][1] or 1.0
                (errors if is_error else stocks)[pool] = table.numbers(column, least=0) * factor
                own = ColumnName.of(column).unit
                unit = own or ColumnName.of(columns[pool, False][0]).unit or "Mg/ha"
                table.take(column, f"{pool}{'_se' * is_error}", unit, "named" if own else "format")
                if not is_error:
                    check_stocks(table, table.typed(column), stocks[pool], most_stock_mg_ha(pool))
    empty = [pool for pool, values in stocks.items() if np.isnan(values).all()]
    if len(empty) == len(stocks):
        raise InputError(f"{table.name} has no value in {listing(empty)}.")
    if empty:
        warn(f"{table.name}: the total leaves out what is empty in every row: {listing(empty)}.")
    stocks = {pool: values for pool, values in stocks.items() if pool not in empty}
    return stocks, {p: se for p, se in errors.items() if p in stocks and not np.isnan(se).all()}


def pool_named(text: object) -> str:
    """The name of a pool's map: soil_stock for soil, soil_stock or c_soil."""
    return name_key(text).removeprefix("c_").removesuffix("_stock") + "_stock"


def chosen_pools(texts: Sequence[object]) -> list[str]:
    """The names of the maps that `lookup --pool` adds up."""
    return list(dict.fromkeys(pool_named(w) for text in texts for w in str(text).split(",")))
