"""A synthetic landscape like the BOREAS Northern Study Area of Rapalee et al. (1998).

Nothing in it was surveyed. Its shapes are random, and the shares of its inclusions are fitted so
that the area of each drainage class and stand age is that of the paper's Table 2.
To write it again: python -m landcarbon.soil.sample sample_rasters/boreas
"""

import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from affine import Affine
from pyproj.crs import CRS, ProjectedCRS
from pyproj.crs.coordinate_operation import AlbersEqualAreaConversion
from scipy import ndimage
from scipy.spatial import KDTree

from landcarbon.core.engine.grid import Grid
from landcarbon.core.engine.threads import default_workers
from landcarbon.core.sample_fields import as_raster, smooth_noise, write_sample
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.core.variables import MG_HA_PER_KG_M2
from landcarbon.soil.inputs.parameters import read_soil_parameters

SEED = 1994
SHAPE = (750, 1086)  # 733 km² of 30 m cells
AGES_YR = (13.0, 36.5, 55.0, 77.5, 120.0)  # the 1981 burn, range midpoints, and the oldest stands
# Table 2: percent of the study area by age, with its "<1" as none.
UPLAND_PERCENT = {
    "well": (0, 5, 0, 0, 1),
    "moderately_well": (5, 2, 10, 2, 2),
    "imperfect": (3, 1, 6, 1, 1),
    "poor": (4, 2, 9, 2, 3),
    "palsa": (6, 0, 3, 1, 4),
}
OTHER_PERCENT = {"fen": 18, "collapse_bog": 1, "nonsoil": 8}
CLASSES = (*UPLAND_PERCENT, *OTHER_PERCENT)

_LAKE_SHARE, _RIDGE_SHARE = 0.065, 0.062
_SEEDS_OF_POLYGONS = 700
_MOST_INCLUSIONS = 4
# Where each class is at home on a scale from the wettest land (0) to the driest (1).
_HOME = {"moderately_well": 0.9, "imperfect": 0.66, "poor": 0.48, "palsa": 0.29, "fen": 0.08}


@dataclass(frozen=True)
class BoreasSample:
    soil_polygons: xr.DataArray
    components: pd.DataFrame
    drainage: xr.DataArray
    drainage_classes: pd.DataFrame
    stand_age: xr.DataArray


def make_boreas(seed: int = SEED) -> BoreasSample:
    rng = np.random.default_rng(seed)
    south, east = np.meshgrid(*(np.linspace(0, 1, size) for size in SHAPE), indexing="ij")
    crest = 0.82 + 0.03 * np.sin(7 * south) + 0.008 * smooth_noise(rng, SHAPE, 18)
    off_ridge = np.hypot((east - crest) / 0.05, (np.abs(south - 0.42) / 0.4) ** 2)
    height = smooth_noise(rng, SHAPE, (34, 24)) + 0.4 * smooth_noise(rng, SHAPE, 10)
    height += 2.5 * np.exp(-0.4 * off_ridge**2)
    is_ridge = off_ridge < np.quantile(off_ridge, _RIDGE_SHARE)
    basin = height + 0.9 * smooth_noise(rng, SHAPE, 45)
    is_lake = (basin < np.quantile(basin, _LAKE_SHARE)) & ~is_ridge

    polygon = _polygons(rng, height, is_ridge, is_lake)
    age_group = _age_groups(rng, south, east, off_ridge, is_ridge, is_lake)
    cells = np.zeros((polygon.max() + 1, len(AGES_YR)))
    np.add.at(cells, (polygon, age_group), 1)

    def mean_of(values: Array) -> Floats:
        return np.bincount(polygon.ravel(), values.ravel()) / cells.sum(axis=1)

    dryness = height.ravel().argsort().argsort().reshape(SHAPE) / height.size
    liking = _liking(rng, mean_of(dryness), mean_of(is_ridge) > 0.5, mean_of(is_lake) > 0.5, cells)
    percent = _whole_percents(_fit_shares(liking, cells))
    age_yr = np.where(mean_of(is_lake)[polygon] > 0.5, np.nan, np.array(AGES_YR)[age_group])

    grid = _grid()
    return BoreasSample(
        as_raster("soil_polygons", (polygon + 1).astype(np.uint16), grid, 0),
        _components(rng, percent, cells.sum(axis=1)),
        as_raster("drainage", (percent.argmax(axis=1) + 1).astype(np.uint8)[polygon], grid, 0),
        pd.DataFrame({"code": range(1, len(CLASSES) + 1), "drainage": CLASSES}),
        as_raster("stand_age", age_yr.astype(np.float32), grid, np.nan),
    )


def _grid() -> Grid:
    """An Albers grid on NAD83, centred on the study area at 55.9° N, 98.43° W."""
    albers = AlbersEqualAreaConversion(52.5, 58.5, 55.9, -98.43, 100_000, 100_000)
    crs = ProjectedCRS(albers, "Albers, northern Manitoba", geodetic_crs=CRS.from_epsg(4269))
    west, north = 100_000 - 15 * SHAPE[1], 100_000 + 15 * SHAPE[0]
    return Grid(crs.to_wkt(), Affine(30, 0, west, 0, -30, north), *SHAPE)


