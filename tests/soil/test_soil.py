"""`soil` against the paper, a plain reference, and a real survey."""

import numpy as np
import pandas as pd
import pytest
import rasterio
import rioxarray
from scenes import (
    CARBON,
    TABLE_1,
    as_options,
    cli,
    components,
    plain_soil,
    random_scene,
    read_raster,
    row_of,
    write_raster,
)

import landcarbon
from landcarbon import InputError, map_soil
from landcarbon.soil.sample import make_boreas


@pytest.fixture
def one_cell(tmp_path):
    return write_raster(tmp_path / "one.tif", np.ones((1, 1), "int32"))


@pytest.mark.parametrize(
    ("age", "paper"), [(None, 30.9), (13, 46.4), (30, 37.9), (60, 26.8), (120, 13.9)]
)
def test_sample_surface_flux_is_the_papers(samples, age, paper):
    changes = {} if age is None else {"age": age}
    result = landcarbon.repeat_run(samples / "boreas/run.toml", out=None, **changes)
    row = row_of(result, "surface_flux", "soil")
    assert row["unit"] == "g C/m2/yr"
    assert row["mean"] == pytest.approx(paper, rel=0.03)
    assert result.warnings == []


def test_sample_has_the_areas_of_table_2(samples):
    result = landcarbon.repeat_run(samples / "boreas/run.toml", out=None)
    whole_ha = row_of(result, "total_stock")["area_ha"]
    assert whole_ha == pytest.approx(73_300, rel=1e-3)
    table_2 = {"well/30-45": 5, "moderately_well/45-65": 10, "imperfect/0-30": 3, "poor/65-90": 2}
    for name, percent in (table_2 | {"palsa/90+": 4, "fen": 18, "nonsoil": 8}).items():
        area_ha = row_of(result, "total_stock", name, "drainage_age")["area_ha"]
        assert 100 * area_ha / whole_ha == pytest.approx(percent, abs=0.1)


def test_committed_sample_is_what_the_generator_makes(samples, monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: None)  # as some systems answer
    sample = make_boreas()
    for name in ("soil_polygons", "drainage", "stand_age"):
        np.testing.assert_array_equal(
            getattr(sample, name), read_raster(samples / f"boreas/{name}.tif")
        )
    stored = pd.read_csv(samples / "boreas/components.csv")
    pd.testing.assert_frame_equal(sample.components, stored, check_dtype=False)


@pytest.mark.parametrize("seed", range(4))
def test_maps_equal_a_plain_reference(tmp_path, seed):
    scene = random_scene(tmp_path, seed, shape=(16, 20), patch=2)
    maps = map_soil(**scene).maps[CARBON].to_array().to_numpy()
    table, ages = pd.read_csv(scene["components"]), read_raster(scene["age"])
    for (row, column), polygon in np.ndenumerate(read_raster(scene["soils"])):
        age = np.nan if ages[row, column] < 0 else ages[row, column]
        expected = np.full(6, np.nan if polygon == 0 else 0.0)
        for soil in table[table["polygon"] == polygon].itertuples():
            expected += soil.percent / 100 * plain_soil(soil.drainage, age, soil.deep_stock_kg_m2)
        np.testing.assert_allclose(maps[:, row, column], expected, rtol=2e-7, atol=1e-12)


@pytest.mark.parametrize("seed", range(4))
def test_order_and_splitting_of_inclusions_change_nothing(tmp_path, seed):
    scene = random_scene(tmp_path, seed)
    table = pd.read_csv(scene["components"])
    part = np.random.default_rng(seed).uniform(0.1, 0.9, len(table))
    halves = [table.assign(percent=table["percent"] * share) for share in (part, 1 - part)]
    shuffled = pd.concat(halves).sample(frac=1, random_state=seed)
    plain, split = map_soil(**scene), map_soil(**scene | {"components": shuffled})
    np.testing.assert_allclose(split.maps.to_array(), plain.maps.to_array(), rtol=2e-7, atol=1e-12)
    pd.testing.assert_frame_equal(split.summary, plain.summary, rtol=1e-10)


