"""The engine and its GeoTIFFs, against NumPy, GDAL and pyproj."""

import numba
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rasterio.features
import shapely
from affine import Affine
from rio_cogeo import cog_validate
from scenes import CRS, NORTH, WEST, cell_box, polygons, random_scene, read_raster, write_raster

from landcarbon import InputError, map_soil
from landcarbon.core import compiled
from landcarbon.core.engine import job
from landcarbon.core.engine.areas import CellAreas
from landcarbon.core.engine.cases import few_cases, find_cases
from landcarbon.core.engine.grid import Block, Grid
from landcarbon.core.engine.rasterize import Rasterizer
from landcarbon.core.engine.tally import Tally
from landcarbon.core.layers.value_layers import ValueRaster
from landcarbon.core.outputs import geotiff
from landcarbon.core.progress import reporting_to

SHAPE = (1101, 1303)  # odd, and more than one block each way


def grid_in(crs, transform, height, width):
    return Grid(pyproj.CRS(crs).to_wkt(), transform, height, width)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    return random_scene(tmp_path_factory.mktemp("scene"), 5, SHAPE, count=300, patch=37)


@pytest.fixture(scope="module")
def written(scene, tmp_path_factory):
    return map_soil(**scene, out=tmp_path_factory.mktemp("run") / "out", report=False)


