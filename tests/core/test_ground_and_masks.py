"""Cells that are off the Earth, or outside a mask."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from affine import Affine
from rasterio.transform import from_origin
from scenes import NORTH, WEST, cell_box, polygons, row_of, warned, write_raster

from landcarbon import map_lookup
from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.ground import ground_in, has_gaps

POOLS = pd.DataFrame({"code": [1, 2], "soil_stock_mg_ha": [100, 10]})
RADIUS_M = 6_378_137


@pytest.mark.parametrize("name", ["igh", "sinu", "moll", "cea"])
def test_the_ground_of_an_equal_area_world_map_is_the_sphere(name):
    crs = pyproj.CRS(f"+proj={name} +R={RADIUS_M}").to_wkt()
    grid = Grid(crs, Affine(1e5, 0, -2.2e7, 0, -1e5, 1.1e7), 220, 440)
    assert has_gaps(grid)
    area_m2 = ground_in(grid, grid.whole).sum() * 1e10
    assert area_m2 == pytest.approx(4 * np.pi * RADIUS_M**2, rel=0.005)


def test_mercator_goes_on_across_the_antimeridian():
    assert not has_gaps(Grid(pyproj.CRS(3857).to_wkt(), Affine(1e4, 0, 2e7, 0, -1e4, 0), 20, 20))


def test_land_is_not_drawn_again_in_a_projections_gap(tmp_path):
    place = {"crs": "EPSG:4326", "transform": from_origin(-24.5, 67, 0.1, 0.1)}
    iceland = write_raster(tmp_path / "cover.tif", np.ones((40, 110), "uint8"), **place)
    like = write_raster(
        tmp_path / "grid.tif",
        np.ones((60, 1000), "uint8"),
        size=1e4,
        west=-8e6,
        north=7.3e6,
        crs="+proj=igh +datum=WGS84",
    )
    area_ha = row_of(map_lookup(classes=iceland, table=POOLS, like=like), "total_stock")["area_ha"]
    on_sphere_m2 = np.radians(11) * np.diff(np.sin(np.radians([63, 67])))[0] * RADIUS_M**2
    assert area_ha == pytest.approx(on_sphere_m2 / 1e4, rel=0.005)


def test_under_a_mask_only_the_small_polygons_inside_it_are_named():
    specks = [shapely.box(x, NORTH - 9, x + 5, NORTH - 4) for x in (WEST + 10, WEST + 210)]
    cover = polygons([cell_box(0, 0, 1, 2), cell_box(0, 2), *specks], code=[1, 1, 2, 2])
    zones = polygons([cell_box(0, 0), cell_box(0, 1, 1, 2)], zone=["west", "east"])
    result = map_lookup(
        classes=cover,
        table=POOLS,
        resolution=100,
        zones=zones,
        mask=polygons([cell_box(0, 0, 1, 2)]),
    )
    assert len(result.warnings) == 1
    assert warned(result, "1 polygon got no cell", "row 3: code 2")
    assert row_of(result, "total_stock", "east", "zone")["total"] == 100


def test_polygons_beyond_the_grid_matter_only_inside_the_mask(tmp_path):
    like = write_raster(tmp_path / "like.tif", np.ones((1, 2), "uint8"))
    given = {"classes": polygons([cell_box(0, 0, 1, 9)], code=[1]), "table": POOLS, "like": like}
    assert not map_lookup(**given, mask=polygons([cell_box(0, 0)])).warnings
    assert warned(map_lookup(**given, mask=polygons([cell_box(0, 0, 1, 7)])), "beyond the grid")


def test_a_lazy_mask_gives_lazy_maps(tmp_path):
    import rioxarray

    cover = write_raster(tmp_path / "cover.tif", np.uint8([[1, 2, 2]]))
    mask = rioxarray.open_rasterio(
        write_raster(tmp_path / "m.tif", np.int16([[0, 1, -9999]])), chunks={"x": 2}
    )
    result = map_lookup(classes=cover, table=POOLS, mask=mask)
    assert result.maps["total_stock"].chunks
    np.testing.assert_array_equal(result.maps["total_stock"], [[np.nan, 10, 10]])
    assert row_of(result, "total_stock")["total"] == 20
    assert warned(result, "-9999 on 1.0 ha", "inside the mask")