@pytest.mark.parametrize("seed", range(3))
def test_surface_flux_is_the_derivative_of_the_stock(seed):
    rng = np.random.default_rng(seed)
    drainage, age = rng.choice(list(TABLE_1), 200), rng.uniform(0.1, 250, 200)
    before, now, after = (landcarbon.soil_carbon(drainage, age + d) for d in (-1e-3, 0, 1e-3))
    slope = (after["surface_stock"] - before["surface_stock"]) / 2e-3
    np.testing.assert_allclose(now["surface_flux"], slope, rtol=1e-6, atol=1e-10)


@pytest.mark.parametrize("unknown", ["rescale", "zero"])
@pytest.mark.parametrize("seed", range(3))
def test_every_group_adds_up_to_the_whole(tmp_path, seed, unknown):
    scene = random_scene(tmp_path, seed)
    short = pd.read_csv(scene["components"]).sample(frac=0.8, random_state=seed)
    zones = write_raster(tmp_path / "zones.tif", np.arange(2000, dtype="int16").reshape(40, 50) % 7)
    result = map_soil(**scene | {"components": short}, unknown=unknown, zones=zones)
    for variable in CARBON:
        whole = row_of(result, variable)
        assert whole["total"] == pytest.approx(np.nansum(result.maps[variable], dtype=float), 1e-6)
        assert whole["area_ha"] == result.maps[variable].count()  # cells are hectares
        rows = result.summary[result.summary["variable"] == variable]
        for group in ("drainage", "age", "drainage_age", "zone"):
            sums = rows[rows["group"] == group][["area_ha", "total"]].sum()
            np.testing.assert_allclose(sums, [whole["area_ha"], whole["total"]], rtol=1e-10)


def test_wetland_deep_fluxes_are_the_papers():
    flux = landcarbon.soil_carbon(["fen", "collapse_bog"], 50, units="kg/m2")["deep_flux"]
    np.testing.assert_allclose(flux, [28.8, 11.6])


@pytest.mark.parametrize(("unknown", "expected"), [("rescale", 10 / 3), ("zero", 3.0)])
def test_zero_is_not_unknown(one_cell, unknown, expected):
    table = components((1, 60, "nonsoil", None), (1, 30, "poor", 10))
    result = map_soil(soils=one_cell, components=table, age=50, unknown=unknown, units="kg/m2")
    assert result.maps["deep_stock"].item() == pytest.approx(expected)
    assert result.maps["coverage"].item() == pytest.approx(0.9)


def test_only_uplands_need_an_age(tmp_path):
    soils = write_raster(tmp_path / "soils.tif", np.array([[1, 2, 3, 3]], "uint8"))
    age = write_raster(tmp_path / "age.tif", np.array([[-1, -1, -1, 40]], "int16"), nodata=-1)
    table = components(
        (1, 100, "fen"), (1, 0, "well"), (2, 100, "water"), (3, 50, "fen"), (3, 50, "poor")
    )
    result = map_soil(soils=soils, components=table, age=age)
    for variable in CARBON:
        assert result.maps[variable].isnull()[0].values.tolist() == [
            0,
            0,
            "deep" not in variable,
            0,
        ]
    assert any("1.0 ha have no stand age" in warning for warning in result.warnings)
    assert "leave out 1.00 ha with no stand age" in repr(result)
    filled = map_soil(soils=soils, components=table, age=age, age_fill=40).maps["total_flux"]
    assert filled[0, 2] == filled[0, 3]
    with pytest.raises(InputError, match="need a stand age"):
        map_soil(soils=soils, components=table)


