"""What `lookup` refuses or warns of once it has seen every cell."""

from collections.abc import Mapping, Sequence

import numpy as np

from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.layers.class_layers import ClassLayer, ClassPolygons
from landcarbon.core.options import MapOptions
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.mapping import Mapped
from landcarbon.core.run.run import Run
from landcarbon.core.tables.faults import Faults, Refusal
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.variables import typeset
from landcarbon.lookup.beyond import raster_beyond_ha
from landcarbon.lookup.inputs.pool_maps import PoolMap, check_stock_range
from landcarbon.lookup.inputs.pool_tables import TOTAL, PoolTable
from landcarbon.lookup.pairs import Pair, RowOf

_NOTABLE_SHARE = 0.01  # of a map's area


def check_classes(
    mapped: Mapped, layers: Mapping[str, ClassLayer], pairs: Sequence[Pair]
) -> dict[str, float]:
    """Refuse classes that a table lacks; warn of unknown stocks, and give their areas."""
    sides = [(pair, row_of, layers[row_of.layer]) for pair in pairs for row_of in pair.sides]
    with Faults() as faults:
        for pair, row_of, layer in sides:
            with faults.noted():
                _refuse_unlisted(mapped, pair.table, row_of, layer)
    unknown_ha = {}
    for pair, row_of, layer in sides:
        if empty_ha := _warn_of_empty(mapped, pair.table, row_of, layer):
            unknown_ha[f"Classes of {layer.name} with an empty value"] = empty_ha
    for pair in pairs:
        if gap_ha := mapped.total(f"gap:{pair.row_of.layer}"):
            name = layers[pair.row_of.layer].name
            warn(
                f"{name} has no class on {hectares(gap_ha)} that another layer covers. Its pools "
                f"{'and total_stock ' if pair.summed else ''}are unknown there."
            )
            unknown_ha[f"No class in {name}"] = gap_ha
    if not mapped.maps.statistics[TOTAL].cells:
        raise InputError(
            "No cell has a value for every pool, so there is no total. Name the pools to add up "
            "with --pool."
        )
    return unknown_ha


def _refuse_unlisted(mapped: Mapped, table: PoolTable, row_of: RowOf, layer: ClassLayer) -> None:
    unlisted = mapped.tallies[f"unlisted:{row_of.layer}"]
    if not len(unlisted.keys):
        return
    field = f" (field {layer.field})" if isinstance(layer, ClassPolygons) else ""
    problem = (
        f"{layer.name}{field} has classes that {table.name} lacks in its column "
        f"{table.key_column}: {layer.describe(unlisted.keys, unlisted.sums[0])} That column "
        f"holds {listing(table.keys, 8)}."
    )
    rows = mapped.tallies[f"rows:{row_of.layer}"].keys
    held = {*table.keys[rows[rows >= 0]], *map(canonical_key, layer.labels(unlisted.keys))}
    # One class that a stray column lacks should not hide the column that has the rest.
    matched = {column: len(held & keys) for column, keys in table.other_keys.items()}
    least = max(len(held) / 2, len(held.intersection(table.keys)))
    if better := [c for c, count in matched.items() if least < count == max(matched.values())]:
        share = "all" if matched[better[0]] == len(held) else "most"
        raise Refusal(
            f"{problem} The map's classes are {share} in {' and in '.join(better)}.",
            ["  or  ".join(table.key_option(column) for column in better)],
        )
    raise InputError(
        f"{problem} Each class needs a row, with 0 where there is no carbon and empty where it is "
        f"unknown.{layer.how_to_leave_out(unlisted.keys)}"
    )


def _warn_of_empty(mapped: Mapped, table: PoolTable, row_of: RowOf, layer: ClassLayer) -> float:
    seen = mapped.tallies[f"rows:{row_of.layer}"]
    rows, seen_ha = seen.keys[seen.keys >= 0], seen.sums[0][seen.keys >= 0]
    columns = table.stocks | {f"{pool}_se": se for pool, se in table.errors.items()}
    empty = {name: np.isnan(values[rows]) for name, values in columns.items()}
    if not (is_empty := np.any(list(empty.values()), axis=0)).any():
        return 0.0
    names = [name for name, own in empty.items() if own.any()]
    area_ha = float(seen_ha[is_empty].sum())
    remedy = " Write 0 where a class holds no such carbon."
    warn(
        f"{table.name} leaves {listing(names, 6)} empty for "
        f"{listing(table.labels[row] for row in rows[is_empty])} ({hectares(area_ha)} of "
        f"{layer.name}). That is unknown and not zero, so the maps and sums that need it leave it "
        f"out.{remedy * (not table.stocks.keys().isdisjoint(names))}"
    )
    return area_ha


def check_pool_maps(
    run: Run[MapOptions], mapped: Mapped, pool_maps: Mapping[str, PoolMap], summed: Sequence[str]
) -> dict[str, float]:
    """Warn of odd stocks and of gaps, and give the gaps' areas."""
    unknown_ha = {}
    for pool, own in pool_maps.items():
        name = own.layer.name
        check_stock_range(
            name, pool, mapped.maps.statistics[pool], mapped.maps.units.stock_per_mg_ha
        )
        if beyond_ha := raster_beyond_ha(run, own.layer.raster, mapped.maps.grid):
            part = f"{hectares(beyond_ha)} of" if beyond_ha > 0 else "Most of"
            warn(f"{part} {name} lies beyond the grid, and is in no total.")
        if gap_ha := mapped.total(f"gap:{pool}"):
            warn(
                f"{name} has no value on {hectares(gap_ha)} that another layer covers. "
                f"{pool} {'and total_stock are' if pool in summed else 'is'} unknown there."
            )
            unknown_ha[f"No value in {name}"] = gap_ha
        if f"uncovered:{pool}" in mapped.tallies:
            bare_ha = mapped.total(f"uncovered:{pool}")
            unknown_ha[f"Parts of cells with no value in {name}"] = bare_ha
            row = summary_row(mapped.rows("all", "all", ["mapped"]), pool)
            if bare_ha > _NOTABLE_SHARE * row["area_ha"]:
                own_ha = row["area_ha"] - bare_ha
                mean = f"{figures(row['mean'] * row['area_ha'] / own_ha)} {typeset(row['unit'])}"
                warn(
                    f"{name} covers some cells only in part. The other {hectares(bare_ha)} of them "
                    f"count as holding none, which keeps its total and lowers its mean. On its own "
                    f"{hectares(own_ha)} that is {mean}."
                )
    return unknown_ha
