"""The stocks of a table whose pools may have any names."""

import numpy as np

from landcarbon.core.errors import warn
from landcarbon.core.tables import nature, units
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.keys import column_key
from landcarbon.core.types import Floats
from landcarbon.pools.science import is_of_plants
from landcarbon.pools.stock_columns import ColumnName, unit_options
from landcarbon.pools.stock_figures import StockFigures, refuse_other_measures

_MOST_PLANTS_MG_HA = 3_000.0  # old redwood and mountain ash come near it
_MOST_USUAL_MG_HA = 1_500.0  # of a median; more is only believed where the unit is stated


def says_stock(column: str) -> bool:
    return bool({"stock", "carbon"} & set(column_key(column).split("_")))


def stock_figures(table: DeclaredTable) -> StockFigures:
    """Of the columns that have values, and are named as stocks or were declared to be."""
    named = [c for c in table.others if says_stock(c) or c in table.binding.renamed]
    return StockFigures([column for column in named if any(table.distinct(column)[1])])


def stock_columns(table: DeclaredTable) -> dict[str, str]:
    """The columns that hold a stock, by pool. Plain `stock` or `carbon` is the pool `total`."""
    found: dict[str, str] = {}
    for column in stock_figures(table).stocks:
        words = ColumnName.of(column).words
        pool = "_".join(word for word in words if word not in ("stock", "carbon")) or "total"
        if found.setdefault(pool, column) != column:
            raise Refusal(
                f"{table.name}: {found[pool]} and {column} hold the same pool. Set one aside.",
                [f"{table.option(found[pool], '')}  or  {table.option(column, '')}"],
            )
    return found


def read_stock(table: DeclaredTable, column: str) -> Floats:
    """A column in Mg C/ha, which is the unit of `<pool>_stock`; other names should give theirs."""
    column = table.require(column)
    name, theirs = ColumnName.of(column), table.typed(column)
    refuse_other_measures(table.name, column)
    if name.is_yearly:
        warn(f"{table.name}: {column} is named like a flux, but was read as a stock.")
    typed = table.numbers(column, least=0)
    stock = typed * (name.mg_ha or 1.0)
    options = unit_options(column, theirs)
    if not name.unit and (stock > 0).any() and np.median(stock[stock > 0]) > _MOST_USUAL_MG_HA:
        problem = f"{table.name}: {theirs} names no unit, and is too large to be in Mg C/ha."
        raise Refusal(problem, [options])
    remedy = f"That is over {nature.MOST_STOCK_MG_HA:,.0f} Mg C/ha; check its unit."
    table.refuse(stock > nature.MOST_STOCK_MG_HA, column, remedy, options)
    if not name.unit and not name.stem.endswith("_stock"):
        warn(
            f"{table.name}: {theirs} names no unit that is known, so it was read as Mg C/ha. "
            f"To confirm or change that: {options}"
        )
    nature.check_stocks(table, theirs, stock, most_stock_mg_ha(name.stem))
    read_as = column if name.unit else f"{name.stem}_{units.suffix('Mg/ha')}"
    table.take(column, read_as, name.unit or "Mg/ha", "named" if name.unit else "assumed")
    return stock


def most_stock_mg_ha(pool: str) -> float:
    """What a pool of this name hardly passes."""
    return _MOST_PLANTS_MG_HA if is_of_plants(pool) else nature.MOST_STOCK_MG_HA
