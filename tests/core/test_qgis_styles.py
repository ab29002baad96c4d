"""What real QGIS makes of an output folder, and the GeoPackage of totals."""

import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from drawn_scenes import AWKWARD, FLUX, STOCK, run_on
from qgis_probe import probe
from rasterio.transform import from_origin
from scenes import CRS, cell_box, polygons

import landcarbon
from landcarbon.core.outputs.polygon_totals import write_polygon_totals
from landcarbon.core.variables import Category, Variable

RISING = np.linspace(0, 100, 400).reshape(20, 20)
LEVEL, EMPTY = Variable("level", "Level", "stock"), Variable("empty", "Empty", "stock")
COVER = Variable(
    "cover",
    "Cover <b>",
    ramp="classes",
    group="a & b",
    categories=tuple(Category(code, name) for code, name in enumerate([*AWKWARD, "bell\a"], 1)),
    summarized=False,
)


@pytest.fixture(scope="module")
def seen(tmp_path_factory, samples):
    """QGIS's view of several folders, from one start of it."""
    root = tmp_path_factory.mktemp("qgis")
    half_empty = np.where(np.arange(20) < 10, RISING - 20, np.nan)
    cells = {FLUX: half_empty, STOCK: RISING, LEVEL: 0 * RISING + 7, EMPTY: np.nan * RISING}
    cells[COVER] = np.arange(400).reshape(20, 20) // 80 + 1
    cells[Variable("sparse", "Sparse", "stock")] = np.select(
        [RISING < 30, RISING < 60], [0, 0.01], 9
    )
    zones = polygons([cell_box(0, 0, 2, 2), cell_box(0, 0, 20, 20)], name=["small", "all"])
    run_on(root, cells, zones=zones, title=AWKWARD[0], out=root / "made", report=False)
    shutil.move(root / "made", root / "moved é & #1")

    own_crs = "+proj=laea +lat_0=56 +lon_0=-98 +datum=WGS84 +units=us-ft"
    profile = {"crs": own_crs, "transform": from_origin(0, 0, 100, 100)}
    run_on(root, {STOCK: RISING}, profile=profile, out=root / "feet", report=False)
    landcarbon.repeat_run(samples / "boreas" / "run.toml", out=root / "sample", report=False)
    found = probe(root / "moved é & #1", root / "feet", root / "sample")
    return dict(zip(("made", "feet", "sample"), found, strict=True)) | {"crs": own_crs}


def test_every_file_opens_styled_alone_and_from_the_layer_file(seen):
    for name in ("made", "feet", "sample"):
        files, layers = seen[name]["files"], seen[name]["layers"]
        assert len(layers) == len(files) > 0
        for layer in layers:
            alone = files[layer["source"].rpartition("/")[2]]
            assert layer["renderer"] in ("singlebandpseudocolor", "paletted", "graduatedSymbol")
            for fact in ("renderer", "legend", "drawn"):
                assert layer[fact] == alone[fact]


def test_the_sample_is_grouped_with_one_layer_visible(seen):
    ((title, groups),) = seen["sample"]["tree"][0].items()
    assert "synthetic" in title
    assert groups[0] == {"Stocks": [f"{x} stock (kg C m⁻²)" for x in ("Surface", "Deep", "Total")]}
    visible = [layer for layer in seen["sample"]["layers"] if layer["visible"]]
    assert [layer["name"] for layer in visible] == ["Total stock (kg C m⁻²)"]
    assert len(visible[0]["drawn"]) > 50


