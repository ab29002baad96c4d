"""Chamber readings of soil respiration."""

from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Array, Floats, Ints
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.dates import read_days
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.science.respiration import DAYS
from landcarbon.survey.inputs.stack import first_known

_MOST_G_M2_DAY = 100.0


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


def read_temperature_c(sheet: FieldSheet) -> Floats:
    sheet.table.require(*columns.TEMPERATURE_C)
    return sheet.measure(columns.TEMPERATURE_C, least=-60, most=55, hint="Give it in Celsius.")


def read_readings(sheet: FieldSheet) -> Readings:
    sheet.table.require(*columns.RESPIRATION_G_M2_DAY)
    sheet.check_duplicates()
    flux = sheet.measure(columns.RESPIRATION_G_M2_DAY, least=-10, most=_MOST_G_M2_DAY)
    temperature_c, share = read_temperature_c(sheet), _heterotrophic_share(sheet, flux)
    usable = ~np.isnan(flux) & ~np.isnan(temperature_c)
    sheet.note(~usable, "a reading lacks its flux or its temperature", "It is left out.")
    sheet.note(
        flux <= 0, "a flux is not above 0", "It counts in the year's sum, but not in the response."
    )
    sheet = sheet.select(usable)
    day = day_of_year(read_days(sheet.table, columns.DATE)[0])
    return Readings(sheet, day, flux[usable], temperature_c[usable], share)


def _heterotrophic_share(sheet: FieldSheet, flux: Floats) -> Floats:
    """From separated roots (Sun et al. 2004), else as stated here or in the plot list."""
    roots = sheet.measure(columns.ROOT_G_M2_DAY, most=_MOST_G_M2_DAY)
    paired = ~np.isnan(roots + flux)
    total = sheet.by_plot(np.where(paired, flux, 0.0))
    separated = 1 - sheet.by_plot(np.where(paired, roots, 0.0)) / np.where(total > 0, total, np.nan)
    remedy = "This plot's roots respire more than its soil. Check the unit."
    sheet.rows.refuse((separated < 0)[sheet.plot] & paired, list(columns.ROOT_G_M2_DAY), remedy)
    hint = "If it is a percentage, call the column heterotrophic_percent."
    stated = sheet.plot_means(sheet.measure(columns.HETEROTROPHIC_SHARE, most=1, hint=hint))
    return first_known(separated, stated, sheet.listed(columns.HETEROTROPHIC_SHARE, most=1))
