"""Synthetic field sheets of jack pine and black spruce stands, placed on the Marcell sample.

Nothing in them was measured. The stands take their ages and peat from that sample's maps, and all
else, the intervals of the equations included, is invented.
To write them again: python -m landcarbon.plots.sample sample_rasters
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio

from landcarbon.core.sample_fields import SYNTHETIC, write_sample
from landcarbon.core.tables.table import read_table
from landcarbon.regression.sample import CRS, SOIL_GROUPS

SEED = 1998
# Each species' cover codes, the ages that are sought among them, and each stand's origin.
STANDS = {
    "jack pine": ((1, 6, 15), (14, 18, 30, 34, 48, 55), ("planted", "fire") * 3),
    "black spruce": ((2, 5, 16, 20), (18, 42, 60, 80, 110, 145), ("planted", *("fire",) * 5)),
}
# Logistic curves of age: the most basal area (m²/ha) and diameter (cm), the rate and the midpoint.
_GROWTH = {"jack pine": (33.0, 17.0, 0.11, 17.0), "black spruce": (30.0, 14.0, 0.04, 32.0)}
_PLOTS_IN_STAND, _PLOT_M2, _LINE_M, _YEAR = 3, 100, 30, 2024
_VISITS = ("02-10", "04-20", "06-05", "07-20", "09-05", "10-25")
_COLLECTIONS = ("2023-10-20", "2024-05-25", "2024-08-15", "2024-10-20")

Row = dict[str, Any]


def make_field_sheets(marcell: Path, seed: int = SEED) -> dict[str, pd.DataFrame]:
    rng = np.random.default_rng(seed)
    plots = _plots(marcell, rng)
    uplands = [plot for plot in plots if not plot["peat_depth_cm"]]
    pines = [plot for plot in plots if plot["species"] == "jack pine"]
    sheets = {"plot_list": pd.DataFrame(plots).assign(note="synthetic")}
    for name, make, where in (
        ("trees", _trees, plots),
        ("wood", _wood, plots),
        ("understory", _understory, plots),
        ("floor", _floor, uplands),
        ("horizons", _horizons, uplands),
        ("litterfall", _litterfall, pines),
        ("respiration", _respiration, pines),
    ):
        rows = [{"plot": plot["plot"], **row} for plot in where for row in make(plot, rng)]
        sheets[name] = pd.DataFrame(rows)
    days = pd.date_range(f"{_YEAR}-01-01", f"{_YEAR}-12-31").strftime("%Y-%m-%d")
    logged = [round(_soil_c(day) + rng.normal(0, 0.6), 1) for day in days]
    sheets["temperature"] = pd.DataFrame({"date": days, "temperature_c": logged})
    return sheets | {"equations": _equations()}


def _plots(marcell: Path, rng: np.random.Generator) -> list[Row]:
    maps = []
    for name in ("cover", "soil", "stand_age"):
        with rasterio.open(marcell / f"{name}.tif") as raster:
            maps.append(raster.read(1).astype(int))
            transform = raster.transform
    cover, soil, age = maps
    organic, plots = np.isin(soil, SOIL_GROUPS["Organic"]), []
    for species, (covers, ages, origins) in STANDS.items():
        fit = np.isin(cover, covers) & (age > 0) & ~(organic & (species == "jack pine"))
        for number, (sought, origin) in enumerate(zip(ages, origins, strict=True), 1):
            rows, columns = np.nonzero(fit & (abs(age - sought) == abs(age[fit] - sought).min()))
            centre = rng.integers(len(rows))
            like = age[rows, columns] == age[rows[centre], columns[centre]]
            distance = np.hypot(rows - rows[centre], columns - columns[centre])
            near = np.argsort(np.where(like, distance, np.inf), kind="stable")[
                : min(30, like.sum())
            ]
            stand = f"{species.split()[1][0].upper()}{number}"
            for letter, cell in zip("abc", rng.choice(near, _PLOTS_IN_STAND, False), strict=True):
                place = rows[cell], columns[cell]
                x, y = rasterio.transform.xy(transform, *place)
                plots.append(
                    {"plot": stand + letter, "stand": stand, "species": species, "origin": origin}
                    | {"age": int(age[place]), "x": float(x), "y": float(y), "crs": CRS}
                    | {"peat_depth_cm": int(rng.integers(55, 160)) if organic[place] else 0}
                )
    return plots


def _maturity(plot: Row) -> float:
    *_, rate, midpoint = _GROWTH[plot["species"]]
    return float(1 / (1 + np.exp(-rate * (plot["age"] - midpoint))))


def _trees(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    most_m2_ha, most_cm, *_ = _GROWTH[plot["species"]]
    vigour = (1.0 if plot["origin"] == "planted" else 0.85) * rng.lognormal(0, 0.08)
    mean_cm = most_cm * _maturity(plot) ** 0.8
    stems_ha = most_m2_ha * _maturity(plot) * vigour / (np.pi * (mean_cm / 200) ** 2)
    for tree in range(1, round(stems_ha * _PLOT_M2 / 10_000) + 4):
        dead, aspen = rng.random() < 0.1, rng.random() < 0.05
        dbh_cm = float(np.clip(mean_cm * rng.lognormal(-0.3 * dead - 0.04, 0.2), 2.5, 21.5))
        height_m = 1.9 * dbh_cm**0.75 * rng.lognormal(0, 0.07)
        cored = tree % 2 and not dead and not aspen and plot["species"] == "jack pine"
        yield {
            "tree": tree,
            "species": "trembling aspen" if aspen else plot["species"],
            "dbh_cm": round(dbh_cm, 1),
            "height_m": round(height_m, 1) if tree % 2 else None,
            "plot_area_m2": _PLOT_M2,
            "status": "dead" if dead else "live",
            "decay_class": int(rng.integers(1, 5)) if dead else None,
            "crop": "no" if aspen else "yes",
            "ring_increment_mm": round(130 / plot["age"] * rng.lognormal(0, 0.15), 1)
            if cored
            else None,
        }


def _wood(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    from_fire = 9 * np.exp(-plot["age"] / 30) * (plot["origin"] == "fire")
    pieces = rng.poisson(2 + from_fire)
    if not pieces:
        yield {"transect_length_m": _LINE_M}
    for piece in range(1, pieces + 1):
        yield {
            "piece": piece,
            "transect_length_m": _LINE_M,
            "diameter_cm": round(rng.lognormal(2.2, 0.35), 1),
            "decay_class": int(rng.integers(1, 6)),
        }


def _understory(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    for layer, area_m2, g_m2 in (("shrub", 1, 40), ("herb", 0.25, 15), ("moss", 0.0625, 90)):
        mass_g = g_m2 * area_m2 * rng.lognormal(0, 0.4)
        yield {"layer": layer, "area_m2": area_m2, "dry_mass_g": round(mass_g, 1)}


def _floor(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    left = 0.35 if plot["origin"] == "planted" else 0.0  # what a fire would have burnt
    g_m2 = 7000 * (1 - (1 - left) * np.exp(-0.025 * plot["age"]))
    for quadrat in (1, 2):
        yield {
            "quadrat": quadrat,
            "area_m2": 0.0625,
            "dry_mass_g": round(g_m2 * 0.0625 * rng.lognormal(0, 0.2)),
            "loi_percent": round(rng.uniform(70, 90), 1),
        }


def _horizons(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    for top_cm, bottom_cm, percent, g_cm3 in (
        (0, 15, 1.2, 1.1),
        (15, 50, 0.4, 1.35),
        (50, 100, 0.15, 1.5),
    ):
        yield {
            "top_cm": top_cm,
            "bottom_cm": bottom_cm,
            "carbon_percent": round(percent * rng.lognormal(0, 0.2), 2),
            "bulk_density_g_cm3": round(g_cm3 * rng.lognormal(0, 0.05), 2),
        }


def _litterfall(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    for start, end, share in zip(_COLLECTIONS, _COLLECTIONS[1:], (0.35, 0.15, 0.5), strict=False):
        for component, g_m2_yr in (("foliage", 190), ("twigs", 60)):
            mass_g = g_m2_yr * _maturity(plot) ** 0.5 * share * 0.25 * rng.lognormal(0, 0.2)
            trap = {"trap": 1, "start": start, "end": end, "component": component}
            yield trap | {"area_m2": 0.25, "dry_mass_g": round(mass_g, 1)}


def _soil_c(date: str) -> float:
    return float(6 - 8 * np.cos(2 * np.pi * (pd.Timestamp(date).day_of_year - 30) / 365))


def _respiration(plot: Row, rng: np.random.Generator) -> Iterator[Row]:
    at_10_c = 1.6 * rng.lognormal(0, 0.15)
    for visit in _VISITS:
        soil_c = _soil_c(date := f"{_YEAR}-{visit}") + rng.normal(0, 0.7)
        flux = at_10_c * np.exp(0.1 * (soil_c - 10)) * rng.lognormal(0, 0.1)
        roots = round(flux * rng.uniform(0.35, 0.55), 2) if soil_c > 8 else None
        yield {
            "date": date,
            "respiration_umol_m2_s": round(flux, 2),
            "temperature_c": round(soil_c, 1),
            "root_respiration_umol_m2_s": roots,
        }


def _equations() -> pd.DataFrame:
    """Hunt's, and Jenkins's for aspen, with invented intervals for the error budget."""
    hunt, jenkins = (
        read_table(name, expect=["species"]).to_frame()
        for name in ("hunt-equations", "jenkins-equations")
    )
    rows = pd.concat([hunt, jenkins.head(1).assign(species="trembling aspen")], ignore_index=True)
    a, b = rows["a"].astype(float), rows["b"].astype(float)
    half_a = np.where(rows["form"] == "power", 0.3 * a, 0.3)
    kept = ["species", "component", "form", "intercept", "a", "b", "c", "min_dbh_cm", "max_dbh_cm"]
    return rows[kept].assign(
        a_low=(a - half_a).round(6),
        a_high=(a + half_a).round(6),
        b_low=(b - 0.11).round(3),
        b_high=(b + 0.11).round(3),
        ab_correlation=-0.95,
        source=rows["source"] + " with synthetic intervals",
    )


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    write_sample(make_field_sheets(folder / "marcell"), folder / "field_sheets")
    (folder / "field_sheets" / "README.txt").write_text(f"{SYNTHETIC}\n", encoding="utf-8")
