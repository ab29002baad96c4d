"""The soil model as a competent whole-array script: python numpy_script.py AGES OUT"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

# Surface I and k, deep I and k, and the steady surface stock, in kg/m2 and years.
CONSTANTS = pd.DataFrame.from_dict(
    {
        "well": (0.06, 0.07, 0.015, 0.01, 0),
        "moderately_well": (0.08, 0.013, 0, 0.003, 0),
        "imperfect": (0.07, 0.0105, 0, 0.002, 0),
        "poor": (0.06, 0.008, 0, 0.0007, 0),
        "palsa": (0.08, 0.013, 0, 0, 0),
        "fen": (0, 1, 0.064, 0.0004, 13),
        "collapse_bog": (0, 1, 0.064, 0.0004, 13),
        "nonsoil": (0, 1, 0, 0, 0),
    },
    orient="index",
    columns=["gain", "decay", "deep_gain", "deep_decay", "steady"],
)

with rasterio.open("soils.tif") as source:
    polygon, profile = source.read(1), source.profile
with rasterio.open(sys.argv[1]) as source:
    age = source.read(1).astype(np.float32)
table = pd.read_csv("components.csv").join(CONSTANTS, on="drainage")
table["share"] = table["percent"] / 100


def by_cell(rows, values):
    lookup = np.bincount(rows["polygon"], values, table["polygon"].max() + 1)
    return lookup.astype(np.float32)[polygon]


deep_stock = by_cell(table, table["share"] * table["deep_stock_kg_m2"])
loss = table["deep_decay"] * table["deep_stock_kg_m2"]
deep_flux = by_cell(table, table["share"] * (table["deep_gain"] - loss))
surface_stock = by_cell(table, table["share"] * table["steady"])
surface_flux = np.zeros_like(age)
for _, rows in table.groupby(table.groupby("polygon").cumcount()):
    gain, decay = by_cell(rows, rows["share"] * rows["gain"]), by_cell(rows, rows["decay"])
    remaining = np.exp(-decay * age)
    surface_stock += gain / decay * (1 - remaining)
    surface_flux += gain * remaining

maps = {
    "surface_stock": surface_stock,
    "deep_stock": deep_stock,
    "total_stock": surface_stock + deep_stock,
    "surface_flux": surface_flux,
    "deep_flux": deep_flux,
    "total_flux": surface_flux + deep_flux,
}
out = Path(sys.argv[2])
out.mkdir(exist_ok=True)
profile.update(dtype="float32", nodata=np.nan)
for name, values in maps.items():
    with rasterio.open(out / f"{name}.tif", "w", **profile) as target:
        target.write(values * 10, 1)
