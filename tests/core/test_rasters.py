"""Rasters as people have them: each form gives the clean file's result, or names its fault."""

import zipfile

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
import rioxarray  # noqa: F401  (adds .rio)
import xarray as xr
from affine import Affine
from rasterio.enums import Resampling
from rasterio.vrt import WarpedVRT
from scenes import NORTH, WEST, as_options, cli, components, row_of, warned, write_raster

from landcarbon import InputError, map_soil
from landcarbon.core.engine.grid import Block
from landcarbon.core.engine.layer import Workspace
from landcarbon.core.layers import align
from landcarbon.core.layers.opening import open_raster, open_values

IDS = np.array([[1, 1, 2, 0], [3, 2, 2, 1], [3, 3, 0, 1]], "int16")
AGES = np.arange(10, 130, 10, dtype="int16").reshape(3, 4)
TABLE = components((1, 100, "well"), (2, 60, "poor"), (2, 40, "fen"), (3, 100, "palsa"))


@pytest.fixture
def clean(tmp_path):
    TABLE.to_csv(tmp_path / "components.csv", index=False)
    return {
        "soils": write_raster(tmp_path / "clean_soils.tif", IDS, nodata=0),
        "components": tmp_path / "components.csv",
        "age": write_raster(tmp_path / "clean_age.tif", AGES),
    }


def assert_same(clean, **changes):
    expected, result = map_soil(**clean), map_soil(**clean | changes)
    np.testing.assert_allclose(result.maps.to_array(), expected.maps.to_array(), rtol=1e-6)
    pd.testing.assert_frame_equal(result.summary, expected.summary, rtol=1e-6)
    assert result.maps.rio.transform() == expected.maps.rio.transform()
    assert result.warnings == []


@pytest.mark.parametrize(
    ("dtype", "stored", "tagged"),
    [
        ("float32", np.nan, np.nan),
        ("float32", np.nan, None),
        ("float32", -3.4e38, -3.4e38),
        ("float32", np.finfo("float32").min, -3.40282e38),  # ArcGIS rounds the tag
        ("float32", -3.4e38, None),
        ("float64", -1.7e308, None),
        ("float64", -9999, -9999),
        ("uint32", 2**32 - 1, 2**32 - 1),
    ],
)
def test_classes_in_any_type_with_any_nodata(clean, tmp_path, dtype, stored, tagged):
    cells = np.where(IDS == 0, stored, IDS.astype(float)).astype(dtype)
    assert_same(clean, soils=write_raster(tmp_path / "soils.tif", cells, nodata=tagged))


def test_mask_band_instead_of_nodata(clean, tmp_path):
    with rasterio.open(write_raster(tmp_path / "soils.tif", IDS), "r+") as raster:
        raster.write_mask(IDS > 0)
    assert_same(clean, soils=tmp_path / "soils.tif")


def test_untagged_zero_gets_a_hint(clean, tmp_path):
    soils = write_raster(tmp_path / "soils.tif", IDS)
    assert any("|nodata=0" in warning for warning in map_soil(**clean | {"soils": soils}).warnings)
    codes = pd.DataFrame({"code": [1, 2, 3], "drainage": ["well", "poor", "fen"]})
    with pytest.raises(InputError, match=r"0 \(2\.0 ha\).*nodata=0"):
        map_soil(drainage=soils, drainage_classes=codes, age=9)


def test_scale_and_offset(clean, tmp_path):
    with rasterio.open(write_raster(tmp_path / "age.tif", (AGES - 5) * 10), "r+") as raster:
        raster.scales, raster.offsets = (0.1,), (5,)
    assert_same(clean, age=tmp_path / "age.tif")


@pytest.mark.parametrize("layer", ["soils", "age"])
def test_south_up(clean, tmp_path, layer):
    cells, transform = {"soils": IDS, "age": AGES}[layer], Affine(100, 0, WEST, 0, 100, NORTH - 300)
    assert_same(
        clean,
        **{layer: write_raster(tmp_path / "up.tif", cells[::-1], transform=transform, nodata=0)},
    )


def test_transposed_by_a_rotation(clean, tmp_path):
    transform = Affine(0, 100, WEST, -100, 0, NORTH)
    assert_same(clean, age=write_raster(tmp_path / "age.tif", AGES.T, transform=transform))


@pytest.mark.parametrize(
    ("driver", "suffix"), [("AAIGrid", "asc"), ("EHdr", "bil"), ("HFA", "img"), ("GPKG", "gpkg")]
)
def test_other_formats(clean, tmp_path, driver, suffix):
    path = write_raster(tmp_path / f"age.{suffix}", AGES.astype("float32"), driver=driver)
    assert_same(clean, age=path)


