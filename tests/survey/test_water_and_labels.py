"""Water is taken off once, and no label sets measured carbon to zero."""

import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pytest
import survey_files as files
from scenes import row_of, write_raster
from shapely import box
from survey_files import frame

import landcarbon
from landcarbon import InputError
from landcarbon.survey.land import land_in_cells

QUICK = {"resolution": 50, "report": False}
NAMES = "SOIL_ID SOILNAME KIND DRAINAGE"
LAYERS = "SOIL_ID UDEPTH LDEPTH HZN_MAS COFRAG ORGCARB BD"
COMPONENTS = "mukey cokey comppct_r compname compkind drainagecl taxorder"
HORIZONS = "cokey hzname hzdept_r hzdepb_r om_r dbthirdbar_r fragvoltot_r"


def strips(*edges_m):
    """Polygons 1 km tall, so that each 10 m of width is a hectare."""
    shapes = [box(west, 2_000_000, east, 2_001_000) for west, east in edges_m]
    return gpd.GeoDataFrame({"POLY_ID": range(1, len(shapes) + 1)}, geometry=shapes, crs=5070)


def slc(folder, land_ha=(40,), **others):
    """Polygons of 100 ha, whose land holds 100 Mg C/ha."""
    ids = range(1, len(land_ha) + 1)
    areas = [(i, land, 100 - land, 100) for i, land in zip(ids, land_ha, strict=True)]
    tables = {
        "cmp": frame("POLY_ID PERCENT SOIL_ID", *((i, 100, "A") for i in ids)),
        "snt": frame(NAMES, ("A", "MADE UP", "M", "W")),
        "slt": frame(LAYERS, ("A", 0, 100, "B", 0, 1, 1)),
        "lat": frame("POLY_ID LAND_AREA WATER_AREA TOTAL_AREA", *areas),
    } | others
    files.write_csv(folder, {name: table for name, table in tables.items() if table is not None})
    return {"soils": strips(*((1000 * i - 1000, 1000 * i) for i in ids)), "tables": folder}


def total(inputs, **options):
    result = landcarbon.map_survey(**inputs | options, depth=100, **QUICK)
    return row_of(result, "stock_0_100")["total"], result


def test_percents_are_of_the_land(tmp_path):
    found, result = total(slc(tmp_path))
    assert found == pytest.approx(4000)
    assert row_of(result, "stock_0_100", "soil")["area_ha"] == pytest.approx(40)
    assert not result.warnings


@pytest.mark.parametrize(("width_m", "land_ha"), [(None, 40), (400, 40), (500, 20)])
def test_soil_takes_the_same_water_off(tmp_path, width_m, land_ha):
    half = frame("POLY_ID PERCENT SOIL_ID", (1, 50, "A"))
    mask = strips((0, width_m)) if width_m else None
    result = landcarbon.map_soil(**slc(tmp_path, cmp=half), mask=mask, age=50, **QUICK)
    assert row_of(result, "deep_stock")["total"] == pytest.approx(100 * land_ha)
    assert row_of(result, "deep_stock", "soil")["area_ha"] == pytest.approx(land_ha)
    surface_mg_ha = 10 * 0.06 / 0.07 * (1 - np.exp(-0.07 * 50))
    assert row_of(result, "surface_stock")["total"] == pytest.approx(surface_mg_ha * land_ha)


def test_newfoundland_under_its_two_codes(tmp_path):
    layers = frame(LAYERS, ("NLABH~~~~~N", 0, 100, "B", 0, 1, 1))
    listed = frame("POLY_ID PERCENT SOIL_ID", (1, 100, "NFABH~~~~~N"))
    assert total(slc(tmp_path, cmp=listed, slt=layers))[0] == pytest.approx(4000)


def test_a_missing_land_area_is_said(tmp_path):
    found, result = total(slc(tmp_path / "a", lat=None))
    assert found == pytest.approx(10_000) and "no land-area table" in result.warnings[0]
    other = frame("POLY_ID LAND_AREA WATER_AREA", (1, 40, 60))
    found, result = total(slc(tmp_path / "b", (40, 40), lat=other))
    assert found == pytest.approx(14_000) and "no land area for 100.0 ha" in result.warnings[0]
    with pytest.raises(InputError, match="--mask-kind does nothing"):
        total(slc(tmp_path / "a", lat=None), mask=strips((0, 400)), mask_kind="land")


