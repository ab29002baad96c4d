"""Fire maps as they are downloaded, and where --age-fill may put forest."""

import re
import shutil

import numpy as np
import pytest
from scenes import cell_box, cli, polygons, read_raster, row_of, warned, write_raster

from landcarbon import InputError, repeat_run, simulate_stand


@pytest.fixture
def run(tmp_path):
    """On a row of four cells, aged 100 unless they burned."""
    age = write_raster(tmp_path / "age.tif", np.full((1, 4), 100, "uint8"))
    return lambda **options: simulate_stand("black-spruce", **{"age": age, "year": 2025} | options)


def ages(result):
    return np.nan_to_num(result.maps["age_used"][0], nan=-1).tolist()


def burns(*columns, **fields):
    return polygons([cell_box(0, column) for column in columns], **fields)


def test_several_fire_maps_of_every_kind(run, tmp_path):
    years = write_raster(tmp_path / "years.tif", np.float32([[1990, 2020, 0, 0]]))
    scar = write_raster(tmp_path / "scar.tif", np.uint8([[0, 0, 0, 3]]))
    first, second = burns(0, 1, YEAR=[1995] * 2), burns(2, burned=["2023-03-01"]).to_crs(3161)
    result = run(fires=[first, years, second, {2021: scar}], fire_field="burned")
    assert ages(result) == [30, 5, 2, 4]
    with pytest.raises(InputError, match="no field 'brned'"):
        run(fires=[first, second], fire_field="brned")


def test_a_zip_of_shapefiles_and_year_equals_path_from_the_terminal(run, tmp_path):
    (folder := tmp_path / "nfdb").mkdir()
    burns(0, YEAR=[1995]).to_file(folder / "old.shp")
    burns(1, YEAR=[2023]).to_file(folder / "new.shp")
    burns(2, name=["Wolf Lake"], ha=[1]).to_file(undated := tmp_path / "fire.shp")
    fires = "--fires", shutil.make_archive(str(folder), "zip", folder), "--fires", f"2021={undated}"
    out = tmp_path / "out"
    cli(
        "stand",
        "black-spruce",
        "--age",
        tmp_path / "age.tif",
        "--year",
        2025,
        *fires,
        "-o",
        out,
        "--no-report",
    )
    assert read_raster(out / "age_used.tif").tolist() == [[30, 2, 4, 100]]
    assert ages(repeat_run(out, out=None)) == [30, 2, 4, 100]
    with pytest.raises(InputError, match="--fires YEAR=PATH"):
        run(fires=undated)


def test_monthly_scars_under_a_wildcard(run, tmp_path):
    for month, cells in (("june", [160, 0, 0, 0]), ("july", [0, 190, -1, 0])):
        write_raster(tmp_path / f"burn_{month}.tif", np.int16([cells]))
    assert ages(run(fires={2010: f"{tmp_path}/burn_*.tif"})) == [15, 15, 100, 100]


@pytest.mark.parametrize(
    "dates",
    [
        [804556800000, 1677628800000, -315619200000],
        [199507011230, 202303011230, 196001010000],
        ["1995-07-01", "2023/03/01", "1960-01-01"],
    ],
)
def test_dates_as_services_give_them(run, dates):
    assert ages(run(fires=burns(0, 1, 2, Ig_Date=dates, ha=1))) == [30, 2, 65, 100]


def test_hansens_loss_years(run, tmp_path):
    loss = write_raster(tmp_path / "loss.tif", np.uint8([[0, 0, 5, 19]]))
    with pytest.raises(InputError, match=r"loss\.tif\|offset=2000") as refusal:
        run(fires=loss)
    assert "--age" not in str(refusal.value)
    assert ages(run(fires=f"{loss}|offset=2000")) == [100, 100, 20, 6]


