"""Chamber readings of soil respiration."""

from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Array, Floats, Ints
from landcarbon.plots.inputs.dates import read_days, with_dates
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.science.respiration import DAYS
from landcarbon.survey.inputs.stack import first_known


@dataclass(frozen=True)
class Readings:
    sheet: FieldSheet
    day: Ints  # of the year, from 0
    flux_g_m2_day: Floats  # of carbon
    temperature_c: Floats
    heterotrophic_share: Floats  # for each plot


def day_of_year(dates: Array) -> Ints:
    """0 to 364. The last day of a leap year counts with the day before it."""
    return np.minimum((dates - dates.astype("datetime64[Y]")).astype(np.int64), DAYS - 1)


def read_readings(sheet: FieldSheet) -> Readings:
    sheet = sheet.without_copies()
    flux, temperature_c = map(sheet.table.numbers, ("respiration_g_c_m2_day", "temperature_c"))
    share = _heterotrophic_share(sheet, flux)
    usable = ~np.isnan(flux) & ~np.isnan(temperature_c)
    sheet.note(~usable, "a reading lacks its flux or its temperature", "It is left out.")
    sheet.note(
        flux <= 0, "a flux is not above 0", "It counts in the year's sum, but not in the response."
    )
    sheet = with_dates(sheet.select(usable), "date")
    day = day_of_year(read_days(sheet, "date")[0])
    flux, temperature_c = map(sheet.table.numbers, ("respiration_g_c_m2_day", "temperature_c"))
    return Readings(sheet, day, flux, temperature_c, share)


def _heterotrophic_share(sheet: FieldSheet, flux: Floats) -> Floats:
    """From separated roots (Sun et al. 2004), else as stated here or in the plot list."""
    name = "root_respiration_g_c_m2_day"
    roots = sheet.table.numbers(name)
    paired = ~np.isnan(roots + flux)
    total = sheet.by_plot(np.where(paired, flux, 0.0))
    separated = 1 - sheet.by_plot(np.where(paired, roots, 0.0)) / np.where(total > 0, total, np.nan)
    remedy, options = (
        "This plot's roots respire more than its soil.",
        sheet.table.unit_options(name),
    )
    sheet.table.refuse((separated < 0)[sheet.plot] & paired, name, remedy, options)
    stated = sheet.plot_means(sheet.table.numbers("heterotrophic_share"))
    return first_known(separated, stated, sheet.listed("heterotrophic_share"))
