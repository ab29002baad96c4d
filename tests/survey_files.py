"""A small synthetic soil survey, written in each of the forms in which surveys come.

Map unit 1 is 60% Alpha, 30% rock and 10% unlisted; map unit 2 is all Beta, a peat.
With %C = organic matter / 1.724, in Mg C/ha:
  Alpha  Oi 0-5 cm: 5 × 40 × 0.1 = 20            A 5-25: 20 × 2 × 1.2 × 0.9 = 43.2
         Bw 25-55: 30 × 1 × 1.5 × 0.8 = 36       C 55-80: 25 × 0.2 × 1.6 = 8, then bedrock
  Beta   Oe 0-200 cm: 200 × 50 × 0.1 = 1000
"""

import zipfile

import geopandas as gpd
import pandas as pd
import pyogrio
from shapely import box

from landcarbon.survey.inputs.ssurgo_text import LAYOUTS

ALPHA_30, ALPHA_100, ALPHA_DEEP = 20 + 43.2 + 6, 20 + 43.2 + 36 + 8, 43.2 + 36


def frame(header, *rows):
    return pd.DataFrame(rows, columns=header.split())


def ssurgo_tables(shift=0):
    """`shift` is added to every key, to make another survey area."""
    tables = {
        "component": frame(
            "mukey cokey comppct_r compname compkind drainagecl taxorder",
            (1, 11, 60, "Alpha", "Series", "Somewhat excessively drained", "Spodosols"),
            (1, 12, 30, "Rock outcrop", "Miscellaneous area", "Well drained", None),
            (2, 21, 100, "Beta", "Series", "Very poorly drained", "Histosols"),
        ),
        "chorizon": frame(
            "cokey chkey hzname hzdept_r hzdepb_r om_r dbthirdbar_r",
            (11, 113, "Bw", 25, 55, 1.724, 1.5),
            (11, 111, "Oi", 0, 5, 40 * 1.724, 0.1),
            (11, 112, "A", 5, 25, 2 * 1.724, 1.2),
            (11, 114, "2C", 55, 90, 0.2 * 1.724, 1.6),
            (11, 115, "H5", 90, 200, 0.5, 2.0),
            (21, 211, "Oe", 0, 200, 50 * 1.724, 0.1),
        ),
        "chfrags": frame("chkey chfragskey fragvol_r", (112, 1, 10), (113, 2, 15), (113, 3, 5)),
        "corestrictions": frame(
            "cokey corestrictkey reskind resdept_r",
            (11, 1, "Fragipan", 25),
            (11, 2, "Lithic bedrock", 80),
        ),
    }
    for table in tables.values():
        for key in [column for column in table if column.endswith("key")]:
            table[key] = (table[key] + shift).astype(str)
    return tables


def polygons(field="MUKEY", shift=0):
    """Two squares of 9 ha each, side by side, in an equal-area CRS."""
    west = 0 if shift == 0 else 600
    squares = [box(x, 2_000_100, x + 300, 2_000_400) for x in (west, west + 300)]
    return gpd.GeoDataFrame({field: [str(1 + shift), str(2 + shift)]}, geometry=squares, crs=5070)


def write_csv(folder, tables):
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder


def write_export(folder, shift=0, listed=True):
    """If `listed`, the columns stand in an order of their own, which mstabcol.txt gives."""
    (folder / "spatial").mkdir(parents=True)
    (folder / "tabular").mkdir()
    polygons(shift=shift).to_file(folder / "spatial" / f"soilmu_a_xx{shift:03}.shp")
    polygons("LKEY", shift).to_file(folder / "spatial" / f"soilsa_a_xx{shift:03}.shp")
    lines, tables = [], ssurgo_tables(shift)
    for file, (name, positions) in LAYOUTS.items():
        if listed:
            positions = {column: i + 1 for i, column in enumerate(positions)}
        lines += [f'"{name}"|{i}|"{column}"|"A ""note"""' for column, i in positions.items()]
        wide = tables[name].rename(columns=positions)
        wide = wide.reindex(columns=range(1, max(positions.values()) + 1))
        wide.to_csv(folder / "tabular" / file, sep="|", header=False, index=False)
    if listed:
        (folder / "tabular" / "mstabcol.txt").write_text("\n".join(lines), encoding="utf-8")
    return folder


def write_database(path, with_polygons=True):
    driver = {".gdb": "OpenFileGDB", ".gpkg": "GPKG"}[path.suffix]
    if with_polygons:
        polygons("LKEY").to_file(path, layer="SAPOLYGON", driver=driver)
        polygons().to_file(path, layer="MUPOLYGON", driver=driver)
    for name, table in ssurgo_tables().items():
        options = {"TARGET_ARCGIS_VERSION": "ARCGIS_PRO_3_2_OR_LATER"} if "File" in driver else {}
        pyogrio.write_dataframe(table, path, layer=name, driver=driver, layer_options=options)
    return path


def write_slc(folder):
    """The same soils, in two provinces, with litter above depth 0."""
    folder.mkdir(parents=True, exist_ok=True)
    names, layers = (
        "SOIL_ID SOILNAME KIND DRAINAGE ORDER3",
        "SOIL_ID UDEPTH LDEPTH HZN_MAS HZN_SUF COFRAG ORGCARB BD",
    )
    polygons("POLY_ID").to_file(folder / "slc.shp")
    components = [(1, 60, "AAALP~~~~~N"), (1, 30, "AA$RK~~~~~N"), (2, 100, "BBBETpt~~~N")]
    pyogrio.write_dataframe(frame("POLY_ID PERCENT SOIL_ID", *components), folder / "cmp.dbf")
    peat = frame(layers, ("BBBETpt~~~N", 0, 200, "O", "m", -9, 50, 0.1))
    pyogrio.write_dataframe(peat, folder / "layers_bb.dbf")
    alpha = [
        (-5, 0, "LF", "", -9, 40, 0.1),
        (0, 20, "A", "e", 10, 2, 1.2),
        (20, 50, "B", "f", 20, 1, 1.5),
        (50, 75, "C", "", 0, 0.2, 1.6),
        (75, 100, "R", "", -9, -9, -9),
    ]
    tables = {
        "names_aa": frame(
            names, ("AAALP~~~~~N", "ALPHA", "M", "R", "PZ"), ("AA$RK~~~~~N", "X", "N", "-", "-")
        ),
        "lat": frame("POLY_ID LAND_AREA WATER_AREA", (1, 9, 0), (2, 9, 0)),
        "names_bb": frame(names, ("BBBETpt~~~N", "BETA", "O", "VP", "OR")),
        "layers_aa": frame(layers, *(("AAALP~~~~~N", *row) for row in alpha)),
    }
    return write_csv(folder, tables)


def write_zip(path, folder, inside=""):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, inside + file.relative_to(folder).as_posix())
    return path
