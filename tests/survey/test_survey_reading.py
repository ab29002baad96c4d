"""Every form of a soil survey gives the same components, classes and deep stocks."""

import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
import survey_files as files
from scenes import cell_box, polygons
from survey_files import ALPHA_DEEP, frame

from landcarbon import InputError, LandcarbonWarning, map_survey
from landcarbon.core.tables.reader import TableReader
from landcarbon.soil.inputs.deep_stocks import soil_components
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.survey.inputs.drainage import class_index
from landcarbon.survey.inputs.sources import read_survey
from landcarbon.survey.soil_map import SoilMap

CLASSES = read_soil_parameters().classes
NAMES = np.array([*(c.name for c in CLASSES), ""])
PLAIN = "polygon percent drainage"


@pytest.fixture
def survey(tmp_path):
    def read(soils="soils.tif", **options):
        reader = TableReader(options.pop("column", None))
        found = read_survey(soils=soils, scratch=lambda: tmp_path / "s", reader=reader, **options)
        if found.pits is not None:
            reader.finish()
        return found

    return read


@pytest.fixture
def components(survey):
    def read(table=None, density="veldhuis", **options):
        found = soil_components(survey(components=table, **options), CLASSES, density=density)
        return found.frame.assign(drainage=NAMES[found.frame.soil_class])

    return read


def assert_synthetic(found):
    assert found.polygon.tolist() == ["1", "1", "2"]
    assert found.share.tolist() == [0.6, 0.3, 1.0]
    assert found.drainage.tolist() == ["well", "nonsoil", "fen"]
    assert found.deep_stock_mg_ha.tolist() == pytest.approx([ALPHA_DEEP, 0, 1000 - 130])
    assert found.stock_source.tolist() == ["horizons", "nonsoil", "horizons"]


def zipped(write, inside=""):
    def make(folder):
        write(folder / "a")
        return files.write_zip(folder / "a.zip", folder / "a", inside)

    return make


def _in_folder(name):
    def write(folder):
        folder.mkdir(parents=True)
        return files.write_database(folder / name)

    return write


BUNDLES = {
    "export": files.write_export,
    "export with no mstabcol": lambda folder: files.write_export(folder, listed=False),
    "zipped export": zipped(files.write_export),
    "nested zip": zipped(files.write_export, "wss_aoi/XX001/"),
    "gdb": _in_folder("gSSURGO_XX.gdb"),
    "zipped gdb": zipped(_in_folder("gSSURGO_XX.gdb")),
    "gpkg": _in_folder("gSSURGO_XX.gpkg"),
    "slc": files.write_slc,
    "zipped slc": zipped(files.write_slc),
}


@pytest.mark.filterwarnings("error::landcarbon.LandcarbonWarning")
@pytest.mark.parametrize("form", BUNDLES)
def test_downloads(tmp_path, survey, components, form):
    path = BUNDLES[form](tmp_path / "in")
    assert_synthetic(components(soils=path))
    found = survey(path)
    soil_map = SoilMap(found, pd.Series(["1", "2"]), "the table")
    assert soil_map.layer.field == ("POLY_ID" if "slc" in form else "MUKEY")
    assert found.map.endswith(("=soilmu_a_xx000", "=MUPOLYGON", "=slc"))


def test_a_zip_of_survey_areas_is_merged(tmp_path, survey, components):
    (tmp_path / "both").mkdir()
    for shift in (0, 500):
        area = files.write_export(tmp_path / str(shift), shift)
        files.write_zip(tmp_path / "both" / f"{shift}.zip", area)
    path = files.write_zip(tmp_path / "both.zip", tmp_path / "both")
    assert survey(path).map["MUKEY"].tolist() == ["1", "2", "501", "502"]
    assert components(soils=path).deep_stock_mg_ha.tolist() == pytest.approx(
        [ALPHA_DEEP, 0, 870] * 2
    )