def test_ids_may_be_huge_and_sparse(tmp_path):
    ids = [2**62 + 1, 2**62 + 2, -7]
    soils = write_raster(tmp_path / "soils.tif", np.array([ids], "int64"))
    table = components(*zip(ids, [100] * 3, ["well", "poor", "fen"], strict=True))
    for crs in (None, "EPSG:26913"):
        deep = map_soil(soils=soils, components=table, age=9, crs=crs, resolution=25).maps[
            "deep_stock"
        ]
        assert set(np.unique(deep.fillna(30))) == {30, 130, 880}


def test_drainage_map_alone_or_as_a_fill(tmp_path):
    drainage = write_raster(tmp_path / "drainage.tif", np.array([[10, 20, 30]], "uint8"))
    codes = pd.DataFrame({"code": [10, 20, 30], "drainage": ["Well drained", "fen", "water"]})
    alone = map_soil(drainage=drainage, drainage_classes=codes, age=60).maps
    for column, name in enumerate(["well", "fen", "nonsoil"]):
        np.testing.assert_allclose(
            alone[CARBON].to_array()[:, 0, column], plain_soil(name, 60), 2e-7
        )

    soils = write_raster(tmp_path / "soils.tif", np.ones((1, 3), "uint8"))
    table = components((1, 70, "poor", 9), (1, 30, "", 5))
    mixed = map_soil(
        soils=soils, components=table, drainage=drainage, drainage_classes=codes, age=60
    )
    for column, name in enumerate(["well", "fen", "nonsoil"]):
        expected = 0.7 * plain_soil("poor", 60, 9) + 0.3 * plain_soil(name, 60, 5)
        np.testing.assert_allclose(mixed.maps[CARBON].to_array()[:, 0, column], expected, 2e-7)


def test_own_parameters_with_own_classes(tmp_path, one_cell):
    (tmp_path / "own.toml").write_text(
        "[classes.loam]\nsurface_input_kg_m2_yr = 0.1\nsurface_decay_per_yr = 0\n"
        "deep_input_kg_m2_yr = 0.02\ndeep_decay_per_yr = 0.001\ndeep_stock_kg_m2 = 8\n"
    )
    table = components((1, 100, "Loam"))
    result = map_soil(soils=one_cell, components=table, age=30, parameters=tmp_path / "own.toml")
    np.testing.assert_allclose(
        result.maps[CARBON].to_array().squeeze(), [30, 80, 110, 1, 0.12, 1.12], 2e-7
    )
    assert result.warnings == []


def test_printed_parameters_are_a_working_file(tmp_path):
    scene, path = random_scene(tmp_path, 0), tmp_path / "mine.toml"
    path.write_text(cli("parameters").stdout, encoding="utf-16")  # as PowerShell's > saves it
    assert map_soil(**scene, parameters=path).maps.equals(map_soil(**scene).maps)
    path.write_text(cli("parameters").stdout.replace("deep_decay_per_yr", "deep_decay", 1))
    with pytest.raises(
        InputError, match=r"classes\.well\.deep_decay .*Did you mean deep_decay_per_yr"
    ):
        map_soil(**scene, parameters=path)


def test_deep_stocks_far_from_the_fitted_ones_draw_a_warning(one_cell):
    result = map_soil(
        soils=one_cell, components=components((1, 100, "well", 15)), age=9, units="kg/m2"
    )
    assert result.maps["deep_flux"].item() == pytest.approx(-135)
    assert ["deep stock is outside the range" in warning for warning in result.warnings] == [True]


def test_objects_in_memory_give_the_same_and_write_nothing(tmp_path, monkeypatch):
    scene = random_scene(tmp_path, 1)
    monkeypatch.chdir(tmp_path)
    before = sorted(tmp_path.iterdir())
    result = map_soil(
        soils=rioxarray.open_rasterio(scene["soils"]).load(),
        components=pd.read_csv(scene["components"]),
        age=rioxarray.open_rasterio(scene["age"], masked=True)
        .squeeze()
        .T.isel(y=slice(None, None, -1)),
    )
    assert sorted(tmp_path.iterdir()) == before
    assert result.maps.equals(map_soil(**scene).maps)
    assert result.maps["total_flux"].attrs["units"] == "Mg C/ha/yr"
    assert result.maps["total_flux"].rio.crs.to_epsg() == 26914


