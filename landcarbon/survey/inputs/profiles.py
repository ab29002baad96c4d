"""Horizon tables, a survey's or the user's own, as checked profiles."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from landcarbon.core.errors import InputError, warn
from landcarbon.core.option_values import checked_number
from landcarbon.core.tables.columns import Column
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults
from landcarbon.core.tables.nature import check_carbon_and_density
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.survey import science as model
from landcarbon.survey.inputs import declared
from landcarbon.survey.inputs.catalog import Catalog
from landcarbon.survey.inputs.declared import DENSITY_RANGE_G_CM3, MOST_DEPTH_CM
from landcarbon.survey.inputs.depths import checked_depths, with_depths
from landcarbon.survey.inputs.horizon_names import horizon_layers, is_limnic
from landcarbon.survey.inputs.laboratory import laboratory
from landcarbon.survey.inputs.stack import Stack, each_distinct, first_known, positions
from landcarbon.survey.science import Horizons, Layer, Material

_LEAST_LITTER_CARBON_PERCENT = 10.0
_LEAST_GREATEST_PERCENT = {
    "carbon_percent": 0.6,
    "organic_matter_percent": 1.0,
    "loi_percent": 1.0,
    "fragments_percent": 1.0,
}
_MATERIALS = {
    "mineral": Material.MINERAL,
    "forest_floor": Material.FOREST_FLOOR,
    "peat": Material.PEAT,
}


@dataclass(frozen=True)
class Profiles:
    """Horizons, sorted by profile and depth, with missing densities not yet estimated."""

    rows: Stack
    horizons: Horizons
    row: Ints  # of each horizon in `rows`
    material: Ints  # of each horizon

    @property
    def first_row(self) -> Ints:
        """A row of each profile, from which to read its id."""
        return self.row[np.unique(self.horizons.profile, return_index=True)[1]]

    def keys(self, *aliases: str) -> Array:
        """A column's value for each profile, as ids. Empty where there is no such column."""
        return self.rows.keys(*aliases)[self.first_row]


def checked_depth_cm(depth: object) -> float:
    """One `--depth`. A metre typed as 1 would give a tiny stock and no other sign."""
    hint = ", in cm: a metre is 100"
    return checked_number(depth, "--depth", most=MOST_DEPTH_CM, above=1, hint=hint)


def read_horizons(table: DeclaredTable, *ids: Array) -> Profiles:
    """The user's own horizons. A profile is the rows that share the `ids`, and `pit`.

    Litter may have negative depths, depths from the top of the profile, or heights above the
    mineral soil (5 to 0). Carbon is %C, else organic matter, else loss on ignition.
    """
    if not len(table):
        raise InputError(f"{table.name} has no rows. It needs one for each horizon.")
    check_units(table)
    profile = pd.MultiIndex.from_arrays([*ids, table.keys("pit")]).factorize()[0]
    table = with_depths(table, profile)
    return _profiles(Stack([table]), profile, table.numbers("fragments_percent"), own=True)


def check_units(table: DeclaredTable) -> None:
    """Refuse a unit that was assumed against its values, and doubt one that was stated."""
    with Faults() as faults:
        # A spreadsheet that shows 2.5% holds 0.025.
        for name, least in _LEAST_GREATEST_PERCENT.items():
            is_percent = table.has(name) and table.unit(name) == "%"
            if is_percent and 0 < np.nanmax(table.numbers(name), initial=0.0) < least:
                problem = f"{table.name}: {table.typed(name)} never reaches {least:g}%."
                if table.how(name) == "assumed":
                    faults.add(problem, table.unit_options(name, ("%", "fraction")))
                else:
                    warn(
                        f"{problem} If it holds fractions: {table.unit_options(name, ['fraction'])}"
                    )
        name = "bulk_density_g_cm3"
        density = table.numbers(name)
        if (density > 10).sum() > 0.5 * (density > 0).sum():
            with faults.noted():
                remedy = "No soil is so dense, so it has another unit."
                options = table.unit_options(name, ("kg/m3", "cg/cm3"))
                table.refuse(density > 10, name, remedy, options)


def read_survey_profiles(catalog: Catalog, used_keys: Array) -> Profiles | None:
    """The horizons of SSURGO or SLC for the soils in use, with their fragments and bedrock."""
    rows = catalog["horizons"]
    # A query that joins tables leaves a blank horizon for each component that has none.
    blank = (rows.categorical("top_cm") == "") & (rows.categorical("bottom_cm") == "")
    used = positions(rows.categorical("soil_key", keys=True), used_keys) >= 0
    _warn_of_lost_rows(catalog)
    rows = rows.select(used & ~blank)
    if not len(rows):
        return None
    compared = ["top_cm", "bottom_cm", *declared.CARBON_FORMS]
    rows = rows.first_table_wins(rows.keys("soil_key"), "soil", compared).first_of_each("chkey")
    rows.require(*declared.CARBON_FORMS)
    if not rows.has("bulk_density_g_cm3"):
        warn(f"{rows.name} has no column dbthirdbar_r or BD, so every bulk density is estimated.")
    profile, soil_keys = pd.factorize(rows.keys("soil_key"))
    bedrock_cm = _bedrock_cm(catalog["restrictions"], soil_keys)[profile]
    return _profiles(rows, profile, _fragments(rows, catalog["fragments"]), False, bedrock_cm)


