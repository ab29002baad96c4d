"""The options of `lookup` and `compare`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.options import MapOptions
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.result import Result
    from landcarbon.core.types import MapSource, RasterSource, TableSource


_CHANGE = Group("Another cover, and its value")


class LookupOptions(TableOptions, MapOptions, group=Group("Classes and their carbon", INPUTS)):
    classes: MapSource | Sequence[MapSource] | None = option(
        "map",
        "A raster or polygons of classes, such as cover types or soil units.",
        repeats=True,
        default=None,
        main=True,
    )
    table: TableSource | Sequence[TableSource] | None = option(
        "table",
        "The carbon of each class, for each --classes, in columns such as soil_stock_mg_ha or "
        "InVEST's c_above; or marcell-cover or marcell-soil.",
        detail="Errors are named like `soil_stock_se_mg_ha`.",
        repeats=True,
        default=None,
        main=True,
    )
    pool_map: Mapping[str, RasterSource] | None = option(
        "raster",
        "A pool from a raster of carbon, beside the tables or alone: soil=soc.tif. Its unit "
        "comes from the file, or from |unit= after the path.",
        detail="It replaces a table's pool of that name, and keeps its total on any grid.",
        metavar="NAME=PATH",
        repeats=True,
        named="always",
        default=None,
        main=True,
    )
    class_field: str | Sequence[str] | None = option(
        "field",
        "The field that holds the classes, for each layer of polygons.",
        of="classes",
        needs=["classes"],
        repeats=True,
        default=None,
    )
    pool: str | Sequence[str] | None = option(
        "text",
        "A pool to add into total_stock.",
        metavar="NAME",
        repeats=True,
        default_text="all but totals and nested depths",
        default=None,
    )
    alternate: MapSource | Sequence[MapSource] | None = option(
        "map",
        "Other classes in place of the first --classes; a second replaces the second. The "
        "word same keeps a layer.",
        needs=["classes"],
        repeats=True,
        default=None,
        group=_CHANGE,
        main=True,
    )
    year: int | None = option(
        "integer", "The year of --classes.", metavar="YEAR", default=None, group=_CHANGE
    )
    alternate_year: int | None = option(
        "integer", "The year of --alternate.", metavar="YEAR", default=None, group=_CHANGE
    )
    price: float | None = option(
        "number",
        "The price of 1 Mg of carbon (not CO2).",
        detail="Over n years the value is change × (price / n) × Σ qᵗ for t = 0 … n − 1, with q "
        "= 1 / ((1 + discount)(1 + price change)).",
        metavar="PRICE",
        default=None,
        group=_CHANGE,
    )
    discount: float | None = option(
        "number", "The yearly discount rate.", metavar="PERCENT", default=None, group=_CHANGE
    )
    price_change: float = option(
        "number",
        "The yearly change in price. As in InVEST, a rise lowers the value.",
        metavar="PERCENT",
        default=0.0,
        group=_CHANGE,
    )


class CompareOptions(TableOptions, MapOptions, group=Group("What to compare", INPUTS)):
    a: RasterSource | Result = option(
        "folder",
        "The output folder of a run, or a raster. A raster's unit comes from the file, or from "
        "|unit= after the path.",
        detail="In Python also a Result; one that was not written serves only without `out`.",
        argument=True,
        kw_only=False,
    )
    b: RasterSource | Result | None = option(
        "folder",
        "Another, on any grid and in any units.",
        default=None,
        main=True,
        argument=True,
        kw_only=False,
    )
    variable: str | Sequence[str] | None = option(
        "text",
        "A map to compare, or NAME_IN_A=NAME_IN_B. With --plots and no B, the second name is a "
        "column's.",
        metavar="NAME",
        repeats=True,
        default_text="the stocks and fluxes of both",
        default=None,
    )
    plots: Any = option(
        "points",
        "Plots to score the maps on: points, or a table with coordinates. Name what was measured "
        "like total_stock_mg_ha, or with --column observed_kg_m2=THEIRS.",
        detail="Scores are also given by a column `class`, and by `zones`.",
        default=None,
        main=True,
    )
    plots_crs: Any = option(
        "crs", "The CRS of the plots' x and y columns.", default=None, needs=["plots"]
    )