def test_the_command_prints_its_answer(tmp_path, one_cell):
    components((1, 100, "fen")).to_csv(tmp_path / "c.csv", index=False)
    options = as_options(
        {"soils": one_cell, "components": tmp_path / "c.csv", "out": tmp_path / "out"}
    )
    done = cli("soil", *options, "--no-report")
    assert done.exit_code == 0
    assert "sink" in done.stdout
    assert "1,010" in done.stdout  # 13 + 88 kg/m2
    header = (tmp_path / "out/summary.csv").read_text().splitlines()[0]
    assert header == "group,name,variable,area_ha,mean,unit,total,total_unit"


def test_demo_writes_the_sample_and_a_run_that_repeats(tmp_path, samples):
    assert cli("demo", "-o", tmp_path / "demo", "--no-report").exit_code == 0
    written = read_raster(tmp_path / "demo/inputs/soil_polygons.tif")
    np.testing.assert_array_equal(written, read_raster(samples / "boreas/soil_polygons.tif"))
    first = (tmp_path / "demo/summary.csv").read_text()
    again = cli("run", tmp_path / "demo/run.toml", "--overwrite")
    assert "synthetic" in again.stdout
    assert (tmp_path / "demo/summary.csv").read_text() == first
    assert (tmp_path / "demo/inputs/stand_age.tif").exists()


def test_coweeta(real_data, tmp_path):
    folder = real_data / "coweeta"
    given = {"components": folder / "component.csv", "age": folder / "age.tif", "units": "kg/m2"}
    result = map_soil(soils=folder / "ssurgo_utm.tif", **given, out=tmp_path / "a", report=False)
    means = {
        "surface_stock": 0.816,
        "deep_stock": 2.842,
        "surface_flux": 0.515,
        "deep_flux": -14.08,
    }
    for variable, mean in means.items():
        assert row_of(result, variable)["mean"] == pytest.approx(mean, rel=0.005)
        assert row_of(result, variable)["area_ha"] == pytest.approx(2193.3, abs=0.05)
    assert any("latitude 35" in warning for warning in result.warnings)

    drawn = map_soil(
        soils=folder / "SSURGO-MU.shp", id="mukey", like=folder / "ssurgo_utm.tif", **given
    )
    with rasterio.open(tmp_path / "a/total_stock.tif") as raster:
        from_raster = raster.read(1)
    from_polygons = drawn.maps["total_stock"].to_numpy()
    both = ~np.isnan(from_raster) & ~np.isnan(from_polygons)
    assert both.sum() > 0.999 * np.isfinite(from_raster).sum()
    assert np.mean(from_raster[both] == from_polygons[both]) > 0.999
    assert any("545817" in warning and "545852" in warning for warning in drawn.warnings)


def test_coweeta_watersheds_agree_with_exactextract(real_data, tmp_path):
    import geopandas as gpd
    from exactextract import exact_extract

    folder = real_data / "coweeta"
    zones = gpd.read_file(folder / "Coweeta_Hydrologic_Laboratory.shp").assign(key=range(27))
    result = map_soil(
        soils=folder / "ssurgo_utm.tif",
        tables=folder,
        age=folder / "age.tif",
        zones=zones,
        zone_id="key",
        out=tmp_path / "out",
        report=False,
    )
    with rasterio.open(tmp_path / "out/total_stock.tif") as raster:
        expected = exact_extract(raster, zones, ["sum"], output="pandas")["sum"] / 100
    ours = [row_of(result, "total_stock", str(key), "zone")["total"] for key in range(27)]
    np.testing.assert_allclose(ours, expected, rtol=0.01)
