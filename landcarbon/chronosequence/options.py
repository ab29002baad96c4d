"""The options of the `chronosequence` commands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, option, same_as
from landcarbon.core.options import RunOptions
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.types import PathLike, TableSource


_PLOTS = Group("Plots", INPUTS)
_CONSTANTS = Group("Constants")


class GroupingOptions(TableOptions, RunOptions, group=_PLOTS):
    by: str | None = option(
        "field",
        "A column whose groups are fitted apart.",
        of="plots",
        metavar="COLUMN",
        default=None,
        main=True,
    )
    average_by: str | None = option(
        "field",
        "A column, such as stand, whose plots are averaged first, not being independent.",
        of="plots",
        metavar="COLUMN",
        default=None,
    )


class StockOptions(GroupingOptions, group=_PLOTS):
    stock: str | Sequence[str] = option(
        "field",
        "The column of carbon stocks, or several to add up. POOL_stock is in Mg C/ha; "
        "other names carry their unit, or get it like --column floor_stock_g_m2=COLUMN.",
        detail="`legacy` and `relations` take the mineral soil's by default.",
        of="plots",
        metavar="COLUMN",
        repeats=True,
        default=(),
        main=True,
    )


class SurfaceSoilOptions(StockOptions, group=_CONSTANTS):
    plots: TableSource = option(
        "table", "A class, an age and a stock in each row.", kw_only=False, group=_PLOTS
    )
    by: str | None = same_as(
        GroupingOptions,
        "by",
        help="The column of classes.",
        default_text="class or drainage",
        default=None,
    )
    parameters: PathLike = option(
        "file", "The base set, from which all that is not fitted is carried over.", default="boreal"
    )
    base_class: str | None = option(
        "text",
        "The class whose deep layer new classes take; with no class column, that of all rows.",
        metavar="CLASS",
        default=None,
    )
    hold_out: str | None = option(
        "field",
        "A column, such as fire or site, whose groups are held out in turn to score the fit.",
        of="plots",
        metavar="COLUMN",
        default_text="--average-by or stand, else single plots",
        default=None,
        group=_PLOTS,
    )


class LegacyOptions(StockOptions, group=_CONSTANTS):
    plots: TableSource = option(
        "table", "An age and a mineral soil stock in each row.", kw_only=False, group=_PLOTS
    )
    fit: Sequence[str] = option(
        "choice",
        "A constant to fit. The others are light_share, heavy_decay and growth_exponent.",
        detail="Unless heavy_decay is fitted, it keeps its ratio to light_decay.",
        choices=(
            "initial_stock",
            "light_decay",
            "steady_stock",
            "growth",
            "light_share",
            "heavy_decay",
            "growth_exponent",
        ),
        metavar="CONSTANT",
        repeats=True,
        default=("initial_stock", "light_decay", "steady_stock", "growth"),
    )
    parameters: PathLike | None = option(
        "file", "Values for the constants that are held.", default_text="the paper's", default=None
    )


class YieldOptions(GroupingOptions, group=_CONSTANTS):
    plots: TableSource = option(
        "table",
        "A yield table, or plots: age, with basal_area_m2_ha, diameter_cm or both.",
        detail="Without a diameter, `stems_ha` gives it.",
        kw_only=False,
        group=_PLOTS,
    )
    model: str | None = option(
        "choice",
        "The model whose other constants are kept.",
        choices=("aspen-birch", "black-spruce"),
        default=None,
        main=True,
    )
    parameters: PathLike | None = option(
        "file", "Your other changes to the model, to keep.", default=None
    )


class RelationsOptions(StockOptions, group=_PLOTS):
    plots: TableSource = option(
        "table",
        "Soil carbon and any of precipitation_mm, npp and floor_residence_yr; or age and "
        "necromass_share.",
        detail="`npp` or `anpp` is in Mg C/ha/yr. `dead_total_stock` with `total_stock` gives "
        "the share.",
        kw_only=False,
    )
    relation: Sequence[str] = option(
        "choice",
        "necromass, precipitation, productivity or residence.",
        choices=("necromass", "precipitation", "productivity", "residence"),
        metavar="NAME",
        repeats=True,
        default_text="all that the columns allow",
        default=(),
    )
