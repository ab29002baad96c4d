"""Maps of one year, against libcbm run on every cell."""

import numpy as np
import pandas as pd
import pytest
import rioxarray
from forest_scenes import (
    CLEARCUT,
    MAPS,
    REGION,
    assert_close,
    cells,
    direct_at_ages,
    forest,
    yields,
)
from scenes import cell_box, polygons, read_raster, row_of, warned, write_raster

from landcarbon import InputError
from landcarbon.forest import limits
from landcarbon.forest.science import cbm

PLAINS = "Manitoba/Boreal Plains"


def test_each_cell_is_libcbms_own(tmp_path, monkeypatch):
    monkeypatch.setattr(cbm, "_STANDS_AT_ONCE", 25)
    rng, shape = np.random.default_rng(18), (6, 8)
    code, age = rng.integers(1, 4, shape), rng.integers(0, 260, shape)
    age[0, :2] = 0, 1
    last, celsius = rng.integers(1, 3, shape), rng.uniform(-4, 3, shape)
    regions = polygons(
        [cell_box(0, 0, 3, 8), cell_box(3, 0, 3, 8), cell_box(40, 0)],
        Province="Manitoba",
        Ecozone=["Boreal Shield West", "Boreal Plains", "Southern Arctic"],
    )
    result = forest(
        yields=yields(),
        cover=write_raster(tmp_path / "cover.tif", code.astype("uint8")),
        age=write_raster(tmp_path / "age.tif", age.astype("int16"), nodata=-1),
        region=regions,
        temperature=write_raster(tmp_path / "celsius.tif", celsius),
        last_disturbance=write_raster(tmp_path / "last.tif", last.astype("uint8")),
        last_disturbance_classes=pd.DataFrame({"code": [1, 2], "disturbance": ["fire", CLEARCUT]}),
    )
    stands = {
        "code": code.ravel(),
        "age": age.ravel(),
        "region": np.repeat([REGION, PLAINS], 24),
        "last": np.where(last.ravel() == 1, "Wildfire", CLEARCUT),
        "temperature": np.round(celsius.ravel() * 2) / 2,
    }
    expected = direct_at_ages(stands)
    for name in MAPS:
        assert_close(cells(result, name), expected[name], name)
    assert len(result.tables["histories"]) == len(
        pd.DataFrame(stands).drop(columns="age").drop_duplicates()
    )
    of_pine = expected["total_stock"][code.ravel() == 3].mean()
    assert row_of(result, "total_stock", "3", "class")["mean"] == pytest.approx(of_pine)
    assert warned(result, "older than the last age") and not warned(result, "Canada")


def test_an_age_between_years_lies_between_their_values(tmp_path):
    result = forest(age=write_raster(tmp_path / "age.tif", [[0.25, 35.5, 36.5]]))
    whole = direct_at_ages({"code": 1, "age": [0, 1, 35, 36, 37]})
    for name in MAPS:
        assert_close(
            cells(result, name), np.interp([0.25, 35.5, 36.5], [0, 1, 35, 36, 37], whole[name])
        )
    total = cells(result, "total_stock")
    assert cells(result, "nep")[2] == pytest.approx(total[2] - total[1], abs=2e-5)


def test_a_stand_that_a_fire_dates_began_with_that_fire():
    stands = polygons([cell_box(0, 0), cell_box(0, 1)], age=["20-40", "80"], code=[1, 3])
    fires = polygons([cell_box(0, 1)], fire_year=[2015])
    given = {"cover": stands, "age": stands, "fires": fires, "year": 2020, "resolution": 100}
    result = forest(yields=yields(), last_disturbance=CLEARCUT, **given)
    expected = direct_at_ages({"code": [1, 3], "age": [30, 5], "last": [CLEARCUT, "Wildfire"]})
    assert_close(cells(result, "total_stock"), expected["total_stock"])