@pytest.mark.parametrize(
    "kind",
    [
        {"Incid_Type": ["Wildfire", "Prescribed Fire", "Prescribed Fire"]},
        {"CAUSE": [None, "H-PB", "H-PB"]},
        {"PRESCRIBED": [False, True, True]},
    ],
)
def test_the_subset_that_a_warning_offers_leaves_prescribed_burns_out(run, tmp_path, kind):
    burns(0, 1, 0, YEAR=[1995, 2023, 1980], **kind).to_file(path := tmp_path / "fires.gpkg")
    (warning,) = run(fires=path).warnings
    assert "on 1.0 ha" in warning
    result = run(fires=re.search('--fires "(.*)"', warning)[1])
    assert (ages(result), list(result.warnings)) == ([30, 100, 100, 100], [])


@pytest.mark.parametrize(("fill", "filled"), [("nearest", 60), (40, 40)])
def test_the_fill_stays_inside_the_stands(run, fill, filled):
    stands = burns(0, 1, 3, age=[60, None, 90])
    result = run(age=stands, age_fill=fill, resolution=100)
    assert ages(result) == [60, filled, -1, 90]
    assert row_of(result, "total_stock")["area_ha"] == 3
    assert warned(run(age=stands, resolution=100), "1.0 ha have no stand age")


def test_with_only_a_raster_the_fill_says_what_it_adds_and_keeps_to_a_mask(run, tmp_path):
    age = write_raster(tmp_path / "gaps.tif", np.int16([[60, -1, -1, 30]]), nodata=-1)
    assert warned(run(age=age, age_fill="nearest"), "adds 2.0 ha of forest to the 2.0 ha")
    sea = write_raster(tmp_path / "sea.tif", np.int16([[60, -1, -1, 9999]]), nodata=-1)
    result = run(age=sea, age_fill="nearest", mask=burns(0, 1, 2), year=None)
    assert (ages(result), list(result.warnings)) == ([60, 60, 60, -1], [])


@pytest.mark.parametrize("idle", [{"fire_field": "YEAR"}, {"cores_crs": 4326}])
def test_an_option_that_does_nothing_is_refused(run, idle):
    with pytest.raises(InputError, match="does nothing without"):
        run(**idle)


def test_a_year_that_dates_nothing_is_told(run):
    assert warned(run(), "--year does nothing")
    assert not warned(run(fires=burns(0, YEAR=[1995])), "--year does nothing")


def test_fires_between_the_stands_are_told_as_added_forest(run):
    given = {"age": burns(0, 3, age=[50, 60]), "fires": burns(0, 1, YEAR=[1995] * 2)}
    assert warned(run(**given, resolution=100), "--fires adds 1.0 ha of forest")
    assert ages(run(**given, resolution=100, mask=given["age"])) == [30, -1, -1, 60]


@pytest.mark.parametrize(
    ("subset", "is_told"), [("TYPE<>'Unknown'", True), ("TYPE IN ('Wildfire','RX')", False)]
)
def test_a_subset_accepts_prescribed_burns_only_by_naming_them(run, tmp_path, subset, is_told):
    burns(0, 1, YEAR=[1995] * 2, TYPE=["Wildfire", "RX"]).to_file(path := tmp_path / "fires.gpkg")
    assert warned(run(fires=f"{path}|subset={subset}"), "Prescribed burns") == is_told


@pytest.mark.parametrize("others", [{"age_fill": 100}, {"age": 100}])
@pytest.mark.parametrize("as_raster", [False, True])
def test_a_mask_is_mapped_whole_where_only_fires_are_a_map(tmp_path, others, as_raster):
    scar = write_raster(tmp_path / "scar.tif", np.uint16([[2000]]))
    fires, mask = scar if as_raster else burns(0, YEAR=[2000]), burns(0, 1, 2, 3)
    given = {"fires": fires, "year": 2025, "mask": mask, "resolution": 100}
    result = simulate_stand("black-spruce", **given, **others)
    assert ages(result) == [25, 100, 100, 100]
    assert row_of(result, "total_stock")["area_ha"] == pytest.approx(4)