def _warn_of_lost_rows(catalog: Catalog) -> None:
    """Stones and bedrock that cannot be placed leave a stock too high, with no other sign."""
    horizons = catalog["horizons"]
    for kind, key, value, effect in (
        ("fragments", "chkey", "fragvol_r", "Those fragments are not taken off."),
        ("restrictions", "soil_key", "resdept_r", "No bedrock is taken from those rows."),
    ):
        if not len(rows := catalog[kind]):
            continue
        is_filled, keys = ~np.isnan(rows.numbers(value)), rows.categorical(key, keys=True)
        known = np.asarray(horizons.categorical(key, keys=True).categories, object)
        is_lost = is_filled & (positions(keys, known) < 0)
        # A whole number may be the key of something that a query did not ask for.
        is_odd = ~np.asarray(keys.categories.str.fullmatch("[0-9]+"), bool)[keys.codes]
        if kind == "fragments" and not is_lost[is_filled].all():
            is_lost &= is_odd
        elif kind == "restrictions":  # rock outcrops have them, and no horizons
            is_lost &= is_odd & (positions(keys, catalog["components"].keys("soil_key")) < 0)
            unnamed = np.flatnonzero(is_filled & (rows.text("reskind") == ""))
            rows.note(unnamed, "a restriction has a depth and no reskind", effect)
        rows.note(np.flatnonzero(is_lost), f"this row's key is not in {horizons.name}", effect)
        if not is_filled.any() and not rows.has("hzdept_r", "comppct_r"):
            warn(f"{rows.name} has no value in {value}. {effect}")


def _within(rows: Stack, values: Floats, least: float, most: float, what: str, then: str) -> Floats:
    wrong = (values < least) | (values > most)
    rows.note(np.flatnonzero(wrong), f"{what} is outside {least:g} to {most:g}", then)
    return np.where(wrong, np.nan, values)


def _fragments(rows: Stack, listed: Stack) -> Floats:
    """Percent by volume. SSURGO has a table of its own, with a row for each size of stone."""
    percent = rows.numbers("fragments_percent", in_range=False)
    if listed.tables:
        listed = listed.first_table_wins(listed.keys("chkey"), "horizon", ["fragvol_r"])
        listed = listed.first_of_each("chkey", "chfragskey")
        if listed.has("reskind"):  # joined to restrictions, which repeat each stone
            restriction = listed.text("reskind") + listed.text("resdept_r")
            first = positions(listed.keys("chkey"), listed.keys("chkey"))
            listed = listed.select(restriction == restriction[first])
        if not listed.has("chfragskey") and listed.has("hzdept_r"):
            stones = [listed.keys(column) for column in ("chkey", "fragvol_r", "fragsize_r")]
            listed.note(
                np.flatnonzero(pd.MultiIndex.from_arrays(stones).duplicated() & (stones[1] != "")),
                "a horizon has the same rock fragments twice",
                "Both count. If a join repeated them, add chfragskey to the query.",
            )
        horizon = positions(listed.keys("chkey"), rows.keys("chkey"))
        volume = np.nan_to_num(listed.numbers("fragvol_r")).clip(0)
        sums = np.bincount(horizon + 1, volume, len(rows) + 1)[1:]
        percent = first_known(percent, sums.astype(np.float64))
    elif not rows.has("fragments_percent"):
        warn(
            f"{rows.name} comes with no volume of rock fragments (SSURGO's chfrags, by chkey), so "
            "none is taken off. Stocks of stony soils are too high."
        )
    rows.note(np.flatnonzero(percent > 100), "fragments exceed 100%", "The horizon is all stone.")
    return percent.clip(0.0, 100.0)


def _bedrock_cm(restrictions: Stack, soil_keys: Array) -> Floats:
    """The depth to lithic, paralithic or densic bedrock, and infinity where there is none."""
    soil = positions(restrictions.keys("soil_key"), soil_keys)
    is_rock = each_distinct(lambda t: "bedrock" in t.lower(), restrictions.text("reskind"), bool)
    depth_cm = restrictions.numbers("resdept_r")
    used = is_rock & (soil >= 0) & (depth_cm >= 0)
    bedrock_cm = np.full(len(soil_keys), np.inf)
    np.minimum.at(bedrock_cm, soil[used], depth_cm[used])
    return bedrock_cm


