"""The options of `stand`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from landcarbon.age.options import AgeOptions
from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.options import MapOptions

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, PathLike, TableSource


_COVER = Group("A model for each cover class")


class StandOptions(AgeOptions, MapOptions, group=Group("Model", INPUTS)):
    model: TableSource | None = option(
        "file",
        "aspen-birch, black-spruce, legacy, a parameter file, or your own table of age and carbon.",
        detail="A table has the columns `age` and `POOL_stock_mg_ha`. Leave it out with `cover`.",
        default=None,
        argument=True,
        kw_only=False,
        main=True,
    )
    years: int | None = option(
        "integer",
        "How long the curve runs.",
        default_text="to the oldest age that the model was made for",
        default=None,
    )
    start_age: int = option("integer", "The curve's first age.", metavar="YEARS", default=0)
    initial: Mapping[str, float | MapSource] | None = option(
        "map",
        "A pool's starting stock in Mg C/ha, such as log=12. The pool legacy may be a map, like "
        "legacy=soil.tif|unit=g/m2.",
        metavar="POOL=STOCK",
        repeats=True,
        named="always",
        or_number=True,
        default=None,
    )
    steady_stock: float | MapSource | None = option(
        "map",
        "The stock that the legacy model recovers to: Mg C/ha, or a raster.",
        metavar="PATH|STOCK",
        or_number=True,
        default=None,
    )
    stock_field: str | None = option(
        "field",
        "The field that holds those stocks, where they are polygons.",
        of="steady_stock",
        needs=["initial", "steady_stock"],
        default=None,
    )
    parameters: PathLike | None = option(
        "file", "Constants to use in place of the model's own.", default=None
    )
    exclude: Sequence[str] = option(
        "text",
        "A pool to leave out of the total and NEP. soil stands for all that `landcarbon "
        "soil` counts.",
        metavar="POOL",
        repeats=True,
        default=(),
    )
    cover: MapSource | None = option(
        "map", "A raster or polygons of cover classes.", default=None, group=_COVER
    )
    cover_field: str | None = option(
        "field",
        "The field that holds the cover classes.",
        of="cover",
        needs=["cover"],
        default=None,
        group=_COVER,
    )
    cover_classes: TableSource | None = option(
        "table",
        "A table with the columns code and model.",
        needs=["cover"],
        default=None,
        group=_COVER,
    )