def test_ranges_units_and_nodata(seen):
    stock, flux = (seen["made"]["files"][f"total_{name}.tif"] for name in ("stock", "flux"))
    assert stock["range"] == [0, 100] == stock["extremes"]
    labels = [f"{x} Mg C ha⁻¹" for x in (0, "> 0", 20, 40, 60, 80, 100)]
    assert [label for label, _ in stock["legend"]] == labels
    assert flux["range"][0] == -flux["range"][1] < -70
    assert flux["legend"][len(flux["legend"]) // 2][0] == "0 Mg C ha⁻¹ yr⁻¹"
    assert stock["clear_share"] == 0 and flux["clear_share"] == pytest.approx(0.5, abs=0.02)


def test_no_carbon_has_a_colour_of_its_own(seen):
    sparse = seen["made"]["files"]["sparse.tif"]
    assert len(sparse["drawn"]) == 3 and sparse["legend"][0] == ["0 Mg C ha⁻¹", "#cfcfcf"]
    assert "#cfcfcf" in sparse["drawn"]


def test_level_and_empty_maps(seen):
    level, empty = seen["made"]["files"]["level.tif"], seen["made"]["files"]["empty.tif"]
    ((label, colour),) = level["legend"]
    assert (label, level["drawn"], level["clear_share"]) == ("7 Mg C ha⁻¹", [colour], 0)
    assert empty["clear_share"] == 1


def test_names_are_shown_as_typed(seen):
    cover = seen["made"]["files"]["cover.tif"]
    assert [label for label, _ in cover["legend"]][:-1] == AWKWARD
    assert {colour for _, colour in cover["legend"][:5]} == set(cover["drawn"])
    assert {"a & b": ["Cover <b>"]} in seen["made"]["tree"][0][AWKWARD[0]]


def test_layers_keep_their_crs_and_follow_a_moved_folder(seen):
    for layer in seen["made"]["layers"]:
        assert "moved é & #1" in layer["source"]
        assert pyproj.CRS(layer["crs"]).equals(CRS)
    assert pyproj.CRS(seen["feet"]["layers"][0]["crs"]).equals(seen["crs"])


def test_a_small_zone_is_drawn_over_the_one_that_holds_it(seen):
    zones = seen["made"]["files"]["zones_totals.gpkg"]
    assert len({colour for _, colour in zones["legend"]} & set(zones["drawn"])) == 2
    assert zones["aliases"]["total_stock_total"] == "Total stock, total (Mg C)"


def test_overwriting_leaves_no_stale_style_or_statistics(tmp_path):
    out, zones = tmp_path / "out", polygons([cell_box(0, 0, 5, 5)], name=["a"])
    run_on(tmp_path, {STOCK: RISING, FLUX: RISING}, zones=zones, out=out, report=False)
    (out / "total_stock.tif.aux.xml").write_text("<PAMDataset/>", encoding="utf-8")
    run_on(tmp_path, {STOCK: 10 * RISING}, out=out, overwrite=True, report=False)
    left = {"maps.qlr", "run.toml", "summary.csv", "total_stock.qml", "total_stock.tif"}
    assert {path.name for path in out.rglob("*.*")} == {*left, "inputs_read.csv"}
    for name in ("total_stock.qml", "maps.qlr"):
        (renderer,) = ElementTree.parse(out / name).iter("rasterrenderer")
        assert float(renderer.get("classificationMax")) == 1000


@pytest.mark.parametrize("folder", ["out", "a!b é.zip"])
def test_polygon_totals_are_those_of_their_cells(tmp_path, folder):
    cells = RISING.copy()
    cells[0, 0] = np.nan
    shapes = [cell_box(0, 0, 4, 5), cell_box(2, 3, 10, 10), cell_box(50, 50), shapely.Polygon()]
    zones = polygons(shapes, name=AWKWARD[:4]).to_crs(4326)
    zones.to_file(given := tmp_path / "zones.gpkg")
    options = {"zones": given, "units": "kg/m2", "out": tmp_path / folder, "report": False}
    run_on(tmp_path, {STOCK: cells, COVER: 0 * cells + 1}, **options)
    written = gpd.read_file(shutil.copy(tmp_path / folder / "zones_totals.gpkg", tmp_path))

    added = ["total_stock_mean", "total_stock_total", "total_stock_area_ha"]
    assert list(written.columns) == ["name", *added, "geometry"]
    assert written["name"].tolist() == AWKWARD[:4] and written.crs.equals(zones.crs)
    assert written.geometry[:3].geom_equals(zones.geometry[:3]).all()
    parts = cells[:4, :5], cells[2:12, 3:13]  # cells of 1 ha
    expected = [[np.nanmean(p) / 10, np.nansum(p), np.isfinite(p).sum()] for p in parts]
    np.testing.assert_allclose(written[added], [*expected, *[[np.nan, np.nan, 0]] * 2], rtol=1e-6)


def test_the_users_fields_survive_whatever_their_names_and_types(tmp_path):
    fields = {
        "name": ["a", None],
        "NAME": ["b", "c"],
        "fid": [7, 7],
        "geom": ["x", "y"],
        "Total_Stock_Mean": [1.5, 2.5],
        "count": pd.array([2**60 + 1, None], "Int64"),
        "surveyed": pd.to_datetime(["1994-07-01", None]),
        "kind": pd.Categorical(["fen", "bog"]),
        "tags": [["a", "b"], {"c": 1}],
        "huge": np.array([2**64 - 1, 1], "uint64"),
    }
    zones = polygons([cell_box(0, 0), cell_box(1, 1)], **fields)
    maps = run_on(tmp_path, {STOCK: RISING}, zones=zones)._findings.maps
    with pytest.warns(
        landcarbon.LandcarbonWarning, match="Total_Stock_Mean is Total_Stock_Mean_in"
    ):
        write_polygon_totals(maps, tmp_path)
    with closing(sqlite3.connect(tmp_path / "zones_totals.gpkg")) as database:
        columns = "name, NAME_input, fid, geom, Total_Stock_Mean_input, count, kind, tags, huge"
        first, second = database.execute(f"SELECT {columns}, surveyed FROM zones_totals")
    assert first[:-1] == ("a", "b", 7, "x", 1.5, 2**60 + 1, "fen", "['a', 'b']", str(2**64 - 1))
    assert first[-1].startswith("1994-07-01")
    assert second == (None, "c", 7, "y", 2.5, None, "bog", "{'c': 1}", "1", None)


def test_real_surveys_open_in_qgis(real_data, tmp_path):
    coweeta, quebec = real_data / "coweeta", real_data / "quebec"
    landcarbon.map_soil(
        soils=coweeta / "ssurgo_utm.tif",
        components=coweeta / "component.csv",
        age=coweeta / "age.tif",
        zones=coweeta / "Coweeta_Hydrologic_Laboratory.shp",
        out=tmp_path / "coweeta",
        report=False,
    )
    landcarbon.map_soil(
        soils=quebec / "QC_No_Styles.kml",
        id="Name",
        tables=quebec,
        age=quebec / "age.tif",
        out=tmp_path / "quebec",
        report=False,
    )
    for found, count in zip(
        probe(tmp_path / "coweeta", tmp_path / "quebec"), (27, 448), strict=True
    ):
        assert all(layer["drawn"] and layer["crs"] for layer in found["layers"])
        assert found["layers"][-1]["features"] == count
