"""Points that a run writes as a styled GeoPackage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from landcarbon.core.layers.points import Points
from landcarbon.core.outputs.geopackage import write_geopackage
from landcarbon.core.types import Floats
from landcarbon.core.variables import Variable


@dataclass(frozen=True)
class PointLayer:
    """STEM.gpkg, coloured by the field that has the name of `variable`."""

    stem: str
    points: Points
    fields: pd.DataFrame
    titles: dict[str, str]  # of the fields, with their units
    variable: Variable
    unit: str
    scaled_to: Floats  # values that its colours span, which layers may share


def write_points(layer: PointLayer, folder: Path) -> None:
    points = layer.points
    wkb = shapely.to_wkb(shapely.points(points.x, points.y))
    wkb[~(np.isfinite(points.x) & np.isfinite(points.y))] = None
    path = folder / f"{layer.stem}.gpkg"
    write_geopackage(path, points.crs, wkb, layer.fields, {}, layer.titles, "Point")