def _polygons(rng: np.random.Generator, height: Floats, is_ridge: Array, is_lake: Array) -> Ints:
    """Patches that follow the contours, as a surveyor draws them, with no slivers."""
    rows, columns = np.indices(SHAPE) + 7 * np.stack([smooth_noise(rng, SHAPE, 9) for _ in "yx"])
    features = np.column_stack([rows.ravel(), columns.ravel(), 45 * height.ravel()])
    seeds = features[rng.choice(len(features), _SEEDS_OF_POLYGONS, replace=False)]
    patch = KDTree(seeds).query(features, workers=default_workers())[1].reshape(SHAPE)
    patch = np.where(is_lake, 2 * _SEEDS_OF_POLYGONS, patch + is_ridge * _SEEDS_OF_POLYGONS) + 1
    polygon, count = np.zeros(SHAPE, np.int64), 0
    for number, box in enumerate(ndimage.find_objects(patch), 1):
        if box is not None:
            pieces, found = ndimage.label(patch[box] == number)
            polygon[box] += np.where(pieces, pieces + count, 0)
            count += found
    is_sliver = (np.bincount(polygon.ravel()) < 120)[polygon]
    nearest = ndimage.distance_transform_edt(is_sliver, return_distances=False, return_indices=True)
    return np.unique(polygon[tuple(nearest)], return_inverse=True)[1].reshape(SHAPE)


def _age_groups(
    rng: np.random.Generator,
    south: Floats,
    east: Floats,
    off_ridge: Floats,
    is_ridge: Array,
    is_lake: Array,
) -> Ints:
    """Burns, laid down from the youngest, each as large as Table 2 asks."""

    def ragged(size: float) -> Floats:
        return smooth_noise(rng, SHAPE, size) + 0.25 * smooth_noise(rng, SHAPE, 6)

    percent = np.sum(list(UPLAND_PERCENT.values()), axis=0)
    land_share = percent / percent.sum() * [1, 0.86, 1, 1, 1]  # the ridge has no wetland to spare
    southward = south + 0.02 * ragged(14)
    is_old_pine = is_ridge & (southward > np.quantile(southward[is_ridge], 5 / 6))
    distances = {
        0: np.hypot((east - 0.3) / 1.8, south - 1.0) + 0.03 * ragged(30) + is_ridge,
        1: np.where(is_ridge, -9, off_ridge + 0.35 * ragged(25)),
        4: np.hypot(east - 0.35, south - 0.3) + 0.2 * ragged(50),
        3: ragged(45),
    }
    group = np.where(is_old_pine, 4, -1)
    for index, distance in distances.items():
        free = group < 0
        wanted = land_share[index] * (~is_lake).sum() - (group == index).sum()
        group[free & (distance <= np.sort(distance[free & ~is_lake])[int(wanted)])] = index
    return np.where(group < 0, 2, group)


def _liking(
    rng: np.random.Generator, dryness: Floats, is_ridge: Array, is_lake: Array, cells: Floats
) -> Floats:
    """First guesses at each polygon's shares, with only a few classes in each."""
    liking = pd.DataFrame(0.0, range(len(dryness)), CLASSES)
    for name, home in _HOME.items():
        liking[name] = np.exp(-np.abs(dryness - home) / 0.13) * rng.lognormal(0, 0.4, len(dryness))
    liking["palsa"] *= cells[:, 1] < 0.3 * cells.sum(axis=1)  # Table 2 has next to none of that age
    liking["collapse_bog"] = 0.3 * liking["palsa"] * (rng.random(len(dryness)) < 0.3)
    liking["nonsoil"] = 0.2 * (dryness > 0.6) * (rng.random(len(dryness)) < 0.35)
    liking.loc[is_ridge] = [1, 0.08, 0, 0, 0, 0, 0, 0]
    liking.loc[is_lake] = [0, 0, 0, 0, 0, 0, 0, 1]
    values = liking.to_numpy()
    kept = values >= np.sort(values, axis=1)[:, [-_MOST_INCLUSIONS]]
    return np.where(kept & (values > 0.06 * values.max(axis=1, keepdims=True)), values, 0.0)


def _fit_shares(shares: Floats, cells: Floats) -> Floats:
    """Proportional fitting of each polygon's shares to Table 2."""
    area_percent = 100 * cells / cells.sum()
    age_mix = cells / cells.sum(axis=1, keepdims=True)
    upland = np.array(list(UPLAND_PERCENT.values()), float)
    for _ in range(400):
        shares = shares / shares.sum(axis=1, keepdims=True)
        reached = shares.T @ area_percent
        by_age = (upland + 0.05) / (reached[: len(upland)] + 0.05)
        others = np.array(list(OTHER_PERCENT.values())) / reached[len(upland) :].sum(axis=1)
        shares = shares * np.hstack([age_mix @ by_age.T, np.tile(others, (len(shares), 1))]) ** 0.5
    return shares / shares.sum(axis=1, keepdims=True)


def _whole_percents(shares: Floats) -> Ints:
    return np.diff(np.rint(100 * np.cumsum(shares, axis=1)), axis=1, prepend=0).astype(np.int64)


def _components(rng: np.random.Generator, percent: Ints, cells: Floats) -> pd.DataFrame:
    """Deep stocks scatter around each class's default, which stays their mean by area."""
    default = {c.name: c.deep_stock_mg_ha / MG_HA_PER_KG_M2 for c in read_soil_parameters().classes}
    scatter = rng.lognormal(0, 0.15, percent.shape)
    scatter /= np.average(scatter, axis=0, weights=percent * cells[:, None])
    polygon, index = np.nonzero(percent)
    frame = pd.DataFrame(
        {
            "polygon": polygon + 1,
            "percent": percent[polygon, index],
            "drainage": np.array(CLASSES)[index],
            "deep_stock_kg_m2": (scatter * [default[name] for name in CLASSES])[
                polygon, index
            ].round(1),
        }
    )
    return frame.sort_values(["polygon", "percent"], ascending=[True, False], ignore_index=True)


if __name__ == "__main__":
    write_sample(vars(make_boreas()), Path(sys.argv[1]))
