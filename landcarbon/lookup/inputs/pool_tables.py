"""Tables that give each class its carbon, by pool."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.keys import NO, TICKED, column_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Array, Bools, Floats, TableSource
from landcarbon.pools.stock_columns import INVEST_POOLS, ColumnName, name_key, pool_of
from landcarbon.pools.stock_figures import StockFigures, is_other_figure

TOTAL = "total_stock"
INVEST_KEYS = ("lucode", "lulc")

# `id` is late because it is often a row number.
_KEYS = (*INVEST_KEYS, "code", "class", "stand", "value", "mukey", "id", "name")
_NAMES = ("name", "lulc_name", "lulc_desc", "class_name", "description", "class", "stand")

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

    def __len__(self) -> int:
        return len(self.keys)


def read_pool_table(
    source: TableSource, name: str = "the --table", field: str | None = None
) -> PoolTable:
    """Read `<pool>_stock_mg_ha`, `<pool>_stock_kg_m2` or InVEST's columns, and their errors.

    `field` is the map's field of classes, if the user named it.
    """
    fields = [field] if field else []
    table = read_table(source, expect=(*fields, *_KEYS, *INVEST_POOLS), name=name)
    key = _key_column(table, fields)
    if not len(table):
        raise InputError(f"{table.name} has no rows. Add one for each class.")
    keys = table.keys(key)
    table.refuse(keys == "", key, "Every row needs a class; remove any row of sums or notes.")
    # An InVEST table often serves other models too, whose columns are none of our business.
    is_invest = table.find(*INVEST_POOLS) is not None
    stocks, errors = _read_pools(table, _pool_columns(table, is_invest))
    is_water = np.zeros(len(table), bool)
    if water := table.find("water"):
        is_unclear = ~np.isin(table.keys(water), (*TICKED, *NO, ""))
        table.refuse(is_unclear & (not is_invest), water, "Write yes or no.")
        is_water = np.isin(table.keys(water), TICKED) & ~is_unclear.any()

    rows = pd.DataFrame(dict(enumerate([keys, is_water, *stocks.values(), *errors.values()])))
    kept = ~rows.duplicated(0).to_numpy()
    conflicting = ~kept & ~rows.duplicated().to_numpy()
    table.refuse(conflicting, key, "An earlier row gives that class other values. Keep one.")
    table = table.select(kept)

    name_column = table.find(*(n for n in _NAMES if n != column_key(key)))
    name_keys = table.keys(name_column) if name_column else np.full(len(table), "", object)
    is_shared = pd.Series(name_keys).duplicated(keep=False).to_numpy()
    texts = zip(table.text(key), table.text(name_column or key), name_keys, is_shared, strict=True)
    return PoolTable(
        table.name,
        key,
        name_column,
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
    )


def _key_column(table: Table, fields: Sequence[str]) -> str:
    if own := table.find(*fields):
        # A map's texts are matched to the names anyway, and its codes then still match too.
        is_names = own == table.find(*_NAMES) and not any(map(str.isdigit, table.keys(own)))
        return table.require(*_KEYS) if is_names and table.find(*_KEYS) else own
    key = table.require(*fields, *_KEYS)
    if column_key(key) in INVEST_KEYS:
        return key
    keys = table.keys(key)
    for other in filter(None, (table.find(name) for name in _KEYS if name != "id")):
        codes = table.keys(other)
        if len(set(codes)) == len(codes) and set(codes[codes != keys]) & set(keys):
            warn(
                f"{table.name}: classes are matched by {key}, but {other} gives some of the same "
                f"codes to other rows. If the map holds {other}, remove or rename {key}."
            )
    return key


def _pool_columns(table: Table, is_invest: bool) -> _Columns:
    columns: _Columns = {}
    unread = []
    names = {column: ColumnName.of(column) for column in table.columns}
    figures = StockFigures([c for c, name in names.items() if "stock" in name.words])
    figures.check(table.name)
    statistics = [names[column].subject for column in figures.statistics]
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
            raise InputError(
                f"{table.name}: the column {column} names no unit that is known. End its name in "
                "_stock_mg_ha or _stock_kg_m2."
            )
        if (pool, is_error) in columns and columns[pool, is_error][0] != column:
            raise InputError(
                f"{table.name}: {columns[pool, is_error][0]} and {column} are of the same pool. "
                "Remove or rename one."
            )
        columns[pool, is_error] = column, mg_ha

    if not columns:
        raise InputError(
            f"{table.name} has no carbon pool. Name each like soil_stock_mg_ha or "
            f"soil_stock_kg_m2, or use InVEST's {listing(INVEST_POOLS)}. Its columns are: "
            f"{listing(table.columns, 30)}."
        )
    if unread and (TOTAL, False) not in columns:  # a table's own total would show what is missed
        warn(
            f"{table.name}: not read as a pool: {listing(unread)}. If such a column holds carbon, "
            "name it like litter_stock_mg_ha."
        )
    lacking = [own for own in INVEST_POOLS if (f"{own[2:]}_stock", False) not in columns]
    if lacking and is_invest:
        warn(f"{table.name} has some of InVEST's four pools, but not {listing(lacking)}.")
    return columns


def _read_pools(table: Table, columns: _Columns) -> tuple[dict[str, Floats], dict[str, Floats]]:
    stocks: dict[str, Floats] = {}
    errors: dict[str, Floats] = {}
    for (pool, is_error), (column, mg_ha) in columns.items():
        if (pool, False) not in columns:
            raise InputError(f"{table.name} has the error {column}, but no {pool}_mg_ha. Add it.")
        factor = mg_ha or columns[pool, False][1] or 1.0
        (errors if is_error else stocks)[pool] = table.numbers(column, least=0) * factor
    empty = [pool for pool, values in stocks.items() if np.isnan(values).all()]
    if len(empty) == len(stocks):
        raise InputError(f"{table.name} has no value in {listing(empty)}. Fill in the stocks.")
    if empty:
        warn(f"{table.name}: the total leaves out what is empty in every row: {listing(empty)}.")
    stocks = {pool: values for pool, values in stocks.items() if pool not in empty}
    return stocks, {p: se for p, se in errors.items() if p in stocks and not np.isnan(se).all()}


def chosen_pools(texts: Sequence[object]) -> list[str]:
    """The names of the maps that `lookup --pool` adds up."""
    keys = (name_key(word) for text in texts for word in str(text).split(","))
    names = (key.removeprefix("c_").removesuffix("_stock") + "_stock" for key in keys)
    return list(dict.fromkeys(names))
