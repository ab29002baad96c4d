"""One profile of moss or peat: its layers' carbon, and their radiocarbon or ages."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import Bools, Floats, TableSource
from landcarbon.pools.stock_columns import ColumnName
from landcarbon.survey.inputs import columns
from landcarbon.survey.inputs.declared import DENSITY_RANGE_G_CM3, MOST_CARBON_PERCENT
from landcarbon.survey.science import horizon_stock_mg_ha
from landcarbon.turnover.inputs import samples

_PROFILE = ("profile", "pro_name", *columns.PIT)
_TOP, _BOTTOM = (*columns.TOP, "lyr_top"), (*columns.BOTTOM, "lyr_bot")
_AGE = ("age_years", "age_yr", "age")  # of a layer's middle
_BOTTOM_AGE = ("bottom_age_years", "bottom_age_yr", "bottom_age")
_STOCKS = ("stock", "carbon_stock", "c_stock", "soc_stock", "soil_stock", "peat_stock")
# Columns of one quantity, each with its factor to our unit. The first with a value is taken.
_ISRAD_STOCK = ((("lyr_soc",), 100.0),)  # g/cm²
_CARBON = (((*columns.CARBON, "lyr_c_org"), 1.0), (("lyr_c_tot",), 1.0), (columns.CARBON_G_KG, 0.1))
_DENSITY = (
    ((*columns.DENSITY, "lyr_bd_samp"), 1.0),
    (("lyr_bd_tot",), 1.0),
    (columns.DENSITY_KG_M3, 0.001),
)
_SAME_CM = 1e-3
_MOST_MG_HA = 1e5


@dataclass(frozen=True)
class DatedProfile:
    """Layers from the top down. What is not known is NaN."""

    name: str
    table: Table  # in the same order
    top_cm: Floats
    bottom_cm: Floats
    stock_mg_ha: Floats
    above_mg_ha: Floats  # the carbon from the first layer's top to this one's middle
    carbon_percent: Floats
    d14c: Floats
    age_years: Floats  # the user's own
    is_bottom_age: Bools  # that age is of the layer's bottom, not its middle
    date: float  # of sampling

    @property
    def missing_top_cm(self) -> float:
        """Between the surface and the first layer. Negative depths begin at the surface."""
        return float(self.top_cm[0]) if self.top_cm[0] > _SAME_CM else 0.0


def read_profile(
    source: TableSource, profile: str | None, date: float | None, bottom_cm: float | None
) -> DatedProfile:
    """The layers down to `bottom_cm`, and no deeper than the last that can be dated."""
    radiocarbon = (*samples.D14C, *samples.FRACTION_MODERN)
    expect = (*_TOP, *_BOTTOM, *_AGE, *_BOTTOM_AGE, *radiocarbon)
    table, name = _choose(read_table(source, expect=expect, name="the --layers table"), profile)
    table, top, bottom = _in_order(table, np.inf if bottom_cm is None else bottom_cm)
    table.require(radiocarbon[0], _AGE[0], *_BOTTOM_AGE, *radiocarbon[1:], *_AGE[1:])

    of_middle, of_bottom = (_measured(table, ((names, 1.0),), 1e6) for names in (_AGE, _BOTTOM_AGE))
    is_bottom_age = ~np.isnan(of_bottom)
    ages, d14c = np.where(is_bottom_age, of_bottom, of_middle), np.full(len(table), np.nan)
    if table.find(*radiocarbon):
        date = _sampling_date(table) if date is None else date
        d14c = samples.radiocarbon_values(table, np.full(len(table), date))[0]
    datable = np.flatnonzero(~(np.isnan(d14c) & np.isnan(ages)))
    if not len(datable):
        where = "" if bottom_cm is None else f" above --bottom-cm {bottom_cm:g}"
        raise InputError(f"{table.name}: {name} has no radiocarbon value or age{where}.")
    kept = np.arange(datable[-1] + 1)
    table, top, bottom = table.select(kept), top[kept], bottom[kept]

    carbon = _measured(table, _CARBON, MOST_CARBON_PERCENT)
    stock, above = _stocks(table, top, bottom, carbon)
    sampled = np.nan if date is None else date
    return DatedProfile(
        name,
        table,
        top,
        bottom,
        stock,
        above,
        carbon,
        d14c[kept],
        ages[kept],
        is_bottom_age[kept],
        sampled,
    )


def _choose(table: Table, profile: str | None) -> tuple[Table, str]:
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each layer.")
    column = table.find(*_PROFILE) if profile is None else table.require(*_PROFILE)
    if column is None:
        return table, "the profile"
    keys, texts = table.keys(column), table.text(column)
    wanted = keys[0] if profile is None else canonical_key(profile)
    chosen = keys == wanted
    if not chosen.any() or (profile is None and not chosen.all()):
        problem = "holds several profiles" if profile is None else f"has no profile {profile}"
        names = listing(dict.fromkeys(text or "(empty)" for text in texts), 60)
        raise InputError(f"{table.name} {problem}. Choose one with --profile: {names}.")
    return table.select(chosen), str(texts[chosen][0]) or "the profile"


def _in_order(table: Table, deepest_cm: float) -> tuple[Table, Floats, Floats]:
    top_column, bottom_column = table.require(*_TOP), table.require(*_BOTTOM)
    top, bottom = (table.numbers(column, required=True) for column in (top_column, bottom_column))
    table.refuse(bottom <= top, bottom_column, "It must exceed the top: depths grow downward.")
    order = np.argsort(bottom, kind="stable")[: np.sum(bottom <= deepest_cm + _SAME_CM)]
    if not len(order):
        raise InputError(f"{table.name} has no layer above --bottom-cm {deepest_cm:g}.")
    table, top, bottom = table.select(order), top[order], bottom[order]
    if len(top) > 1 and (top == top[0]).all() and (np.diff(bottom) > 0).all():
        warn(
            f"{table.name}: every layer has its top at {top[0]:g} cm, so each was taken to begin "
            "where the one above it ends."
        )
        top = np.append(top[0], bottom[:-1])
    overlaps = np.append(False, top[1:] < bottom[:-1] - _SAME_CM)
    table.refuse(overlaps, top_column, "The layer overlaps the one above. Give each depth once.")
    return table, top, bottom


def _sampling_date(table: Table) -> float:
    column = table.find(*samples.YEAR, "date")
    stated = np.flatnonzero(table.text(column) != "" if column else [])
    if not len(stated):
        raise InputError(f"{table.name} does not say when it was sampled. Give --year.")
    dates = samples.sampling_dates(table.select(stated))
    if np.ptp(dates) > 1:
        raise InputError(
            f"{table.name}: {column} differs between layers, but it must be the year of sampling. "
            "Give that with --year, and the layers' own ages in a column age_years."
        )
    return float(dates.mean())


def _measured(
    table: Table, forms: tuple[tuple[tuple[str, ...], float], ...], most: float, least: float = 0.0
) -> Floats:
    values = np.full(len(table), np.nan)
    for names, factor in forms:
        if column := table.find(*names):
            own = table.numbers(column, least=least / factor, most=most / factor) * factor
            values = np.where(np.isnan(values), own, values)
    return values


def _given_stocks(table: Table) -> Floats:
    """In Mg/ha, from whichever columns name a stock and its unit."""
    stock = np.full(len(table), np.nan)
    for column in table.columns:
        name = ColumnName.of(column)
        if name.stem in _STOCKS and name.mg_ha:
            own = _measured(table, (((column,), name.mg_ha),), _MOST_MG_HA)
            differs = abs(own - stock) > 0.05 * stock  # by more than rounding
            table.refuse(differs, column, "An earlier column gives another stock. Keep one.")
            stock = np.where(np.isnan(stock), own, stock)
    return np.where(np.isnan(stock), _measured(table, _ISRAD_STOCK, _MOST_MG_HA), stock)


def _stocks(table: Table, top: Floats, bottom: Floats, carbon: Floats) -> tuple[Floats, Floats]:
    """Each layer's stock, and the stock above its middle. Gaps take their neighbours' density."""
    thickness, middle = bottom - top, (top + bottom) / 2
    density = _measured(table, _DENSITY, DENSITY_RANGE_G_CM3[1], DENSITY_RANGE_G_CM3[0])
    stock = _given_stocks(table)
    computed = horizon_stock_mg_ha(thickness, carbon, density, np.zeros(len(table)))
    if np.isnan(stock).any() and 0 < np.nan_to_num(carbon).max() < 1:
        raise InputError(f"{table.name}: no layer has 1% carbon. Give percents, not fractions.")
    stock = np.where(np.isnan(stock), computed, stock)
    known = ~np.isnan(stock)
    if known.sum() < len(table) / 2:
        raise InputError(
            f"{table.name}: {(~known).sum()} of {len(table)} layers have no carbon stock. Each "
            "needs stock_kg_m2 (or _g_m2, or _mg_ha), or carbon_percent and bulk_density_g_cm3."
        )

    def like_neighbours(depth_cm: Floats, span_cm: Floats) -> Floats:
        return np.interp(depth_cm, middle[known], (stock / thickness)[known]) * span_cm

    if not known.all():
        stock = np.where(known, stock, like_neighbours(middle, thickness))
        depths = (f"{a:g} to {b:g} cm" for a, b in zip(top[~known], bottom[~known], strict=True))
        warn(
            f"{table.name}: the carbon of {counted((~known).sum(), 'layer')} is not given, and was "
            f"interpolated from the neighbours: {listing(depths, 6)}."
        )
    gaps = np.append(0.0, top[1:] - bottom[:-1]).clip(0)
    if (gaps > _SAME_CM).any():
        warn(
            f"{table.name}: {gaps.sum():g} cm between the layers is not described. Its carbon was "
            "interpolated from the neighbours."
        )
    return stock, np.cumsum(stock + like_neighbours(top - gaps / 2, gaps)) - stock / 2