def test_esri_binary_grid(clean, tmp_path):
    """ArcInfo's folder format, which GDAL reads but cannot write."""
    import struct

    folder = tmp_path / "age"
    folder.mkdir()
    header = bytearray(308)
    header[:8] = b"GRID1.2\0"
    struct.pack_into(">ii", header, 16, 2, 1)  # floats, not compressed
    struct.pack_into(">dd", header, 256, 100, 100)
    struct.pack_into(">iiiii", header, 288, 1, 1, 4, 1, 3)  # one tile of 4 × 3 cells
    (folder / "hdr.adf").write_bytes(header)
    (folder / "dblbnd.adf").write_bytes(struct.pack(">4d", WEST, NORTH - 300, WEST + 400, NORTH))
    (folder / "sta.adf").write_bytes(struct.pack(">4d", 10, 120, 65, 34.5))
    tile = AGES.astype(">f4").tobytes()
    for name, body in (
        ("w001001", struct.pack(">H", 24) + tile),
        ("w001001x", struct.pack(">ii", 50, 24)),
    ):
        start = b"\0\0\x27\x0a\xff\xff\xfc\x14" + bytes(16) + struct.pack(">i", 50 + len(body) // 2)
        (folder / f"{name}.adf").write_bytes(start.ljust(100, b"\0") + body)
    (folder / "prj.adf").write_text(
        "Projection UTM\nZone 14\nDatum NAD83\nUnits METERS\nParameters\n"
    )
    assert_same(clean, age=folder)
    assert_same(clean, age=folder / "hdr.adf")


@pytest.mark.parametrize("form", ["dbf", "xml"])
@pytest.mark.parametrize(("field", "named"), [("MUKEY", None), ("UNIT", "unit"), ("UNIT", None)])
def test_cell_values_that_index_an_attribute_table(clean, tmp_path, form, field, named):
    soils = write_raster(tmp_path / "soils.tif", np.array([0, 7, 8, 9], "uint8")[IDS], nodata=0)
    if form == "dbf":
        frame = pd.DataFrame({"Value": [7, 8, 9], "Count": [4, 3, 3], field: ["1", "2", "3"]})
        pyogrio.write_dataframe(frame, tmp_path / "soils.tif.vat.dbf", driver="ESRI Shapefile")
    else:
        fields = "".join(
            f'<FieldDefn index="{i}"><Name>{name}</Name>'
            f"<Type>{kind}</Type><Usage>0</Usage></FieldDefn>"
            for i, (name, kind) in enumerate([("VALUE", 0), (field, 2)])
        )
        rows = "".join(f'<Row index="{i}"><F>{i + 7}</F><F>{i + 1}</F></Row>' for i in range(3))
        (tmp_path / "soils.tif.aux.xml").write_text(
            '<PAMDataset><PAMRasterBand band="1"><GDALRasterAttributeTable>'
            f"{fields}{rows}</GDALRasterAttributeTable></PAMRasterBand></PAMDataset>"
        )
    assert_same(clean, soils=soils, id=named)


def test_crs_without_an_epsg_code(tmp_path):
    crs = "+proj=aea +lat_1=52 +lat_2=58 +lat_0=51 +lon_0=-99 +ellps=GRS80"
    soils = write_raster(tmp_path / "soils.tif", IDS, crs=crs, west=0, north=5e5, nodata=0)
    result = map_soil(soils=soils, components=TABLE, age=9, out=tmp_path / "out", report=False)
    with rasterio.open(result.out / "deep_stock.tif") as made, rasterio.open(soils) as given:
        assert made.crs == given.crs
    assert row_of(result, "deep_stock")["area_ha"] == pytest.approx(10)


@pytest.mark.parametrize(
    "crs", ["EPSG:4326", "EPSG:3857", "+proj=utm +zone=14 +datum=NAD83 +units=ft"]
)
def test_totals_are_right_in_degrees_web_mercator_and_feet(clean, crs):
    expected = row_of(map_soil(**clean), "total_stock")
    found = row_of(map_soil(**clean, crs=crs, resolution=1), "total_stock")
    assert found["area_ha"] == pytest.approx(expected["area_ha"], rel=0.01)
    assert found["total"] == pytest.approx(expected["total"], rel=0.01)


def test_grids_off_by_a_column_or_half_a_cell(clean, tmp_path):
    wider = np.pad(AGES, ((0, 0), (1, 0)), constant_values=999)
    assert_same(clean, age=write_raster(tmp_path / "wider.tif", wider, west=WEST - 100))
    assert_same(
        clean, age=write_raster(tmp_path / "half.tif", AGES, west=WEST + 50, north=NORTH - 50)
    )
    assert_same(
        clean, age=write_raster(tmp_path / "fine.tif", AGES.repeat(7, 0).repeat(7, 1), size=100 / 7)
    )
    short = map_soil(**clean | {"age": write_raster(tmp_path / "short.tif", AGES[:, :3])})
    assert any("2.0 ha have no stand age" in warning for warning in short.warnings)


@pytest.mark.parametrize(
    ("size", "how"),
    [(70, Resampling.nearest), (250, Resampling.bilinear), (20, Resampling.average)],
)
def test_warping_agrees_with_gdal(tmp_path, monkeypatch, size, how):
    monkeypatch.setattr(align, "_MOST_SOURCE_CELLS", 40_000)  # so that pieces are split
    cells = np.random.default_rng(0).uniform(1, 2, (12_000 // size,) * 2).astype("float32")
    source = write_raster(
        tmp_path / "in.tif", cells, size=size, west=871e3, north=6218e3, crs="EPSG:26913"
    )
    grid = open_raster(
        write_raster(tmp_path / "grid.tif", np.ones((50, 60), "uint8")), "--like"
    ).grid
    method = "nearest" if how == Resampling.nearest else "smooth"
    layer = open_values(source, "--x", method=method).on(grid, Workspace())
    target = {"crs": grid.crs, "transform": grid.transform, "height": 50, "width": 60}
    with (
        rasterio.open(source) as raster,
        WarpedVRT(raster, **target, resampling=how, tolerance=1e-9) as exact,
    ):
        expected = exact.read(1)
    assert expected.min() > 1
    assert np.isclose(layer.decode(layer.read(grid.whole)), expected, atol=0.01).mean() > 0.99


def test_wide_striped_file_reads_the_same_after_restacking(tmp_path):
    cells = np.random.default_rng(0).integers(0, 99, (300, 2600)).astype("int16")
    layer = open_values(write_raster(tmp_path / "strips.tif", cells, compress="deflate"), "--x")
    placed = layer.on(layer.native_grid, Workspace(2, lambda: tmp_path))
    assert list(tmp_path.glob("*.pieces"))
    for block in (Block(0, 0, 300, 2600), Block(250, 1000, 50, 1100)):
        np.testing.assert_array_equal(placed.read(block), cells[block.slices()])


def truncated(path):
    cells = np.random.default_rng(0).integers(1, 4, (600, 600)).astype("int16")
    content = write_raster(path, cells, tiled=True, compress="deflate").read_bytes()
    path.write_bytes(content[: len(content) // 2])


def three_bands(path):
    with rasterio.open(
        path,
        "w",
        driver="GTiff",
        width=4,
        height=3,
        count=3,
        dtype="uint8",
        crs="EPSG:26914",
        transform=Affine(100, 0, WEST, 0, -100, NORTH),
    ):
        pass


@pytest.mark.parametrize(
    ("option", "make", "cause"),
    [
        ("soils", lambda p: write_raster(p, IDS, crs=None), "no CRS.*crs=EPSG"),
        ("soils", lambda p: write_raster(p, IDS, crs="EPSG:4326"), "in degrees"),
        ("age", lambda p: write_raster(p, AGES, crs='LOCAL_CS["x",UNIT["metre",1]]'), "no CRS"),
        ("soils", lambda p: write_raster(p, IDS + 0.5), "not whole numbers"),
        ("soils", lambda p: write_raster(p, IDS + 70), "No id of"),
        ("soils", truncated, "truncated"),
        ("soils", lambda p: p.write_bytes(b"II*\0\x08"), "truncated"),
        ("soils", lambda p: None, "does not exist"),
        ("soils", three_bands, "3 bands"),
        ("age", lambda p: write_raster(p, AGES, west=WEST + 5e4), "does not overlap"),
        ("age", lambda p: write_raster(p, AGES * 0, nodata=0), "do not overlap"),
        ("age", lambda p: write_raster(p, AGES - 20), "negative age"),
        ("age", lambda p: write_raster(p, 2020 - AGES), "--origin"),
        ("age", lambda p: write_raster(p, np.where(IDS, AGES, 32767).astype("int16")), "nodata"),
        ("zones", lambda p: write_raster(p, IDS, north=NORTH + 9e4), "does not overlap"),
    ],
)
def test_refusals_exit_2_name_the_file_and_leave_nothing(clean, tmp_path, option, make, cause):
    make(tmp_path / "faulty.tif")
    before = sorted(tmp_path.rglob("*"))
    done = cli(
        "soil", *as_options(clean | {option: tmp_path / "faulty.tif", "out": tmp_path / "a/b"})
    )
    assert done.exit_code == 2
    assert "faulty.tif" in done.stderr
    assert pd.Series(done.stderr).str.contains(cause).item()
    assert sorted(tmp_path.rglob("*")) == before


def test_missing_drainage_codes_are_listed_with_their_area(clean):
    codes = pd.DataFrame({"code": [1], "drainage": ["well"]})
    with pytest.raises(InputError, match=r"clean_soils\.tif.*2 \(3\.0 ha\), 3 \(3\.0 ha\)"):
        map_soil(drainage=clean["soils"], drainage_classes=codes, age=9)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"resolution": 0.001}, "limit"),
        ({"resolution": -30}, "limit"),
        ({"crs": "no such thing"}, "not a CRS"),
        ({"units": "lb/acre"}, "Mg/ha or kg/m2"),
        ({"workers": 0}, "whole number"),
        ({"unknown": "guess"}, "rescale or zero"),
        ({"age": "nan"}, "finite"),
        ({"age": 1981}, "--origin"),
    ],
)
def test_bad_options(clean, change, cause):
    with pytest.raises(InputError, match=cause):
        map_soil(**clean | change)


def test_a_grid_far_finer_than_its_inputs_is_refused_at_once(samples, tmp_path):
    soils = samples / "boreas/soil_polygons.tif"
    with pytest.raises(InputError, match="the limit is 1,000"):
        map_soil(soils=soils, components=TABLE, age=9, resolution=0.3, out=tmp_path / "out")


@pytest.mark.parametrize("value", [0, 255])
def test_ages_that_look_like_untagged_nodata(clean, tmp_path, value):
    age = write_raster(tmp_path / "age.tif", np.where(IDS == 2, value, AGES).astype("uint8"))
    (warning,) = map_soil(**clean | {"age": age}).warnings
    assert f"holds {value} on 3.0 ha" in warning


def test_ages_in_an_attribute_table(clean, tmp_path):
    age = write_raster(tmp_path / "age.tif", AGES // 10)
    (warning,) = map_soil(**clean | {"age": age}, age_field="AGE").warnings
    assert "no attribute table" in warning
    frame = pd.DataFrame({"Value": range(1, 13), "AGE": range(10, 130, 10)})
    pyogrio.write_dataframe(frame, tmp_path / "age.tif.vat.dbf", driver="ESRI Shapefile")
    assert_same(clean, age=age)


def test_a_zipped_raster(clean, tmp_path):
    with zipfile.ZipFile(tmp_path / "age.zip", "w") as archive:
        archive.write(clean["age"], "folder/age.tif")
    assert_same(clean, age=tmp_path / "age.zip")


def test_arrays_built_by_hand(clean):
    def array(y, x, crs):
        cells = np.ones((len(y), len(x)), "uint8")
        return xr.DataArray(cells, {"y": y, "x": x}).rio.write_crs(crs)

    steps = 0.0003 * np.arange(50)
    rounded = array((56 - steps).astype("f4"), (steps - 99).astype("f4"), 4326)
    exact = array(56 - steps, steps - 99, 4326)
    areas = [
        row_of(map_soil(soils=a, components=TABLE, age=9), "deep_stock")["area_ha"]
        for a in (rounded, exact)
    ]
    assert areas[0] == pytest.approx(areas[1], rel=1e-3)
    with pytest.raises(InputError, match="one cell across"):
        map_soil(**clean | {"soils": array([NORTH], [WEST, WEST + 100], 26914)})
    with pytest.raises(InputError, match="empty"):
        map_soil(**clean | {"soils": exact.sel(y=slice(50, 60))})


def test_a_column_that_matches_by_chance_does_not_replace_the_ids(tmp_path):
    soils = write_raster(tmp_path / "soils.tif", np.array([[1, 2, 3, 4]], "uint8"), nodata=0)

    def run(**columns):
        frame = pd.DataFrame({"Value": [1, 2, 3, 4], **columns})
        pyogrio.write_dataframe(frame, tmp_path / "soils.tif.vat.dbf", driver="ESRI Shapefile")
        table = components(*((polygon, 100, "poor", polygon) for polygon in (1, 2, 3)))
        result = map_soil(soils=soils, components=table, age=40)
        return result, result.maps["deep_stock"][0].fillna(0).values.tolist()

    result, deep = run(SLOPE=[1, 1, 2, 2])
    assert deep == [10, 20, 30, 0]
    assert warned(result, "column Value was used", "SLOPE")
    result, deep = run(POLYGON=[2, 3, 4, 5])
    assert deep == [20, 30, 0, 0]
    assert warned(result, "column POLYGON was used", "Value")


def test_a_raster_in_a_geopackage(tmp_path):
    soils = write_raster(tmp_path / "soils.gpkg", np.array([[2, 1]], "uint16"), driver="GPKG")
    table = components((1, 100, "poor", 1), (2, 100, "poor", 2))
    result = map_soil(soils=soils, components=table, age=40)
    assert result.maps["deep_stock"].values.tolist() == [[20, 10]]
