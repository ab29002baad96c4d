"""The options of `lookup` and `compare`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, option
from landcarbon.core.options import MapOptions
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.result import Result
    from landcarbon.core.types import MapSource, PathLike, TableSource


_CHANGE = Group("Another cover, and its value")


class LookupOptions(TableOptions, MapOptions, group=Group("Classes and their carbon", INPUTS)):
    classes: MapSource | Sequence[MapSource] = option(
        "map", "A raster or polygons of classes, such as cover types or soil units.", repeats=True
    )
    table: TableSource | Sequence[TableSource] = option(
        "table",
        "For each --classes, its carbon by class, in columns such as soil_stock_mg_ha or "
        "InVEST's c_above; or marcell-cover or marcell-soil.",
        detail="Errors are named like `soil_stock_se_mg_ha`.",
        repeats=True,
    )
    class_field: str | Sequence[str] | None = option(
        "field",
        "The field that holds the classes, for each layer of polygons.",
        of="classes",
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
    a: PathLike | Result = option(
        "folder",
        "The output folder of one run.",
        detail="In Python also a Result; one that was not written serves only without `out`.",
        argument=True,
        kw_only=False,
    )
    b: PathLike | Result = option(
        "folder", "That of the other, on any grid and in any units.", argument=True, kw_only=False
    )
    variable: str | Sequence[str] | None = option(
        "text",
        "A map to compare, or NAME_IN_A=NAME_IN_B.",
        metavar="NAME",
        repeats=True,
        default_text="the stocks and fluxes of both",
        default=None,
    )
