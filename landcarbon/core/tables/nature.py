"""Warnings of values that each lie in their range, but that nature does not bear out."""

from typing import Protocol

import numpy as np

from landcarbon.core.errors import listing, warn
from landcarbon.core.types import Bools, Floats

MOST_STOCK_MG_HA = 10_000.0  # twenty metres of peat
# Soil grows lighter as it gains carbon. Peat holds about 0.06, and the densest of 9,000 published
# horizons from Canada, the United States and Macedonia holds 0.243.
MOST_CARBON_G_CM3 = 0.25
# Nor is most of a table's mineral soil near that: the greatest median among them is 0.04.
_MINERAL_G_CM3, _MOST_USUAL_G_CM3 = 0.8, 0.1
_ORGANIC_G_CM3, _LEAST_ORGANIC_PERCENT = 0.2, 1.0
AGE_CODES = (888, 998, 999, 8888, 9998, 9999)


class Rows(Protocol):
    def where(self, row: int) -> str: ...


def check_carbon_and_density(rows: Rows, carbon_percent: Floats, density_g_cm3: Floats) -> None:
    """Of a table or a stack of them, with a value or NaN for each row."""
    carbon_g_cm3 = carbon_percent / 100 * density_g_cm3
    mineral = (density_g_cm3 > _MINERAL_G_CM3) & (carbon_percent > 0)
    rich = mineral & (carbon_g_cm3 > _MOST_USUAL_G_CM3)
    if (
        dense := (carbon_g_cm3 > MOST_CARBON_G_CM3) | rich * (rich.sum() > mineral.sum() / 2)
    ).any():
        row = int(dense.argmax())
        warn(
            f"{_place(rows, dense)}: {carbon_percent[row]:g}% carbon does not fit a bulk density "
            f"of {density_g_cm3[row]:g} g/cm3, since soil so rich is lighter. It is used as it is. "
            "If the carbon is in g/kg, or in SoilGrids' dg/kg, add --column carbon_g_kg=COLUMN or "
            "carbon_dg_kg=COLUMN."
        )
    light = (density_g_cm3 > 0) & (density_g_cm3 < _ORGANIC_G_CM3) & (carbon_percent > 0)
    poor = light & (carbon_percent < _LEAST_ORGANIC_PERCENT)
    if poor.sum() > light.sum() / 2:
        row = int(poor.argmax())
        warn(
            f"{_place(rows, poor)}: {carbon_percent[row]:g}% carbon does not fit a bulk density of "
            f"{density_g_cm3[row]:g} g/cm3, since soil so light is organic. It is used as it is. "
            "If the carbon is a fraction, add --column carbon_fraction=COLUMN."
        )


def check_stocks(rows: Rows, column: str, mg_ha: Floats, most: float = MOST_STOCK_MG_HA) -> None:
    if (vast := mg_ha > most).any():
        warn(
            f"{_place(rows, vast)}: {column} comes to {mg_ha[vast][0]:,.0f} Mg C/ha, and such a "
            f"pool hardly passes {most:,.0f}. It is used as it is. If its unit is another, say so "
            "with --column: 1 Mg/ha is 100 g/m2, 1,000 kg/ha or 0.1 kg/m2."
        )


def check_ages(rows: Rows, column: str, years: Floats) -> None:
    """Of stands. Inventories write 999 for one that is of mixed age or was not measured."""
    if (coded := np.isin(years, AGE_CODES)).any():
        codes = [f"{age:g}" for age in np.unique(years[coded])]
        blanks = ",".join(f"{code}=" for code in codes)
        warn(
            f"{_place(rows, coded)}: {column} is {listing(codes)}, which may be a code for an "
            "unknown age. It is used as an age. To leave it out, add "
            f'--column "age={column}:{blanks}"'
        )


def _place(rows: Rows, marked: Bools) -> str:
    more = f" and {marked.sum() - 1:,} more" if marked.sum() > 1 else ""
    return rows.where(int(marked.argmax())) + more