def test_tables_are_known_by_their_columns(tmp_path, components):
    tables = {f"query {i}": table for i, table in enumerate(files.ssurgo_tables().values())}
    folder = files.write_csv(tmp_path / "t", tables)
    (folder / "readme.txt").write_bytes(b"Notes \xff\0 on nothing")
    (folder / "broken.xlsx").write_bytes(b"PK and no more")
    shutil.copy(folder / "query 0.csv", folder / "query 0 - Copy.csv")
    shutil.copy(folder / "query 1.csv", folder / "query 1 - Copy.csv")
    shutil.copy(folder / "query 2.csv", folder / "query 2 - Copy.csv")
    assert_synthetic(components(tables=folder))


def test_tables_in_a_workbook(tmp_path, components):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, table in files.ssurgo_tables().items():
            table.to_excel(book, sheet_name=name, index=False)
    assert_synthetic(components(tables=tmp_path / "t.xlsx"))


def test_one_query_that_joins_every_table(components):
    joined, *others = files.ssurgo_tables().values()
    for table in others:
        joined = joined.merge(table, how="left")
    assert_synthetic(components(joined))
    assert_synthetic(components(joined.drop(columns="chfragskey")))


def test_two_versions_of_a_table_are_reported(tmp_path, components):
    tables = files.ssurgo_tables()
    tables["old"] = tables["component"].assign(comppct_r=[50, 40, 100])
    with pytest.warns(LandcarbonWarning, match="old.csv, line 2.*other values"):
        assert_synthetic(components(tables=files.write_csv(tmp_path, tables)))


def test_a_polygon_split_between_the_tables_of_two_provinces(tmp_path, components):
    tables = files.ssurgo_tables()
    listed = tables.pop("component")
    tables |= {"cmp_a": listed[:1], "cmp_b": listed[1:]}
    assert_synthetic(components(tables=files.write_csv(tmp_path, tables)))


def test_a_surveys_own_tables_given_one_by_one(components):
    tables = files.ssurgo_tables()
    found = components(tables["component"], horizons=tables["chorizon"])
    assert found.stock_source.tolist() == ["horizons", "nonsoil", "horizons"]
    assert found.deep_stock_mg_ha[2] == pytest.approx(870)


def test_missing_fragments_are_reported(tmp_path, components):
    tables = files.ssurgo_tables()
    del tables["chfrags"]
    with pytest.warns(LandcarbonWarning, match="chfrags"):
        found = components(tables=files.write_csv(tmp_path, tables))
    assert found.deep_stock_mg_ha[0] == pytest.approx(48 + 45)


@pytest.mark.parametrize("file", ["comp.txt", "chorizon.txt", "chfrags.txt"])
def test_a_truncated_export_is_refused(tmp_path, components, file):
    path = files.write_export(tmp_path / "e", listed=False) / "tabular" / file
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(InputError, match=f"{file}, line.*cut short"):
        components(soils=tmp_path / "e")


def test_what_is_missing_is_named(tmp_path, components):
    with pytest.raises(InputError, match=r"soils\.tif cannot be read: No such file"):
        components()
    with pytest.raises(InputError, match=r"The soil map.*--components.*--tables"):
        components(soils=files.polygons())
    with pytest.raises(InputError, match="holds no table of a soil survey"):
        components(tables=tmp_path)
    with pytest.raises(InputError, match="holds no soil map"):
        components(soils=files.write_csv(tmp_path / "a", files.ssurgo_tables()))
    tables = files.ssurgo_tables() | {"chorizon": files.ssurgo_tables(500)["chorizon"]}
    with pytest.raises(InputError, match=r"chorizon.csv describes none"):
        components(tables=files.write_csv(tmp_path / "b", tables))


