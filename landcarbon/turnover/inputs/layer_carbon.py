"""The carbon in the slices of a core, where not every slice was analysed."""

import numpy as np

from landcarbon.core.errors import counted, listing, warn
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.nature import check_carbon_and_density
from landcarbon.core.types import Bools, Floats
from landcarbon.pools.stock_columns import ColumnName
from landcarbon.survey import science as horizons
from landcarbon.survey.inputs import declared as soil
from landcarbon.survey.inputs.laboratory import laboratory
from landcarbon.survey.inputs.stack import Stack, first_known
from landcarbon.turnover.inputs.declared import is_layer_stock

_MOST_MG_HA = 1e5
_SAME_CM = 1e-3
_ORGANIC_LOI_PERCENT = 30.0


def is_analysed(table: DeclaredTable) -> Bools:
    """The rows that say anything of their carbon or mass."""
    names = (*soil.CARBON_FORMS, soil.DENSITY.name)
    values = [table.numbers(name, in_range=False) for name in names]
    return ~np.isnan(first_known(_given_stocks(table), *values))


def carbon_percent(table: DeclaredTable) -> Floats:
    """As measured, else from organic matter, else from loss on ignition."""
    carbon, matter, loi = (
        _possible(table, column.name, 0.0, column.most)
        for column in (soil.CARBON, soil.ORGANIC_MATTER, soil.LOI)
    )
    material = np.where(
        loi > _ORGANIC_LOI_PERCENT, horizons.Material.PEAT, horizons.Material.MINERAL
    )
    return first_known(
        carbon,
        horizons.carbon_from_organic_matter(matter, laboratory()),
        horizons.carbon_from_loi(loi, material, laboratory()),
    )


def slice_stocks(table: DeclaredTable, top: Floats, bottom: Floats, carbon: Floats) -> Floats:
    """In Mg/ha. What a slice lacks, be it %C, density or both, comes from its neighbours."""
    thickness, middle = bottom - top, (top + bottom) / 2
    density = _possible(table, soil.DENSITY.name, *soil.DENSITY_RANGE_G_CM3)
    given = _given_stocks(table)
    if np.isnan(given).any() and 0 < np.nan_to_num(carbon).max() < 1:
        name = table.require(*soil.CARBON_FORMS)
        if table.unit(name) == "%":
            raise Refusal(
                f"{table.name}: no layer has 1% carbon.", [table.unit_options(name, ["fraction"])]
            )
    check_carbon_and_density(table, carbon, density)
    per_density = horizons.horizon_stock_mg_ha(thickness, carbon, 1 + 0 * top, 0 * top)
    implied = first_known(density, given / np.where(per_density > 0, per_density, np.nan))
    # Rich soil is light, so a neighbour's density is scaled to the slice's own carbon.
    percent = _between(middle, carbon)
    usual = horizons.estimate_density_g_cm3("federer", percent, np.nan * top, laboratory())
    g_cm3 = first_known(density, usual * _between(middle, implied / usual))
    own = horizons.horizon_stock_mg_ha(thickness, percent, g_cm3, 0 * top)
    stock = first_known(given, np.where(np.isnan(carbon) & np.isnan(density), np.nan, own))
    known = ~np.isnan(stock)
    measured = ~np.isnan(given) | ~np.isnan(carbon + density)
    if not known.any():
        needs = {soil.CARBON.name: carbon, soil.DENSITY.name: density}
        raise Refusal(
            f"{table.name}: no layer has a carbon stock. They "
            "need stock_kg_m2, or carbon and bulk density. Its other columns are: "
            f"{listing(table.others, 40) or 'none'}.",
            [table.unit_options(name) for name in needs if np.isnan(needs[name]).all()],
        )
    if not measured.all():
        depths = (
            f"{a:g} to {b:g} cm" for a, b in zip(top[~measured], bottom[~measured], strict=True)
        )
        warn(
            f"{table.name}: the carbon of {(~measured).sum():,} of {counted(len(table), 'layer')} "
            "is not given in full. What they lack was interpolated from the neighbours: "
            f"{listing(depths, 6)}."
        )
    return np.where(known, stock, _between(middle, stock / thickness) * thickness)


def _between(depth_cm: Floats, values: Floats) -> Floats:
    known = ~np.isnan(values)
    return np.interp(depth_cm, depth_cm[known], values[known]) if known.any() else values


def carbon_above(name: str, top: Floats, bottom: Floats, stock: Floats, depth_cm: Floats) -> Floats:
    """From the first slice's top to each depth. Gaps take their neighbours' carbon per cm."""
    per_cm, gaps = stock / (bottom - top), np.append(0.0, top[1:] - bottom[:-1]).clip(0)
    if (gaps > _SAME_CM).any():
        warn(
            f"{name}: {gaps.sum():g} cm between the layers is not described. Its carbon was "
            "interpolated from the neighbours."
        )
    at_bottom = np.cumsum(stock + np.interp(top - gaps / 2, (top + bottom) / 2, per_cm) * gaps)
    edges, sums = np.ravel([top, bottom], "F"), np.ravel([at_bottom - stock, at_bottom], "F")
    beyond = per_cm[0] * (depth_cm - top[0]).clip(max=0) + per_cm[-1] * (
        depth_cm - bottom[-1]
    ).clip(0)
    return np.interp(depth_cm, edges, sums) + beyond


def _possible(table: DeclaredTable, name: str, least: float, most: float) -> Floats:
    """A few impossible values are slips. Where most are, the unit is wrong."""
    values = table.numbers(name, in_range=False)
    wrong = (values < least) | (values > most)
    if wrong.sum() > (~np.isnan(values)).sum() / 2:
        table.numbers(name, least=least, most=most)
    problem = f"{name} is outside {least:g} to {most:g}"
    Stack([table]).note(np.flatnonzero(wrong), problem, "It is taken as not measured.")
    return np.where(wrong, np.nan, values)


def _given_stocks(table: DeclaredTable) -> Floats:
    """In Mg/ha, from whichever columns name a stock and its unit."""
    stock = np.full(len(table), np.nan)
    for column in filter(is_layer_stock, table.others):
        name = ColumnName.of(column)
        table.take(column, "stock", name.unit)
        factor = name.mg_ha or 1.0
        own = table.numbers(column, least=0, most=_MOST_MG_HA / factor) * factor
        differs = abs(own - stock) > 0.05 * stock  # by more than rounding
        remedy = "An earlier column gives another stock."
        table.refuse(differs, column, remedy, table.option(column, ""))
        stock = first_known(stock, own)
    return first_known(stock, table.numbers("lyr_soc_mg_ha"))
