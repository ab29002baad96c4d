"""The options that every command, or every map command, has."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from landcarbon.core.declarations import SHARED, Group, Options, option

if TYPE_CHECKING:
    from landcarbon.core.types import MapSource, PathLike, RasterSource


OUTPUT = Group("Output", SHARED + 1)
MACHINE = Group("Long runs", SHARED + 2)


class RunOptions(Options, group=OUTPUT):
    out: PathLike | None = option(
        "output",
        "Folder to write.",
        detail="In Python, with none, nothing is written.",
        default=None,
        stored=False,
        main=True,
    )
    check: bool = option(
        "flag",
        "Read and check the inputs, say how they were read and all that is wrong, and write "
        "nothing. It needs no --out.",
        default=False,
        stored=False,
    )
    overwrite: bool = option(
        "flag", "Replace earlier results in that folder.", default=False, stored=False
    )
    title: str | None = option("text", "Heading of the figure and the report.", default=None)
    report: bool = option("flag", "Write the figure and report.html.", default=True)
    quiet: bool = option("flag", "Show only warnings and errors.", default=False, stored=False)


class MapOptions(RunOptions, group=Group("Maps", SHARED)):
    units: str = option(
        "choice",
        "The unit of stocks. Fluxes are then in Mg/ha/yr or g/m2/yr.",
        choices=("Mg/ha", "kg/m2"),
        default="Mg/ha",
    )
    like: RasterSource | None = option("raster", "A raster whose grid the maps take.", default=None)
    resolution: float | None = option(
        "number", "Cell size of the maps, in metres.", metavar="METRES", default=None
    )
    crs: Any = option("crs", "CRS of the maps, such as EPSG:26917.", default=None)
    mask: MapSource | None = option(
        "map",
        "A study area or land mask: polygons, or a raster's cells that are neither 0 nor "
        "nodata. Outside it the maps are nodata, and nothing is in the totals.",
        default=None,
    )
    zones: MapSource | None = option(
        "map", "Polygons or a class raster to total the maps by.", default=None
    )
    zone_id: str | None = option(
        "field", "The field that names the zones.", of="zones", default=None
    )
    map: Sequence[str] = option(
        "text",
        "Maps to write, such as total_stock. The summary stays whole.",
        metavar="NAME",
        repeats=True,
        default=(),
        default_text="all",
    )
    cog: bool = option("flag", "Mark the GeoTIFFs as cloud-optimized.", default=False)
    workers: int | None = option(
        "integer",
        "Threads to use.",
        default_text="one for each core",
        default=None,
        stored=False,
        group=MACHINE,
    )
    scheduler: Any = option(
        "text",
        "A Dask scheduler's address (tcp://...).",
        detail="In Python also a Client.",
        metavar="ADDRESS",
        default=None,
        stored=False,
        group=MACHINE,
    )
    resume: bool = option(
        "flag", "Continue an interrupted run.", default=False, stored=False, group=MACHINE
    )


def seed_of(what: str, *, default: int, group: Group | None = None) -> Any:
    """Declare the option `seed`."""
    return option(
        "integer", f"Seed of {what}.", default=default, needs=["draws"], harmless=True, group=group
    )
