"""A GeoPackage of the user's polygons, with each map's area, mean and total in them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from landcarbon.core.errors import listing, warn
from landcarbon.core.outputs.geopackage import unused_name, write_geopackage
from landcarbon.core.outputs.maps import FeatureTotals, Maps
from landcarbon.core.outputs.wording import with_unit
from landcarbon.core.types import Floats
from landcarbon.core.variables import Variable


@dataclass(frozen=True)
class PolygonLayer:
    """What a style needs to know of a GeoPackage that has been written."""

    stem: str
    role: str
    crs: str
    titles: dict[str, str]  # of the fields that were added, with their units
    variable: Variable  # the one to colour by
    means: Floats


def write_polygon_totals(maps: Maps, folder: Path) -> list[PolygonLayer]:
    """Write ROLE_totals.gpkg for each polygon input."""
    variables = [
        v
        for v in maps.variables
        if v.summarized
        and v.ramp not in ("classes", "cyclic")
        and v.additive  # cells' errors do not average to a polygon's
    ]
    if not variables:
        return []
    shown = maps.main if maps.main in variables else variables[0]
    layers, stems = [], {variable.name.casefold() for variable in maps.variables}
    for totals in maps.feature_totals:
        stem = unused_name(re.sub(r"\W+", "_", totals.name)[:60] + "_totals", stems)
        fields, titles = _fields(maps, totals, variables)
        features, path = totals.features, folder / f"{stem}.gpkg"
        wkb = np.concatenate(list(features.wkb))
        renamed = write_geopackage(path, features.crs, wkb, features.attributes, fields, titles)
        if changes := listing(renamed, 4):
            warn(f"{features.name} has field names that are taken. In {path.name}, {changes}.")
        means = fields[f"{shown.name}_mean"]
        layers.append(PolygonLayer(stem, totals.name, totals.features.crs, titles, shown, means))
    return layers


def _fields(
    maps: Maps, totals: FeatureTotals, variables: list[Variable]
) -> tuple[dict[str, Floats], dict[str, str]]:
    fields, titles = {}, {}
    for variable in variables:
        area_ha = totals.area_ha[variable.name]
        total = np.where(area_ha > 0, totals.total[variable.name], np.nan)
        mean = total * maps.units.factor(variable) / np.where(area_ha > 0, area_ha, 1.0)
        own = [("mean", "mean", mean, maps.units.of(variable))]
        if total_unit := maps.units.of_total(variable):
            own.append(("total", "total", total, total_unit))
        for suffix, word, values, unit in [*own, ("area_ha", "area with a value", area_ha, "ha")]:
            fields[f"{variable.name}_{suffix}"] = values
            titles[f"{variable.name}_{suffix}"] = with_unit(f"{variable.title}, {word}", unit)
    return fields, titles
