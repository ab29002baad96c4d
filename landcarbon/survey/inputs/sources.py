"""From the options that name a soil survey to its map and tables."""

from __future__ import annotations

import glob
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from landcarbon.core.errors import InputError
from landcarbon.core.files.archives import is_zip
from landcarbon.core.files.paths import split_layer
from landcarbon.core.files.settings import read_source
from landcarbon.core.layers.opening import is_raster
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import MapSource, PathLike, TableSource
from landcarbon.survey.inputs import declared
from landcarbon.survey.inputs.catalog import Catalog, find_tables, list_files
from landcarbon.survey.inputs.land_areas import LandAreas, read_land_areas
from landcarbon.survey.inputs.maps import FoundMap, find_map
from landcarbon.survey.inputs.ssurgo_text import LAYOUTS

_WANTED = (
    "A component table has the columns mukey, cokey and comppct_r (SSURGO), POLY_ID, SOIL_ID and "
    "PERCENT (Soil Landscapes of Canada), or polygon, percent and drainage."
)


@dataclass(frozen=True)
class SoilSurvey:
    """A soil map, not yet opened, and the tables that describe its polygons."""

    map: MapSource
    id_field: str | None
    catalog: Catalog
    pits: DeclaredTable | None  # the user's own horizons
    key_column: str  # what the tables call a polygon's id, and so most likely the map too
    land: LandAreas | None
    mask_kind: str

    @property
    def has_horizons(self) -> bool:
        return self.pits is not None or len(self.catalog["horizons"]) > 0


def read_survey(
    *,
    soils: MapSource,
    id: str | None = None,
    components: TableSource | None = None,
    tables: PathLike | None = None,
    horizons: TableSource | None = None,
    scratch: Callable[[], Path],
    reader: TableReader,
    mask_kind: str = "auto",
) -> SoilSurvey:
    """Find a survey's map and read its tables. `scratch()` gives a folder for unpacking zips.

    Of each kind of table, `components` wins over `tables`, and that over those inside `soils`.
    """
    found, catalog, source = FoundMap(soils, id), Catalog(reader), soils
    if isinstance(soils, str | os.PathLike):
        path, layer = split_layer(soils)
        if _is_bundle(path):
            files = list_files(path, scratch)
            found, catalog = find_map(path, files, id, layer), find_tables(files, reader)
        elif path.suffix.lower() in (".gpkg", ".sqlite") and path.is_file():
            if is_raster(path, layer):
                with suppress(InputError):  # GDAL cannot list the tables of one that has none
                    catalog = find_tables([path], reader)
            elif (catalog := find_tables([path], reader)).tables:
                found = find_map(path, [path], id, layer)
        if found.source is not soils:
            source = found.with_settings(read_source(soils)[1].without("layername"))
    if tables is not None:
        given = find_tables(list_files(split_layer(tables)[0], scratch, only_tables=True), reader)
        if not any(given.tables.values()):
            raise InputError(f"{tables} holds no table of a soil survey. {_WANTED}")
        catalog.tables.update(given.tables)
    if components is not None:
        table = _read_components(components, reader)
        catalog.tables.update(
            {k: [table] for k in ("components", *catalog.kinds_of(table.columns))}
        )
    pits = None if horizons is None else _read_pits(horizons, catalog)
    listed = catalog["components"].tables
    if not listed and (pits is None or not pits.has("polygon")):
        raise _no_components(soils, tables, pits)
    key_column = next(table for table in (*listed, pits) if table is not None).typed("polygon")
    land = read_land_areas(catalog)
    return SoilSurvey(source, found.id_field, catalog, pits, key_column, land, mask_kind)


def _is_bundle(path: Path) -> bool:
    """A zip or a folder, unless the folder is itself a raster."""
    if not path.is_dir():
        return is_zip(path)
    return not {"hdr.adf", ".zgroup", "zarr.json"} & {item.name.lower() for item in path.iterdir()}


def _read_components(source: TableSource, reader: TableReader) -> Table:
    if isinstance(source, str | os.PathLike) and Path(source).name.lower() in LAYOUTS:
        for table in find_tables([Path(source)], reader).tables["components"]:
            return table
    return read_table(source, expect=reader.expected(declared.COMPONENTS), name="components")


def _read_pits(source: TableSource, catalog: Catalog) -> DeclaredTable | None:
    """The user's own pits. A survey's table of horizons goes into the catalog instead."""
    reader = catalog.reader
    table = read_table(source, expect=reader.expected(declared.PITS), name="horizons")
    kinds, ours = (
        catalog.kinds_of(table.columns),
        reader.found_in(table.columns, declared.COMPONENTS),
    )
    # Horizons may also say how much of each polygon their soil covers.
    has_shares = {"polygon", "percent"} <= ours and ours & {"soil_key", "component"}
    if has_shares and not catalog.tables["components"]:
        catalog.tables.update({kind: [table] for kind in ("components", *kinds)})
    if "horizons" in kinds and catalog["components"].has("soil_key"):
        catalog.tables["horizons"] = [table]
        return None
    try:
        return reader.apply(table, declared.PITS)
    except Refusal as refusal:
        if reader.found_in(table.columns, declared.PITS) & {"top_cm", "bottom_cm"} != {"bottom_cm"}:
            raise
        stacked = "--column horizons.top_cm=0  (each horizon begins where the one above it ends)"
        raise Refusal(refusal.problems, [*refusal.options, stacked]) from None


def _no_components(
    soils: MapSource, tables: PathLike | None, pits: DeclaredTable | None
) -> InputError:
    if tables is not None:
        return InputError(f"{tables} holds no component table. {_WANTED}")
    if pits is not None:
        return Refusal(
            f"{pits.name} has no column polygon, and no --components say which soils each has.",
            [pits.option("polygon")],
        )
    if (
        isinstance(soils, str | os.PathLike)
        and not (path := split_layer(soils)[0]).exists()
        and not glob.has_magic(str(path))
    ):
        return InputError(f"{path} cannot be read: No such file or directory. Check the path.")
    name = soils if isinstance(soils, str | os.PathLike) else "The soil map"
    return InputError(
        f"{name} comes with no table of its soils. Give one with --components, or the folder "
        "of the survey's tables with --tables."
    )
