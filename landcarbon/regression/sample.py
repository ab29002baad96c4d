"""A synthetic landscape like the Marcell Experimental Forest, with plots from a known model.

Nothing in it was surveyed. Its hills are random; its cover types and soil units are laid out by
wetness, each with the area that Tables 9.2 and 9.3 of the Marcell chapter give it.
To write it again: python -m landcarbon.regression.sample sample_rasters/marcell
"""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyogrio
import xarray as xr
from affine import Affine
from scipy.spatial import KDTree

from landcarbon.core.engine.choose_grid import parse_crs
from landcarbon.core.engine.grid import Grid
from landcarbon.core.sample_fields import as_raster, smooth_noise, write_sample
from landcarbon.core.tables.table import read_table
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.terrain.commands import map_terrain

SEED = 1993
SHAPE = (280, 345)  # 966 ha of 10 m cells
CRS = "EPSG:26915"
PLOTS = 541

# The codes of marcell-cover and marcell-soil, in the chapter's coarser groups.
COVER_GROUPS = {
    "Aspen-birch": (1, 3),
    "Black spruce": (5, 16),
    "Lowland conifers": (13, 17, 18),
    "Lowland hardwoods": (4, 9),
    "Open": (8, 10, 11, 19),
    "Pine": (6, 15),
    "Shrubs": (7,),
    "Spruce-fir": (2, 20),
    "Upland hardwoods": (12,),
    "Water": (14,),
}
SOIL_GROUPS = {
    "Loam": (8, 13, 14),
    "Loam and sand": (9, 10),
    "Organic": (1, 2, 3, 4, 7, 11, 12),
    "Sand": (5, 6),
    "Water": (15,),
}

# The known model, of invented coefficients that give roughly the chapter's means. The strata's
# equations give logits, and the pools' give ln(Mg C/ha). wetness_index enters as ln(value + 2).
STRATA: dict[str, dict[str, Any]] = {
    "peat": {"intercept": -2.2, "slope": -0.4, "soil": {"Organic": 4.2}},
    "forest": {"intercept": 3.0, "cover": {"Open": -5.0, "Shrubs": -4.0, "Spruce-fir": -2.5}},
}
POOLS: dict[tuple[str, str], dict[str, Any]] = {
    ("vegetation_stock", "not_forest"): {"intercept": 1.95, "residual_sd": 0.3},
    ("vegetation_stock", "forest"): {
        "intercept": 5.0,
        "residual_sd": 0.35,
        "wetness_index": -0.42,
        "cover": {
            **{"Black spruce": -0.35, "Lowland conifers": -0.5, "Open": -1.0, "Pine": 0.4},
            **{"Shrubs": -1.0, "Spruce-fir": -0.8, "Upland hardwoods": 0.15},
        },
    },
    ("dead_wood_stock", ""): {
        "intercept": 2.9,
        "residual_sd": 0.5,
        "slope": 0.03,
        "cover": {"Lowland conifers": -0.5, "Lowland hardwoods": 0.4, "Open": -1.0, "Shrubs": -1.1},
    },
    ("soil_100cm_stock", "not_peat"): {
        "intercept": 12.4,
        "residual_sd": 0.2,
        "elevation": -0.02,
        "wetness_index": 0.4,
        "soil": {"Loam and sand": -0.1, "Sand": -0.3},
    },
    ("soil_100cm_stock", "peat"): {"intercept": 6.2, "residual_sd": 0.12, "slope": -0.08},
}
SPLIT_BY = {"vegetation_stock": "forest", "soil_100cm_stock": "peat"}

# The youngest and oldest stands of each forested cover type, in years.
_AGES_YR = {
    **dict.fromkeys((1, 2, 3), (3, 75)),
    **dict.fromkeys((4, 9, 12), (50, 110)),
    **dict.fromkeys((5, 13, 16, 17, 18), (40, 150)),
    **{6: (45, 75), 15: (20, 45), 20: (5, 20)},
}
_CELLS_PER_HA = 100
_TRANSECT_PLOTS, _PLOT_SPACING_CELLS = 20, 2.5
_FEWEST_PLOTS_IN_GROUP = 12


@dataclass(frozen=True)
class MarcellSample:
    elevation: xr.DataArray
    slope: xr.DataArray
    wetness_index: xr.DataArray
    cover: xr.DataArray
    soil: xr.DataArray
    stand_age: xr.DataArray
    plots: pd.DataFrame


