"""The options of `plots`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from landcarbon.core.declarations import INPUTS, Group, option, same_as
from landcarbon.core.options import RunOptions
from landcarbon.core.tables.options import TableOptions
from landcarbon.survey.options import SoilMapOptions

if TYPE_CHECKING:
    from landcarbon.core.types import PathLike, TableSource


_METHOD = Group("Equations and constants")
_GROUPS = Group("Stands and comparisons")


class PlotsOptions(TableOptions, RunOptions, group=Group("Field sheets", INPUTS)):
    sheets: PathLike | None = option(
        "folder",
        "A workbook or a folder that holds the tables below.",
        metavar="PATH",
        default=None,
        main=True,
    )
    plots: TableSource | None = option(
        "points",
        "Plot list: stand, coordinates, peat_depth_cm and any other columns; or FIA's COND table.",
        metavar="TABLE",
        default=None,
        main=True,
    )
    trees: TableSource | None = option(
        "table",
        "Trees: plot, species, dbh_cm, height_m, and plot_area_m2, baf_m2_ha or stems_per_ha; or "
        "FIA's TREE table.",
        default=None,
        main=True,
    )
    wood: TableSource | None = option(
        "table", "Downed wood, by piece or by line intersect.", default=None
    )
    understory: TableSource | None = option(
        "table", "Clippings: plot, quadrat, layer, area_m2, dry_mass_g.", default=None
    )
    floor: TableSource | None = option(
        "table",
        "Forest floor that was weighed: plot, quadrat, area_m2, dry_mass_g, loi_percent.",
        default=None,
    )
    horizons: TableSource | None = option(
        "table",
        "Soil: plot, top_cm, bottom_cm, carbon_percent or loi_percent; or ISRaD layers.",
        default=None,
        main=True,
    )
    litterfall: TableSource | None = option(
        "table", "Litterfall: plot, trap, start, end, component, area_m2, dry_mass_g.", default=None
    )
    respiration: TableSource | None = option(
        "table", "Chamber readings: plot, date, respiration_umol_m2_s, temperature_c.", default=None
    )
    temperature: TableSource | None = option(
        "table", "A year of logged soil temperatures: date, temperature_c.", default=None
    )
    templates: PathLike | None = option(
        "output", "Only write blank sheets, to this folder.", default=None
    )
    nested_plot: Mapping[str, float] | None = option(
        "text",
        "Smaller plot for small trees: 5=12.6 says that those under 5 cm were tallied on 12.6 m2.",
        metavar="DBH_CM=AREA_M2",
        repeats=True,
        named="always",
        needs=["trees", "sheets"],
        default=None,
    )
    leave_out: Sequence[str] = option(
        "choice",
        "Rows to leave out with a warning, and not refuse.",
        detail="repeated: a row, plot or sample's depths entered again. incomplete: with no plot, "
        "size, depth, mass or date. unlisted: of a plot that the plot list lacks.",
        choices=("repeated", "incomplete", "unlisted"),
        repeats=True,
        default=(),
    )
    date_order: str | None = option(
        "choice",
        "How to read a date like 01/05/2024.",
        choices=("day-first", "month-first"),
        default=None,
    )
    equations: Sequence[TableSource] | TableSource = option(
        "table",
        "Allometric equations: your own, lambert-ung-equations, lambert-ung-height-equations "
        "or jenkins-equations. The last given wins, and all win over Hunt's.",
        repeats=True,
        default=(),
        group=_METHOD,
    )
    stand_in: Mapping[str, str] | Sequence[str] = option(
        "text",
        "Use another species' equations. other=... covers all that have none.",
        metavar="SPECIES=OTHER",
        repeats=True,
        default=(),
        group=_METHOD,
    )
    parameters: PathLike = option("file", "Your own constants.", default="inventory", group=_METHOD)
    density: str = same_as(SoilMapOptions, "density", default="veldhuis", group=_METHOD)
    depth: float | None = option(
        "number",
        "Count soil to this depth under the floor.",
        metavar="CM",
        default_text="all of it",
        default=None,
        group=_METHOD,
    )
    fill_gaps: bool = option(
        "flag",
        "Fill the soil between a core's samples from those above and below.",
        needs=["horizons", "sheets"],
        default=False,
        group=_METHOD,
    )
    average_by: str | None = option(
        "field",
        "The column to average by.",
        metavar="COLUMN",
        default_text="stand",
        default=None,
        group=_GROUPS,
    )
    by: str | None = option(
        "field",
        "A column whose groups of stands are compared.",
        metavar="COLUMN",
        default=None,
        group=_GROUPS,
    )
    reference: TableSource | None = option(
        "table", "Compare with hunt-stands, or a stands.csv.", default=None, group=_GROUPS
    )
    age_break: Sequence[float] = option(
        "number",
        "An age at which the comparison starts a new class.",
        metavar="YEARS",
        repeats=True,
        default=(),
        group=_GROUPS,
    )
    draws: int = option(
        "integer", "Monte Carlo draws of the error budget; 0 for none.", default=2000, group=_GROUPS
    )
    seed: int = option("integer", "Seed of the draws.", default=0, group=_GROUPS)
