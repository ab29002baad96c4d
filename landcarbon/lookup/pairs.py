"""The pairs of `lookup`: each class layer with its table, and what it adds to the total."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import NO_CLASS
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.layers.class_layers import NO_ROW, UNLISTED, ClassLayer, Matcher
from landcarbon.core.layers.opening import open_classes, open_map
from landcarbon.core.layers.polygons import Features
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.keys import canonical_key, column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats, Ints
from landcarbon.lookup.inputs.pool_tables import (
    INVEST_KEYS,
    TOTAL,
    PoolTable,
    chosen_pools,
    read_pool_table,
)
from landcarbon.lookup.options import LookupOptions
from landcarbon.pools.science import is_total, refuse_overlaps, summed_pools
from landcarbon.pools.subtotals import TOTAL_TOLERANCE, check_named_subtotals, warn_of_subtotal

_UNCHANGED = ("same", "")  # for --alternate; a run file holds None as ""


@dataclass(frozen=True)
class RowOf:
    """Each cell's row of a table: negative where the layer has no class, or the table no row."""

    layer: str
    matcher: Matcher

    def __call__(self, cells: Cells) -> Ints:
        codes, listed = cells[self.layer], self.matcher.codes[1:]
        if not len(listed) or 4 * (int(listed[-1]) - int(listed[0]) + 3) > len(codes):
            return self.matcher(codes)
        # With many cells to each code, indexing is several times as quick as searching.
        low, high = listed[0] - 1, listed[-1] + 1
        rows = self.matcher(np.arange(low, high + 1))[codes.clip(low, high) - low]
        rows[codes == NO_CLASS] = NO_ROW
        return rows


@dataclass(frozen=True)
class Pair:
    table: PoolTable
    row_of: RowOf
    alternate_row_of: RowOf | None
    pools: list[str]  # those that are mapped
    summed: list[str]  # those that count in the total
    total: Floats  # by row
    total_se: Floats | None

    @property
    def sides(self) -> list[RowOf]:
        return [row_of for row_of in (self.row_of, self.alternate_row_of) if row_of is not None]


def open_pairs(
    options: LookupOptions, reader: TableReader, from_maps: Collection[str]
) -> tuple[dict[str, ClassLayer], list[Pair], list[str]]:
    """The layers by the names that the pairs know them by, the pairs, and the pools of the total.

    `from_maps` are the pools of `--pool-map`.
    """
    sources, alternates = as_list(options.classes), as_list(options.alternate)
    given, pool = as_list(options.table), as_list(options.pool)
    if not (sources or given or from_maps):
        raise InputError("Give --classes and their --table, or a raster of carbon in --pool-map.")
    if len(sources) != len(given):
        raise InputError(
            f"There are {len(sources)} of --classes and {len(given)} of --table. Give one table "
            "for each class layer, in the same order."
            + " To total --pool-map by class, give the classes as --zones."
            * bool(from_maps)
        )
    if len(alternates) > len(sources):
        raise InputError("There are more of --alternate than of --classes. Give one for each.")
    maps = [open_map(source, "--classes") for source in sources]
    fields = _fields(maps, as_list(options.class_field))
    tables = [
        read_pool_table(source, reader, f"table{_suffix(index)}", field, from_maps)
        for index, (source, field) in enumerate(zip(given, fields, strict=True))
    ]
    tables = _name_pools(tables, from_maps)
    summed = _summed(tables, from_maps, pool)

    layers, pairs = {}, []
    for index, (opened, field, pools) in enumerate(zip(maps, fields, tables, strict=True)):
        name = f"classes{_suffix(index)}"
        layers[name] = _open(opened, "--classes", field, pools)
        row_of, alternate_row_of = RowOf(name, _matcher(layers[name], pools)), None
        other = alternates[index] if index < len(alternates) else None
        if other is not None and not (isinstance(other, str) and other in _UNCHANGED):
            name, other = f"alternate{_suffix(index)}", open_map(other, "--alternate")
            layers[name] = _open(other, "--alternate", field, pools)
            alternate_row_of = RowOf(name, _matcher(layers[name], pools))
        own = [name for name in pools.stocks if name in summed]
        if not pool and not pools.is_invest:
            stocks = {name: pools.stocks[name] for name in own}
            warn_of_subtotal(pools.name, stocks, "choose the pools with --pool")
        mapped = [name for name in pools.stocks if name != TOTAL]
        total = _total(pools, own, is_chosen=bool(pool))
        pairs.append(Pair(pools, row_of, alternate_row_of, mapped, own, *total))
        if alternate_row_of and not own:
            raise InputError(
                f"--alternate can change nothing, since total_stock has no pool of {pools.name}. "
                "Name one with --pool."
            )
    if alternates and not any(pair.alternate_row_of for pair in pairs):
        warn("Every --alternate is the word same, so there is no change to map.")
    return layers, pairs, summed


def _suffix(index: int) -> str:
    return f"_{index + 1}" if index else ""


