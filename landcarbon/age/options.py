"""The options that give stand age."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, TableSource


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
        "field", "The field that holds the ages, or the years of origin.", of="age", default=None
    )
    age_classes: TableSource | None = option(
        "table", "A table with the columns code and age, such as 55, 45-65 or >90.", default=None
    )
    age_range: str = option(
        "choice",
        "The age that stands for a range.",
        choices=("midpoint", "upper"),
        default="midpoint",
    )
    age_fill: float | str | None = option(
        "text",
        "The age of cells that have none: a number, or nearest.",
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
    fires: MapSource | None = option(
        "map",
        "Fire perimeters or a raster of fire years. The latest overrides other ages.",
        default=None,
    )
    fire_field: str | None = option(
        "field", "The field that holds the year of each fire.", of="fires", default=None
    )
    cores: TableSource | None = option(
        "points",
        "Cored trees, whose mean age overrides the inventory's in their polygon.",
        metavar="TABLE",
        default=None,
    )
    cores_crs: Any = option("crs", "The CRS of the cores' x and y columns.", default=None)
