"""`landcarbon survey`, and `soil` on surveys, from the files to the maps."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rioxarray  # noqa: F401
import survey_files as files
from scenes import cli, row_of, write_raster
from survey_files import ALPHA_30, ALPHA_100, ALPHA_DEEP, frame

import landcarbon
from landcarbon import InputError, LandcarbonWarning

QUICK = {"resolution": 30, "report": False}
IOWA = {
    "2765528": (69.83, 111.32),
    "2834838": (99.12, 162.99),
    "2835017": (116.78, 257.84),
    "2877281": (44.85, 79.30),
    "2922024": (121.25, 247.56),
}


def squares(result, name):
    """The values in the western and the eastern square."""
    values = result.maps[name].values
    return [float(values[5, 5]), float(values[5, -5])]


def write_ids(path, ids=(1, 2), **options):
    cells = np.tile(np.repeat(ids, 10), (10, 1)).astype("int32")
    return write_raster(path, cells, size=30, west=0, north=2_000_400, crs=5070, **options)


def raster_beside_database(folder):
    files.write_database(folder / "gNATSGO.gpkg", with_polygons=False)
    write_ids(folder / "MapunitRaster_30m.tif")
    return folder


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: files.write_zip(folder / "wss.zip", files.write_export(folder / "a"), "x/"),
        lambda folder: files.write_database(folder / "g.gdb"),
        lambda folder: files.write_database(folder / "g.gpkg"),
        lambda folder: f"{files.write_database(folder / 'g.gpkg')}|layername=MUPOLYGON",
        raster_beside_database,
        files.write_slc,
    ],
)
def test_every_form_maps_the_same(tmp_path, write):
    result = landcarbon.map_survey(soils=write(tmp_path), **QUICK)
    assert squares(result, "stock_0_30") == pytest.approx([ALPHA_30 * 6 / 9, 150])
    assert squares(result, "stock_0_100") == pytest.approx([ALPHA_100 * 6 / 9, 500])
    assert squares(result, "coverage") == pytest.approx([0.9, 1])
    assert row_of(result, "stock_0_100")["total"] == pytest.approx(9 * (ALPHA_100 * 6 / 9 + 500))
    assert row_of(result, "stock_0_100", "soil")["area_ha"] == pytest.approx(15)


def test_a_downloads_settings_reach_its_map(tmp_path):
    soils = f"{files.write_export(tmp_path / 's')}|subset=MUKEY='2'"
    result = landcarbon.map_survey(soils=soils, depth=100, **QUICK)
    assert row_of(result, "stock_0_100")["total"] == pytest.approx(9 * 500)


def test_several_survey_areas(tmp_path):
    for shift in (0, 500):
        files.write_export(tmp_path / str(shift), shift)
    result = landcarbon.map_survey(soils=tmp_path, depth=100, **QUICK)
    assert row_of(result, "stock_0_100")["total"] == pytest.approx(18 * (ALPHA_100 * 6 / 9 + 500))


@pytest.mark.parametrize("write", [files.write_export, files.write_slc])
def test_from_the_mineral_surface_and_unknown_as_zero(tmp_path, write):
    options = {"depth": [30], "depth_from": "mineral", "unknown": "zero", "units": "kg/m2"}
    result = landcarbon.map_survey(soils=write(tmp_path / "s"), **options, **QUICK)
    assert squares(result, "stock_0_30") == pytest.approx([0.6 * (43.2 + 12) / 10, 15])


def test_soil_takes_measured_deep_stocks(tmp_path):
    result = landcarbon.map_soil(soils=files.write_export(tmp_path / "s"), age=50, **QUICK)
    assert squares(result, "deep_stock") == pytest.approx([ALPHA_DEEP * 6 / 9, 870])


def test_what_rests_on_estimates_is_reported():
    pits = frame(
        "polygon top_cm bottom_cm carbon_percent bulk_density_g_cm3",
        *[(1, 0, 50, 2, None), (2, 0, 200, 1, 1.5)],
    )
    with pytest.warns(LandcarbonWarning) as caught:
        result = landcarbon.map_survey(
            soils=files.polygons(), horizons=pits, depth=[100, 12.5], **QUICK
        )
    said = " ".join(str(warning.message) for warning in caught)
    assert "9.0 ha (50.0% of the map) some horizon's bulk density is estimated" in said
    assert "9.0 ha (50.0% of the map) the profile stops above 100 cm" in said
    density = np.exp(0.271 - 0.066 * 2)
    assert squares(result, "stock_0_100") == pytest.approx([100 * density, 150])
    assert squares(result, "stock_0_12p5") == pytest.approx([25 * density, 18.75])
    used = result.tables["components_used"]
    assert used["unmeasured_cm"].tolist() == [50, 0]
    assert used["density_filled"].tolist() == [True, False]


def test_a_missing_province_is_unknown_and_named(tmp_path):
    folder = files.write_slc(tmp_path)
    (folder / "layers_bb.dbf").unlink()
    with pytest.warns(LandcarbonWarning, match=r"BBBETpt~~~N \(9.0 ha\)"):
        result = landcarbon.map_survey(soils=folder, **QUICK)
    assert np.isnan(squares(result, "stock_0_30")[1])
    assert row_of(result, "stock_0_30")["area_ha"] == pytest.approx(9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 0.3}, "in cm"),
        ({"depth": [30, float("nan")]}, "--depth is nan"),
        ({"depth": "deep"}, "--depth is 'deep'"),
        ({"depth": []}, "0 times"),
        ({"depth_from": "sea"}, "surface or mineral"),
        ({"unknown": "guess"}, "rescale or zero"),
        ({"density": "guess"}, "veldhuis"),
    ],
)
def test_bad_arguments(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        landcarbon.map_survey(soils=files.write_export(tmp_path / "s"), **options, **QUICK)


def test_command_line_and_run_file(tmp_path):
    download = files.write_zip(tmp_path / "wss.zip", files.write_export(tmp_path / "a"))
    first, second = tmp_path / "first", tmp_path / "second"
    arguments = ["survey", "--soils", download, "--depth", 50, "--resolution", 30, "--no-report"]
    done = cli(*arguments, "-o", first)
    assert done.exit_code == 0, done.output
    written = {path.name for path in first.iterdir()}
    assert {"stock_0_50.tif", "coverage.tif", "components_used.csv"} <= written
    assert not list(first.rglob("*.txt"))
    landcarbon.repeat_run(first / "run.toml", out=second)
    for name in ("stock_0_50.tif", "summary.csv", "components_used.csv"):
        assert (first / name).read_bytes() == (second / name).read_bytes()


@pytest.mark.parametrize("fault", ["no horizons", "other ids", "truncated"])
def test_refusals_exit_2_and_leave_nothing(tmp_path, fault):
    tables = files.ssurgo_tables()
    if fault == "no horizons":
        del tables["chorizon"]
    path = files.write_zip(tmp_path / "t.zip", files.write_csv(tmp_path / "t", tables))
    if fault == "truncated":
        path.write_bytes(path.read_bytes()[:200])
    soils = write_ids(tmp_path / "ids.tif", (7, 8) if fault == "other ids" else (1, 2))
    arguments = ["survey", "--soils", soils, "--tables", path, "-o", tmp_path / "out"]
    done = cli(*arguments)
    expected = {"no horizons": "no horizons", "other ids": "No id of", "truncated": "cut short"}
    assert done.exit_code == 2
    assert expected[fault] in done.stderr and "t.zip" in done.stderr
    assert not (tmp_path / "out").exists()


def values_at(result, name, points):
    values = result.maps[name]
    points = points.to_crs(values.rio.crs)
    return [float(values.sel(x=p.x, y=p.y, method="nearest")) for p in points]


@pytest.mark.parametrize("zipped", [False, True])
def test_iowa(real_data, tmp_path, zipped):
    """The expected values were worked out apart from this package."""
    folder = real_data / "iowa-ssurgo"
    soils = files.write_zip(tmp_path / "wss.zip", folder, "wss_aoi/") if zipped else folder
    result = landcarbon.map_survey(soils=soils, depth=[30, 100], report=False)
    shapes = gpd.read_file(folder / "spatial" / "soilmu_a_aoi.shp").to_crs(5070)
    largest = shapes.loc[shapes.area.groupby(shapes["MUKEY"]).idxmax()].set_index("MUKEY")
    points = largest.loc[list(IOWA)].representative_point()
    found = [values_at(result, name, points) for name in ("stock_0_30", "stock_0_100")]
    np.testing.assert_allclose(np.transpose(found), list(IOWA.values()), rtol=0.005)


def test_quebec(real_data):
    folder = real_data / "quebec"
    options = {"soils": folder / "QC_No_Styles.kml", "id": "Name", "tables": folder}
    result = landcarbon.map_survey(**options, depth=100, resolution=500, report=False)
    shapes = gpd.read_file(options["soils"]).set_index("Name")
    points = shapes.loc[["540044", "425044", "441036"]].representative_point()
    assert values_at(result, "stock_0_100", points) == pytest.approx([66.5, 172.5, 741.4], rel=0.01)
    used = landcarbon.map_soil(**options, age=folder / "age.tif").tables["components_used"]
    # Ap and Bg of one soil, and a peat's whole profile less its surface, from the layer table.
    deep = used[used["polygon"].isin(["540044", "441036"])].set_index("component")
    assert deep.loc["QCGTY40000A", "deep_stock_mg_ha"] == pytest.approx(45 + 7.8)
    assert deep.loc["QCMEM80000N", "deep_stock_mg_ha"] == pytest.approx(908 + 1819.08 + 8.1 - 130)


def test_coweeta_against_a_plain_sum(real_data):
    folder = real_data / "coweeta"
    result = landcarbon.map_soil(
        soils=folder / "ssurgo_utm.tif", tables=folder, age=folder / "age.tif", report=False
    )
    listed = pd.read_csv(folder / "component.csv")
    h = pd.read_csv(folder / "chorizon.csv")
    solum_cm = h["hzdepb_r"].where(h["hzname"].str.match("[AB]") | (h["hzdept_r"] == 0))
    h = h[(h["hzname"] != "Oi") & (h["hzdepb_r"] <= solum_cm.groupby(h.cokey).transform("max"))]
    stock = ((h.hzdepb_r - h.hzdept_r) * h.om_r / 1.724 * h.dbthirdbar_r).groupby(h.cokey).sum()
    is_soil = listed["compkind"] != "Miscellaneous area"
    expected = listed["cokey"].map(stock)
    expected[~is_soil] = expected[~is_soil].fillna(0)  # rubble land keeps what was measured
    used = result.tables["components_used"]
    np.testing.assert_allclose(used["deep_stock_mg_ha"], expected)
    assert row_of(result, "deep_stock")["area_ha"] == pytest.approx(2193.3, abs=0.05)


@pytest.mark.parametrize("name", ["Rep 1", "L1"])
def test_a_pits_label_does_not_zero_its_carbon(tmp_path, name):
    soils = write_raster(tmp_path / "one.tif", np.ones((1, 1), "uint8"))
    pit = {"polygon": 1, "top_cm": 0, "bottom_cm": 30, "carbon_percent": 3, "horizon": name}
    pits = pd.DataFrame([pit | {"bulk_density_g_cm3": 1}])
    result = landcarbon.map_survey(soils=soils, horizons=pits, depth=30, depth_from="mineral")
    assert result.maps["stock_0_30"].item() == pytest.approx(90)
    assert any("named like rock or litter" in warning for warning in result.warnings)