@pytest.mark.parametrize(
    ("width_m", "kind", "expected", "said"),
    [
        (400, "auto", 4000, "taken as a land mask"),
        (1000, "auto", 4000, None),
        (500, "auto", 2000, "taken as a study area"),
        (400, "study-area", 1600, None),
        (700, "land", 4000, None),
        (200, "land", 2000, None),
    ],
)
def test_water_is_taken_off_once(tmp_path, width_m, kind, expected, said):
    found, result = total(slc(tmp_path), mask=strips((0, width_m)), mask_kind=kind)
    assert found == pytest.approx(expected)
    assert [said in warning for warning in result.warnings] == ([True] if said else [])


def test_a_land_mask_cut_to_a_study_area(tmp_path):
    mask = strips((0, 400), (1000, 1800), (2000, 2200))
    assert total(slc(tmp_path, (40, 80, 50)), mask=mask)[0] == pytest.approx(4000 + 8000 + 2000)


def test_a_map_whose_lakes_are_already_cut_out(tmp_path):
    assert total(slc(tmp_path), soils=strips((0, 400)))[0] == pytest.approx(4000)


def test_unknown_land_is_rescaled_and_water_is_not(tmp_path):
    half = frame("POLY_ID PERCENT SOIL_ID", (1, 50, "A"))
    found, result = total(slc(tmp_path, cmp=half))
    assert found == pytest.approx(4000)
    assert result.maps["coverage"].values.max() == pytest.approx(0.8)
    assert total(slc(tmp_path, cmp=half), unknown="zero")[0] == pytest.approx(2000)


def test_whole_polygons_and_their_land_hold_the_same_land():
    rng = np.random.default_rng(1)
    total_ha = rng.uniform(1e3, 1e5, 200)
    land_ha = total_ha * rng.uniform(0.05, 1, 200)
    for mapped_ha in (total_ha, land_ha):
        share = land_in_cells(mapped_ha, land_ha, total_ha, "auto").share
        np.testing.assert_allclose(share * mapped_ha, land_ha)


def test_the_table_of_slope_segments_is_no_component_table(tmp_path):
    segments = frame("POLY_ID LF_SEGMENT PERCENT SOIL_ID", (1, "U", 40, "B"), (1, "M", 60, "B"))
    found, result = total(slc(tmp_path, (100,), a_lst=segments))
    assert found == pytest.approx(10_000) and not result.warnings


def test_rockland_keeps_its_profile(tmp_path):
    layers = [(-5, 0, "LFH", 0, 40, 0.2), (0, 10, "A", 0, 5, 1.2), (10, 100, "R", -9, -9, -9)]
    inputs = slc(
        tmp_path,
        (100,),
        snt=frame(NAMES, ("A", "ROCKLAND", "U", "R")),
        slt=frame(LAYERS, *(("A", *layer) for layer in layers)),
    )
    assert total(inputs)[0] == pytest.approx(10_000)
    deep = landcarbon.map_soil(**inputs, age=50, **QUICK)
    assert row_of(deep, "deep_stock")["total"] == pytest.approx(6000)


MISCELLANEOUS, MUD, PEAT = "Miscellaneous area", ("A", 8.62, 0.6), ("Oa", 51.72, 0.2)


