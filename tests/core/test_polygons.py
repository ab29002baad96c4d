"""Polygon files as people have them, as soils, ages and zones."""

import shutil

import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import NORTH, WEST, cell_box, components, polygons, row_of, write_raster

from landcarbon import InputError, map_soil, repeat_run
from landcarbon.core.layers.opening import open_classes

TABLE = components(("A-1", 100, "well"), ("B 2", 100, "fen"))
SHAPES = [cell_box(0, 0, 4, 2), cell_box(0, 2, 4, 4)]


@pytest.fixture
def like(tmp_path):
    return write_raster(tmp_path / "like.tif", np.ones((4, 6), "uint8"))


def deep_stock(soils, like, **more):
    return map_soil(soils=soils, components=TABLE, age=9, like=like, **more).maps["deep_stock"]


EXPECTED = np.tile([30, 30, 880, 880, 880, 880], (4, 1))


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson", "kml", "fgb"])
@pytest.mark.parametrize("crs", [26914, 4326])
def test_formats(tmp_path, like, suffix, crs):
    path = tmp_path / f"soils.{suffix}"
    polygons(SHAPES, Name=["a-1", "B 2"]).to_crs(crs).to_file(
        path, driver="KML" if suffix == "kml" else None
    )
    np.testing.assert_array_equal(deep_stock(path, like, id="name"), EXPECTED)


def test_multipart_z_repeated_ids_and_missing_shapes(like):
    shapes = [
        shapely.force_3d(cell_box(0, 0, 2, 2), 250),
        shapely.GeometryCollection([cell_box(2, 0, 2, 2), shapely.Point(WEST, NORTH)]),
        shapely.MultiPolygon([cell_box(0, 2, 4, 2), cell_box(0, 3, 4, 3)]),  # invalid: they overlap
        None,
    ]
    soils = polygons(shapes, polygon=["A-1", "A-1", "B 2", "A-1"])
    np.testing.assert_array_equal(deep_stock(soils, like), EXPECTED)


def test_a_bow_tie_keeps_both_halves():
    corners = np.array([(0, 0), (1000, -1000), (1000, 0), (0, -1000)]) + np.array([WEST, NORTH])
    result = map_soil(
        soils=polygons([shapely.Polygon(corners)], polygon=["A-1"]),
        components=TABLE,
        age=9,
        resolution=2,
    )
    assert row_of(result, "deep_stock")["area_ha"] == pytest.approx(50, rel=0.005)
    assert any("repaired" in warning for warning in result.warnings)


def test_several_layers_in_one_file(tmp_path, like):
    path = tmp_path / "all.gpkg"
    polygons([shapely.Point(WEST, NORTH)], note=["pit"]).to_file(path, layer="pits")
    polygons(SHAPES, polygon=["A-1", "B 2"]).to_file(path, layer="soils")
    np.testing.assert_array_equal(deep_stock(path, like), EXPECTED)
    polygons(SHAPES, polygon=["B 2", "A-1"]).to_file(path, layer="draft")
    with pytest.raises(InputError, match=r"soils, draft|draft, soils"):
        deep_stock(path, like)
    np.testing.assert_array_equal(deep_stock(f"{path}|layername=soils", like), EXPECTED)


def test_small_overlapping_and_outlying_polygons_are_reported(like):
    shapes = [*SHAPES, cell_box(0, 0, 0.2, 0.2), cell_box(3, 5), cell_box(50, 50)]
    table = pd.concat([TABLE, components(("tiny", 100, "poor"), ("far", 100, "poor"))])
    soils = polygons(shapes, polygon=["A-1", "B 2", "tiny", "A-1", "far"])
    overlap, small, outside, cut = map_soil(
        soils=soils, components=table, age=9, like=like
    ).warnings
    assert "overlap on 1.0 ha" in overlap
    assert "too small" in small and "tiny" in small
    assert "holds only 24.0 ha" in cut
    assert "outside the grid" in outside and "far" in outside


def test_polygons_in_degrees_get_an_equal_area_grid():
    soils = polygons([cell_box(0, 0, 50, 50)], polygon=["A-1"]).to_crs(4326)
    result = map_soil(soils=soils, components=TABLE, age=9, resolution=10)
    assert "Lambert_Azimuthal_Equal_Area" in result.maps.rio.crs.to_wkt()
    # UTM shrinks lengths by 0.9996 on its central meridian.
    assert row_of(result, "deep_stock")["area_ha"] == pytest.approx(2500 / 0.9996**2, rel=2e-3)


def test_the_finest_raster_is_cut_to_the_polygons(tmp_path):
    age = write_raster(
        tmp_path / "age.tif",
        np.full((40, 40), 9, "uint8"),
        size=50,
        west=WEST - 500,
        north=NORTH + 500,
    )
    maps = map_soil(soils=polygons(SHAPES, polygon=["A-1", "B 2"]), components=TABLE, age=age).maps
    assert maps.rio.shape == (8, 12)
    assert maps.rio.bounds() == (WEST, NORTH - 400, WEST + 600, NORTH)