def test_files_are_identical_for_any_path_block_size_and_worker_count(scene, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    ages = rng.integers(1, 200, (500, 600)).astype("int16")
    warped = write_raster(
        tmp_path / "age.tif", ages, size=270, west=868e3, north=6225e3, crs="EPSG:26913"
    )
    circles = shapely.buffer(
        shapely.points(rng.uniform(0, 1e5, (9, 2)) + np.array([WEST, NORTH - 1e5])), 2e4
    )
    results = []
    paths = (256, 3, -1e6, 1), (512, 1, 1, 1e9), (2048, 2, 1, 1)  # cells, painted cases, patches
    for size, workers, share, run in paths:
        monkeypatch.setattr(job, "MOST_CASES_SHARE", share)
        monkeypatch.setattr(job, "LARGE_CELLS", 0)
        monkeypatch.setattr(job, "LEAST_CELLS_PER_RUN", run)
        monkeypatch.setattr(job, "BLOCK_SIZE", size)
        arguments = scene | {"age": warped, "zones": polygons(circles), "workers": workers}
        arguments["mask"] = polygons(shapely.buffer(circles[:5], 1e4))
        results.append(map_soil(**arguments, out=tmp_path / str(size), report=False))
    for other in results[1:]:
        pd.testing.assert_frame_equal(other.summary, results[0].summary, rtol=1e-11)
        for name in other.maps:
            for level in (None, 0, 1, 2):
                with (
                    rasterio.open(results[0].out / f"{name}.tif", overview_level=level) as first,
                    rasterio.open(other.out / f"{name}.tif", overview_level=level) as second,
                ):
                    np.testing.assert_array_equal(first.read(), second.read())


@pytest.mark.parametrize("cog", [False, True])
def test_floats_that_differ_are_predicted_and_read_the_same(scene, tmp_path, monkeypatch, cog):
    ages = np.random.default_rng(0).uniform(40, 90, SHAPE).astype("float32")
    ages[1024:], ages[:256, :256] = 60, np.nan  # blocks that go by cases, and empty tiles
    arguments = scene | {"age": write_raster(tmp_path / "age.tif", ages), "report": False}
    plain = map_soil(**arguments, out=tmp_path / "plain").out
    monkeypatch.setattr(job, "LARGE_CELLS", 0)
    chosen = map_soil(**arguments, out=tmp_path / "chosen", cog=cog).out
    for name, predictor in (("total_stock", "3"), ("age_used", "3"), ("deep_stock", None)):
        paths = plain / f"{name}.tif", chosen / f"{name}.tif"
        with rasterio.open(paths[1]) as raster:
            assert raster.tags(ns="IMAGE_STRUCTURE").get("PREDICTOR") == predictor
        assert not predictor or paths[1].stat().st_size < paths[0].stat().st_size
        assert not cog or cog_validate(paths[1], strict=True) == (True, [], [])
        for level in (None, 0, 1, 2):
            with (
                rasterio.open(paths[0], overview_level=level) as first,
                rasterio.open(paths[1], overview_level=level) as second,
            ):
                np.testing.assert_array_equal(first.read(), second.read())


def test_files_hold_what_memory_does(scene, written):
    assert written.maps.equals(map_soil(**scene).maps)
    assert not written.maps["total_stock"].variable._in_memory


def test_map_keeps_only_those_named_and_the_whole_summary(scene, written, tmp_path):
    for out in (None, tmp_path / "out"):
        few = map_soil(**scene, map=["total_flux", "deep_stock.tif"], out=out, report=False)
        assert few.maps.equals(written.maps[["deep_stock", "total_flux"]])
        pd.testing.assert_frame_equal(few.summary, written.summary)
    for suffix in ("tif", "qml"):
        assert {path.stem for path in out.glob(f"*.{suffix}")} == {"deep_stock", "total_flux"}
    assert "surface_stock" not in (out / "maps.qlr").read_text(encoding="utf-8")
    with pytest.raises(InputError, match=r"names flux, .* are surface_stock, .*dominant_drainage"):
        map_soil(**scene, map="flux")


def test_geotiff_form_and_exact_statistics(written):
    with rasterio.open(written.out / "total_flux.tif") as raster:
        assert (raster.dtypes, raster.compression.name) == (("float32",), "deflate")
        assert raster.block_shapes == [(256, 256)]
        assert np.isnan(raster.nodata)
        assert raster.crs.to_epsg() == 26914
        assert raster.transform == Affine(100, 0, WEST, 0, -100, NORTH)
        assert raster.units == ("Mg C/ha/yr",)
        assert "Mg C/ha/yr" in raster.descriptions[0]
        cells, tags = raster.read(1).astype(float), raster.tags(1)
    exact = {"MINIMUM": np.nanmin, "MAXIMUM": np.nanmax, "MEAN": np.nanmean, "STDDEV": np.nanstd}
    for name, statistic in exact.items():
        assert float(tags[f"STATISTICS_{name}"]) == pytest.approx(statistic(cells), rel=1e-11)
    assert float(tags["STATISTICS_VALID_PERCENT"]) == pytest.approx(100 * np.isfinite(cells).mean())


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
@pytest.mark.parametrize("level", [0, 1, 2])
def test_overviews_are_means_of_the_cells_with_values(written, level):
    cells, factor = read_raster(written.out / "total_stock.tif"), 2 ** (level + 1)
    padded = np.pad(cells, [(0, -size % factor) for size in SHAPE], constant_values=np.nan)
    squares = padded.reshape(len(padded) // factor, factor, -1, factor).astype(float)
    with rasterio.open(written.out / "total_stock.tif", overview_level=level) as raster:
        np.testing.assert_allclose(raster.read(1), np.nanmean(squares, axis=(1, 3)), rtol=4e-7)
    with rasterio.open(written.out / "dominant_drainage.tif", overview_level=level) as raster:
        assert set(np.unique(np.nan_to_num(raster.read(1), nan=1))) <= set(range(1, 9))


@pytest.mark.parametrize("bigtiff", [False, True])
def test_cog_passes_a_validator(scene, written, tmp_path, monkeypatch, bigtiff):
    if bigtiff:
        monkeypatch.setattr(geotiff, "_CLASSIC_TIFF_BYTES", 0)
    path = map_soil(**scene, out=tmp_path / "cog", cog=True, report=False).out / "deep_flux.tif"
    assert cog_validate(path, strict=True) == (True, [], [])
    assert path.read_bytes()[2] == (43 if bigtiff else 42)
    with rasterio.open(path) as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        np.testing.assert_array_equal(raster.read(1), written.maps["deep_flux"])


@pytest.mark.parametrize("distinct", [1, 4, 10**6])
def test_cases_partition_a_block(distinct):
    rng = np.random.default_rng(distinct)
    planes = [rng.integers(0, distinct, (70, 33)).astype(kind) for kind in ("f4", "i8", "u1")]
    planes[0][::3] = np.nan
    cases = find_cases(planes, 70 * 33)
    for plane in planes:
        np.testing.assert_array_equal(plane.flat[cases.first_cell][cases.case_of_cell], plane.flat)
    np.testing.assert_array_equal(cases.cell_count(), np.bincount(cases.case_of_cell))
    assert len(cases.first_cell) == {1: 2, 4: 80, 10**6: 70 * 33}[distinct]


def test_the_search_for_cases_outgrows_its_table_and_gives_up_on_noise():
    noise = np.random.default_rng(0).permutation(60_000) << 31
    assert few_cases([noise], len(noise), 0.2) is None
    cases = few_cases([noise.repeat(6)], 6 * len(noise), 0.2)
    np.testing.assert_array_equal(cases.case_of_cell, np.arange(len(noise)).repeat(6))


@pytest.mark.parametrize("span", [5, 2**62])
def test_tally_equals_a_group_by(span):
    rng = np.random.default_rng(1)
    keys, values = rng.choice(rng.integers(-span, span, 40_000), 150_000), rng.normal(size=150_000)
    values[::11] = np.nan
    tally = Tally()
    for part in np.array_split(np.arange(len(keys)), 9):
        tally.add(keys[part], values[None, part])
    expected = pd.Series(values).groupby(keys).sum()
    np.testing.assert_array_equal(tally.keys, expected.index)
    np.testing.assert_allclose(tally.sums[0], expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_rasterizer_agrees_with_gdal(seed):
    rng = np.random.default_rng(seed)
    grid = grid_in(CRS, Affine(7, 0, WEST, 0, -7, NORTH), 150, 170)
    corners = rng.uniform(-100, 1300, (8, 9, 2)) + np.array([WEST, NORTH - 1200])
    shapes = shapely.make_valid(shapely.polygons(corners), method="structure", keep_collapsed=False)
    expected = rasterio.features.rasterize(
        zip(shapes, range(8), strict=True), (150, 170), -1, transform=grid.transform, dtype="int32"
    )
    rasterizer = Rasterizer(
        [(np.arange(3), shapes[:3]), (np.arange(3, 8), shapes[3:])], grid, "shapes"
    )
    np.testing.assert_array_equal(rasterizer.burn(grid.whole).max(axis=0), expected)
    block = Block(31, 57, 60, 90)
    np.testing.assert_array_equal(rasterizer.burn(block).max(axis=0), expected[block.slices()])


def test_polygons_that_meet_on_cell_centres_neither_overlap_nor_leave_gaps():
    grid = grid_in(CRS, Affine(1, 0, 0, 0, -1, 10), 10, 10)
    quarters = [shapely.box(x, y, x + 9, y + 9) for x in (-4.5, 4.5) for y in (-4.5, 4.5)]
    planes = Rasterizer([(np.arange(4), np.array(quarters))], grid, "quarters").burn(grid.whole)
    assert len(planes) == 1
    assert planes.min() == 0


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.01, 0, -100, 0, -0.02, 62)),
        ("EPSG:3857", Affine(900, 0, -1.1e7, 0, -900, 8.2e6)),
        ("EPSG:3413", Affine(900, 0, -3.4e6, 0, -900, -1.9e6)),  # polar: scale varies both ways
    ],
)
def test_true_cell_areas_agree_with_geodesic_ones(crs, transform):
    grid = grid_in(crs, transform, 300, 400)
    outline = polygons([shapely.box(*grid.extent.bounds)], crs).segmentize(transform.a).to_crs(4326)
    expected_m2 = abs(pyproj.Geod(ellps="WGS84").geometry_area_perimeter(outline[0])[0])
    areas = CellAreas(grid)
    assert areas.nominal_ha is None
    total_ha = sum(np.broadcast_to(areas.in_ha(b), b.shape).sum() for b in grid.blocks(256))
    assert total_ha * 1e4 == pytest.approx(expected_m2, rel=1e-6)


def test_nominal_area_converts_feet():
    grid = grid_in("EPSG:2264", Affine(100, 0, 2e6, 0, -100, 7e5), 9, 9)
    assert CellAreas(grid).nominal_ha == pytest.approx((100 * 1200 / 3937) ** 2 / 1e4)


def test_blocks_outside_the_mask_read_no_other_layer(scene, monkeypatch):
    read, blocks = ValueRaster.read, []
    monkeypatch.setattr(ValueRaster, "read", lambda *args: blocks.append(args[1]) or read(*args))
    result = map_soil(**scene, mask=polygons([cell_box(0, 0, 40, 40)]), map="deep_stock")
    assert blocks == [Block(0, 0, 1024, 1024)]
    assert 0 < result.maps["deep_stock"].count() <= 1600


def test_compiling_is_announced_once_and_not_when_quiet(monkeypatch):
    monkeypatch.setattr(compiled._Notice, "is_given", False)
    heard = []
    with reporting_to(heard.append):
        for quiet, said in ((True, 0), (False, 1), (False, 1)):
            with compiled.announcing_compiling(quiet=quiet):
                numba.njit(compiled._nothing.py_func)()
            assert len(heard) == said
    assert "Compiling" in heard[0]["message"]
