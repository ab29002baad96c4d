"""The options that name a soil survey, and those of `survey`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.options import MapOptions
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, PathLike, TableSource


class SoilMapOptions(TableOptions, group=Group("Soil map", INPUTS)):
    soils: MapSource | None = option(
        "map",
        "A raster of polygon ids, polygons, or a SSURGO or gSSURGO download.",
        default=None,
        main=True,
    )
    id: str | None = option(
        "field",
        "The field that holds the polygon ids.",
        of="soils",
        default=None,
        needs=["soils"],
        harmless=True,
    )
    components: TableSource | None = option(
        "table",
        "A row for each inclusion: polygon, percent, drainage, and optionally "
        "deep_stock_kg_m2 or deep_stock_mg_ha.",
        default=None,
        main=True,
    )
    tables: PathLike | None = option(
        "folder", "A folder with the tables of a SSURGO or SLC survey.", default=None, main=True
    )
    horizons: TableSource | None = option("table", "A table of your own soil pits.", default=None)
    density: str = option(
        "choice",
        "The estimate for a missing bulk density.",
        choices=("veldhuis", "trumbore", "federer"),
        default="veldhuis",
        needs=["soils"],
        harmless=True,
    )
    unknown: str = option(
        "choice",
        "rescale spreads a polygon's known part over all of it; zero counts the rest as 0.",
        choices=("rescale", "zero"),
        default="rescale",
        needs=["soils"],
        harmless=True,
    )
    mask_kind: str = option(
        "choice",
        "What the mask outlines: land has lakes cut out, and a study-area still holds them.",
        detail="It keeps a survey's land-area table from taking the same water off again. auto "
        "judges by the area that the mask leaves out of each polygon.",
        choices=("auto", "study-area", "land"),
        default="auto",
        needs=["mask"],
    )


class SurveyOptions(SoilMapOptions, MapOptions, group=Group("Depth")):
    depth: Sequence[float] | float = option(
        "number",
        "A depth to map the stock to.",
        metavar="CM",
        repeats=True,
        default=(30, 100),
        main=True,
    )
    depth_from: str = option(
        "choice",
        "surface is the top of the profile, litter included; mineral is under the forest floor.",
        detail="Peat counts from its top either way.",
        choices=("surface", "mineral"),
        default="surface",
    )
