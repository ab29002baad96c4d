"""Downed wood, weighed samples and probed peat, per hectare."""

import numpy as np

from landcarbon.core.types import Floats
from landcarbon.core.variables import M2_PER_HA

DAYS_PER_YEAR = 365.25


def piece_volume_m3_ha(diameter_cm: Floats, length_m: Floats, plot_area_m2: Floats) -> Floats:
    """A cylinder of the mean of the two end diameters (Hunt et al. 2010)."""
    return np.pi * (diameter_cm / 200.0) ** 2 * length_m * M2_PER_HA / plot_area_m2


def intersect_volume_m3_ha(diameter_cm: Floats, line_m: Floats) -> Floats:
    """π² d² / 8L for a piece that crosses a line (Van Wagner 1968)."""
    return np.pi**2 * diameter_cm**2 / (8.0 * line_m)


def sample_mg_ha(dry_mass_g: Floats, area_m2: Floats, carbon_percent: Floats) -> Floats:
    """Carbon in what was weighed from a frame or a trap. 100 g/m² is 1 Mg/ha."""
    return dry_mass_g / area_m2 / 100.0 * carbon_percent / 100.0


def probed_peat_mg_ha(
    depth_cm: Floats, upper_mg_ha_cm: float, lower_mg_ha_cm: float, boundary_cm: float
) -> Floats:
    """Peat from its depth alone, at one rate above a boundary and another below it."""
    upper_cm = np.minimum(depth_cm, boundary_cm)
    return upper_cm * upper_mg_ha_cm + (depth_cm - upper_cm) * lower_mg_ha_cm


def ratio(numerator: Floats, denominator: Floats) -> Floats:
    """A residence time (stock / flux) or a turnover rate (flux / stock). NaN over zero."""
    return numerator / np.where(denominator > 0, denominator, np.nan)
