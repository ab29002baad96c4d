"""Terrain against closed forms, and against gdaldem's figures for a real DEM."""

import os
import subprocess
import sys
from itertools import product

import numpy as np
import pyproj
import pytest
import rasterio
import rioxarray
from rasterio.enums import ColorInterp
from rasterio.transform import from_origin
from scenes import CRS, NORTH, WEST, cli, read_raster, row_of, warned, write_raster, written
from scipy import ndimage

import landcarbon
from landcarbon import InputError, map_terrain
from landcarbon.core.engine import job
from landcarbon.core.engine.grid import Block
from landcarbon.terrain import inputs as elevation
from landcarbon.terrain.rims import RimReader
from landcarbon.terrain.science.flow import specific_catchment_m
from landcarbon.terrain.science.surface import slope_degrees

LOCAL = ["slope", "aspect", "aspect_code", "plan_curvature", "profile_curvature"]
INNER = np.s_[1:-1, 1:-1]


def ground(rows=21, columns=25, across=10.0, down=10.0):
    """Metres east and north of the middle cell."""
    x, y = (np.arange(columns) - columns // 2) * across, (rows // 2 - np.arange(rows)) * down
    return np.meshgrid(x, y)


def plane(bearing, gradient=0.2, **shape):
    x, y = ground(**shape)
    return 500 - gradient * (x * np.sin(np.radians(bearing)) + y * np.cos(np.radians(bearing)))


def rough(seed, shape=(60, 70)):
    noise = np.random.default_rng(seed).normal(size=shape)
    return 300 + 80 * ndimage.gaussian_filter(noise, 3)


@pytest.fixture
def terrain(tmp_path):
    def run(heights, profile=None, **arguments):
        dem = write_raster(tmp_path / "dem.tif", heights, **{"size": 10.0, **(profile or {})})
        return {name: v.values for name, v in map_terrain(dem, **arguments).maps.items()}

    return run


@pytest.mark.parametrize("bearing", [10, 45, 90, 163, 225, 270, 350])
def test_a_plane_is_exact_at_edges_and_beside_holes(terrain, bearing):
    heights = plane(bearing, across=10, down=25)
    heights[5:8, 6:11] = heights[14, 3] = heights[0, :4] = np.nan
    maps = terrain(heights, {"transform": from_origin(WEST, NORTH, 10, 25)})
    known = ~np.isnan(heights)
    for values in maps.values():
        assert np.array_equal(np.isfinite(values), known)
    assert maps["slope"][known] == pytest.approx(np.degrees(np.arctan(0.2)), abs=1e-4)
    assert maps["aspect"][known] == pytest.approx(bearing, abs=1e-3)
    code = (1 + np.cos(np.radians(bearing - 225))) / 2
    assert maps["aspect_code"][known] == pytest.approx(code, abs=1e-5)
    assert maps["plan_curvature"][known] == pytest.approx(0, abs=1e-9)
    assert maps["profile_curvature"][known] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sphere_curves_as_its_radii_say(terrain, sign):
    x, y = ground(41, 41)
    from_axis = np.hypot(x, y)
    maps = terrain(2000 + sign * np.sqrt(900**2 - from_axis**2), attribute="local")
    away = (from_axis > 0)[INNER]
    assert maps["profile_curvature"][INNER][away] == pytest.approx(sign / 900, rel=1e-3)
    assert maps["plan_curvature"][INNER][away] == pytest.approx(
        sign / from_axis[INNER][away], rel=1e-3
    )
    assert maps["profile_curvature"][0] == pytest.approx(sign / 900, rel=0.03)  # one-sided


@pytest.mark.parametrize("seed", range(4))
def test_a_quadratic_on_oblong_cells_has_its_own_curvatures(terrain, seed):
    r, s, t = np.random.default_rng(seed).normal(0, 3e-4, 3)
    x, y = ground(across=8, down=13)
    heights = 900 + 0.4 * x - 0.3 * y + r * x * x / 2 + s * x * y + t * y * y / 2
    maps = terrain(heights, {"transform": from_origin(WEST, NORTH, 8, 13)}, attribute="local")
    p, q = 0.4 + r * x + s * y, -0.3 + s * x + t * y
    g2 = p * p + q * q
    plan = -(q * q * r - 2 * p * q * s + p * p * t) / g2**1.5
    profile = -(p * p * r + 2 * p * q * s + q * q * t) / (g2 * (1 + g2) ** 1.5)
    assert maps["plan_curvature"][INNER] == pytest.approx(plan[INNER], rel=1e-5)
    assert maps["profile_curvature"][INNER] == pytest.approx(profile[INNER], rel=1e-5)


@pytest.mark.parametrize("bearing", range(0, 360, 45))
def test_catchment_on_a_plane_is_the_distance_from_its_top(terrain, bearing):
    maps = terrain(plane(bearing))
    down, across = -round(np.cos(np.radians(bearing))), round(np.sin(np.radians(bearing)))
    row, column = np.indices((21, 25))
    from_top = {1: row + 1, -1: 21 - row, 0: np.inf}[down]
    from_side = {1: column + 1, -1: 25 - column, 0: np.inf}[across]
    length_m = (np.minimum(from_top, from_side) * 10 * np.hypot(down, across))[INNER]
    assert maps["catchment_area"][INNER] == pytest.approx(length_m, rel=1e-6)
    assert maps["wetness_index"][INNER] == pytest.approx(np.log(length_m / 0.2), rel=1e-6)
    assert maps["stream_power"][INNER] == pytest.approx(length_m * 0.2, rel=1e-6)


def test_catchment_on_a_cone_averages_half_the_radius(terrain):
    from_axis = np.hypot(*ground(201, 201))
    catchment_m = terrain(1000 - 0.3 * from_axis, attribute="catchment_area")["catchment_area"]
    ring = np.abs(from_axis - 800) < 20
    assert catchment_m[ring].mean() == pytest.approx(800 / 2, rel=0.05)


@pytest.mark.parametrize("obstacle", [None, "pit", "dam", "hole", "lake"])
def test_a_valley_drains_whole_through_its_mouth(terrain, obstacle):
    x, y = ground()
    heights = 100 + 0.5 * np.abs(x) + 0.05 * y
    if obstacle == "pit":
        heights[8, 12] -= 30
    elif obstacle == "dam":
        heights[10, 11:14] += 3
    elif obstacle == "hole":
        heights[8, 12] = np.nan
    elif obstacle == "lake":
        heights[6:11, 9:16] = np.nan
    assert terrain(heights)["catchment_area"][-1, 12] == pytest.approx(21 * 25 * 100 / 10)


@pytest.mark.parametrize("seed", range(8))
def test_no_cell_is_lost_on_rough_ground_with_flats_and_gaps(seed):
    heights = (rough(seed) - 300) * (1 if seed % 2 else 1e-3)
    heights = np.round(heights) if seed % 4 == 1 else heights
    heights[rough(seed + 50) > 308] = np.nan
    # A wall with one gate, through which everything must leave.
    heights = np.pad(heights, 1, constant_values=np.nanmax(heights) + 100)
    rim = np.pad(np.zeros((60, 70), bool), 1, constant_values=True)
    heights[-1, 30] = -200
    steps = np.array([1.0, 0, 0, 1]).reshape(4, 1, 1)
    catchment_m = specific_catchment_m(heights.copy(), steps)
    assert np.array_equal(np.isnan(catchment_m), np.isnan(heights))
    width_m = np.array([1, 0.5**0.5])
    assert ((~rim).sum() <= catchment_m[-1, 30] * width_m).any()
    assert (catchment_m[-1, 30] * width_m <= heights.size + 0.01).any()


def test_flats_have_values_and_are_the_wettest(terrain):
    heights = np.maximum(plane(180), 495)
    maps = terrain(heights)
    flat = maps["slope"] == 0
    assert flat[-5:].all() and np.isnan(maps["aspect"][flat]).all()
    assert (maps["aspect_code"][flat] == 0.5).all() and (maps["plan_curvature"][flat] == 0).all()
    assert maps["wetness_index"][flat].min() > maps["wetness_index"][:10].max()
    assert np.isfinite(maps["wetness_index"]).all()
    assert np.isnan(terrain(np.zeros((5, 5), "int16"), attribute="aspect")["aspect"]).all()


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude", "size"),
    [(4326, -93.5, 62, 1e-4), (4326, 170, -45, 1e-4), (3857, 20, 60, 20), (3978, -135, 64, 10)],
)
def test_ground_distances_and_true_north_in_any_crs(terrain, crs, longitude, latitude, size):
    west, north = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(
        longitude, latitude
    )
    x, y = np.meshgrid(west + size * (np.arange(30) + 0.5), north - size * (np.arange(30) + 0.5))
    local = f"+proj=aeqd +lon_0={longitude} +lat_0={latitude} +ellps=WGS84"
    east_m, north_m = pyproj.Transformer.from_crs(crs, local, always_xy=True).transform(x, y)
    profile = {"crs": f"EPSG:{crs}", "size": size, "west": west, "north": north}
    maps = terrain(500 + 0.3 * east_m + 0.4 * north_m, profile)
    assert maps["slope"] == pytest.approx(np.degrees(np.arctan(0.5)), abs=0.01)
    assert maps["aspect"] == pytest.approx(180 + np.degrees(np.arctan2(3, 4)), abs=0.02)
    if crs != 3978:
        catchment_m = terrain(500 + 0.4 * north_m, profile)["catchment_area"][:, 15]
        assert catchment_m[-2] == pytest.approx(north_m[0, 15] - north_m[-1, 15], rel=1e-3)


