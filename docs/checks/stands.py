"""CFLX beside the Marcell chapter, and the legacy model and relations beside Sun et al. (2004)."""

from pathlib import Path

import pandas as pd
from check import Check

import landcarbon
from landcarbon.stand.inputs import CFLX_MODELS, read_stand_parameters
from landcarbon.stand.science.cflx import run_cflx
from landcarbon.stand.science.cflx_targets import CHECKS, TARGETS

TITLE = "Stand carbon by age (the Marcell chapter; Sun et al. 2004)"
FIELD_TITLE = "CFLX beside aspen stands of the Lake States (Alban and Perala 1992)"
MISPRINTS = {
    "The Marcell chapter (2011)": [
        "Table 9.11 gives moss production as 1750 Mg C/ha/yr. The text has 1.75.",
        "The appendix says that 99% of aspen snags are down in about 21 years. At its rate, 0.145 "
        "a year, that is 95%; 99% takes 32 years.",
        "Black spruce starts with no new peat. The moss alone would then make year 1 a sink of "
        "over 1.6 Mg C/ha, against a stated peak of 0.7 at 30–40 years.",
    ],
    "Sun et al. (2004)": [
        "The forest floor at Metolius is 1.4 kg C/m² in Table 4 and under 0.1 in Table 5."
    ],
}
_SUN = "Sun et al."

# Sun et al., Tables 3 and 4.
SITES = {
    "precipitation_mm": [2809, 2096, 524, 3151, 1865, 2516, 2033, 2112, 2819, 1447, 1528, 989, 925],
    "soil_stock_g_m2": [
        *(36174, 14244, 7057, 20639, 15376, 20126, 24660),
        *(22861, 20331, 17118, 7992, 14515, 11959),
    ],
}
# Table 5.
STAGES = {
    "age": [
        *("12-14", "22-40", "45-52", "168-185", "13-20", "39-70"),
        *("143-166", "552-795", "9-23", "56-89", "93-106", "190-316"),
    ],
    "necromass_share": [0.90, 0.78, 0.54, 0.41, 0.88, 0.64, 0.30, 0.31, 0.94, 0.57, 0.50, 0.33],
}


def _aspen_in_the_field(data: Path) -> Check:
    rows = pd.read_csv(data / "forc" / "forc_lake_states_aspen.csv")
    stands = rows[rows["variable.name"] == "biomass"]
    ages = stands["stand.age"].to_numpy(int)
    values = read_stand_parameters("aspen-birch").values | {"tree.root_ratio": 0.3}
    pools = run_cflx(values, int(ages.max())).pools
    living = sum(
        pools[name]
        for name in ("foliage", "wood", "herb", "shrub", "seedling", "root")
        if name in pools
    )
    return Check(
        f"Aspen-birch: living carbon with roots in {len(stands)} Lake States stands (Mg C/ha)",
        float(stands["mean"].mean()),
        float(living[ages].mean()),
        True,
        f"From ForC; at their ages, {ages.min()}–{ages.max()} years, with the "
        "chapter's root:shoot of 0.3. A miss: the chapter's NEP seems to allow no more, so CFLX "
        "was not refitted. For stocks use `forest`",
        in_the_field=True,
    )


def checks(data: Path) -> list[Check]:
    rows = []
    for model in CFLX_MODELS:
        values = read_stand_parameters(model).values
        accounts = run_cflx(values, int(values["oldest_age_yr"]))
        for figure in (*TARGETS[model], *CHECKS[model]):
            quantity = f"{figure.quantity} ({figure.unit})"
            ours = float(figure.read(accounts))
            independent, note = figure.tolerance is None, figure.note
            if model == "aspen-birch" and figure.quantity.startswith("Vegetation"):
                independent, note = (
                    False,
                    f"{note}. Not fitted, but a bound was raised after a first fit",
                )
            rows.append(
                Check(quantity, figure.published, ours, independent, note, group=f"CFLX, `{model}`")
            )

    legacy = landcarbon.simulate_stand("legacy").summary.set_index("variable")["value"]
    rain = landcarbon.fit_relations(pd.DataFrame(SITES)).tables["fit_scores"]
    share = landcarbon.fit_relations(pd.DataFrame(STAGES)).summary.set_index("variable")["value"]
    return [
        *rows,
        _aspen_in_the_field(data),
        Check(
            "Legacy model: age of the least soil carbon (years)",
            50,
            legacy["least_total_stock_age"],
            True,
            "Given as about 50",
            group=_SUN,
        ),
        Check(
            "Soil carbon against precipitation (r²)",
            0.51,
            rain["r2"][0],
            True,
            "Tables 3 and 4",
            group=_SUN,
        ),
        Check(
            "Necromass share of old stands",
            0.35,
            share["necromass.final_share"],
            True,
            "Refitted to the 12 means of Table 5; the paper used 36 plots",
            group=_SUN,
        ),
    ]
