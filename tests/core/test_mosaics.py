"""Folders, zips and wildcards of tiles."""

import pickle
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
from scenes import NORTH, WEST, cell_box, polygons, row_of, warned, write_raster, written

from landcarbon import InputError, LandcarbonWarning, map_lookup, repeat_run
from landcarbon.core.engine.grid import Block
from landcarbon.core.files import map_files
from landcarbon.core.layers.opening import open_classes, open_map, open_raster
from landcarbon.core.run.arguments import fingerprint

POOLS = pd.DataFrame({"code": [0, 1, 2], "soil_stock_mg_ha": [30, 100, 10]})


def tile(folder, name, cells, row=0, column=0, **profile):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    return write_raster(
        folder / name, cells, west=WEST + 100 * column, north=NORTH - 100 * row, **profile
    )


@pytest.fixture
def tiles(tmp_path):
    """Two corners of a square, with no nodata tag."""
    tile(tmp_path, "tiles [1]/a.tif", np.full((2, 2), 1, "uint8"))
    tile(tmp_path, "tiles [1]/south/b.tif", np.full((2, 2), 2, "uint8"), 2, 2)
    written(tmp_path / "tiles [1]", "{}", "metadata.json")
    return tmp_path / "tiles [1]"


@pytest.mark.parametrize("source", ["tiles [1]", "tiles.zip", "tiles [1]/**/*.tif", "zips"])
def test_no_tile_is_nodata_and_the_run_repeats(tiles, tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    shutil.make_archive("tiles", "zip", tiles)
    shutil.make_archive("zips/a", "zip", tiles, "a.tif")
    shutil.make_archive("zips/b", "zip", tiles / "south")
    map_lookup(classes=source, table=POOLS, out=tmp_path / "runs/one", report=False)
    monkeypatch.chdir(tiles)
    row = row_of(repeat_run(tmp_path / "runs/one", out=None), "total_stock")
    assert (row["area_ha"], row["total"]) == (8, 440)


@pytest.mark.parametrize("seed", range(4))
def test_any_block_of_a_mosaic_is_that_of_the_whole(tmp_path, seed):
    rng = np.random.default_rng(seed)
    whole, expected = rng.integers(0, 5, (31, 31)), np.full((31, 31), np.nan)
    for row, column in [(0, 0), (20, 20), *(10 * rng.integers(0, 3, (4, 2))).tolist()]:
        window = np.s_[row : row + 11, column : column + 11]  # with a shared margin
        dtype, nodata = [("uint8", None), ("int16", -1), ("float32", -9999), ("uint8", 255)][
            rng.integers(4)
        ]
        tile(
            tmp_path, f"{row}_{column}.tif", whole[window].astype(dtype), row, column, nodata=nodata
        )
        expected[window] = whole[window]
    mosaic = pickle.loads(pickle.dumps(open_raster(tmp_path, "--dem")))
    for _ in range(8):
        block = Block(*rng.integers(0, 25, 2).tolist(), *rng.integers(1, 30, 2).tolist())
        block = block.within(mosaic.grid.whole)
        np.testing.assert_array_equal(mosaic.values(mosaic.read(block)), expected[block.slices()])


def test_a_tile_of_another_cell_size_is_resampled_and_named(tiles):
    tile(tiles, "coarse.tif", np.uint8([[0]]), 0, 2, size=200)
    result = map_lookup(classes=tiles, table=POOLS)
    assert row_of(result, "total_stock")["total"] == 440 + 4 * 30
    assert warned(result, "coarse.tif", "cell size")


def test_files_of_one_place_are_not_tiles(tiles):
    tile(tiles, "a_2020.tif", np.full((2, 2), 2, "uint8"))
    with pytest.raises(InputError, match=r"a\.tif and a_2020\.tif cover the same place"):
        open_raster(tiles, "--classes")
    assert open_raster(f"{tiles}|layername=?.tif", "--classes").grid.cells == 16


def test_tiles_that_overlap_widely_must_agree(tmp_path):
    tile(tmp_path, "a.tif", np.uint8([[1, 1, 1]]))
    tile(tmp_path, "b.tif", np.uint8([[2, 2, 2]]), 0, 2)
    with pytest.warns(LandcarbonWarning, match="overlap and differ"):
        mosaic = open_raster(tmp_path, "--classes")
    assert mosaic.read(mosaic.grid.whole).tolist() == [[1, 1, 2, 2, 2]]


def test_the_tiles_attribute_tables_are_joined(tiles):
    for name, names in (("a", ["", "bog"]), ("south/b", ["", "bog", "pine"])):
        with_categories(tiles / f"{name}.tif", *names)
    layer = open_classes(tiles, "--classes", keys=["bog", "pine"])
    assert layer.labels(np.array([1, 2])) == ["bog", "pine"]


def test_too_many_tiles_are_refused_before_any_is_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(map_files, "MOST_TILES", 3)
    for index in range(4):
        written(tmp_path, "not a raster", f"{index}.tif")
    with pytest.raises(InputError, match="more than 3 tiles"):
        open_raster(tmp_path, "--classes")


def test_resume_sees_a_new_setting_or_a_new_tile_under_a_wildcard(tiles, tmp_path):
    def now(nodata=0):
        return fingerprint(
            {"classes": f"{tiles}/*.tif|nodata={nodata}"}, ["classes"], tmp_path / "out"
        )

    before = now()
    assert now() == before != now(nodata=1)
    tile(tiles, "c.tif", np.uint8([[1]]), 9, 9)
    assert now() != before


def test_the_gaps_of_a_vrt_are_nodata(tiles):
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        '<SrcRect xOff="0" yOff="0" xSize="2" ySize="2"/>'
        f'<DstRect xOff="{at}" yOff="{at}" xSize="2" ySize="2"/></SimpleSource>'
        for name, at in (("a.tif", 0), ("south/b.tif", 2))
    )
    vrt = (
        '<VRTDataset rasterXSize="4" rasterYSize="4"><SRS>EPSG:26914</SRS>'
        f"<GeoTransform>{WEST},100,0,{NORTH},0,-100</GeoTransform>"
        f'<VRTRasterBand dataType="Byte" band="1">{sources}</VRTRasterBand></VRTDataset>'
    )
    for source in (written(tiles, vrt, "all.vrt"), tiles):
        assert row_of(map_lookup(classes=source, table=POOLS), "total_stock")["total"] == 440