def test_heights_in_feet(tmp_path):
    def slope(path, **arguments):
        result = map_terrain(path, attribute="slope", **arguments)
        return pytest.approx(row_of(result, "slope")["mean"], abs=1e-3), result.warnings

    expected = np.degrees(np.arctan(0.2))
    feet = write_raster(tmp_path / "feet.tif", plane(90) / 0.3048, size=10.0)
    assert slope(feet, height_unit="ft") == (expected, [])
    with rasterio.open(feet, "r+") as dem:
        dem.units = ("US survey foot",)
    assert slope(feet) == (expected, [])
    compound = write_raster(
        tmp_path / "c.tif", plane(90) / 0.3048, size=10.0, crs="EPSG:26914+6360"
    )
    assert slope(compound) == (expected, [])
    state = {"size": 10.0, "crs": "EPSG:2264", "west": 2e6, "north": 7e5}
    value, warnings = slope(write_raster(tmp_path / "state.tif", plane(90), **state))
    assert value == expected and "taken as feet" in warnings[0]
    metres = write_raster(tmp_path / "m.tif", plane(90) * 0.3048, **state)
    assert slope(metres, height_unit="metres") == (expected, [])


def test_a_south_up_dem_faces_the_same_way(terrain):
    profile = {"transform": rasterio.Affine(10, 0, WEST, 0, 10, NORTH)}
    assert terrain(plane(30)[::-1], profile)["aspect"] == pytest.approx(30, abs=1e-3)


