"""The land-area table of Soil Landscapes of Canada, whose percents are of a polygon's land."""

from dataclasses import dataclass

import numpy as np

from landcarbon.core.errors import warn
from landcarbon.core.types import Array, Floats
from landcarbon.survey.inputs.catalog import Catalog
from landcarbon.survey.inputs.stack import first_known, pick, positions


@dataclass(frozen=True)
class LandAreas:
    """The hectares of each polygon that the table lists."""

    name: str
    polygon: Array
    land_ha: Floats
    total_ha: Floats

    def of(self, polygons: Array) -> tuple[Floats, Floats]:
        """The land and the whole of these polygons, and NaN for one that is not listed."""
        row = positions(polygons, self.polygon)
        return pick(self.land_ha, row, np.nan), pick(self.total_ha, row, np.nan)


def read_land_areas(catalog: Catalog) -> LandAreas | None:
    rows, components = catalog["land"], catalog["components"]
    if not rows.tables:
        if components.has("poly_id") and components.has("soil_id"):
            warn(
                f"{components.name} comes with no land-area table (LAT). In Soil Landscapes of "
                "Canada percents are of a polygon's land, so lakes are mapped as soil, and totals "
                "are too high. Put that table among --tables, or give a land mask with --mask."
            )
        return None
    land, water, total = (rows.numbers(f"{part}_area_ha") for part in ("land", "water", "total"))
    rows.require("total_area_ha", "water_area_ha")
    total = first_known(land + water, total)
    rows.refuse(land > total, "land_area_ha", "It exceeds the polygon's whole area.")
    known = (total > 0) & ~np.isnan(land)
    return LandAreas(rows.name, rows.keys("polygon")[known], land[known], total[known])
