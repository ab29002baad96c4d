"""The options that give stand age."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeAlias

from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, TableSource

FireMaps: TypeAlias = (
    "MapSource | Mapping[int, MapSource] | Sequence[MapSource | Mapping[int, MapSource]]"
)


class AgeOptions(TableOptions, group=Group("Stand age", INPUTS)):
    age: MapSource | float | None = option(
        "map",
        "Stand age in years: a raster, polygons or one number.",
        metavar="PATH|YEARS",
        or_number=True,
        default=None,
        main=True,
    )
    age_field: str | None = option(
        "field",
        "The field that holds the ages, or the years of origin.",
        of="age",
        default=None,
        needs=["age", "origin"],
    )
    age_classes: TableSource | None = option(
        "table", "A table with the columns code and age, such as 55, 45-65 or >90.", default=None
    )
    age_range: str = option(
        "choice",
        "The age that stands for a range.",
        choices=("midpoint", "upper"),
        default="midpoint",
        needs=["age"],
        harmless=True,
    )
    age_fill: float | str | None = option(
        "text",
        "The age of cells that have none: a number, or nearest.",
        detail="Where the stands are polygons and nothing else says where forest is, only those "
        "polygons are filled.",
        metavar="YEARS|nearest",
        or_number=True,
        default=None,
    )
    origin: MapSource | float | None = option(
        "map",
        "Instead of ages, the year of the last fire: a raster, polygons or one number.",
        metavar="PATH|YEAR",
        or_number=True,
        default=None,
    )
    year: float | None = option("integer", "The year that is mapped.", metavar="YEAR", default=None)
    fires: FireMaps | None = option(
        "map",
        "Fire perimeters or a raster of fire years, or YEAR=PATH for what burned in one year. The "
        "latest overrides other ages.",
        metavar="[YEAR=]PATH",
        repeats=True,
        named="optional",
        default=None,
    )
    fire_field: str | Sequence[str] | None = option(
        "field",
        "The field that holds the year or date of each fire.",
        detail="Each file takes the first of these that it has, or else one with a usual name.",
        of="fires",
        repeats=True,
        needs=["fires"],
        default=None,
    )
    cores: TableSource | None = option(
        "points",
        "Cored trees, whose mean age overrides the inventory's in their polygon.",
        metavar="TABLE",
        default=None,
    )
    cores_crs: Any = option(
        "crs",
        "The CRS of the cores' coordinates, in place of any that they state.",
        default=None,
        needs=["cores"],
    )
