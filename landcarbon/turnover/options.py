"""The options of the `turnover` commands."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, Options, option, same_as
from landcarbon.core.options import MapOptions, RunOptions, seed_of
from landcarbon.core.tables.options import TableOptions

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, PathLike, TableSource


_SAMPLES = Group("Site and samples", INPUTS)
_FERTILISATION = Group("CO2 fertilisation")


class AtmosphereOptions(TableOptions, group=Group("Radiocarbon in the air")):
    atmosphere: TableSource | Sequence[TableSource] | None = option(
        "table",
        "A published record of the air's Δ14C; several are joined.",
        repeats=True,
        default_text="a built-in approximation, from 1850",
        default=None,
    )
    hemisphere: str = option(
        "choice",
        "The built-in curve, or the column of a record that has all three.",
        choices=("north", "tropics", "south"),
        default="north",
    )


class FertilisationOptions(Options, group=_FERTILISATION):
    beta: float | None = option(
        "number",
        "Litterfall rises by beta × ln(CO2 / CO2 in 1765); the paper's is 0.35.",
        detail="That is the default, except that `turnover simulate` has no fertilisation unless "
        "`beta`, `co2` or `area_ha` is given.",
        default=None,
    )
    co2: TableSource | None = option(
        "table",
        "CO2 in ppm by year.",
        default_text="a built-in approximation of IS92a",
        default=None,
    )
    co2_column: str | None = option(
        "field",
        "The path to follow, if that table has several.",
        of="co2",
        needs=["co2"],
        metavar="NAME",
        default=None,
    )


class SiteOptions(Options, group=_SAMPLES):
    site: PathLike = option(
        "file",
        "meathop-5cm, meathop-15cm, meathop-20cm, haumattli, haumattli-adjusted, or your "
        "own file: `landcarbon parameters haumattli` prints one to start from.",
        metavar="NAME|FILE",
    )
    observations: TableSource | None = option(
        "table",
        "Samples, with the columns year and d14c, fraction_modern or c14_age.",
        default_text="the site's own",
        default=None,
        main=True,
    )


class SimulationOptions(
    SiteOptions, AtmosphereOptions, FertilisationOptions, RunOptions, group=Group("What to follow")
):
    start: int | None = option(
        "integer",
        "First year of radiocarbon.csv.",
        metavar="YEAR",
        default_text="1930",
        default=None,
    )
    until: int | None = option(
        "integer", "Its last year.", metavar="YEAR", default_text="the record's", default=None
    )
    bypass_litter: bool = option(
        "flag",
        "Send all litter to humus at once, as a model without litter pools does.",
        default=False,
    )
    step_percent: float | Sequence[float] = option(
        "number",
        "A lasting change of input, whose effect on the stock is wanted.",
        metavar="PERCENT",
        repeats=True,
        default=(),
    )
    area_ha: float | None = option(
        "number",
        "An area to scale the gain under fertilisation to.",
        metavar="HECTARES",
        default=None,
        group=_FERTILISATION,
    )
    area_stock_mg_ha: float | Sequence[float] = option(
        "number",
        "That area's litter and humus at the start.",
        metavar="STOCK",
        repeats=True,
        default_text="the site's",
        default=(),
        needs=["area_ha"],
        group=_FERTILISATION,
    )


class CalibrationOptions(SiteOptions, AtmosphereOptions, RunOptions, group=Group("Search")):
    fit: str | Sequence[str] = option(
        "text",
        "foliar_humified, root_humified, wood_humified, slow_rate_ratio or fast_share. "
        "Bounds go like fast_share=0.4:0.8.",
        detail="The first three are the paper's ξ and the fourth its s; the last fixes s/ν.",
        metavar="NAME",
        repeats=True,
        default_text="all but wood_humified",
        default=(),
    )
    threshold_permil: float | Sequence[float] = option(
        "number",
        "Report the ranges within this RMSE.",
        detail="The summary has the widest.",
        metavar="RMSE",
        repeats=True,
        default_text="30, or the least + 15% if that is more",
        default=(),
    )
    seed: int = seed_of("the search", default=0)


class PoolOptions(AtmosphereOptions, RunOptions, group=Group("Sample", INPUTS)):
    d14c: float | None = option(
        "number", "The measured Δ14C.", metavar="PERMIL", default=None, main=True
    )
    fraction_modern: float | None = option(
        "number", "Or the measured fraction modern.", default=None, main=True
    )
    c14_age: float | None = option(
        "number", "Or the conventional 14C age, before 1950.", metavar="YEARS", default=None
    )
    sd: float | None = option(
        "number",
        "Its standard deviation in the same unit, for a 95% interval.",
        default=None,
        main=True,
    )
    year: float | None = option(
        "number",
        "The year of sampling. A whole year stands for its middle.",
        metavar="YEAR",
        default=None,
        main=True,
    )
    observations: TableSource | None = same_as(
        SiteOptions, "observations", default_text="", default=None, group=None
    )
    lag_years: float = option(
        "number", "Time that the carbon spent in living plants.", metavar="YEARS", default=0.0
    )


_CONSTANTS = Group("Constants to replace")


class ProfileOptions(AtmosphereOptions, RunOptions, group=Group("Profile", INPUTS)):
    layers: TableSource = option(
        "table",
        "The slices of a core: top_cm, bottom_cm; stock_kg_m2, or carbon_percent and "
        "bulk_density_g_cm3; and d14c, fraction_modern, c14_age, age_years (of the middle), "
        "bottom_age_years, age_cal_bp or year_ce. ISRaD's layers are read as they are.",
    )
    profile: str | None = option(
        "text", "Which one, if the table holds several.", metavar="NAME", default=None
    )
    year: float | None = option(
        "number",
        "The year of sampling, if the table does not say.",
        metavar="YEAR",
        default=None,
        main=True,
    )
    top_cm: float | None = option(
        "number",
        "Count carbon and age from this depth.",
        detail="Its age is fitted too, if no layer above it is dated.",
        metavar="DEPTH",
        default=None,
    )
    bottom_cm: float | None = option(
        "number", "Leave out the layers below this depth.", metavar="DEPTH", default=None
    )
    drainage: str = option(
        "text",
        "The class that takes the constants.",
        metavar="CLASS",
        default="poor",
        group=_CONSTANTS,
        main=True,
    )
    layer: str = option(
        "choice",
        "The layer of that class.",
        choices=("surface", "deep"),
        default="surface",
        group=_CONSTANTS,
        main=True,
    )
    parameters: PathLike = option(
        "file", "The soil constants that give all the others.", default="boreal", group=_CONSTANTS
    )


class TurnoverMapOptions(
    AtmosphereOptions, FertilisationOptions, MapOptions, group=Group("Layers and site", INPUTS)
):
    stock: MapSource | float = option(
        "map",
        "Carbon in humus: a raster, polygons or one number.",
        metavar="PATH|NUMBER",
        or_number=True,
    )
    stock_unit: str | None = option(
        "text",
        "Mg/ha, kg/m2 or g/m2. Needed unless the layer states it.",
        metavar="UNIT",
        default=None,
        main=True,
    )
    stock_field: str | None = option(
        "field", "The field that holds the values, for polygons.", of="stock", default=None
    )
    litter: MapSource | float = option(
        "map",
        "Carbon in a year's litter: a raster, polygons or one number.",
        metavar="PATH|NUMBER",
        or_number=True,
    )
    litter_unit: str | None = option(
        "text",
        "Mg/ha/yr, kg/m2/yr or g/m2/yr. Needed unless the layer states it.",
        metavar="UNIT",
        default=None,
        main=True,
    )
    litter_field: str | None = option(
        "field", "The field that holds the values, for polygons.", of="litter", default=None
    )
    aet: MapSource | float | None = option(
        "map",
        "Actual evapotranspiration: a raster, polygons or one number.",
        metavar="PATH|NUMBER",
        or_number=True,
        default_text="the site's",
        default=None,
    )
    aet_unit: str | None = option(
        "text",
        "mm/yr, cm/yr or mm/day. Needed unless the layer states it.",
        needs=["aet"],
        harmless=True,
        metavar="UNIT",
        default=None,
        main=True,
    )
    aet_field: str | None = option(
        "field",
        "The field that holds the values, for polygons.",
        of="aet",
        default=None,
        needs=["aet"],
        harmless=True,
    )
    year: float = option("number", "The year of the Δ14C map.", metavar="YEAR")
    site: PathLike = same_as(
        SiteOptions,
        "site",
        help="Gives the mix of litter, its lignin and the humus constants.",
        default="haumattli",
        is_main=False,
        group=None,
    )
    gain_year: float = option(
        "number",
        "The year of the gain under fertilisation.",
        metavar="YEAR",
        default=2100,
        group=_FERTILISATION,
    )