def test_a_folder_named_like_the_shapefile_inside_it(tmp_path):
    (folder := tmp_path / "stands.shp").mkdir()
    polygons([cell_box(0, 0)], age=[60]).to_file(folder / "inventory.shp")
    assert len(open_map(folder, "--age")) == 1
    polygons([cell_box(0, 1)] * 2, age=[1, 2]).to_file(folder / "other.shp")
    with pytest.raises(InputError, match=r"inventory\.shp, other\.shp.*layername"):
        open_map(folder, "--age")
    assert len(open_map(f"{folder}|layername=other", "--age")) == 2


def total(source):
    return row_of(map_lookup(classes=source, table=POOLS), "total_stock")["total"]


def test_tiles_that_are_still_zipped_count_once(tiles):
    shutil.make_archive(str(tiles / "b"), "zip", tiles / "south")
    assert total(tiles) == 440
    shutil.rmtree(tiles / "south")
    assert total(tiles) == total(tiles / "*") == 440


@pytest.mark.parametrize("name", ["c.tif.gz", "c.tif.crdownload"])
def test_a_tile_that_cannot_be_read_yet_is_named(tiles, name):
    for unread in (name, "a.tif.gz"):
        written(tiles, "", unread)
    assert warned(map_lookup(classes=tiles, table=POOLS), f"also holds {name}, which was not read")


def test_each_tile_has_its_own_scale_and_nodata(tmp_path):
    for name, column, scale, nodata in (("a", 0, 0.5, 8), ("b", 2, 0.25, 4)):
        path = tile(tmp_path, f"{name}.tif", np.int16([[4, 8]]), 0, column, nodata=nodata)
        with rasterio.open(path, "r+") as file:
            file.scales, file.offsets = [scale], [column]
    mosaic = open_raster(tmp_path, "--dem")
    values = mosaic.values(mosaic.read(mosaic.grid.whole))
    np.testing.assert_array_equal(values, [[2, np.nan, np.nan, 4]])
    tile(tmp_path, "c.tif", np.int16([[4]]), 0, 4)
    with pytest.raises(InputError, match=r"c\.tif has none\. If all have the same, add \|scale="):
        open_raster(tmp_path, "--dem")


def test_a_narrow_collar_that_hides_a_neighbour_is_told(tmp_path):
    padded = np.ones((2, 40), "uint8")
    tile(tmp_path, "a.tif", padded)
    padded[:, :2] = 0
    tile(tmp_path, "b.tif", padded, 0, 38)
    assert warned(map_lookup(classes=tmp_path, table=POOLS), "overlap and differ", "|nodata=")
    assert total(f"{tmp_path}|nodata=0") == 2 * 78 * 100


def with_categories(path, *names):
    listed = "".join(f"<Category>{text}</Category>" for text in names)
    band = f'<PAMRasterBand band="1"><CategoryNames>{listed}</CategoryNames></PAMRasterBand>'
    written(path.parent, f"<PAMDataset>{band}</PAMDataset>", f"{path.name}.aux.xml")


def test_any_tiles_attribute_table_counts_and_rival_ones_are_refused(tiles):
    with_categories(tiles / "south/b.tif", "", "bog", "pine")
    assert open_classes(tiles, "--classes", keys=["bog"]).labels(np.array([2])) == ["pine"]
    with_categories(tiles / "a.tif", "", "pine")
    with pytest.warns(LandcarbonWarning), pytest.raises(InputError, match="another category"):
        open_classes(tiles, "--classes", usual_fields=["category"])


def test_the_remedy_for_a_tile_is_a_path_to_all_of_them(tiles):
    tile(tiles, "c.tif", np.uint8([[1]]), 0, 3, crs=None)
    with pytest.raises(InputError, match=r"c\.tif of") as error:
        total(tiles)
    assert f'"{tiles}|crs=' in str(error.value)
