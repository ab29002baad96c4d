"""Users' own tables of carbon by age."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from landcarbon.age.inputs import read_age_ranges
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults, Refusal
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats, TableSource
from landcarbon.pools.science import is_total, summed_pools
from landcarbon.pools.stock_columns import ColumnName, is_stock_name, unit_options
from landcarbon.pools.stock_tables import read_stock, says_stock, stock_columns, stock_figures
from landcarbon.pools.subtotals import check_named_subtotals, warn_of_subtotal
from landcarbon.stand.science.curves import UNSPLIT, Tabulated

_AGES = ("stand_age", "age_yr", "age_years", "stand_age_yr", "stand_age_years")
CURVE = Declaration("curve", [Column("age", _AGES, required=True)], also_reads=is_stock_name)


def read_carbon_curve(source: TableSource, tables: TableReader) -> Tabulated:
    """A row for each age, and a column for each pool or for the total. A pool may skip ages."""
    table = tables.read(source, CURVE, name="the age–carbon table")
    with Faults() as faults:
        with faults.noted():
            age_yr = _ages(table)
        stock_figures(table).check(table.name)
        if not (columns := stock_columns(table)):
            raise Refusal(
                f"{table.name} has no column of carbon, such as total_stock_mg_ha or "
                f"tree_stock_kg_m2. Its other columns are: {listing(table.others, 30)}.",
                [unit_options("total_stock", "COLUMN")],
            )
        summed = _summed(table, columns)
    order = np.argsort(age_yr)
    whole = "total" if "total" in columns else next(iter(columns))
    pools = {}
    for pool in summed or [whole]:
        stock = read_stock(table, columns[pool])
        is_end = np.isin(np.arange(len(table)), order[[0, -1]])
        table.refuse(np.isnan(stock) & is_end, columns[pool], "The first and last ages need one.")
        known = order[~np.isnan(stock[order])]
        pools[pool if summed else UNSPLIT] = np.interp(age_yr[order], age_yr[known], stock[known])

    warn_of_subtotal(table.name, pools, "leave it out with --exclude")
    used = [columns[pool] for pool in summed or [whole]]
    if summed and "total" in columns:
        gap = np.abs(read_stock(table, columns["total"])[order] - sum(pools.values()))
        if (gap > 0.5 + 0.01 * sum(pools.values())).any():
            warn(
                f"{table.name}: {columns['total']} differs from the sum of the pools by up to "
                f"{np.nanmax(gap):.3g} Mg C/ha. The sum was used; --column names a further pool."
            )
    unread = [c for pool, c in columns.items() if c not in used and not is_total(pool)]
    unread += [c for c in table.others if ColumnName.of(c).may_be_stock and not says_stock(c)]
    unread += [f"{c} (empty)" for c in table.others if says_stock(c) and not any(table.text(c))]
    if unread := [column for column in unread if column not in used]:
        warn(f"{table.name}: {listing(unread)} was not counted. The total is of {listing(used)}.")
    return Tabulated(age_yr[order], pools)


def _ages(table: DeclaredTable) -> Floats:
    """A range counts as its middle."""
    if len(table) < 2:
        raise InputError(f"{table.name} needs two rows or more, to make a curve.")
    ranges = read_age_ranges(table, "age")
    age_yr = (ranges.low_yr + ranges.high_yr) / 2
    table.refuse(np.isnan(age_yr), "age", "Every row needs an age; --where chooses rows.")
    table.refuse(
        pd.Series(age_yr).duplicated().to_numpy(),
        "age",
        "An earlier row has that age. If the table holds several curves, choose one with "
        "--where COLUMN=VALUE. To fit a curve to plots, use `landcarbon chronosequence`.",
    )
    return age_yr


def _summed(table: DeclaredTable, columns: Mapping[str, str]) -> list[str]:
    """The pools that add up; none if the table is of a total alone."""
    if "total" in columns and all(map(is_total, columns)):
        return []
    summed = summed_pools(list(columns))
    if len(columns) > 1:
        stocks = {
            f"{pool}_stock": table.numbers(column) * (ColumnName.of(column).mg_ha or 1.0)
            for pool, column in columns.items()
        }
        check_named_subtotals(table.name, stocks, [f"{pool}_stock" for pool in summed], "")
    return summed
