"""Layers that span the world, count longitude their own way, or end before the others do."""

import numpy as np
import pytest
import shapely
from scenes import cell_box, components, polygons, row_of, write_raster

from landcarbon import map_soil
from landcarbon.core.engine.layer import Workspace
from landcarbon.core.layers.opening import open_raster, open_values

POOR = components((1, 100, "poor"))
EARTH_HA = 5.10065622e10  # the surface of the WGS 84 ellipsoid


def in_degrees(path, cells, west, north, size=1.0):
    return write_raster(path, cells, crs="EPSG:4326", west=west, north=north, size=size)


def longitudes(tmp_path, west):
    """A world map of ages that are each cell's longitude east of Greenwich, from 1 to 360."""
    cells = np.tile((west + np.arange(360)) % 360 + 1, (180, 1)).astype("float32")
    return in_degrees(tmp_path / f"world{west}.tif", cells, west, 90)


@pytest.fixture
def soils(tmp_path):
    return write_raster(tmp_path / "soils.tif", np.ones((10, 10), "uint8"))


def test_the_far_side_of_the_earth_is_not_folded_onto_the_map(soils):
    shapes = [shapely.box(-170, 0, -10, 80), shapely.box(75, -6, 90, 6)]
    zones = polygons(shapes, "EPSG:4326", name=["here", "far"])
    result = map_soil(soils=soils, components=POOR, age=9, zones=zones)
    areas = [row_of(result, "deep_stock", name, "zone")["area_ha"] for name in ("here", "far")]
    assert areas == [100, 0]


@pytest.mark.parametrize("west", [-180, 0])
def test_world_maps_count_longitude_either_way(tmp_path, soils, west):
    world = longitudes(tmp_path, west)
    assert map_soil(soils=soils, components=POOR, age=world).maps["age_used"].max() == 262  # 99° W
    ones = in_degrees(tmp_path / "ones.tif", np.ones((180, 360), "uint8"), west, 90)
    for options, tolerance in (({}, 1e-8), ({"resolution": 100_000}, 0.01)):
        result = map_soil(soils=ones, components=POOR, age=9, **options)
        assert row_of(result, "deep_stock")["area_ha"] == pytest.approx(EARTH_HA, rel=tolerance)


def test_a_map_across_the_antimeridian(tmp_path):
    soils = in_degrees(tmp_path / "soils.tif", np.ones((2, 4), "uint8"), 178, 66)
    halves = shapely.MultiPolygon([shapely.box(179, 60, 180, 70), shapely.box(-180, 60, -179, 70)])
    world, zones = longitudes(tmp_path, -180), polygons([halves], "EPSG:4326", name=["strait"])
    result = map_soil(soils=soils, components=POOR, age=world, zones=zones)
    assert result.maps["age_used"][0].values.tolist() == [179, 180, 181, 182]
    whole_ha = row_of(result, "deep_stock")["area_ha"]
    assert row_of(result, "deep_stock", "strait", "zone")["area_ha"] == pytest.approx(whole_ha / 2)

    grid = open_raster(soils, "--like").grid
    smooth = open_values(world, "--x").on(grid, Workspace())
    np.testing.assert_allclose(smooth.decode(smooth.read(grid.whole))[0], [179, 180, 181, 182])


def test_polygons_beyond_the_raster_that_sets_the_grid(tmp_path):
    given = {"soils": polygons([cell_box(0, 0, 10, 10)], polygon=[1]), "components": POOR}
    small = write_raster(tmp_path / "small.tif", np.full((3, 8), 1990, "int16"))
    cut = map_soil(**given, origin=small, year=2020)
    assert any("only 24.0 ha of the 100.1 ha" in warning for warning in cut.warnings)
    burned = map_soil(**given, age=60, fires=small, year=2020)
    assert np.unique(burned.maps["age_used"], return_counts=True)[1].tolist() == [24, 76]
