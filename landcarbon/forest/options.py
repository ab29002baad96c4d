"""The options of `forest`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, Options, option, same_as
from landcarbon.soil.options import LandscapeOptions, SimulateOptions

if TYPE_CHECKING:
    from landcarbon.age.options import FireMaps
    from landcarbon.core.types import MapSource, TableSource


WILDFIRE = "Wildfire"


class CoverOptions(Options, group=Group("Which curve is where", INPUTS)):
    cover: MapSource | None = option(
        "map",
        "A raster or polygons of the yield table's codes. One code needs none.",
        default=None,
        main=True,
    )
    cover_field: str | None = option(
        "field", "The field that holds the codes.", of="cover", needs=["cover"], default=None
    )
    treeless: Sequence[str | int] = option(
        "text",
        "A code of --cover that has no forest.",
        detail="It is nodata, or in an ecosystem map has its soil alone.",
        metavar="CODE",
        repeats=True,
        or_number=True,
        needs=["cover"],
        default=(),
    )
    wetland_curve: str | int | None = option(
        "text",
        "The code of the trees on fens and bogs. Without it they have none.",
        metavar="CODE",
        or_number=True,
        needs=["soils", "drainage"],
        default=None,
    )


class PlaceOptions(Options, group=Group("Place and past", INPUTS)):
    region: MapSource = option(
        "map",
        "Province and ecozone, like 'Manitoba/Boreal Shield West', or a map of them.",
        metavar="NAME|PATH",
        or_name=True,
    )
    region_field: str | None = option(
        "field",
        "The field that names the regions, or two like province+ecozone.",
        of="region",
        default=None,
    )
    region_classes: TableSource | None = option(
        "table", "A table with the columns code and region.", default=None
    )
    temperature: MapSource | float | None = option(
        "map",
        "Mean annual temperature in °C: a number or a map.",
        metavar="PATH|DEGREES",
        or_number=True,
        default_text="the region's",
        default=None,
    )
    temperature_field: str | None = option(
        "field",
        "The field that holds the temperatures.",
        of="temperature",
        needs=["temperature"],
        default=None,
    )
    temperature_step: float = option(
        "number",
        "A map's temperatures are rounded to multiples of this.",
        metavar="DEGREES",
        needs=["temperature"],
        default=0.5,
    )
    last_disturbance: MapSource = option(
        "map",
        "What began the stands: one of CBM-CFS3's names, or a map of them.",
        detail="A stand that `fires` dates began with a wildfire.",
        metavar="NAME|PATH",
        or_name=True,
        default=WILDFIRE,
    )
    last_disturbance_field: str | None = option(
        "field", "The field that names the disturbances.", of="last_disturbance", default=None
    )
    last_disturbance_classes: TableSource | None = option(
        "table", "A table with the columns code and disturbance.", default=None
    )


class FutureOptions(Options, group=Group("The future")):
    until: int | None = option(
        "integer",
        "Follow the maps from --year to this year, which is always mapped.",
        detail="Those of `fires` that come after `year` then burn in their years.",
        metavar="YEAR",
        default=None,
    )
    map_year: Sequence[int] = same_as(
        SimulateOptions, "map_year", default=(), needs=("until",), group=None
    )
    burn: Mapping[int, MapSource] | None = same_as(
        SimulateOptions, "burn", default=None, needs=("until",), group=None
    )
    release: str = same_as(
        SimulateOptions, "release", default="layer", needs=("until",), group=None
    )
    harvest: FireMaps | None = option(
        "map",
        "What is cut: a map that holds the years, or YEAR=PATH for all of a map.",
        metavar="[YEAR=]PATH",
        repeats=True,
        named="optional",
        needs=["until"],
        default=None,
    )
    harvest_field: str | None = option(
        "field",
        "The field that holds the year of each harvest.",
        of="harvest",
        needs=["harvest"],
        default=None,
    )
    harvest_type: str = option(
        "text",
        "Which of CBM-CFS3's disturbances a harvest is, such as '30% commercial thinning'.",
        metavar="NAME",
        needs=["harvest"],
        default="Clearcut harvesting without salvage",
    )


class ForestOptions(
    CoverOptions, PlaceOptions, FutureOptions, LandscapeOptions, group=Group("Yields", INPUTS)
):
    yields: TableSource = option(
        "table",
        "Merchantable volume by age: the columns code, species, age and volume_m3_ha.",
        detail="It may have a column for each age instead, and several species to a code.",
    )
    yield_step: int | None = option(
        "integer",
        "The years between columns that are numbered 0, 1, 2 and not named by their age.",
        metavar="YEARS",
        default=None,
    )
    years: int | None = option(
        "integer",
        "How long the curves run.",
        default_text="to the yield table's last age",
        default=None,
    )