def test_gaps_are_nodata_or_filled_and_always_told(tmp_path):
    given = {
        "yields": yields(),
        "cover": write_raster(tmp_path / "cover.tif", np.uint8([[1, 1, 1, 1, 9, 0]]), nodata=0),
        "age": write_raster(tmp_path / "age.tif", np.int16([[50, 50, 50, -1, 50, 50]]), nodata=-1),
        "region": polygons([cell_box(0, 0, 1, 2), cell_box(0, 3, 1, 3)], spu_id=[22, 22]),
        "temperature": f"{write_raster(tmp_path / 'k.tif', [[276.15, *[np.nan] * 5]])}|unit=K",
    }
    with pytest.raises(InputError, match=r"lacks: 9 .*--treeless"):
        forest(**given)
    result = forest(**given, treeless=[9])
    warm = direct_at_ages({"code": 1, "age": [50], "temperature": 3.0})["total_stock"][0]
    assert cells(result, "total_stock") == pytest.approx(
        [warm, 93.463, *[np.nan] * 4], 1e-5, nan_ok=True
    )
    assert warned(result, "1.0 ha have no stand age") and warned(result, "take their region's")
    assert warned(result, "1.0 ha have no value in", "are nodata")


def test_the_cover_field_is_named_as_in_the_yields_and_a_blank_is_told():
    stands = polygons([cell_box(0, 0), cell_box(0, 1)], AU=["1", None], age=[50, 50])
    given = {"yields": yields("1").rename(columns={"code": "AU"}), "column": {"code": "AU"}}
    result = forest(**given, cover=stands, age=stands, resolution=100)
    assert cells(result, "total_stock") == pytest.approx([93.463, np.nan], 1e-5, nan_ok=True)
    assert warned(result, "1.0 ha have no value")


def test_layers_that_cannot_be_understood_are_refused(tmp_path):
    age = write_raster(tmp_path / "age.tif", [[50.0, 60.0]])
    numbers = write_raster(tmp_path / "numbers.tif", np.int16([[1, 272]]))
    for given, message in (
        ({"region": numbers}, "--region-classes"),
        ({"last_disturbance": numbers}, "--last-disturbance-classes"),
        ({"temperature": numbers}, r"\|scale=0.1"),
        ({"region": polygons([cell_box(0, 0)], region=["Manitoba/Boreal"])}, "nearest are"),
        ({"region": "regions.gpkg"}, "does not exist"),
    ):
        with pytest.raises(InputError, match=message):
            forest(age=age, **given)


def test_a_layer_that_changes_between_the_passes_is_refused(tmp_path, monkeypatch):
    from landcarbon.forest import maps

    cover = write_raster(tmp_path / "cover.tif", np.uint8([[1, 1]]))
    cover = rioxarray.open_rasterio(cover).squeeze("band", drop=True).load()

    def run_and_change(*arguments):
        cover.data[0, 1] = 3
        return cbm.run_cbm(*arguments)

    monkeypatch.setattr(maps, "run_cbm", run_and_change)
    with pytest.raises(InputError, match="changed while"):
        forest(yields=yields(), cover=cover, age=5)


def test_too_many_histories_are_refused_before_libcbm_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(cbm, "_opened", None)
    codes = np.arange(200)
    table = pd.concat(yields("1")[::10].assign(code=code) for code in codes)
    cover, celsius = np.meshgrid(codes.astype("int16"), np.arange(-15, 15, 0.5))
    given = {
        "cover": write_raster(tmp_path / "cover.tif", cover),
        "temperature": write_raster(tmp_path / "celsius.tif", celsius),
    }
    assert cover.size > limits.MOST_ORIGINS
    with pytest.raises(InputError, match=r"12,000 distinct .* 60 temperatures.*--temperature-step"):
        forest(yields=table, age=50, **given)