def test_nested_repeated_and_empty_zones(like):
    shapes = [cell_box(0, 0, 4, 6), cell_box(0, 0, 2, 2), cell_box(1, 1, 1, 2), cell_box(90, 90)]
    zones = polygons(shapes, label=["basin", "007", "007", "elsewhere"])
    soils = polygons(SHAPES, polygon=["A-1", "B 2"])
    result = map_soil(soils=soils, components=TABLE, age=9, like=like, zones=zones, zone_id="label")
    assert row_of(result, "deep_stock", "basin", "zone")["total"] == 8 * 30 + 16 * 880
    assert row_of(result, "deep_stock", "007", "zone")["total"] == 4 * 30 + 880
    empty = row_of(result, "deep_stock", "elsewhere", "zone")
    assert empty["area_ha"] == 0 and np.isnan(empty["total"])


def test_drainage_polygons_may_name_their_classes(like):
    drainage = polygons(SHAPES, drainage=["Rapidly drained", "Very poorly drained"])
    np.testing.assert_array_equal(
        map_soil(drainage=drainage, age=9, like=like).maps["deep_stock"], EXPECTED
    )


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
def test_refusals(tmp_path, like):
    soils = polygons(SHAPES, unit=["A-1", "B 2"], other=[1, 2])
    with pytest.raises(InputError, match="--id; its fields are: unit, other"):
        deep_stock(soils, like)
    with pytest.raises(InputError, match="No id of"):
        deep_stock(soils, like, id="other")
    with pytest.raises(InputError, match="no polygons"):
        deep_stock(soils.set_geometry(soils.centroid), like, id="unit")
    soils.set_crs(None, allow_override=True).to_file(tmp_path / "lost.shp")
    with pytest.raises(InputError, match=r"lost\.shp has no CRS.*\.prj"):
        deep_stock(tmp_path / "lost.shp", like, id="unit")
    for name in ("cut.shp", "cut.gpkg", "cut.geojson"):
        soils.to_file(tmp_path / name)
        (tmp_path / name).write_bytes(
            (tmp_path / name).read_bytes()[: -60 if "shp" in name else 300]
        )
        with pytest.raises(InputError, match=rf"{name}.*(truncated|damaged)"):
            deep_stock(tmp_path / name, like, id="unit")


@pytest.mark.parametrize("suffix", ["gpkg", "shp"])
def test_odd_folder_names(tmp_path, like, suffix):
    (tmp_path / "plain").mkdir()
    soils = polygons(SHAPES, polygon=["A-1", "B 2"])
    soils.to_file(tmp_path / f"plain/soils.{suffix}")
    odd = (tmp_path / "plain").rename(tmp_path / "new! #1 100% (é)")
    found = deep_stock(odd / f"soils.{suffix}", like, zones=soils, out=odd / "out", report=False)
    np.testing.assert_array_equal(found, EXPECTED)


def test_a_zipped_shapefile(tmp_path, like):
    (tmp_path / "parts").mkdir()
    polygons(SHAPES, drainage=["well", "fen"]).to_file(tmp_path / "parts/drainage.shp")
    zipped = shutil.make_archive(tmp_path / "drainage", "zip", tmp_path, "parts")
    maps = map_soil(drainage=zipped, age=9, like=like).maps
    np.testing.assert_array_equal(maps["deep_stock"], EXPECTED)


@pytest.mark.parametrize(("encoding", "stated"), [("cp1252", "UTF-8"), ("utf-8", None)])
def test_a_shapefile_that_misstates_its_encoding(tmp_path, like, encoding, stated):
    polygons(SHAPES, name=["Forêt", "Marais"]).to_file(tmp_path / "zones.shp", encoding=encoding)
    (tmp_path / "zones.cpg").unlink(missing_ok=True)
    if stated:
        (tmp_path / "zones.cpg").write_text(stated)
    soils = polygons(SHAPES, polygon=["A-1", "B 2"])
    result = map_soil(soils=soils, components=TABLE, age=9, like=like, zones=tmp_path / "zones.shp")
    assert row_of(result, "deep_stock", "Forêt", "zone")["area_ha"] == 8


def test_a_geodataframe_with_awkward_columns_is_saved_for_the_run_file(tmp_path, like):
    soils = polygons(SHAPES, polygon=["A-1", "B 2"], fid=[1, 1], geom=[1, 2], a=[1, 2], A=[3, 4])
    soils["middle"], soils[7], soils["wait"] = soils.centroid, 0, pd.to_timedelta([1, 2], "D")
    deep_stock(soils, like, out=tmp_path / "out", report=False)
    np.testing.assert_array_equal(
        repeat_run(tmp_path / "out", out=None).maps["deep_stock"], EXPECTED
    )


def test_huge_ids_beside_an_empty_one_are_not_merged(tmp_path, like):
    ids = pd.array([2**53 + 1, 2**53, None], "Int64")
    polygons([*SHAPES, cell_box(9, 9)], polygon=ids).to_file(tmp_path / "soils.gpkg")
    labels = open_classes(tmp_path / "soils.gpkg", "--soils", field="polygon").texts()
    assert labels.tolist() == [str(2**53 + 1), str(2**53), ""]


def test_the_field_named_like_the_tables_key_holds_the_ids(tmp_path):
    soils = polygons([cell_box(0, 0), cell_box(0, 1)], POLYGON_ID=[2, 1], map_unit=[1, 2])
    table = components((1, 100, "poor", 1), (2, 100, "poor", 2))
    table = table.rename(columns={"polygon": "map_unit"})
    soils.to_file(tmp_path / "soils.gpkg")
    for source in (soils, tmp_path):
        result = map_soil(soils=source, components=table, age=40, resolution=100)
        assert result.maps["deep_stock"].values.tolist() == [[10, 20]]
        assert not result.warnings
