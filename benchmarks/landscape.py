"""Write the benchmark's synthetic landscape: python landscape.py FOLDER SIDE [PART ...]"""

import sys
from itertools import pairwise, product
from pathlib import Path

import geopandas as gpd
import numba
import numpy as np
import pandas as pd
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.warp import transform_bounds
from rasterio.windows import Window
from scipy import ndimage

CRS, OTHER_CRS = "ESRI:102001", "EPSG:3979"  # Canada's Albers, and its Lambert conformal
CELL_M = 30.0
POLYGON_SPACING, AGE_SPACING = 35.72, 110.0  # cells; 78,400 polygons on 10,000 × 10,000
COVER_CLASSES = 80
CLASSES = np.array(
    ["well", "moderately_well", "imperfect", "poor", "palsa", "fen", "collapse_bog", "nonsoil"]
)
MODEL = """\
format = 1
model = "regression"
covariates = { elevation = { path = "dem.tif" }, age = { path = "age.tif", transform = "log" } }

[pools.soil_stock]
unit = "Mg/ha"
transform = "log"
residual_sd = 0.2
bias_correction = 1.02
intercept = 8.0
coefficients = { elevation = -0.01, age = 0.1 }
"""


@numba.njit(parallel=True)
def patches(top, height, width, spacing, jitter):
    """The Voronoi cells of a jittered lattice."""
    across = len(jitter)
    patch = np.empty((height, width), np.int32)
    for row in numba.prange(height):
        y = (top + row) / spacing
        for column in range(width):
            x, best = column / spacing, np.inf
            for i in range(max(int(y) - 1, 0), min(int(y) + 2, across)):
                for j in range(max(int(x) - 1, 0), min(int(x) + 2, across)):
                    distance = (i + jitter[i, j, 0] - y) ** 2 + (j + jitter[i, j, 1] - x) ** 2
                    if distance < best:
                        best, patch[row, column] = distance, i * across + j
    return patch


