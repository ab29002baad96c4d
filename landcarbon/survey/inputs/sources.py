"""From the options that name a soil survey to its map and tables."""

from __future__ import annotations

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
from landcarbon.core.tables.table import Table, read_table
from landcarbon.core.types import MapSource, PathLike, TableSource
from landcarbon.survey.inputs import columns
from landcarbon.survey.inputs.catalog import Catalog, find_tables, kinds_of, list_files
from landcarbon.survey.inputs.land_areas import LandAreas, read_land_areas
from landcarbon.survey.inputs.maps import FoundMap, find_map
from landcarbon.survey.inputs.ssurgo_text import LAYOUTS

# Horizons with these columns also say how much of each polygon their soil covers.
_SOILS_SHARES = (columns.POLYGON, columns.PERCENT, (*columns.SOIL_KEY, *columns.COMPONENT))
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
    pits: Table | None  # the user's own horizons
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
    mask_kind: str = "auto",
) -> SoilSurvey:
    """Find a survey's map and read its tables. `scratch()` gives a folder for unpacking zips.

    Of each kind of table, `components` wins over `tables`, and that over those inside `soils`.
    """
    found, catalog, source = FoundMap(soils, id), Catalog(), soils
    if isinstance(soils, str | os.PathLike):
        path, layer = split_layer(soils)
        if _is_bundle(path):
            files = list_files(path, scratch)
            found, catalog = find_map(path, files, id, layer), find_tables(files)
        elif path.suffix.lower() in (".gpkg", ".sqlite") and path.is_file():
            if is_raster(path, layer):
                with suppress(InputError):  # GDAL cannot list the tables of one that has none
                    catalog = find_tables([path])
            elif (catalog := find_tables([path])).tables:
                found = find_map(path, [path], id, layer)
        if found.source is not soils:
            source = found.with_settings(read_source(soils)[1].without("layername"))
    if tables is not None:
        given = find_tables(list_files(split_layer(tables)[0], scratch, only_tables=True))
        if not given.tables:
            raise InputError(f"{tables} holds no table of a soil survey. {_WANTED}")
        catalog.tables.update(given.tables)
    if components is not None:
        table = _read_components(components)
        catalog.tables.update({kind: [table] for kind in ("components", *kinds_of(table.columns))})
    pits = None
    if horizons is not None:
        pits = read_table(horizons, expect=(*columns.TOP, *columns.BOTTOM), name="horizons")
        if not catalog["components"].tables and all(pits.find(*names) for names in _SOILS_SHARES):
            catalog.tables.update(
                {kind: [pits] for kind in ("components", *kinds_of(pits.columns))}
            )
        if "horizons" in kinds_of(pits.columns) and catalog["components"].has(*columns.SOIL_KEY):
            catalog.tables["horizons"], pits = [pits], None  # a survey's own table, not pits
    if not catalog["components"].tables and (pits is None or not pits.find(*columns.POLYGON)):
        raise _no_components(soils, tables, pits)
    keys = (
        table.find(*columns.POLYGON) for table in (*catalog["components"].tables, pits) if table
    )
    key_column = next(filter(None, keys), columns.POLYGON[0])
    land = read_land_areas(catalog)
    return SoilSurvey(source, found.id_field, catalog, pits, key_column, land, mask_kind)


def _is_bundle(path: Path) -> bool:
    """A zip or a folder, unless the folder is itself a raster."""
    if not path.is_dir():
        return is_zip(path)
    return not {"hdr.adf", ".zgroup", "zarr.json"} & {item.name.lower() for item in path.iterdir()}


def _read_components(source: TableSource) -> Table:
    if isinstance(source, str | os.PathLike) and Path(source).name.lower() in LAYOUTS:
        for table in find_tables([Path(source)])["components"].tables:
            return table
    expect = (*columns.POLYGON, *columns.PERCENT, *columns.DRAINAGE)
    return read_table(source, expect=expect, name="components")


def _no_components(soils: MapSource, tables: PathLike | None, pits: Table | None) -> InputError:
    if tables is not None:
        return InputError(f"{tables} holds no component table. {_WANTED}")
    if pits is not None:
        return InputError(
            f"{pits.name} has no column polygon. Add it, or say which soils each polygon has "
            "with --components."
        )
    name = soils if isinstance(soils, str | os.PathLike) else "The soil map"
    return InputError(
        f"{name} comes with no table of its soils. Give one with --components, or the folder "
        "of the survey's tables with --tables."
    )