def test_spellings_of_drainage():
    expected = {
        "well": ["Excessively drained", "SOMEWHAT EXCESSIVELY DRAINED", "VR", "R", "Well-drained"],
        "moderately_well": ["Moderately well drained", "MW", "moderately-well"],
        "imperfect": ["Somewhat poorly drained", "Imperfectly", "I"],
        "poor": ["Poorly drained", "P"],
        "fen": ["Very poorly drained", "VP", " Fen "],
        "collapse_bog": ["Collapse scar bog"],
        "nonsoil": ["Water", "rock", "Non-soil", "Subaqueous"],
        "": ["", "-", "NA", None, np.nan],
    }
    for name, texts in expected.items():
        assert set(NAMES[class_index(texts, CLASSES)]) == {name}


def test_own_class_names_win():
    own = (*CLASSES, replace(CLASSES[0], name="very_poor"), replace(CLASSES[0], name="W"))
    assert class_index(["Very poorly drained", "w", "well"], own).tolist() == [8, 9, 0]


def test_an_unknown_spelling_is_placed(components):
    with pytest.raises(InputError, match=r"components, row 2: the drainage 'soggy'.*palsa"):
        components(frame(PLAIN, (1, 50, "well"), (1, 50, "soggy")))


def test_survey_rules_for_classes(components):
    very_poor = "Very poorly drained"
    rows = [
        ("A", "Series", very_poor, "Mollisols", "", "poor"),
        ("A", "Series", very_poor, "Histosols", "", "fen"),
        ("A", "Series", very_poor, "", "", "fen"),
        ("A", "Series", "fen", "Mollisols", "", "fen"),
        ("A", "Series", "Poorly drained", "Gelisols", "Histels", "palsa"),
        ("A", "Series", very_poor, "Gelisols", "Turbels", "poor"),
        ("Dunes", "Miscellaneous area", "Excessively drained", "", "", "nonsoil"),
        ("NOTCOM", "Miscellaneous area", "", "", "", ""),
        ("Water", "", "", "", "", "nonsoil"),
        ("Waterloo", "Series", "", "", "", ""),
    ]
    table = frame("compname compkind drainagecl taxorder taxsuborder expected", *rows)
    found = components(table.assign(mukey=1, comppct_r=10))
    assert found.drainage.tolist() == table.expected.tolist()


def test_slc_rules_for_classes(tmp_path, components):
    rows = [
        ("a", "X", "M", "VP", "GL", "-", "poor"),
        ("b", "X", "O", "P", "CY", "-", "palsa"),
        ("c", "X", "U", "-", "-", "RKIA", "nonsoil"),
        ("d", "NOT MAPPED", "N", "-", "-", "-", ""),
        ("e", "SALT MARSH", "U", "-", "-", "UNDO", ""),
    ]
    names = frame("SOIL_ID SOILNAME KIND DRAINAGE ORDER3 MDEP1 expected", *rows)
    listed = pd.DataFrame({"POLY_ID": 1, "PERCENT": 10, "SOIL_ID": list("abcdef")})
    found = components(tables=files.write_csv(tmp_path, {"n": names, "c": listed}))
    assert found.drainage.tolist() == [*names.expected, ""]


def test_shares(components):
    def shares(*percents):
        return components(frame("polygon percent", *((1, p) for p in percents))).share.tolist()

    assert shares(60, 30) == shares(0.6, 0.3) == shares("60%", "30 %") == [0.6, 0.3]
    assert shares("1%", "0.5%") == [0.01, 0.005]
    with pytest.warns(LandcarbonWarning, match=r"1 \(105\)"):
        assert shares(63, 42) == [0.6, 0.4]
    with pytest.raises(InputError, match=r"row 1.*far more than 100 in polygon 1 \(160\)"):
        shares(80, 80)
    with pytest.raises(InputError, match="row 2: percent is '-5'"):
        shares(80, -5)
    with pytest.raises(InputError, match="row 2: percent is empty"):
        shares(80, None)
    with pytest.raises(InputError, match="row 2: polygon is empty"):
        components(frame(PLAIN, (1, 50, "well"), (None, 50, "well")))
    with pytest.warns(LandcarbonWarning, match="about 1 in polygon 2"):
        components(frame("polygon percent", (1, 100), (2, 0.5), (2, 0.5)))


