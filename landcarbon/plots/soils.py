"""Carbon in forest floor, mineral soil and peat, from horizons, weighed frames and probes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from landcarbon.core.errors import counted, warn
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.types import Bools, Floats
from landcarbon.plots.inputs.cores import one_sample_a_depth, without_gaps
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.weighed import read_weighed
from landcarbon.plots.ledger import SOIL_POOLS, Ledger
from landcarbon.plots.science.detritus import probed_peat_mg_ha, sample_mg_ha
from landcarbon.plots.weighed import carbon_percent, plot_means
from landcarbon.survey import science as model
from landcarbon.survey.inputs.declared import DENSITY
from landcarbon.survey.inputs.laboratory import laboratory, laboratory_constants
from landcarbon.survey.inputs.profiles import Profiles, read_horizons
from landcarbon.survey.inputs.stack import first_known
from landcarbon.survey.science import Horizons, Layer, Material

_FLOOR, _MINERAL, _PEAT = SOIL_POOLS
_MATERIALS = {_FLOOR: Material.FOREST_FLOOR, _MINERAL: Material.MINERAL, _PEAT: Material.PEAT}
_MOST_DEPTH_RATIO = 1.1  # between plots whose stocks are averaged
_SAME_STOCK = 0.01
_MOST_PEAT_M = 10.0


def add_soils(ledger: Ledger, density: str, depth_cm: float | None, fill_gaps: bool) -> None:
    sheets, probed_cm = ledger.plots.sheets, _probed_cm(ledger)
    found = pd.DataFrame(np.nan, range(len(ledger.plots)), [*SOIL_POOLS, "depth_cm", "missing_cm"])
    found = found.assign(has_ground=False, has_peat=False)
    if "horizons" in sheets:
        cores = one_sample_a_depth(sheets["horizons"])
        if fill_gaps:
            cores = without_gaps(cores)
            ledger.assumed.append("Soil between samples was filled in from those above and below.")
        found = _from_horizons(ledger, cores, density, depth_cm, probed_cm)
    if not np.isnan(probed_cm).all():
        found = _with_probed_peat(ledger, found, probed_cm, depth_cm)
    if "floor" in sheets:
        weighed = _weighed_floor(ledger, sheets["floor"])
        if (twice := ~np.isnan(weighed) & (found[_FLOOR] > 0).to_numpy()).any():
            warn(
                f"The forest floor of {ledger.plots.named(twice)} is both in the floor sheet and "
                "among the horizons. The floor sheet is used."
            )
        # Where the floor is weighed apart, cores start under it and say nothing of it.
        cored = found[_FLOOR].where((found[_FLOOR] > 0) | found["has_peat"])
        found[_FLOOR] = first_known(weighed, cored.to_numpy())
    sought = {_FLOOR: "floor" in sheets, _MINERAL: False, _PEAT: not np.isnan(probed_cm).all()}
    for pool in SOIL_POOLS:
        # Zeros that are only implied, such as a bog's forest floor, do not make a pool measured.
        if sought[pool] or (found[pool] > 0).any():
            ledger.values[pool] = found[pool].to_numpy()
    if found["depth_cm"].notna().any():
        ledger.values["soil_depth_cm"] = found["depth_cm"].to_numpy()
        ledger.values["soil_unmeasured_cm"] = found["missing_cm"].to_numpy()
        _warn_of_depths(ledger, found, depth_cm)


def _probed_cm(ledger: Ledger) -> Floats:
    """From the plot list, or from whichever sheet has the column."""
    depths = []
    for sheet in ledger.plots.sheets.values():
        depth_cm = sheet.table.numbers("peat_depth_cm")
        if not (depth_cm > _MOST_PEAT_M).any():
            problem = f"no peat is deeper than {_MOST_PEAT_M:g} cm"
            in_metres = sheet.table.unit_options("peat_depth_cm", ["m"])
            sheet.note(depth_cm > 0, problem, f"If these are metres, add {in_metres}")
        depths.append(sheet.plot_means(depth_cm))
    return first_known(*depths)


def _from_horizons(
    ledger: Ledger, sheet: FieldSheet, density: str, depth_cm: float | None, probed_cm: Floats
) -> pd.DataFrame:
    """For each plot, the mean of its pits."""
    profiles = read_horizons(sheet.table, sheet.plot)
    sheet.error(np.full(len(sheet), not len(profiles.row)), "no horizon has any thickness.")
    h, plot = profiles.horizons.with_density(density, laboratory()), sheet.plot[profiles.first_row]
    unstated = (sheet.table.text("material") == "")[profiles.first_row]
    unnamed = (sheet.table.text("horizon") == "")[profiles.first_row]
    by_carbon = unstated & unnamed & (h.first_top_cm() >= 0)
    pits = _pit_stocks(h, profiles, depth_cm, by_carbon)
    shallow = ~pits["has_ground"] & ~pits["has_peat"] & unstated
    shallow &= probed_cm[plot] >= laboratory().least_peat_cm
    sheet.error(
        np.isin(np.arange(len(sheet)), profiles.first_row[shallow]),
        "this plot has deep peat, and its core could be of peat or of forest floor.",
        "--column material=peat  or  --column material=forest_floor",
    )
    profiles.rows.note(
        profiles.first_row[by_carbon & (pits[_FLOOR] > 0)],
        "the top of this core is taken as forest floor, from its carbon alone",
        "It counts whole, and --depth starts under it. If there is no forest floor, as in a marsh, "
        "add --column material=peat or --column material=mineral.",
    )
    below = h.first_top_cm(profiles.material != Material.FOREST_FLOOR)[h.profile] == h.top_cm
    is_cut = h.total(below & np.isnan(h.carbon_percent)) > 0
    profiles.rows.note(
        profiles.first_row[by_carbon & is_cut & (pits[_FLOOR] > 0) & pits["has_peat"]],
        "only a slice with no carbon value parts this forest floor from the peat under it",
        "If all of it is peat, it has no floor and --depth reaches too deep: add --fill-gaps.",
    )
    filled = np.isin(np.arange(len(sheet)), profiles.row[h.density_filled])
    action = f"It is estimated from carbon ({density}), and flagged as density_filled."
    if not sheet.table.has(DENSITY.name):
        action += f" If a column holds it: {sheet.table.option(DENSITY.name)}"
    sheet.note(filled, "a horizon has no bulk density", action)
    if not sheet.table.has("fragments_percent") and (pits[_MINERAL] > 0).any():
        ledger.assumed.append("The soil was taken to have no stones, since no column gives them.")
    ledger.flags["density_filled"] = sheet.by_plot(filled) > 0
    ledger.other_constants += laboratory_constants(density)
    _describe(ledger, sheet, profiles, h)
    means = pits.groupby(plot).mean().reindex(range(sheet.plots))
    return means.assign(has_ground=means["has_ground"] > 0, has_peat=means["has_peat"] > 0)


def _pit_stocks(
    h: Horizons, profiles: Profiles, depth_cm: float | None, by_carbon: Bools
) -> pd.DataFrame:
    """The forest floor counts whole. Depth counts from under it, or from the top of peat.

    A core that is sorted into pools `by_carbon` alone has none of a pool that it does not show.
    """
    material, rock = profiles.material, h.layer == Layer.ROCK
    cover = h.top_cm < h.first_top_cm(material != Material.FOREST_FLOOR)[h.profile]
    top_cm, end_cm = model.surface_cm(h), h.last_bottom_cm()
    datum_cm = np.maximum(h.last_bottom_cm(cover), top_cm)
    has_soil = h.total(~cover) > 0
    bottom_cm = end_cm if depth_cm is None else np.where(has_soil, datum_cm + depth_cm, end_cm)
    within = (h.top_cm < bottom_cm[h.profile]) & ~rock
    has = {pool: h.total(within & (material == kind)) > 0 for pool, kind in _MATERIALS.items()}
    has_ground = h.total(material == Material.MINERAL) > 0  # bedrock too
    absent: dict[str, Bools] = {
        _FLOOR: has[_PEAT] | by_carbon | (h.first_top_cm() <= 0),
        _MINERAL: has[_PEAT] | by_carbon | has_ground,
        _PEAT: by_carbon | has_ground,
    }
    pits, whole = {}, model.stock_between(h, top_cm, bottom_cm)
    for pool, kind in _MATERIALS.items():
        only = replace(h, carbon_percent=np.where(material == kind, h.carbon_percent, np.nan))
        stock = model.stock_between(only, top_cm, bottom_cm).stock_mg_ha
        stock = np.where(has[pool], stock, np.where(absent[pool], 0.0, np.nan))
        # Slices with neither a name nor carbon are no sign of a pool that was missed.
        pits[pool] = np.where(by_carbon, np.nan_to_num(stock), stock)
        pits[pool][by_carbon & np.isnan(whole.stock_mg_ha)] = np.nan
    return pd.DataFrame(pits).assign(
        depth_cm=np.where(has_soil, bottom_cm - datum_cm, np.nan),
        sampled_cm=np.where(has_soil, end_cm - datum_cm, np.nan),
        missing_cm=whole.unmeasured_cm,
        has_ground=has_ground,
        has_peat=has[_PEAT],
    )


def _with_probed_peat(
    ledger: Ledger, found: pd.DataFrame, probed_cm: Floats, depth_cm: float | None
) -> pd.DataFrame:
    """Peat below the last sample, or all of it where there is none, comes from its depth."""
    names = ("upper_mg_ha_cm", "lower_mg_ha_cm", "boundary_cm")
    rates = [ledger.constants[f"peat.{name}"].value for name in names]
    cored, has_ground = found["has_peat"].to_numpy(), found["has_ground"].to_numpy()
    to_cm = np.minimum(probed_cm, depth_cm or np.inf)
    from_cm = np.where(cored, found.get("sampled_cm", 0.0), 0.0)
    adds = (to_cm > from_cm) & ~has_ground
    extra = probed_peat_mg_ha(to_cm, *rates) - probed_peat_mg_ha(from_cm, *rates)
    if (thin := (probed_cm > 0) & has_ground & ~cored).any():
        warn(
            f"The horizons of {ledger.plots.named(thin)} show no peat, so peat_depth_cm is not "
            "used there. If its organic horizons are peat, add --column material=COLUMN"
        )
    found = found.copy()
    found.loc[adds, _PEAT] = (np.where(cored, found[_PEAT], 0.0) + extra)[adds]
    found.loc[(probed_cm == 0) & found[_PEAT].isna(), _PEAT] = 0.0
    peatland = adds & (probed_cm >= laboratory().least_peat_cm)
    found.loc[peatland, [_FLOOR, _MINERAL]] = found.loc[peatland, [_FLOOR, _MINERAL]].fillna(0.0)
    # With --depth, what a core did not reach was counted as unmeasured, and now is not.
    short_cm = (found["missing_cm"] - (to_cm - from_cm) * bool(depth_cm)).to_numpy()
    found.loc[adds, "missing_cm"] = np.where(cored, short_cm, (depth_cm or to_cm) - to_cm)[adds]
    found.loc[adds, "depth_cm"] = depth_cm or to_cm[adds]
    found["has_peat"] = cored | adds
    ledger.flags["peat_from_depth"] = adds
    ledger.notes.append(
        f"In {counted(int(adds.sum()), 'plot')} some or all of the peat comes from depth alone, "
        "at rates measured in northern Minnesota."
    )
    return found


def _weighed_floor(ledger: Ledger, sheet: FieldSheet) -> Floats:
    samples = read_weighed(sheet)
    sheet = samples.sheet
    sheet.note(
        samples.frames < pd.Series(samples.frames).groupby(sheet.plot).transform("max").to_numpy(),
        "this layer has fewer rows than another of its plot",
        f"It is averaged over its rows. If some frames lacked it, add "
        f"{sheet.table.option('quadrat')}",
    )
    loi = sheet.table.numbers("loi_percent")
    from_loi = model.carbon_from_loi(loi, np.full(len(loi), Material.FOREST_FLOOR), laboratory())
    if not np.isnan(loi).all():
        every = laboratory_constants("federer")
        ledger.other_constants += [c for c in every if c.name.endswith("forest_floor_per_loi")]
    analysed = first_known(samples.carbon_percent, from_loi)
    percent = carbon_percent(ledger, analysed, samples.layer, "forest_floor")
    if np.isnan(analysed).all():
        warn(
            f"{sheet.table.name} has no carbon_percent or loi_percent, so {percent[0]:g}% is "
            "assumed. Forest floor with mineral soil in it holds much less."
        )
    return plot_means(samples, sample_mg_ha(samples.dry_mass_g, samples.area_m2, percent))


def _warn_of_depths(ledger: Ledger, found: pd.DataFrame, depth_cm: float | None) -> None:
    if (short := (found["missing_cm"] > 0).to_numpy()).any():
        warn(
            f"In {ledger.plots.named(short)}, up to {found['missing_cm'].max():g} cm of soil has "
            "no carbon value. It adds nothing, so those stocks are low; see soil_unmeasured_cm. "
            "Where it lies between samples, --fill-gaps fills it in."
        )
    upland = found.loc[~found["has_peat"], "depth_cm"]
    if upland.max() > _MOST_DEPTH_RATIO * upland.min():
        warn(
            f"Mineral soil was sampled to between {upland.min():g} and {upland.max():g} cm, so the "
            "plots' stocks cannot be compared. Cut them at one depth with --depth."
        )
    ledger.notes.append(
        "A horizon holds thickness × %C × bulk density × (1 − rock fragments), and a plot "
        "the mean of its pits. Mineral soil and peat count to "
        + (
            f"{depth_cm:g} cm under the forest floor."
            if depth_cm
            else "the depth that was reached."
        )
        + " Soil under the last sample of a peatland is not counted."
    )


def _describe(ledger: Ledger, sheet: FieldSheet, profiles: Profiles, h: Horizons) -> None:
    row, thickness_cm = profiles.row, h.bottom_cm - h.top_cm
    stock = model.horizon_stock_mg_ha(
        thickness_cm, h.carbon_percent, h.density_g_cm3, h.fragment_share
    )
    layers = pd.DataFrame(
        {
            "plot": ledger.plots.names[sheet.plot[row]],
            "pit": sheet.table.text("pit")[row],
            "horizon": sheet.table.text("horizon")[row],
            "material": [Material(kind).name.lower() for kind in profiles.material],
            "top_cm": h.top_cm,
            "bottom_cm": h.bottom_cm,
            "carbon_percent": h.carbon_percent,
            "bulk_density_g_cm3": h.density_g_cm3,
            "density_filled": np.where(h.density_filled, "yes", "no"),
            "carbon_mg_ha": np.where(h.layer == Layer.ROCK, 0.0, stock),
        }
    )
    reported = sheet.table.numbers("reported_mg_ha")[row]
    if (both := ~np.isnan(reported + stock)).any():
        layers["reported_mg_ha"] = reported
        differs = both & ~np.isclose(stock, reported, rtol=_SAME_STOCK)
        problem = f"the stock differs by over {_SAME_STOCK:.0%} from the one that the file reports"
        profiles.rows.note(row[differs], problem, "Both are in soil_layers.csv.")
        ledger.notes.append(
            f"The file reports a stock for {counted(int(both.sum()), 'horizon')}, and ours is "
            f"within {_SAME_STOCK:.0%} of it in {(both & ~differs).sum():,}."
        )
    ledger.sheets.append(Sheet("soil_layers", "Horizons", layers, in_report=False))
