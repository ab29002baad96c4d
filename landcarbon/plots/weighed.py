"""Carbon in downed wood, understory and litterfall."""

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing, warn
from landcarbon.core.types import Bools, Floats
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.weighed import (
    Weighed,
    is_foliage,
    read_weighed,
    trap_days,
    understory_layers,
)
from landcarbon.plots.inputs.wood import read_wood
from landcarbon.plots.ledger import Ledger
from landcarbon.plots.science.detritus import DAYS_PER_YEAR, sample_mg_ha
from landcarbon.survey.inputs.stack import first_known

_MOST_DAYS_FROM_WHOLE_YEARS = 35


def _like_the_others(values: Floats, kind: object) -> Floats:
    """Each row's own value, else the mean of the analysed rows of its kind."""
    return first_known(values, pd.Series(values).groupby(kind).transform("mean").to_numpy())


def carbon_percent(ledger: Ledger, analysed: Floats, kind: object, constant: str) -> Floats:
    percent = _like_the_others(analysed, kind)
    if np.isnan(percent).any():
        return np.nan_to_num(percent, nan=ledger.constants[f"carbon.{constant}_percent"].value)
    return percent


def plot_means(samples: Weighed, values: Floats, rows: Bools | bool = True) -> Floats:
    """The mean over each plot's frames, and NaN for a plot with none."""
    sheet = samples.sheet
    return np.where(sheet.sampled, sheet.by_plot(values * rows / samples.frames), np.nan)


def add_wood(ledger: Ledger, sheet: FieldSheet) -> None:
    wood = read_wood(sheet)
    density = _like_the_others(wood.density_g_cm3, wood.decay_class).copy()
    unmeasured = [f"{decay:g}" for decay in np.unique(wood.decay_class[np.isnan(density)])]
    for decay in unmeasured:
        rows = np.isnan(density) & (wood.decay_class == float(decay))
        density[rows] = ledger.constants[f"wood_density.class_{decay}_g_cm3"].value
    percent = carbon_percent(ledger, wood.carbon_percent, wood.decay_class, "wood")
    stock = wood.sheet.by_plot(wood.volume_m3_ha * density * percent / 100.0)
    ledger.values["log_stock"] = np.where(wood.searched, stock, np.nan)
    ledger.values["log_volume_m3_ha"] = np.where(
        wood.searched, wood.sheet.by_plot(wood.volume_m3_ha), np.nan
    )
    if not wood.searched.all():
        warn(
            f"{sheet.table.name} has no row for {ledger.plots.named(~wood.searched)}, where downed "
            "wood is left empty. Where there was none, that makes the mean too high; "
            "a plot with a transect_length_m in --plots counts as searched."
        )
    ledger.notes.append(
        "A piece of downed wood is a cylinder of its mean diameter, and a line intersect is "
        "π²d²/8L. A piece with no density takes the mean of the measured ones of its decay class."
        + (f" Class {listing(unmeasured)} had none, and takes a constant." if unmeasured else "")
    )


def add_understory(ledger: Ledger, sheet: FieldSheet) -> None:
    samples = read_weighed(sheet)
    layer, constants = understory_layers(samples), ledger.constants
    percent = carbon_percent(ledger, samples.carbon_percent, layer, "understory")
    stock = sample_mg_ha(samples.dry_mass_g, samples.area_m2, percent)

    def of(*layers: str, times: str | None = None) -> Floats:
        rows = np.isin(layer, layers)
        factor = constants[times].value if times and rows.any() else 1.0
        return factor * plot_means(samples, stock, rows)

    shrubs = of("shrub", "shrub_foliage", "shrub_stems", times="root_to_shoot.shrub")
    ledger.values |= {
        "understory_stock": plot_means(samples, stock),
        "understory_root_stock": shrubs + of("herb", times="root_to_shoot.herb"),
        "understory_production": of("herb", "shrub_foliage")
        + of("shrub", times="shrub.foliage_share"),
    }
    ledger.notes.append(
        "Understory is the mean of the quadrats, and a layer with no row holds nothing. Its yearly "
        "production is its herbs and shrub foliage; moss and shrub stems are left out."
    )


def add_litterfall(ledger: Ledger, sheet: FieldSheet) -> None:
    samples = read_weighed(sheet, over_time=True)
    sheet, days = samples.sheet, trap_days(samples)
    years = days / DAYS_PER_YEAR
    sheet.note(
        abs(years - np.maximum(years.round(), 1)) * DAYS_PER_YEAR > _MOST_DAYS_FROM_WHOLE_YEARS,
        "the collections of this trap do not add up to whole years",
        "They are scaled to a year by their days, which is wrong if litterfall is seasonal.",
    )
    percent = carbon_percent(ledger, samples.carbon_percent, samples.layer, "litterfall")
    flux = sample_mg_ha(samples.dry_mass_g, samples.area_m2, percent) / years
    foliage = is_foliage(samples) | (samples.layer == "")
    if "stem_increment" in ledger.values:
        sheet.note(
            samples.layer == "",
            "litter has no component",
            f"ANPP takes it all as foliage, unless you add {sheet.table.option('component')}",
        )
    ledger.values["litterfall"] = plot_means(samples, flux)
    if foliage.any():
        ledger.values["foliar_litterfall"] = plot_means(samples, flux, foliage)
    else:
        warn(f"{sheet.table.name} has no component named foliage, leaves or needles for ANPP.")