def test_stated_stocks_and_class_means(components):
    rows = [(1, 50, "well", 2), (2, 50, "well", 2), (3, 50, "well", 4), (4, 50, "well", None)]
    table = frame(f"{PLAIN} deep_stock_kg_m2", *rows, (5, 50, "poor", None))
    found = components(table.assign(deep_stock_se_mg_ha=3))
    np.testing.assert_allclose(found.deep_stock_mg_ha, [20, 20, 40, 30, np.nan])
    np.testing.assert_allclose(found.deep_stock_se_mg_ha, [3, 3, 3, 200**0.5, np.nan])
    assert found.stock_source.tolist() == [*["table"] * 3, "class mean", ""]
    assert found.stock_filled.tolist() == [False, False, False, True, False]
    with pytest.raises(InputError, match=r"deep_stock_kg_m2=Deep stock.* or .*deep_stock_mg_ha"):
        components(table.rename(columns={"deep_stock_kg_m2": "Deep stock"}))
    with pytest.raises(InputError, match="disagrees"):
        components(table.assign(deep_stock_mg_ha=2))


def test_pits_join_by_the_closest_match(components):
    table = frame(
        f"{PLAIN} component",
        *[(1, 50, "well", "A"), (1, 50, "well", "B"), (2, 50, "well", "A")],
        *[(2, 50, None, "C"), (3, 50, "fen", "D"), (3, 50, "well", "E")],
    )
    pits = frame(
        "polygon component pit carbon_percent",
        *[(1, None, 1, 1), (None, "a", 1, 2), (2, "A", 1, 3), (2, "A", 2, 5)],
        *[(None, "C", 1, 6), (None, "D", 1, 7), (9, None, 1, 8)],
    ).assign(top_cm=0, bottom_cm=10, bulk_density_g_cm3=1.0)
    with pytest.warns(LandcarbonWarning, match="horizons of 9 match no component"):
        found = components(table, horizons=pits)
    assert found.deep_stock_mg_ha.tolist() == pytest.approx([20, 10, 40, 60, 0, 70 / 3])
    assert found.deep_stock_se_mg_ha[2] == pytest.approx(10)
    # A wetland with less than its steady 130 Mg/ha is all surface.
    np.testing.assert_allclose(found.surface_stock_mg_ha, [*[np.nan] * 4, 70, np.nan])


def test_pits_alone_describe_their_polygons(components):
    pits = frame(
        "polygon drainage top_cm bottom_cm carbon_percent",
        *[("x", "poor", 0, 10, 1), ("x", None, 10, 30, 1)],
    )
    found = components(horizons=pits, density="trumbore")
    assert found[["polygon", "share", "drainage"]].values.tolist() == [["x", 1, "poor"]]
    assert found.deep_stock_mg_ha[0] == pytest.approx(30 * np.exp(0.132 - 0.072))
    assert found.density_filled[0]
    with pytest.raises(InputError, match="--density is 'guess'"):
        components(horizons=pits, density="guess")


@pytest.mark.parametrize("suffix", ["gpkg", "sqlite"])
def test_databases_whose_keys_are_primary_keys(tmp_path, components, suffix):
    path = tmp_path / f"survey.{suffix}"
    files.polygons().to_file(path, layer="mupolygon", driver=suffix.upper())
    keys = {"component": "cokey", "chorizon": "chkey"}
    with closing(sqlite3.connect(path)) as database:
        for name, table in files.ssurgo_tables().items():
            types = {keys[name]: "INTEGER PRIMARY KEY"} if name in keys else None
            table.to_sql(name, database, index=False, dtype=types)
    assert_synthetic(components(soils=path))