@pytest.mark.parametrize("arguments", [{}, {"resolution": 13}, {"crs": "EPSG:3857"}])
def test_blocks_leave_no_seams(terrain, monkeypatch, arguments):
    heights = rough(1, (30, job.TILE * 3 // 2 + 60))
    whole = terrain(heights, **arguments)
    monkeypatch.setattr(job, "BLOCK_SIZE", job.TILE)
    for name, values in terrain(heights, **arguments).items():
        np.testing.assert_array_equal(values, whole[name])


@pytest.mark.parametrize("seed", range(6))
def test_rims_are_the_neighbours_cells_and_each_block_is_read_once(seed):
    rng = np.random.default_rng(seed)
    whole = Block(0, 0, *(16 * rng.integers(1, 5, 2) + rng.choice([0, 1, 2, 9], 2)).tolist())
    cells, asked = rng.random(whole.padded(2).shape), []

    def read(block):
        asked.append(block)
        return cells[block.slices(whole.padded(2))]

    reader = RimReader(read, whole, 16, 2)
    corners = product(range(0, whole.height, 16), range(0, whole.width, 16))
    blocks = [Block(row, column, 16, 16).within(whole) for row, column in corners]
    for index in rng.permutation(len(blocks)):
        expected = cells[blocks[index].padded(2).slices(whole.padded(2))]
        np.testing.assert_array_equal(reader(blocks[index]), expected)
    assert [asked.count(block) for block in blocks] == [1] * len(blocks)


@pytest.mark.parametrize("form", ["folder", "wildcard", "vrt", "alpha", "declared"])
def test_gaps_between_tiles_are_no_cliffs(tmp_path, form):
    heights = plane(90, 0.05, rows=20, columns=20).astype("float32")
    (tiles := tmp_path / "tiles").mkdir()
    write_raster(tiles / "a.tif", heights[:10, :10], size=10.0)
    write_raster(tiles / "b.tif", heights[10:], size=10.0, north=NORTH - 100)
    heights[:10, 10:] = 0
    merged = write_raster(tmp_path / "merged.tif", heights, size=10.0)
    dem = {"folder": tiles, "wildcard": tiles / "*.tif", "declared": f"{merged}|nodata=0"}.get(form)
    if form == "vrt":
        source = (
            '<SimpleSource><SourceFilename relativeToVRT="1">tiles/{0}.tif</SourceFilename>'
            '<SourceBand>1</SourceBand><SrcRect xOff="0" yOff="0" xSize="{1}" ySize="10"/>'
            '<DstRect xOff="0" yOff="{2}" xSize="{1}" ySize="10"/></SimpleSource>'
        )
        text = (
            f'<VRTDataset rasterXSize="20" rasterYSize="20"><SRS>{CRS}</SRS><GeoTransform>{WEST},'
            f'10,0,{NORTH},0,-10</GeoTransform><VRTRasterBand dataType="Float32" band="1">'
            f"{source.format('a', 10, 0)}{source.format('b', 20, 10)}</VRTRasterBand></VRTDataset>"
        )
        dem = written(tmp_path, text, "dem.vrt")
    elif form == "alpha":  # as gdalwarp -dstalpha clips
        with rasterio.open(merged) as file:
            profile = file.profile | {"count": 2}
        with rasterio.open(dem := tmp_path / "clipped.tif", "w", **profile) as file:
            file.colorinterp = [ColorInterp.gray, ColorInterp.alpha]
            file.write(np.float32([heights, 255 * (heights > 0)]))
    result = map_terrain(dem, attribute="slope")
    slope = result.maps["slope"].values
    assert np.array_equal(np.isnan(slope), heights == 0) and not result.warnings
    assert slope[heights > 0] == pytest.approx(np.degrees(np.arctan(0.05)), abs=1e-3)


def test_zeros_that_fill_a_gap_are_named_and_a_coast_is_not(tmp_path):
    gap = rough(4)
    gap[:20, 30:] = 0
    filled = map_terrain(write_raster(tmp_path / "gap.tif", gap, size=10.0), attribute="slope")
    assert warned(filled, "0.6 ha", "|nodata=0")  # 20 + 40 cells border it
    coast = write_raster(tmp_path / "coast.tif", np.maximum(rough(4) - 300, 0) * 9, size=10.0)
    assert not map_terrain(coast, attribute="slope").warnings


def test_what_is_not_metres_of_height_is_named(tmp_path):
    centimetres = write_raster(tmp_path / "cm.tif", (plane(90, 0.02) - 470) * 100, size=10.0)
    assert warned(map_terrain(centimetres, attribute="slope"), "as steep", "--height-unit")
    assert not map_terrain(centimetres, attribute="slope", height_unit="m").warnings
    with rasterio.open(centimetres) as file:
        profile = file.profile | {"count": 3, "dtype": "uint8", "photometric": "RGB"}
    with rasterio.open(tmp_path / "rgb.tif", "w", **profile) as file:
        file.write(np.ones((3, 21, 25), "uint8"))
    with pytest.raises(InputError, match="green of a picture"):
        map_terrain(f"{tmp_path / 'rgb.tif'}|band=2")


def test_pyflwdir_loads_where_numba_can_cache_nowhere():
    script = """
from numba.core import caching
places = caching.CacheImpl._locator_classes
places[:] = [place for place in places if "UserProvided" in place.__name__]
from landcarbon.terrain.rims import RimReader
from landcarbon.terrain.science import flow
print(flow._pyflwdir().dem.__name__)
"""
    settings = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    done = subprocess.run([sys.executable, "-c", script], env=settings, capture_output=True)
    assert done.stdout.strip() == b"pyflwdir.dem", done.stderr


def test_local_attributes_go_past_the_limit_of_flow_routing(terrain, monkeypatch):
    monkeypatch.setattr(elevation, "MOST_FLOW_CELLS", 100)
    with pytest.raises(InputError, match="--attribute local"):
        terrain(plane(0))
    assert list(terrain(plane(0), attribute="local")) == LOCAL


def test_dask_gives_the_same_maps(tmp_path):
    from distributed import Client

    dem = write_raster(tmp_path / "dem.tif", rough(2), size=10.0)
    expected = map_terrain(dem).maps
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        assert map_terrain(dem, scheduler=client).maps.equals(expected)
    with rioxarray.open_rasterio(dem, chunks=32) as lazy:
        assert map_terrain(lazy).maps.compute().equals(expected)


def test_the_mean_aspect_is_a_direction(tmp_path):
    x, y = ground()
    dem = write_raster(tmp_path / "dem.tif", 500 - 0.3 * y - 0.05 * np.abs(x), size=10.0)
    mean = row_of(map_terrain(dem, attribute="aspect"), "aspect")["mean"]
    assert min(mean, 360 - mean) < 1e-3


def test_doubtful_input_is_named(tmp_path, terrain):
    with pytest.raises(InputError, match=r"add \|nodata=-9999 to"):
        terrain(np.where(np.eye(6), -9999.0, 5.0))
    with pytest.raises(InputError, match="--height-unit"):
        terrain(plane(0) * 100)
    with pytest.raises(InputError, match="'slop' is not known"):
        terrain(plane(0), attribute=["slop"])
    with pytest.raises(InputError, match="--height-unit is 'yards'"):
        terrain(plane(0), height_unit="yards")
    heights = plane(0)
    heights[:, 1] = np.nan
    dem = write_raster(tmp_path / "strip.tif", heights, size=10.0)
    assert "0.21 ha lie in strips" in map_terrain(dem).warnings[0]
    assert "--units does nothing" in map_terrain(dem, units="kg/m2").warnings[0]
    assert "interpolated" in map_terrain(dem, resolution=5).warnings[0]
    like = write_raster(tmp_path / "like.tif", np.zeros((8, 8)), size=10.0)
    assert "only part" in map_terrain(dem, like=like).warnings[0]


def test_the_command_is_repeated_by_its_run_file(tmp_path):
    dem = write_raster(tmp_path / "dem.tif", rough(3), size=10.0)
    words = ["--attribute", "slope,wetness-index", "--height-unit", "ft", "--no-report"]
    assert cli("terrain", dem, *words, "-o", tmp_path / "a").exit_code == 0
    landcarbon.repeat_run(tmp_path / "a", out=tmp_path / "b")
    assert sorted(f.stem for f in (tmp_path / "b").glob("*.tif")) == ["slope", "wetness_index"]
    for name in ("slope.tif", "wetness_index.tif", "summary.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


def test_coweeta_has_gdaldem_s_slope(real_data):
    dem = real_data / "coweeta" / "elev_pcs.tif"
    slope = map_terrain(dem, attribute="slope").maps["slope"].values[INNER]
    heights = read_raster(dem).astype(float)
    # Horn's operator is Sobel's.
    gradient = np.hypot(ndimage.sobel(heights, 0), ndimage.sobel(heights, 1))[INNER] / 80
    whole = ~np.isnan(gradient + heights[INNER])
    assert np.abs(slope - np.degrees(np.arctan(gradient)))[whole].max() < 0.05
    # From `gdaldem slope` of GDAL 3.6.2, over the cells that it gives a value.
    assert whole.sum() == 568_711
    found = [slope[whole].mean(dtype=float), *np.percentile(slope[whole], [1, 50, 99, 100])]
    assert found == pytest.approx([23.1718, 2.6793, 23.5239, 43.5355, 58.9223], abs=0.001)


def test_slope_is_the_arctangent_to_single_precision():
    gradient = np.append(np.geomspace(1e-9, 1e9, 200_001), [0, 1, np.inf, np.nan]).astype("float32")
    exact = np.degrees(np.arctan(gradient.astype(float)))
    np.testing.assert_allclose(slope_degrees(gradient), exact, rtol=np.finfo("float32").eps)