class Landscape:
    def __init__(self, folder, side):
        self.folder, self.side = folder, side
        self.bounds = (-side * CELL_M / 2, 1.9e6 - side * CELL_M / 2)
        self.bounds += (self.bounds[0] + side * CELL_M, self.bounds[1] + side * CELL_M)
        self.polygon_count = int(np.ceil(side / POLYGON_SPACING)) ** 2

    def raster(self, name, dtype, rows_of, *, tiled=True, crs=CRS):
        west, _, east, north = transform_bounds(CRS, crs, *self.bounds)
        size = (east - west) / self.side
        layout = {"tiled": True, "blockxsize": 256, "blockysize": 256} if tiled else {}
        with rasterio.open(
            self.folder / f"{name}.tif",
            "w",
            driver="GTiff",
            width=self.side,
            height=self.side,
            count=1,
            dtype=dtype,
            crs=crs,
            transform=from_origin(west, north, size, size),
            nodata=0,
            compress="deflate",
            bigtiff="if_safer",
            **layout,
        ) as raster:
            for top in range(0, self.side, 512):
                height = min(512, self.side - top)
                window = Window(0, top, self.side, height)
                raster.write(rows_of(top, height).astype(dtype), 1, window=window)

    def patch_rows(self, spacing, seed, values=None):
        rng = np.random.default_rng(seed)
        across = int(np.ceil(self.side / spacing))
        jitter = rng.random((across, across, 2))
        table = np.arange(1, across**2 + 1) if values is None else rng.integers(*values, across**2)
        return lambda top, height: table[patches(top, height, self.side, spacing, jitter)]

    def components(self, name, polygons):
        rng = np.random.default_rng(3)
        percent = 5 + rng.multinomial(80, [0.55, 0.25, 0.15, 0.05], polygons)
        index = rng.choice(8, (polygons, 4), p=[0.06, 0.21, 0.12, 0.2, 0.14, 0.18, 0.01, 0.08])
        deep = np.array([3, 10, 20, 13, 68, 88, 131, 0])[index] * rng.uniform(0.7, 1.3, index.shape)
        table = {
            "polygon": np.repeat(np.arange(1, polygons + 1), 4),
            "percent": percent.ravel(),
            "drainage": CLASSES[index.ravel()],
            "deep_stock_kg_m2": deep.ravel().round(1),
        }
        pd.DataFrame(table).to_csv(self.folder / f"{name}.csv", index=False)

    def soil(self):
        self.raster("soils", "int32", self.patch_rows(POLYGON_SPACING, 1))
        self.raster("age", "int16", self.patch_rows(AGE_SPACING, 2, (1, 200)))
        self.components("components", self.polygon_count)

    def striped(self):
        self.raster("soils_striped", "int32", self.patch_rows(POLYGON_SPACING, 1), tiled=False)
        self.raster("age_striped", "int16", self.patch_rows(AGE_SPACING, 2, (1, 200)), tiled=False)

    def warped(self):
        self.raster("age_warped", "int16", self.patch_rows(AGE_SPACING, 2, (1, 200)), crs=OTHER_CRS)

    def noisy_rows(self, rows_of, deviation, seed):
        """Plus smoothed noise. In whole years about a tenth of cells then equal their neighbour."""

        def rows(top, height):
            noise = np.random.default_rng([seed, top]).standard_normal((height, self.side), "f4")
            noise = ndimage.gaussian_filter(noise, 1.5, mode="wrap", truncate=3)
            return np.abs(rows_of(top, height) - 1 + noise * (deviation / noise.std())) + 1

        return rows

    def ages(self):
        rows_of = self.noisy_rows(self.patch_rows(AGE_SPACING, 2, (1, 200)), 10, 4)
        self.raster("age_float", "float32", rows_of)
        self.raster("age_whole", "int16", lambda *rows: np.rint(rows_of(*rows)))

    def stocks(self):
        for seed, name in enumerate(("before", "after"), 8):
            rows_of = self.noisy_rows(self.patch_rows(AGE_SPACING, 2, (50, 300)), 10, seed)
            self.raster(name, "float32", rows_of)

    def curves(self):
        from landcarbon.forest.sample import make_yields

        self.raster("curves", "uint8", self.patch_rows(POLYGON_SPACING, 1, (1, 101)))
        yields = pd.concat(make_yields(50 + 2 * code).assign(code=code) for code in range(1, 101))
        yields.to_csv(self.folder / "yields.csv", index=False)
        models = pd.DataFrame({"code": range(1, 101), "model": "black-spruce"})
        models.to_csv(self.folder / "models.csv", index=False)

    def tiles(self):
        """The cover, cut into 40 × 25 files."""
        (self.folder / "tiles").mkdir(exist_ok=True)
        down, across = (np.linspace(0, self.side, n + 1).astype(int).tolist() for n in (25, 40))
        with rasterio.open(self.folder / "cover.tif") as cover:
            for number, edges in enumerate(product(pairwise(down), pairwise(across))):
                window = Window.from_slices(*edges)
                place = {"height": window.height, "width": window.width}
                profile = cover.profile | place | {"transform": cover.window_transform(window)}
                with rasterio.open(self.folder / f"tiles/{number:04}.tif", "w", **profile) as tile:
                    tile.write(cover.read(window=window))

    def polygons(self):
        count, box = 100_000, shapely.box(*self.bounds)
        points = np.random.default_rng(5).uniform(self.bounds[:2], self.bounds[2:], (count, 2))
        cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(points)))
        # About 30 vertices to a polygon.
        shapes = shapely.segmentize(shapely.intersection(cells, box), self.side * CELL_M / 2200)
        frame = gpd.GeoDataFrame({"polygon": np.arange(1, count + 1)}, geometry=shapes, crs=CRS)
        frame.to_file(self.folder / "soils.gpkg")
        self.components("polygon_components", count)

    def cover(self):
        """Patches with a fifth of their cells strewn at random, so 63% equal their neighbour."""
        rng, classes = np.random.default_rng(7), (1, COVER_CLASSES + 1)
        patch_rows = self.patch_rows(POLYGON_SPACING, 1, classes)

        def rows(top, height):
            cells = patch_rows(top, height)
            strewn = rng.random(cells.shape, "f4") < 0.197
            cells[strewn] = rng.integers(*classes, strewn.sum())
            return cells

        self.raster("cover", "uint8", rows)
        pools = np.random.default_rng(6).uniform(0, 150, (COVER_CLASSES, 4)).round(1)
        table = pd.DataFrame(pools, columns=["c_above", "c_below", "c_soil", "c_dead"])
        table.insert(0, "lucode", range(1, COVER_CLASSES + 1))
        table.to_csv(self.folder / "pools.csv", index=False)

    def dem(self):
        def heights(top, height):
            y, x = np.ogrid[top : top + height, : self.side]
            return 400 + 60 * np.sin(x / 90) * np.cos(y / 70) + 9 * np.sin(x / 11 + y / 17)

        self.raster("dem", "float32", heights)
        (self.folder / "model.toml").write_text(MODEL, encoding="utf-8")


if __name__ == "__main__":
    landscape = Landscape(Path(sys.argv[1]), int(sys.argv[2]))
    landscape.folder.mkdir(parents=True, exist_ok=True)
    for part in sys.argv[3:]:
        if not (done := landscape.folder / f"{part}.done").exists():
            with rasterio.Env(GDAL_CACHEMAX=256):
                getattr(landscape, part)()
            done.touch()