def _profiles(
    rows: Stack, profile: Ints, fragments: Floats, own: bool, bedrock_cm: Floats | None = None
) -> Profiles:
    lab = laboratory()

    def percent(column: Column) -> Floats:
        """The user's own values out of range have been refused. A survey's are set aside."""
        values = rows.numbers(column.name, in_range=False)
        return _within(rows, values, 0.0, column.most, column.name, "It is taken as unknown.")

    loi, matter = percent(declared.LOI), percent(declared.ORGANIC_MATTER)
    carbon = first_known(percent(declared.CARBON), model.carbon_from_organic_matter(matter, lab))
    rough_carbon = first_known(carbon, model.carbon_from_organic_matter(loi, lab))
    top, bottom = (rows.numbers(name, in_range=own) for name in ("top_cm", "bottom_cm"))
    density, names = rows.numbers("bulk_density_g_cm3"), rows.text("horizon")
    names = np.where(names == "", rows.text("desgnmaster"), names) + rows.text("hzn_suf")
    if rows.has("hzname", "desgnmaster") and rows.has("cokey"):  # L is limnic, not litter
        names = np.where(each_distinct(is_limnic, names, bool), "", names)
    rich = rough_carbon > lab.least_organic_carbon_percent
    layer = horizon_layers(names, ~np.isnan(rough_carbon), rich, (top < 0) & (bottom <= 0))
    if own:  # where a name such as "Rep 1" or "L2" is only a label
        is_label = (layer == Layer.ROCK) & (rough_carbon > 0)
        is_label |= (
            (layer == Layer.FRESH) & (rough_carbon < _LEAST_LITTER_CARBON_PERCENT) & (top >= 0)
        )
        rows.note(
            np.flatnonzero(is_label),
            "a horizon is named like rock or litter, but its carbon is that of a soil",
            "It is taken as soil.",
        )
        layer[is_label] = np.where(rich, Layer.HUMIFIED, Layer.SOLUM)[is_label]
    else:  # a survey's rock or water, if it was analysed like a soil
        is_label = (layer == Layer.ROCK) & (rough_carbon > 0) & (density > 0)
        layer[is_label] = Layer.PARENT
    stated = each_distinct(lambda text: _MATERIALS.get(text, -1), rows.text("material"), np.int64)
    layer[(stated == Material.MINERAL) & (layer <= Layer.HUMIFIED)] = Layer.SOLUM
    layer[(stated == Material.PEAT) & (layer > Layer.HUMIFIED)] = Layer.HUMIFIED
    layer[(stated == Material.FOREST_FLOOR) & ((layer > Layer.HUMIFIED) | (names == ""))] = (
        Layer.FRESH
    )
    if bedrock_cm is not None:
        layer[top >= bedrock_cm] = Layer.ROCK
    blank = np.isnan(rough_carbon) & np.isnan(density)
    density[layer == Layer.ROCK] = np.nan
    what, then = "bulk density in g/cm3", "It is estimated from carbon instead."
    density = _within(rows, density, *DENSITY_RANGE_G_CM3, what, then)
    row, top, bottom = checked_depths(rows, profile, top, bottom, layer, blank, own)
    codes, distinct = pd.factorize(profile[row])
    found = Horizons(
        count=len(distinct),
        profile=codes,
        top_cm=top,
        bottom_cm=bottom,
        layer=layer[row],
        carbon_percent=carbon[row],
        organic_matter_percent=first_known(matter, loi)[row],
        density_g_cm3=density[row],
        fragment_share=np.nan_to_num(fragments[row]) / 100.0,
        density_filled=np.zeros(len(row), bool),
    )
    material = np.where(stated[row] >= 0, stated[row], _materials(found))
    carbon = first_known(found.carbon_percent, model.carbon_from_loi(loi[row], material, lab))
    rows.note(
        row[np.isnan(carbon) & (found.layer != Layer.ROCK)],
        "a horizon has no carbon value",
        "It adds nothing to its profile, whose other horizons still count.",
    )
    check_carbon_and_density(rows, rough_carbon, density)
    profiles = Profiles(rows, replace(found, carbon_percent=carbon), row, material)
    return profiles if bedrock_cm is None else _on_bedrock(profiles, bedrock_cm[row])


def _materials(h: Horizons) -> Ints:
    """Organic horizons are forest floor if they are a thin cover, and otherwise peat."""
    floor = h.bottom_cm <= model.mineral_surface_cm(h, laboratory())[h.profile]
    organic = np.where(floor, Material.FOREST_FLOOR, Material.PEAT)
    return np.where(h.layer <= Layer.HUMIFIED, organic, Material.MINERAL)


def _on_bedrock(profiles: Profiles, bedrock_cm: Floats) -> Profiles:
    """Add the rock that a restriction puts within, or right under, a horizon of soil."""
    h = profiles.horizons
    cut = (h.layer != Layer.ROCK) & (h.bottom_cm >= bedrock_cm)
    index = np.repeat(np.arange(len(cut)), 1 + cut)
    added = np.diff(index, prepend=-1) == 0
    arrays = {name: value[index] for name, value in vars(h).items() if name != "count"}
    arrays["top_cm"][added] = bedrock_cm[cut]
    arrays["bottom_cm"][np.flatnonzero(added) - 1] = bedrock_cm[cut]
    arrays["layer"][added] = Layer.ROCK
    horizons = Horizons(h.count, **arrays)
    return Profiles(profiles.rows, horizons, profiles.row[index], profiles.material[index])