def test_the_order_of_pits_never_decides_a_class(components):
    pits = frame("polygon pit drainage", (1, "a", None), (1, "b", "poor"), (1, "c", "Poor"))
    pits = pits.assign(top_cm=0, bottom_cm=10, carbon_percent=1)
    assert components(horizons=pits).drainage.tolist() == ["poor"]
    with pytest.raises(InputError, match=r"row 3: drainage is 'fen'.*component and percent"):
        components(horizons=pits.assign(drainage=[None, "poor", "fen"]))


@pytest.mark.parametrize("twice", [False, True])
def test_one_sheet_of_components_and_their_horizons(components, twice):
    sheet = frame(
        f"{PLAIN} component top_cm bottom_cm carbon_percent",
        *[(1, 70, "well", "A", 0, 10, 2), (1, 70, "well", "A", 10, 30, 1)],
        *[(1, 30, "poor", "B", 0, 10, 5), (2, 100, "well", "A", 0, 10, 3)],
    ).assign(bulk_density_g_cm3=1.0)
    found = components(sheet if twice else None, horizons=sheet)
    assert found.share.tolist() == [0.7, 0.3, 1.0]
    assert found.deep_stock_mg_ha.tolist() == pytest.approx([40, 50, 30])
    with pytest.raises(InputError, match="row 2: percent is '60'"):
        components(horizons=sheet.assign(percent=[70, 60, 30, 100]))


@pytest.mark.parametrize(
    ("column", "value"),
    [("Deep stock (Mg C/ha)", 50), ("Deep stock (kg C m-2)", 5), ("deep_stock_g_m2", 5000)],
)
def test_a_deep_stock_in_any_unit_and_inside_a_geopackage(components, tmp_path, column, value):
    table = frame(PLAIN, (1, 100, "poor")).assign(**{column: value})
    polygons([cell_box(0, 0)], polygon=[1]).to_file(tmp_path / "own.gpkg", layer="map")
    pyogrio.write_dataframe(table, tmp_path / "own.gpkg", layer="parts")
    for found in (components(table), components(soils=tmp_path / "own.gpkg")):
        assert found.deep_stock_mg_ha.tolist() == pytest.approx([50])


def test_measurements_under_other_names_are_used_or_pointed_out(components):
    with pytest.warns(LandcarbonWarning, match="soc_kg_m2 is not used"):
        components(frame(f"{PLAIN} soc_kg_m2", (1, 100, "poor", 5)))
    pit = frame("polygon drainage top_cm bottom_cm loi_percent", (1, "poor", 0, 10, 20))
    found = components(horizons=pit.assign(**{"TOC (%)": 2, "Bulk density (g cm-3)": 1.5}))
    assert found.deep_stock_mg_ha.tolist() == pytest.approx([30])
    with pytest.warns(LandcarbonWarning, match=r"Total C \(%\) is not used"):
        components(horizons=pit.assign(**{"Total C (%)": 2}))


@pytest.mark.parametrize(
    ("table", "column", "values", "message"),
    [
        ("chfrags", "chkey", ["#REF!", "113", "113"], "line 2: this row's key is not in"),
        ("chfrags", "chkey", [7, 8, 9], "line 2 and 2 more: this row's key is not in"),
        ("chfrags", "fragvol_r", None, "no value in fragvol_r"),
        ("corestrictions", "cokey", "1.1E+01", "key is not in .* No bedrock"),
        ("corestrictions", "reskind", None, "a depth and no reskind"),
    ],
)
def test_stones_and_bedrock_that_cannot_be_placed_are_told(
    tmp_path, components, table, column, values, message
):
    tables = files.ssurgo_tables()
    tables[table][column] = values
    with pytest.warns(LandcarbonWarning, match=message):
        components(tables=files.write_csv(tmp_path / "tables", tables))


def test_stones_of_soils_that_are_not_mapped_draw_no_warning(tmp_path):
    tables = files.write_csv(tmp_path / "tables", files.ssurgo_tables())
    peat = map_survey(soils=files.polygons()[1:], tables=tables, depth=100, resolution=100)
    assert not peat.warnings