def make_marcell(seed: int = SEED) -> MarcellSample:
    rng = np.random.default_rng(seed)
    grid = Grid(parse_crs(CRS), Affine(10, 0, 463_000, 0, -10, 5_265_000), *SHAPE)
    hummocks = smooth_noise(rng, SHAPE, 15) + 0.3 * smooth_noise(rng, SHAPE, 6)
    height = hummocks + 0.45 * smooth_noise(rng, SHAPE, 40)
    lake, shore = np.quantile(height, [0.06, 0.24])
    # Lakes are level, and peat has all but filled the hollows around them.
    relief = np.where(height > shore, height - shore, 0.12 * (np.maximum(height, lake) - shore))
    elevation_m = _rounded(416 + 7 * relief, 128)
    elevation = as_raster("elevation", elevation_m, grid, np.nan)
    terrain = map_terrain(elevation, attribute=["slope", "wetness_index"], height_unit="m").maps
    slope, wetness = (_rounded(terrain[name].to_numpy(), 16) for name in ("slope", "wetness_index"))

    stand = _patches(rng, height, 260)
    cover = _cover(rng, height, stand)
    soil = _soil(rng, height, slope, cover)
    youngest, oldest = np.array([_AGES_YR.get(c, (0, 0)) for c in range(21)]).T[:, cover]
    age_yr = np.rint(youngest + (oldest - youngest) * rng.random(stand.max() + 1)[stand])

    layers = {"elevation": elevation_m, "slope": slope, "wetness_index": np.log(wetness + 2.0)}
    layers |= {"cover": groups_of(cover, COVER_GROUPS), "soil": groups_of(soil, SOIL_GROUPS)}
    return MarcellSample(
        elevation.assign_attrs(units="m"),
        as_raster("slope", slope, grid, np.nan),
        as_raster("wetness_index", wetness, grid, np.nan),
        as_raster("cover", cover.astype(np.uint8), grid, 0),
        as_raster("soil", soil.astype(np.uint8), grid, 0),
        as_raster("stand_age", age_yr.astype(np.uint8), grid, 0),
        _plots(rng, grid, layers),
    )


def _rounded(values: Array, steps: int) -> Array:
    """To binary fractions, which compress well."""
    return (np.rint(values * steps) / steps).astype(np.float32)


def _patches(rng: np.random.Generator, height: Floats, count: int) -> Ints:
    rows, columns = np.indices(SHAPE) + 3 * np.stack([smooth_noise(rng, SHAPE, 6) for _ in "yx"])
    features = np.column_stack([rows.ravel(), columns.ravel(), 14 * height.ravel()])
    seeds = features[rng.choice(len(features), count, replace=False)]
    return np.asarray(KDTree(seeds).query(features)[1].reshape(SHAPE))


def _cells_of(table: str) -> dict[int, int]:
    rows = read_table(table, expect=["code"])
    areas = zip(rows.numbers("code"), rows.numbers("area_ha"), strict=True)
    return {int(code): round(area_ha * _CELLS_PER_HA) for code, area_ha in areas}


def _lowest(score: Floats, free: Bools, count: int) -> Ints:
    return np.argsort(np.where(free, score, np.inf), axis=None, kind="stable")[:count]


def _lay(
    classes: Ints, codes: Sequence[int], cells: Mapping[int, int], where: Floats, order: Floats
) -> None:
    """Give these codes the free cells that are lowest in `where`, in turn along `order`."""
    counts = [cells[code] for code in codes]
    chosen = _lowest(where, classes == 0, sum(counts))
    classes.flat[chosen[np.argsort(order.flat[chosen], kind="stable")]] = np.repeat(codes, counts)


def _by_patch(rng: np.random.Generator, patch: Ints, values: Floats, scatter: float) -> Floats:
    """Each patch's mean plus noise, tilted a little so that a cut through one is clean."""
    mean = np.bincount(patch.ravel(), values.ravel()) / np.bincount(patch.ravel())
    return (mean + rng.normal(0, scatter, len(mean)))[patch] + 1e-6 * smooth_noise(rng, SHAPE, 30)


def _cover(rng: np.random.Generator, height: Floats, stand: Ints) -> Ints:
    cover, cells = np.zeros(SHAPE, np.int64), _cells_of("marcell-cover")
    _lay(cover, (14, 10), cells, height, height)
    wet = height + 0.1 * smooth_noise(rng, SHAPE, 6)
    lowland = (11, 8, 16, 17, 5, 18, 13, 7, 4, 9)
    _lay(cover, lowland, cells, wet, _by_patch(rng, stand, height, 0.4))
    _lay(cover, (19, 20, 2, 12, 1, 3, 15, 6), cells, height, _by_patch(rng, stand, height, 2.0))
    return cover