def _name_pools(tables: list[PoolTable], from_maps: Collection[str]) -> list[PoolTable]:
    """Give each pool a map name of its own. Among several sources, a lone total is a pool."""
    if TOTAL in from_maps and len(tables) + len(from_maps) > 1:
        raise InputError("--pool-map total= is for a map by itself. Beside others, name its pool.")
    owner = {"alternate_stock": "the map of --alternate"}
    for index, table in enumerate(tables):
        if list(table.stocks) == [TOTAL] and len(tables) + len(from_maps) > 1:
            name = f"table_{index + 1}_stock"
            errors = dict.fromkeys([name], table.errors[TOTAL]) if table.errors else {}
            tables[index] = replace(table, stocks={name: table.stocks[TOTAL]}, errors=errors)
        for pool in tables[index].stocks:
            if pool in owner and pool != TOTAL:
                raise InputError(
                    f"{table.name} has the pool {pool}, as has {owner[pool]}. If they are the same "
                    f"carbon, leave one out with --column {table.scope}.COLUMN= and if not, name "
                    f"it anew, like --column {table.scope}.other_stock_mg_ha=COLUMN"
                )
            owner[pool] = table.name
    return tables


def _summed(
    tables: Sequence[PoolTable], from_maps: Collection[str], chosen: Sequence[str]
) -> list[str]:
    known = [*(pool for table in tables for pool in table.stocks), *from_maps]
    if chosen:
        names = chosen_pools(chosen)
        offered = [pool for pool in known if pool != TOTAL] or known
        if unknown := [name for name in names if name not in offered]:
            raise InputError(f"--pool {unknown[0]} is not a pool. There are: {listing(offered)}.")
        refuse_overlaps(names)
        return names
    if known == [TOTAL]:
        return known
    summed = summed_pools(known)
    for table in tables:
        own = summed_pools(list(table.stocks))
        if covered := [pool for pool in own if pool not in summed and not is_total(pool)]:
            warn(
                f"{table.name}: total_stock leaves out {listing(covered)}, since another input "
                f"has the same pool. It adds {listing(summed)}; choose otherwise with --pool."
            )
        check_named_subtotals(
            table.name, table.stocks, summed, ", or name the pools to add up with --pool"
        )
    if left_out := [pool for pool in from_maps if pool not in summed]:
        warn(
            f"total_stock leaves out the --pool-map {listing(left_out)}, as a subtotal or as a "
            f"depth within another pool. It adds {listing(summed)}; choose otherwise with --pool."
        )
    return summed


def _total(table: PoolTable, summed: list[str], is_chosen: bool) -> tuple[Floats, Floats | None]:
    """A table's share of the total by row, and its standard error if every part has one."""
    total = sum((table.stocks[pool] for pool in summed), np.zeros(len(table)))
    if TOTAL in table.stocks:
        differs = np.abs(table.stocks[TOTAL] - total) > TOTAL_TOLERANCE * total + 1e-9
        if TOTAL in table.errors and not differs.any():
            return total, table.errors[TOTAL]  # which knows how the pools vary together
        if differs.any() and not is_chosen:
            row = int(differs.argmax())
            warn(
                f"{table.name}: its own total is not the sum of {listing(summed)}; for "
                f"{table.labels[row]} it is {table.stocks[TOTAL][row]:.4g} and not "
                f"{total[row]:.4g} Mg C/ha. total_stock is the sum; --pool chooses its parts."
            )
    if not all(pool in table.errors for pool in summed):
        return total, None
    return total, np.sqrt(sum((table.errors[pool] ** 2 for pool in summed), np.zeros(len(table))))


def _fields(maps: Sequence[Any], given: list[Any]) -> list[str | None]:
    """One field for each layer, from one for each layer or for each layer of polygons."""
    if len(given) == len(maps):
        return [str(field) if field else None for field in given]
    is_polygons = [isinstance(opened, Features) for opened in maps]
    if given and len(given) != sum(is_polygons):
        raise InputError(
            f"There are {len(given)} of --class-field for {len(maps)} of --classes. Give one for "
            "each layer of polygons, in the same order."
        )
    fields = iter(given)
    return [next(fields, None) if wanted else None for wanted in is_polygons]


def _open(opened: Any, option: str, field: str | None, table: PoolTable) -> ClassLayer:
    if field or isinstance(opened, Features):
        usual = (table.key_column, *INVEST_KEYS, "code", "class", table.name_column or "name")
        return open_classes(
            opened, option, field=field, field_option="--class-field", usual_fields=usual
        )
    if column_key(table.key_column) in INVEST_KEYS:  # InVEST reads cell values alone
        return open_classes(opened, option)
    # A raster that names its classes as the table does may number them otherwise.
    if names := set(table.name_keys) - {""}:
        layer = open_classes(opened, option, keys=names)
        if layer.is_labelled and {canonical_key(text) for text in layer.texts()} <= {*names, ""}:
            return layer
    return open_classes(opened, option, usual_fields=(table.key_column,), keys=set(table.keys))


def _matcher(layer: ClassLayer, table: PoolTable) -> Matcher:
    """By a table's keys, and for a layer of texts also by its names."""
    by_key = layer.matcher(table.keys)
    if not layer.is_labelled:
        return by_key
    named = np.flatnonzero(table.name_keys != "")
    codes, texts = layer.listed_codes(), [canonical_key(text) for text in layer.texts()]
    found = pd.Index(table.name_keys[named], dtype=object).get_indexer(texts)
    rows = by_key(codes)
    return Matcher.of(codes, np.where(rows == UNLISTED, np.append(named, UNLISTED)[found], rows))
