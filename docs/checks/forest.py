"""`forest` beside the seven flux towers on burns near Thompson, Manitoba."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import rioxarray  # noqa: F401  (adds .rio)
import xarray as xr
from check import Check

import landcarbon
from landcarbon.forest.sample import make_yields

TITLE = FIELD_TITLE = "Whole ecosystems: the Thompson flux towers (Goulden et al. 2011, in ForC)"
MISPRINTS = {"ForC": ["The 1850 burn is given an age of 104 in 2004. It was 154."]}

_G_M2 = 100  # in 1 Mg/ha
_NPP = "Mean NPP of the sites (g C/m²/yr)"
_CHOSEN = "The split of pools was the better of two tried on these towers, so this is not blind"


def _measured(data: Path) -> pd.DataFrame:
    """By burn: each variable's mean, and the mean age of the years with a tower."""
    rows = pd.read_csv(data / "forc" / "forc_goulden2011.csv")
    rows["burn"] = rows["plot.name"].str.extract(r"(\d{4})").astype(int)
    sites = rows.pivot_table("mean", "burn", "variable.name")
    towers = rows[rows["variable.name"] == "NEE"]
    sites["age"] = (towers["date"].astype(int) - towers["burn"]).groupby(towers["burn"]).mean()
    return sites.sort_values("age")


def _row_of_cells(values: np.ndarray) -> xr.DataArray:
    """Near Thompson. Two rows, so that the cells have a height."""
    places = {"y": [6_195_050, 6_194_950], "x": 530_050 + 100 * np.arange(len(values))}
    return xr.DataArray(np.tile(values, (2, 1)), places, ("y", "x")).rio.write_crs("EPSG:26914")


def _modelled(ages: np.ndarray, *, with_soil: bool, volume_m3_ha: float = 95) -> pd.DataFrame:
    soil = {
        "drainage": _row_of_cells(np.ones(len(ages), np.uint8)),
        "drainage_classes": pd.DataFrame({"code": [1], "drainage": ["moderately_well"]}),
    }
    maps = landcarbon.simulate_forest(
        yields=make_yields(volume_m3_ha),
        region="Manitoba/Boreal Shield West",
        age=_row_of_cells(ages),
        **(soil if with_soil else {}),
    ).maps
    return pd.DataFrame({name: values[0].to_numpy() for name, values in maps.items()}, dtype=float)


def _rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))


def checks(data: Path) -> list[Check]:
    sites = _measured(data)
    ages, towers = sites["age"].to_numpy(), -_G_M2 * sites["NEE"].to_numpy()
    alone, joined = (_modelled(ages, with_soil=with_soil) for with_soil in (False, True))
    poorer, richer = (
        _rmse(_G_M2 * _modelled(ages, with_soil=False, volume_m3_ha=volume)["nep"] - towers)
        for volume in (60, 140)
    )
    guess = (
        "The yields are the sample's guess at black spruce, 95 m³/ha at most; with 60 or 140 the "
        f"RMSE is {poorer:.0f} or {richer:.0f}. A constant scores {towers.std():.0f}, and the "
        "towers are themselves uncertain by some 60"
    )
    rows = []
    for name, maps, is_blind, note in (
        ("CBM-CFS3 alone", alone, True, guess),
        ("Ecosystem map", joined, False, f"On moderately well drained soil. {_CHOSEN}"),
    ):
        nep = _G_M2 * maps["nep"].to_numpy()
        scores = [
            Check("RMSE", None, _rmse(nep - towers), is_blind, note),
            Check("Correlation, r", None, np.corrcoef(nep, towers)[0, 1], is_blind),
        ]
        for age, tower, ours in zip(ages, towers, nep, strict=True):
            miss = "A miss, by more than the towers' uncertainty" * bool(abs(ours - tower) > 60)
            scores.append(Check(f"Age {age:g}", round(tower), ours, is_blind, miss))
        rows += [replace(score, group=f"{name}: NEP (g C/m²/yr)") for score in scores]
    has_wood = sites["deadwood"].notna().to_numpy()
    rows += [
        Check(
            "CBM-CFS3 alone",
            round(_G_M2 * sites["NPP_2"].mean()),
            _G_M2 * alone["npp"].mean(),
            True,
            "ForC's NPP_2. A miss: CBM-CFS3 has no moss or understory",
            group=_NPP,
        ),
        Check(
            "Ecosystem map",
            round(_G_M2 * sites["NPP_2"].mean()),
            _G_M2 * joined["npp"].mean(),
            True,
            "With the soil's inputs",
            group=_NPP,
        ),
        Check(
            f"Mean of {has_wood.sum()} sites",
            round(sites["deadwood"].mean(), 1),
            alone["dead_wood_stock"][has_wood].mean(),
            True,
            "Ours includes dead coarse roots",
            group="Dead wood (Mg C/ha)",
        ),
    ]
    return [replace(row, in_the_field=True) for row in rows]