def _soil(rng: np.random.Generator, height: Floats, slope: Array, cover: Ints) -> Ints:
    soil, cells = np.zeros(SHAPE, np.int64), _cells_of("marcell-soil")
    cells[15] += soil.size - sum(cells.values())  # the tables sum to 966 and 964 ha
    unit = _patches(rng, height, 130)
    _lay(soil, (15,), cells, height - 9 * (cover == 14), height)
    wet = height + 0.1 * smooth_noise(rng, SHAPE, 8)
    _lay(soil, (3, 4, 12, 1, 7, 2, 11), cells, wet, _by_patch(rng, unit, height, 0.5))
    sandiness = _by_patch(rng, unit, smooth_noise(rng, SHAPE, 45), 0.35)
    steepness = _by_patch(rng, unit, slope.astype(float), 0.1)
    for codes in ((13, 14), (8,), (9, 10), (5, 6)):
        _lay(soil, codes, cells, sandiness, steepness)
    return soil


def groups_of(codes: Array, groups: Mapping[str, Sequence[int]]) -> Array:
    return np.select([np.isin(codes, members) for members in groups.values()], list(groups), "")


def _transects(rng: np.random.Generator, layers: Mapping[str, Array]) -> tuple[Ints, Floats]:
    """Each plot's transect, and its row and column. They are laid until every group is met."""
    is_land = (layers["cover"] != "Water") & (layers["soil"] != "Water")
    while True:
        start = rng.random((60, 1, 2)) * SHAPE
        bearing = rng.uniform(0, 2 * np.pi, (60, 1, 1)) + np.array([0, np.pi / 2])
        steps = _PLOT_SPACING_CELLS * np.arange(_TRANSECT_PLOTS)[:, None]
        # Whole metres and a half, so that no plot is on a cell's edge.
        places = (np.floor(10 * (start + steps * np.cos(bearing))).reshape(-1, 2) + 0.5) / 10
        kept = np.flatnonzero(((places > 0) & (places < SHAPE)).all(axis=1))
        kept = kept[is_land[tuple(places[kept].astype(int).T)]][:PLOTS]
        met = np.unique(layers["cover"][tuple(places[kept].astype(int).T)], return_counts=True)[1]
        if len(met) == len(COVER_GROUPS) - 1 and met.min() >= _FEWEST_PLOTS_IN_GROUP:
            return np.unique(kept // _TRANSECT_PLOTS, return_inverse=True)[1] + 1, places[kept]


def linear_form(equation: Mapping[str, Any], layers: Mapping[str, Array]) -> Floats:
    """An equation of the known model, given each layer's values or groups."""
    total = np.full(layers["slope"].shape, equation["intercept"])
    for name, values in layers.items():
        term = equation.get(name, {})
        if isinstance(term, dict):
            total += sum(effect * (values == group) for group, effect in term.items())
        else:
            total += term * values.astype(float)
    return total


def _plots(rng: np.random.Generator, grid: Grid, layers: Mapping[str, Array]) -> pd.DataFrame:
    transect, places = _transects(rng, layers)
    at_plots = {name: values[tuple(places.astype(int).T)] for name, values in layers.items()}
    x, y = np.transpose([grid.point(column, row) for row, column in places]).round(1)
    plots = pd.DataFrame({"plot": range(1, PLOTS + 1), "transect": transect, "x": x, "y": y})
    plots["crs"] = CRS
    for name, equation in STRATA.items():
        plots[name] = (linear_form(equation, at_plots) > rng.logistic(size=PLOTS)).astype(int)
    for (pool, stratum), equation in POOLS.items():
        logarithm = rng.normal(linear_form(equation, at_plots), equation["residual_sd"])
        members = plots[SPLIT_BY[pool]] == (stratum in STRATA) if stratum else plots["plot"] > 0
        plots.loc[members, f"{pool}_mg_ha"] = np.exp(logarithm[members]).round(1)
    return plots


def _write_attribute_table(path: Path, table: str, groups: Mapping[str, Sequence[int]]) -> None:
    """Each code's name and group, in a sidecar that GIS programs read and do not rewrite."""
    rows = read_table(table, expect=["code"])
    codes = rows.numbers("code").astype(np.int32)
    frame = pd.DataFrame(
        {"value": codes, "name": rows.text("name"), "group": groups_of(codes, groups)}
    )
    pyogrio.write_dataframe(frame, path, layer_options={"DBF_DATE_LAST_UPDATE": "1993-01-01"})
    path.with_suffix(".cpg").unlink(missing_ok=True)


def write_marcell(folder: Path) -> None:
    write_sample(vars(make_marcell()), folder)
    _write_attribute_table(folder / "cover.tif.vat.dbf", "marcell-cover", COVER_GROUPS)
    _write_attribute_table(folder / "soil.tif.vat.dbf", "marcell-soil", SOIL_GROUPS)


if __name__ == "__main__":
    write_marcell(Path(sys.argv[1]))
