"""Stand age from its several sources."""

import numpy as np
import pandas as pd
import pytest
import shapely
from scenes import CRS, NORTH, WEST, cell_box, components, polygons, write_raster
from scipy.spatial.distance import cdist

from landcarbon import InputError, LandcarbonWarning, map_soil
from landcarbon.core.layers import nearest_fill


@pytest.fixture
def ages(tmp_path):
    """The ages used on a row of four cells, each its own polygon."""
    soils = write_raster(tmp_path / "soils.tif", np.array([[1, 2, 3, 4]], "uint8"))
    table = components(*((polygon, 100, "poor") for polygon in (1, 2, 3, 4)))

    def run(variable="age_used", **options):
        return map_soil(soils=soils, components=table, **options).maps[variable][0].values.tolist()

    return run


def stands(values, field="age"):
    return polygons([cell_box(0, i) for i in range(len(values))], **{field: values})


def test_polygons_of_ages_and_ranges(ages):
    inventory = stands(["45-65", ">90", "12,5", "< 20 years"], "AGE_CL")
    assert ages(age=inventory, age_field="age_cl") == [55, 120, 12.5, 10]
    assert ages(age=inventory, age_field="age_cl", age_range="upper") == [65, 150, 12.5, 20]


def test_a_raster_of_age_classes(ages, tmp_path):
    codes = write_raster(tmp_path / "codes.tif", np.array([[1, 2, 3, 1]], "uint8"))
    table = pd.DataFrame({"code": [1, 2, 3], "age": ["30–43", "65 to 90", "13"]})
    assert ages(age=codes, age_classes=table) == [36.5, 77.5, 13, 36.5]
    with pytest.raises(InputError, match=r"codes\.tif.*3 \(1\.0 ha\)"):
        ages(age=codes, age_classes=table[:2])


def test_origin(ages, tmp_path):
    years = write_raster(tmp_path / "years.tif", np.array([[1981, 1956, 1994, 0]], "int16"))
    assert ages(origin=years, year=1994, age_fill=120) == [13, 38, 0, 120]
    assert ages(origin=1981, year=1994) == [13] * 4
    with pytest.raises(InputError, match="1994, after --year 1990"):
        ages(origin=years, year=1990)
    with pytest.raises(InputError, match="needs --year"):
        ages(origin=years)
    with pytest.raises(InputError, match="not a calendar year"):
        ages(origin=60, year=1994)


def test_latest_fire_over_cores_over_inventory(ages):
    fires = polygons(
        [cell_box(0, 0), cell_box(0, 0, 1, 2), cell_box(0, 0, 1, 4)],
        FIRE_YEAR=["1981-07-14", "1964", "2003"],
    )
    cores = pd.DataFrame(
        {
            "x": WEST + np.array([150, 210, 290, 250]),
            "y": NORTH - 50,
            "species": ["Black spruce", "Picea mariana", "jack pine", "Trembling aspen"],
            "breast_height_age": [70, 100, 90, 90],
        }
    )
    given = {"age": 55, "cores": cores, "cores_crs": CRS, "fires": fires, "year": 1994}
    assert ages(**given) == [13, 30, (110 + 95 + 95) / 3, 55]
    assert ages("age_source", **given) == [3, 3, 2, 1]


def test_cores_by_polygon_or_as_points_with_their_year(ages):
    assert ages(age=9, cores=pd.DataFrame({"polygon": ["02"], "age": [80]})) == [9, 80, 9, 9]
    points = polygons([shapely.Point(WEST + 350, NORTH - 50)], age=[80], year=[1990]).to_crs(4326)
    assert ages(age=9, cores=points, year=1994) == [9, 9, 9, 84]
    with pytest.raises(InputError, match=r"larch.*whole age"):
        ages(cores=pd.DataFrame({"polygon": [1], "species": ["larch"], "breast_height_age": [5]}))
    with pytest.raises(InputError, match="No core"):
        ages(cores=pd.DataFrame({"polygon": [77], "age": [5]}))


@pytest.mark.parametrize(
    ("value", "cause"), [(-5, "negative"), (1981, "--origin"), ("old", "old"), ("65-45", "younger")]
)
def test_bad_ages_in_polygons(ages, value, cause):
    with pytest.raises(InputError, match=cause):
        ages(age=stands(["20", str(value)]))


@pytest.mark.parametrize("seed", range(3))
def test_nearest_fill_equals_a_search_of_every_cell(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(nearest_fill, "_SCAN_BLOCK", 16)
    rng = np.random.default_rng(seed)
    known = (rng.random((10, 12)) < 0.1).repeat(4, 0).repeat(4, 1)
    cells = np.where(known, rng.uniform(1, 200, known.shape), np.nan).astype("float32")
    result = map_soil(
        soils=write_raster(tmp_path / "soils.tif", np.ones(known.shape, "uint8")),
        components=components((1, 100, "poor")),
        age=write_raster(tmp_path / "age.tif", cells),
        age_fill="nearest",
    )
    distance = cdist(np.argwhere(np.ones_like(known)), np.argwhere(known))
    is_nearest = distance == distance.min(axis=1, keepdims=True)
    is_used = result.maps["age_used"].to_numpy().reshape(-1, 1) == cells[known]
    assert (is_nearest & is_used).any(axis=1).all()


def test_codes_of_age_classes_draw_a_warning(ages, tmp_path):
    with pytest.warns(LandcarbonWarning, match="no age above 12"):
        ages(age=write_raster(tmp_path / "age.tif", np.array([[2, 4, 4, 2]], "uint8"), nodata=0))
    with pytest.warns(LandcarbonWarning, match="--age-classes"):
        ages(age=stands([3, 7, 7, 1], "age_class"))


def test_an_inventorys_origin_is_not_the_year_of_its_survey(ages):
    inventory = stands([1900, 1930, 1960, 1990], "ORIGIN_YEAR").assign(YEAR=2015)
    with pytest.warns(LandcarbonWarning, match="ORIGIN_YEAR was used, and not YEAR"):
        assert ages(origin=inventory, year=2020) == [120, 90, 60, 30]


def test_dates_and_ages_as_people_type_them(ages):
    fires = stands(["20030715", "15-Jul-2004", "July 15, 2005", "15/07/2006 14:00"], "fire_year")
    assert ages(fires=fires, year=2020) == [17, 16, 15, 14]
    assert ages(age=stands(["45 years", "30 yr", "20", "12,5 ans"])) == [45, 30, 20, 12.5]


def test_the_year_of_coring_is_used_or_pointed_out(ages):
    cores = pd.DataFrame({"polygon": [1], "age": [40]})
    assert ages(age=99, cores=cores.assign(year_cored=1994), year=2020)[0] == 66
    with pytest.warns(LandcarbonWarning, match="date is not used"):
        assert ages(age=99, cores=cores.assign(date="1994-07-01"), year=2020)[0] == 40