@pytest.mark.parametrize(
    ("component", "horizon", "stock", "drainage", "deep"),
    [
        (("Cove", "Series", "Subaqueous", "Entisols"), MUD, 300, "poor", 300),
        (("Cove", "Series", "Subaqueous", "Histosols"), PEAT, 600, "fen", 470),
        (("Tidal marsh", MISCELLANEOUS, "Very poorly drained", ""), PEAT, 600, "fen", 470),
        (("Dumps", MISCELLANEOUS, "Moderately well drained", ""), MUD, 300, "moderately_well", 300),
        (("Urban land", MISCELLANEOUS, "", ""), MUD, 300, "well", 300),
        (("Beaches", MISCELLANEOUS, "Well drained", ""), ("C", 0, 1.5), 0, "nonsoil", 0),
        (("Rock outcrop", MISCELLANEOUS, "", ""), ("R", None, None), 0, "nonsoil", 0),
    ],
)
def test_a_label_never_zeroes_horizons(tmp_path, component, horizon, stock, drainage, deep):
    tables = {
        "component": frame(COMPONENTS, (1, 11, 100, *component)),
        "chorizon": frame(HORIZONS, (11, horizon[0], 0, 100, *horizon[1:], 0)),
    }
    inputs = {"soils": strips((0, 100)), "tables": files.write_csv(tmp_path, tables)}
    assert total(inputs, unknown="zero")[0] == pytest.approx(10 * stock)
    used = landcarbon.map_soil(**inputs, age=50, **QUICK).tables["components_used"].iloc[0]
    assert (used["drainage"], used["deep_stock_mg_ha"]) == (drainage, pytest.approx(deep))


def test_a_polygons_pit_is_not_of_its_lake():
    parts = frame("polygon percent drainage", (1, 60, "well"), (1, 40, "water"))
    pits = frame("polygon top_cm bottom_cm carbon_percent bulk_density_g_cm3", (1, 0, 100, 1, 1))
    inputs = {"soils": strips((0, 100)), "components": parts, "horizons": pits}
    assert total(inputs)[0] == pytest.approx(600)


@pytest.mark.parametrize("name", ["L", "Lma", "2L", "Lco1"])
def test_in_ssurgo_l_is_limnic(tmp_path, name):
    tables = {
        "component": frame(COMPONENTS, (1, 11, 100, "X", "Series", "Poorly drained", "")),
        "chorizon": frame(
            HORIZONS, (11, name, 0, 30, 8.62, 0.8, 0), (11, "Cg", 30, 200, 0.862, 1.5, 0)
        ),
    }
    inputs = {"soils": strips((0, 100)), "tables": files.write_csv(tmp_path, tables)}
    assert total(inputs, depth_from="mineral")[0] == pytest.approx(10 * (120 + 70 * 0.75))


@pytest.mark.parametrize("kept", [0, 1])
def test_gnatsgo_is_mapped_from_its_raster(tmp_path, kept):
    """Its layer of polygons is empty, or covers only what SSURGO did not."""
    path = files.write_database(tmp_path / "gNATSGO_XX.gpkg", with_polygons=False)
    files.polygons()[:kept].to_file(path, layer="mupolygon", geometry_type="Polygon")
    write_raster(tmp_path / "muraster_30m.tif", np.full((2, 2), 2, "int32"), size=100, crs=5070)
    result = landcarbon.map_survey(soils=tmp_path, depth=100, report=False)
    assert row_of(result, "stock_0_100")["total"] == pytest.approx(4 * 500)


@pytest.mark.filterwarnings("error")
def test_a_database_with_text_keys_and_no_row_ids(tmp_path):
    path = tmp_path / "portal.gpkg"
    files.polygons().to_file(path, layer="mupolygon")
    with closing(sqlite3.connect(path)) as database, database:
        for name, table in files.ssurgo_tables().items():
            kinds = [f"{c} {'REAL' if c.endswith('_r') else 'CHARACTER(30)'}" for c in table]
            key = [c for c in table if c.endswith("key")][-1]
            database.execute(
                f"CREATE TABLE {name} ({', '.join(kinds)}, PRIMARY KEY ({key})) WITHOUT ROWID"
            )
            table.to_sql(name, database, index=False, if_exists="append")
            database.execute(
                "INSERT INTO gpkg_contents (table_name, data_type) VALUES (?, 'attributes')", [name]
            )
    with pytest.warns(landcarbon.LandcarbonWarning, match="unlisted or have no data"):
        found, _ = total({"soils": path})
    assert found == pytest.approx(9 * (files.ALPHA_100 * 6 / 9 + 500))
