"""One small, plain call of each command, for the tests that go through them all."""

import numpy as np
import pandas as pd
from scenes import CRS, NORTH, WEST, write_raster, written

import landcarbon
from landcarbon.core.commands import COMMANDS

SIDE = 12  # cells of 1 ha


def small_calls(folder):
    """Each command's arguments, on synthetic files that are written into the folder."""
    folder.mkdir(exist_ok=True)
    random = np.random.default_rng(5)
    heights = (300 + random.normal(0, 1, (SIDE, SIDE)).cumsum(0).cumsum(1)).astype("float32")
    soils = write_raster(folder / "soils.tif", random.integers(1, 3, (SIDE, SIDE), "int32"))
    age = write_raster(folder / "age.tif", random.integers(20, 70, (SIDE, SIDE), "int32"))
    dem = write_raster(folder / "dem.tif", heights)

    def table(name, text):
        return written(folder, text.replace(" ", "\n") + "\n", f"{name}.csv")

    def frame(name, **columns):
        pd.DataFrame(columns).to_csv(folder / f"{name}.csv", index=False)
        return folder / f"{name}.csv"

    def noisy(values):
        return values * random.normal(1, 0.03, len(values))

    components = table("components", "polygon,percent,drainage 1,70,well 1,30,fen 2,100,poor")
    pits = table(
        "pits",
        "polygon,top_cm,bottom_cm,carbon_percent,bulk_density_g_cm3 1,0,100,2,1.2 2,0,100,1,1.4",
    )
    pools = table("pools", "class,tree_stock_mg_ha,soil_stock_mg_ha 1,50,100 2,20,80")
    row, column = np.divmod(random.permutation(SIDE * SIDE)[:60], SIDE)
    points = frame(
        "points",
        x=WEST + 100 * column + 50,
        y=NORTH - 100 * row - 50,
        soil_stock_mg_ha=noisy(heights[row, column] - 200),
    )
    years = np.linspace(4, 160, 24)
    stands = frame(
        "stands",
        age=years,
        forest_floor_stock=noisy(40 * (1 - np.exp(-0.03 * years))),
        mineral_soil_stock=noisy(
            150 * np.exp(-0.04 * years) + 120 * (1 - np.exp(-0.02 * years)) ** 1.55
        ),
        basal_area_m2_ha=noisy(30 / (1 + 9 * np.exp(-0.08 * years))),
        necromass_share=noisy(0.35 + 0.5 * np.exp(-0.03 * years)),
    )
    layers = table(
        "layers",
        "top_cm,bottom_cm,stock_kg_m2,bottom_age_years 0,5,0.5,9 5,10,0.6,22 10,15,0.8,45 "
        "15,20,0.9,80 20,25,1,150",
    )
    trees = table(
        "trees",
        "plot,stand,species,dbh_cm,plot_area_m2 a,s,black_spruce,12,100 b,s,black_spruce,15,100",
    )
    yields = table(
        "yields",
        "code,species,age,volume_m3_ha 1,black_spruce,20,10 1,black_spruce,60,55 "
        "1,black_spruce,120,90",
    )

    landscape = {"soils": soils, "components": components, "age": age}
    fit = {"plots": points, "plots_crs": CRS, "covariate": [dem], "folds": 3}
    lookup = {"classes": [soils], "table": [pools]}
    earlier = {"report": False, "overwrite": True}
    landcarbon.fit_model(**fit, out=folder / "fitted", **earlier)
    landcarbon.map_lookup(**lookup, out=folder / "by class", **earlier)
    landcarbon.map_soil(**landscape, out=folder / "soil", **earlier)
    calls = {
        "demo": {},
        "soil": landscape,
        "simulate": {**landscape, "year": 2000, "until": 2010},
        "survey": {"soils": soils, "horizons": pits},
        "lookup": lookup,
        "compare": {"a": folder / "by class", "b": folder / "soil"},
        "forest": {"yields": yields, "region": "Manitoba/Boreal Shield West", "age": age},
        "stand": {"model": "black-spruce", "age": age},
        "plots": {"trees": trees},
        "terrain": {"dem": dem, "attribute": ["slope", "aspect"]},
        "fit": fit,
        "predict": {"model": folder / "fitted"},
        "chronosequence soil": {
            "plots": stands,
            "stock": ["forest_floor_stock"],
            "base_class": "well",
        },
        "chronosequence legacy": {"plots": stands},
        "chronosequence yield": {"plots": stands, "model": "aspen-birch"},
        "chronosequence relations": {"plots": stands},
        "turnover simulate": {"site": "meathop-5cm"},
        "turnover calibrate": {"site": "meathop-5cm", "fit": ["fast_share"]},
        "turnover pool": {"d14c": 150.0, "year": 1995.0},
        "turnover profile": {"layers": layers},
        "turnover map": {
            "stock": age,
            "stock_unit": "Mg/ha",
            "litter": 1.5,
            "litter_unit": "Mg/ha/yr",
            "year": 2010.0,
        },
        "run": {"run_file": folder / "soil" / "run.toml"},
    }
    return {name: calls[name] for name in COMMANDS}  # a new command needs a call here


def command_line(name, arguments):
    words = name.split()
    for argument, value in arguments.items():
        option = COMMANDS[name].options[argument]
        for item in value if isinstance(value, list) else [value]:
            if option.kind == "flag":
                words += [option.typed_flag] * (item != option.default)
            else:
                words += [item] if option.is_argument else [option.flag, item]
    return words
