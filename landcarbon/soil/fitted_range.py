"""Where the soils are like those that the constants were fitted to, and where they are not."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyproj

from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.grid import Block, Grid, projection, transformer
from landcarbon.core.engine.lattice import interpolated
from landcarbon.core.engine.layer import Layer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import hectares, listing, warn
from landcarbon.core.types import Array, Bools, Floats
from landcarbon.core.variables import MG_HA_PER_KG_M2, Variable
from landcarbon.soil.claims import about
from landcarbon.soil.inputs.parameters import SoilParameters
from landcarbon.soil.science.inclusions import Inclusions

LATITUDES = "in_latitudes"
IN_FITTED_RANGE = Variable(
    "in_fitted_range",
    "Share within the constants' range",
    group="Data quality",
    unit="fraction",
    limits=(0.0, 1.0),
    summarized=False,
)
# Past this many times its class's stock, kC is off by twice the class's own. No thin soil is.
_FAR_FROM_DEFAULT = 3.0
LARGE_SHARE = 0.05
_ON_THE_MAP, _IN_THE_TOTALS = "fitted_range", "fitted_range_with_age"


class InLatitudes(Layer):
    """1 between two parallels. A map needs it only if one of them crosses it."""

    name = "the constants' latitudes"

    def __init__(self, grid: Grid, latitudes: tuple[float, float] | None) -> None:
        self._grid, self._latitudes = grid, latitudes or (-90.0, 90.0)
        # The map's own datum will do, and PROJ need not then search for a shift.
        own = projection(grid.crs).geodetic_crs
        is_in_degrees = own is not None and own.axis_info[0].unit_name.lower() == "degree"
        self._degrees = (own if own and is_in_degrees else pyproj.CRS.from_epsg(4326)).to_wkt()
        (least, most), (_, south, _, north) = self._latitudes, grid.extent.to(self._degrees).bounds
        self.has_all = latitudes is None or least <= south <= north <= most
        self.has_some = not self.has_all and south < most and least < north

    def read(self, block: Block) -> Array:
        with np.errstate(invalid="ignore"):  # off the Earth
            degrees = interpolated(self._degrees_north, self._grid, block)
        return ((degrees >= self._latitudes[0]) & (degrees <= self._latitudes[1])).view(np.uint8)

    def _degrees_north(self, rows: Floats, columns: Floats) -> Floats:
        t, to_degrees = self._grid.transform, transformer(self._grid.crs, self._degrees)
        x, y = np.meshgrid(t.c + t.a * (columns + 0.5), t.f + t.e * (rows + 0.5))
        return np.asarray(to_degrees.transform(x, y)[1])


def tally_fitted_range(
    units: Cells,
    found: Inclusions,
    is_soil: Bools,
    default_mg_ha: Floats,
    in_latitudes: Bools,
    aged_ha: Floats,
) -> Floats:
    """In a model: each unit's share within the range. Rock and water take no constant, so are."""
    is_far = found.deep_stock_mg_ha > _FAR_FROM_DEFAULT * default_mg_ha[found.soil_class]
    is_elsewhere = is_soil & ~in_latitudes[found.unit]
    kinds = np.array([is_soil, is_far, is_elsewhere, is_far | is_elsewhere]) * found.share
    for name, area_ha in ((_ON_THE_MAP, units.area_ha), (_IN_THE_TOTALS, aged_ha)):
        units.tally(name, found.soil_class, *(kinds * area_ha[found.unit]))
    inside = 1.0 - np.bincount(found.unit, kinds[-1], len(units))
    return np.where(inside < 1e-9, 0.0, inside)


@dataclass(frozen=True)
class FittedRange:
    """Hectares of soil: all, with far more deep carbon, at other latitudes, and with either."""

    soil_ha: float
    far_ha: float
    elsewhere_ha: float
    outside_ha: float
    far_classes: tuple[int, ...]

    @classmethod
    def of(cls, tallies: Mapping[str, Tally], *, with_unaged: bool = False) -> FittedRange:
        """Of the ground in the totals, or also of that which lacks an age."""
        tally = tallies[_ON_THE_MAP if with_unaged else _IN_THE_TOTALS]
        soil_ha, far_ha, elsewhere_ha, outside_ha = tally.sums.sum(axis=1).tolist()
        return cls(soil_ha, far_ha, elsewhere_ha, outside_ha, (*tally.keys[tally.sums[1] > 0],))

    @property
    def is_far_exceeded(self) -> bool:
        return self.outside_ha > LARGE_SHARE * self.soil_ha

    @property
    def surface_applies(self) -> bool:
        """Deep carbon casts no doubt on the surface constants, but another latitude does."""
        return self.elsewhere_ha <= LARGE_SHARE * self.soil_ha

    def sentences(self) -> list[str]:
        if not self.outside_ha:
            return []
        reasons = {
            f"over {_FAR_FROM_DEFAULT:g} times the deep carbon of their class": self.far_ha,
            "another latitude": self.elsewhere_ha,
        }
        percent = about(100 * self.outside_ha / self.soil_ha)
        return [
            f"Of the {about(self.soil_ha, digits=3)} ha that have soil, "
            f"{about(self.outside_ha, digits=3)} ha ({percent}%) lie outside the "
            "range that the constants were fitted to, with "
            f"{' or '.join(reason for reason, area_ha in reasons.items() if area_ha)}; the map "
            f"{IN_FITTED_RANGE.name} shows where."
        ]

    def warn(self, parameters: SoilParameters, grid: Grid, deep_flux: str) -> None:
        latitudes = parameters.latitude_range_degrees
        if latitudes is None:
            return
        advice = (
            "Give constants for your own soils with --parameters; `landcarbon survey` maps stocks "
            "without any."
        )
        if self.elsewhere_ha > LARGE_SHARE * self.soil_ha:
            _, south, _, north = grid.extent.in_degrees()
            spanned = " to ".join(dict.fromkeys(f"{edge:.1f}°" for edge in (south, north)))
            warn(
                f"The map is at latitude {spanned}, where {hectares(self.elsewhere_ha)} of soil "
                f"are outside the range of the {parameters.name} constants ({latitudes[0]:g}° to "
                f"{latitudes[1]:g}°). Fluxes and surface stocks will look plausible and may be far "
                f"off. {advice}"
            )
        if self.far_ha > LARGE_SHARE * self.soil_ha and deep_flux == "measured":
            classes = (parameters.classes[index] for index in self.far_classes)
            usual = listing(f"{c.name} {c.deep_stock_mg_ha / MG_HA_PER_KG_M2:g}" for c in classes)
            warn(
                f"On {hectares(self.far_ha)} the deep stock is outside the range of the "
                f"{parameters.name} constants, at over {_FAR_FROM_DEFAULT:g} times what they were "
                f"fitted to (kg C/m2: {usual}), so deep losses are overstated. --deep-flux class "
                "gives each soil the deep flux of its class, and --deep-flux steady takes the deep "
                f"layer to be in balance. {advice}"
            )
