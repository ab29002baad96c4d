"""The options of `soil`, `simulate` and `demo`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from landcarbon.age.options import AgeOptions
from landcarbon.core.declarations import INPUTS, Group, Options, option, same_as
from landcarbon.core.options import MapOptions, RunOptions, seed_of
from landcarbon.survey.options import SoilMapOptions

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, PathLike, TableSource


Fractions = float | str | Mapping[str, float] | Sequence[float | str]

AGE_BREAKS_YR = (30.0, 45.0, 65.0, 90.0)  # those of Rapalee et al.'s Table 2

_UNCERTAINTY = Group("Uncertainty")
_FIRES = Group("Fires")


class DrainageOptions(Options, group=Group("Drainage and constants", INPUTS)):
    drainage: MapSource | None = option(
        "map",
        "A raster or polygons of drainage; with --soils, it fills in missing classes.",
        default=None,
    )
    drainage_field: str | None = option(
        "field",
        "The field that holds the drainage codes.",
        of="drainage",
        needs=["drainage"],
        default=None,
    )
    drainage_classes: TableSource | None = option(
        "table", "A table with the columns code and drainage.", default=None
    )
    parameters: PathLike = option(
        "file", "The soil model's constants: boreal, or your own file.", default="boreal"
    )
    deep_flux: str = option(
        "choice",
        "The deep flux: from each soil's measured stock, from its class's default stock, or none "
        "in a steady layer.",
        detail="Where soils hold far more than those that the constants were fitted to, `measured` "
        "overstates their loss. The stocks are the same under all three.",
        choices=("measured", "class", "steady"),
        default="measured",
    )


class LandscapeOptions(SoilMapOptions, DrainageOptions, AgeOptions, MapOptions):
    """All the inputs of the soil model."""


class SoilOptions(LandscapeOptions, group=Group("Summary and scenarios")):
    age_break: Sequence[float] = option(
        "number",
        "An age at which the summary starts a new group.",
        detail="The defaults are those of the paper's Table 2.",
        metavar="YEARS",
        repeats=True,
        default=AGE_BREAKS_YR,
    )
    scenario: str = option(
        "text",
        "What to map: reference, low_k, high_k, or one age such as age_30.",
        detail="low_k and high_k put every deep decay constant at that end of its range.",
        metavar="NAME",
        default="reference",
    )
    sensitivity: bool = option(
        "flag",
        "Tabulate the scenarios, and rank the constants by their effect.",
        detail="The tables are `sensitivity`, with the mean fluxes over soil, and "
        "`sensitivity_ranking`.",
        default=False,
        group=_UNCERTAINTY,
    )
    sensitivity_age: Sequence[float] = option(
        "number",
        "An age for that table beside 13, 30, 60 and 120.",
        detail="Giving any implies `sensitivity`.",
        metavar="YEARS",
        repeats=True,
        default=(),
        group=_UNCERTAINTY,
    )
    draws: int | None = option(
        "integer",
        "Monte Carlo draws, for 5-95% intervals.",
        detail="The constants' ranges, the age ranges and the deep stocks' standard errors are "
        "drawn. The summary gains `mean_low`, `mean_high`, `total_low` and `total_high`; "
        "the maps gain an `_sd` for each stock and flux, and `source_probability`. The "
        "table `error_sources` says what was drawn, and from what.",
        default=None,
        group=_UNCERTAINTY,
    )
    seed: int = seed_of("the draws", default=0, group=_UNCERTAINTY)


class SimulateOptions(LandscapeOptions, group=Group("Years")):
    until: int = option(
        "integer", "The last year, which is always mapped. The first is --year.", metavar="YEAR"
    )
    map_year: Sequence[int] = option(
        "integer", "A year to map beside the last.", metavar="YEAR", repeats=True, default=()
    )
    decay_scale: float | TableSource = option(
        "table",
        "A factor on the decay constants, or a table with the columns year and scale.",
        detail="The table may have `surface_scale` and `deep_scale` instead, and `drainage`.",
        metavar="FACTOR|TABLE",
        or_number=True,
        default=1.0,
    )
    burn: Mapping[int, MapSource] | None = option(
        "map",
        "Polygons, or a raster's cells above 0, that burn in that year.",
        metavar="YEAR=PATH",
        repeats=True,
        named="always",
        default=None,
        group=_FIRES,
    )
    return_interval: float | MapSource | None = option(
        "map",
        "The mean time between fires: years, or a map of them. Without --draws, results are "
        "expected values.",
        detail="Each upland burns with a yearly chance of 1 in so many.",
        metavar="YEARS|PATH",
        or_number=True,
        default=None,
        group=_FIRES,
        main=True,
    )
    return_interval_field: str | None = option(
        "field",
        "The field that holds those years.",
        of="return_interval",
        default=None,
        group=_FIRES,
    )
    draws: int | None = option(
        "integer",
        "Random fire histories of that interval.",
        detail="The maps are their mean, and the budget gains their 5th and 95th percentiles.",
        default=None,
        group=_FIRES,
    )
    seed: int = seed_of("the draws", default=0, group=_FIRES)
    fire_size_ha: float = option(
        "number",
        "The squares that burn as one in the draws.",
        detail="The default is an assumption.",
        metavar="HA",
        default=200.0,
        needs=["draws"],
        harmless=True,
        group=_FIRES,
    )
    release: str = option(
        "choice",
        "What a fire releases: the surface layer, or the mass measured in burns of that drainage.",
        detail="The masses are from Walker et al. (2020); `landcarbon parameters fire-releases` "
        "prints them.",
        choices=("layer", "measured"),
        default="layer",
        group=_FIRES,
    )
    release_fraction: Fractions | None = option(
        "text",
        "The share of the surface layer that a fire releases.",
        detail="In Python one number, a dict by class, or a list such as [0.9, 'poor=0.5'].",
        metavar="[CLASS=]SHARE",
        repeats=True,
        or_number=True,
        default_text="1",
        default=None,
        group=_FIRES,
    )
    release_kg_m2: float | None = option(
        "number",
        "Instead, a fixed mass of carbon, up to what the layer holds.",
        metavar="MASS",
        default=None,
        group=_FIRES,
    )
    char_fraction: float = option(
        "number",
        "The share of the release that goes to the deep layer, and not to the air.",
        metavar="SHARE",
        default=0.0,
        group=_FIRES,
    )


class DemoOptions(RunOptions):
    title: str = same_as(RunOptions, "title", default="Soil carbon of a synthetic boreal landscape")
    units: str = same_as(MapOptions, "units", default="kg/m2")
    workers: int | None = same_as(MapOptions, "workers", default=None)