@pytest.mark.parametrize(
    ("west", "north", "words"),
    [
        (-93.5, 47.5, "outside Canada"),  # Minnesota
        (-69.2, 46.2, "outside Canada"),  # Maine
        (-147.7, 64.8, "outside Canada"),  # Alaska
        (24.1, 68.0, "outside Canada"),  # Finland
        (-132.3, 54.9, "outside Canada"),  # Prince of Wales Island
        (-123.5, 48.05, "outside Canada"),  # the Olympic Peninsula
        (-114.0, 48.9, "outside Canada"),  # Glacier National Park
        (-90.5, 48.0, "outside Canada"),  # the Boundary Waters
        (-123.4, 48.45, "not in Manitoba"),  # Victoria
        (-83.0, 42.3, "not in Manitoba"),  # Windsor
        (-72.0, 48.6, "not in Manitoba"),
        (-80.5, 43.0, "not in Manitoba"),
    ],
)
def test_borrowed_parameters_are_told(tmp_path, west, north, words):
    place = {"west": west, "north": north, "size": 0.01, "crs": "EPSG:4326"}
    assert warned(forest(age=write_raster(tmp_path / "age.tif", [[20.0]], **place)), words)


def test_only_the_mapped_land_beyond_the_border_counts(tmp_path):
    place = {"west": -100.0, "north": 50.5, "size": 0.25, "crs": "EPSG:4326"}
    age = np.full((8, 2), 50.0)  # the last two rows are south of 49°
    given = {"region": "Manitoba/Boreal Plains"}
    whole = forest(age=write_raster(tmp_path / "whole.tif", age, **place), **given)
    assert warned(whole, "About 25% of the map lies outside Canada")
    for name, rows, is_abroad in (("north", slice(6, 8), False), ("south", slice(0, 6), True)):
        part = age.copy()
        part[rows] = np.nan
        result = forest(age=write_raster(tmp_path / f"{name}.tif", part, **place), **given)
        assert warned(result, "map lies outside Canada") == is_abroad


def test_tenths_that_pass_for_degrees_are_told(tmp_path):
    tenths = write_raster(tmp_path / "tenths.tif", np.int16([[12, 18]]))
    assert warned(forest(age=50, temperature=tenths), "averages 15.0 °C", "scale=0.1")
    assert not warned(forest(age=50, temperature=f"{tenths}|scale=0.1"), "averages")


def test_the_answer_names_no_sink_without_a_range(tmp_path):
    answer = str(forest(age=write_raster(tmp_path / "age.tif", [[50.0]])))
    assert "gains about 0.48 " in answer and "no interval" in answer and "sink" not in answer


def test_masks_zones_lazy_arrays_and_a_cluster_give_the_same(tmp_path):
    from dask.distributed import Client

    ages = np.random.default_rng(1).integers(0, 150, (20, 30)).astype("float32")
    age = write_raster(tmp_path / "age.tif", ages, nodata=-1)
    whole = forest(age=age).maps["nep"].to_numpy()
    lazy = forest(age=rioxarray.open_rasterio(age, chunks=8).squeeze("band", drop=True))
    np.testing.assert_array_equal(lazy.maps["nep"].to_numpy(), whole)
    half = polygons([cell_box(0, 0, 10, 30)], name=["north"])
    with Client(processes=False, n_workers=1, dashboard_address=None) as client:
        given = {"mask": half, "zones": half, "zone_id": "name", "scheduler": client}
        result = forest(age=age, out=tmp_path / "out", report=False, **given)
    np.testing.assert_array_equal(read_raster(tmp_path / "out" / "nep.tif")[:10], whole[:10])
    assert row_of(result, "nep", "north", "zone")["mean"] == pytest.approx(whole[:10].mean(), 1e-5)


def test_the_quebec_ages_are_read_from_libcbms_curve(real_data):
    path, region = real_data / "quebec" / "age.tif", "Quebec/Boreal Shield East"
    result = forest(age=path, region=region)
    ages = cells(result, "age_used")
    distinct, first = np.unique(ages, return_index=True)
    first = first[~np.isnan(distinct)]
    expected = direct_at_ages({"code": 1, "age": ages[first].astype(int), "region": region})
    assert len(first) > 5 and not warned(result, "Canada") and not warned(result, "is not in")
    for name in MAPS:
        assert_close(cells(result, name)[first], expected[name], name)
