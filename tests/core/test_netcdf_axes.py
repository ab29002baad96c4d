"""NetCDF variables lie where their own axes say."""

import numpy as np
import pytest
from scenes import CRS, NORTH, WEST
from scipy.io import netcdf_file

from landcarbon import InputError, LandcarbonWarning, map_lookup
from landcarbon.core.engine.grid import Block
from landcarbon.core.layers.opening import open_raster

UNITS = {"lon": "degrees_east", "lat": "degrees_north", "time": "days since 2000-01-01"}


def write(path, cells, axes, **attributes):
    with netcdf_file(path, "w") as file:
        for name, centres in axes.items():
            file.createDimension(name, len(centres))
            axis = file.createVariable(name, "d", (name,))
            axis[:] = centres
            if name in UNITS:
                axis.units = UNITS[name]
        variable = file.createVariable("cover", "h", tuple(axes))
        variable[:] = cells
        for key, value in attributes.items():
            setattr(variable, key, value)
    return path


def values_of(source):
    raster = open_raster(source, "--dem")
    return raster.values(raster.read(raster.grid.whole))


@pytest.mark.parametrize("width", [3, 5])
@pytest.mark.parametrize("down", [1, -1])
@pytest.mark.parametrize("order", [("lon", "lat"), ("lat", "lon"), ("time", "lon", "lat")])
def test_either_order_of_the_axes_gives_one_map(tmp_path, order, down, width):
    axes = {"time": [0], "lon": 10.5 + np.arange(width), "lat": (50.5 + np.arange(3))[::down]}
    axes = {name: axes[name] for name in order}
    at = dict(zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True))
    path = write(tmp_path / "a.nc", 100 * (at["lon"] // 1) + at["lat"] // 1, axes)
    stock = map_lookup(pool_map={"soil": f"{path}|unit=Mg/ha"}).maps["soil_stock"]
    np.testing.assert_allclose(stock, 100 * np.arange(10, 10 + width) + np.c_[[52, 51, 50]])
    raster = open_raster(path, "--dem")
    assert raster.grid.extent.bounds == (10, 50, 10 + width, 53)
    assert (raster.read(Block(1, 2, 2, 1)) == raster.read(raster.grid.whole)[1:, 2:3]).all()


def test_axes_known_only_by_their_names(tmp_path):
    axes = {"x": WEST + np.array([50, 150, 250]), "y": NORTH - np.array([50, 150])}
    source = f"{write(tmp_path / 'a.nc', [[1, 4], [2, 5], [3, 6]], axes)}|crs={CRS}"
    assert values_of(source).tolist() == [[1, 2, 3], [4, 5, 6]]
    assert open_raster(source, "--dem").grid.point(0, 0) == (WEST, NORTH)


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        ({"lat": [1, 2], "lon": [0, 1, 2, 2.1, 2.2, 5, 6, 7, 8, 9, 10]}, "not evenly spaced"),
        ({"lat": [1, 2], "lon": [1, 2, 3], "time": [0, 1]}, "such as time, after lat"),
    ],
)
def test_what_is_no_raster_is_refused(tmp_path, axes, cause):
    with pytest.raises(InputError, match=cause):
        values_of(f"{write(tmp_path / 'a.nc', 1, axes)}|band=1")


def test_a_missing_value_beside_a_fill_value(tmp_path):
    tags = {"_FillValue": np.int16(-1), "missing_value": np.int16(999)}
    path = write(tmp_path / "a.nc", [[-1, 999], [7, 7]], {"lat": [2, 1], "lon": [5, 6]}, **tags)
    np.testing.assert_array_equal(values_of(path), [[np.nan, np.nan], [7, 7]])


def test_bands_by_a_rounded_date_or_by_a_number_that_is_also_a_name(tmp_path):
    cells, place = np.arange(2).reshape(2, 1, 1), {"lat": [2, 1], "lon": [5, 6]}
    years = write(tmp_path / "a.nc", cells, {"time": [-1e-6, 366 - 1e-6], **place})
    assert values_of(f"{years}|band=2000")[0, 0] == 0
    depths = write(tmp_path / "b.nc", cells, {"depth": [2, 5], **place})
    with pytest.warns(LandcarbonWarning, match=r"named 2 is \|band=1"):
        assert values_of(f"{depths}|band=2")[0, 0] == 1
