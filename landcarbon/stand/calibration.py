"""Calibrate the constants of CFLX that the Marcell chapter's lost tables held.

    python -m landcarbon.stand.calibration [FOLDER]

rewrites the lines labelled "calibrated" in aspen-birch.toml and black-spruce.toml, in the package
or as copies in FOLDER, and prints each target and check. It reads none of their old values.

There are more constants than targets. Each is therefore held to a range that such stands can have,
and drawn weakly to its middle. The ranges are judgements, not measurements. No check is fitted,
and no published constant is moved.

Aspen-birch's basal area, biomass per basal area, litterfall and starting floor all end at the low
end of their ranges. An NEP that peaks near 1 and ends near 50 years adds some 30 Mg C/ha in all,
too little to build the measured vegetation. The lower limit of biomass per basal area was raised
after a first fit gave trees too light for their diameter, so that check is not blind.
"""

import re
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from landcarbon.core import constants as parameters
from landcarbon.core.types import Floats
from landcarbon.stand.inputs import CFLX_MODELS, read_stand_parameters
from landcarbon.stand.science.cflx import STRATA, Accounts, run_cflx
from landcarbon.stand.science.cflx_targets import CHECKS, TARGETS

SEED, STARTS = 0, 4
_PULL_TO_MIDDLE = 0.15  # a constant at the end of its range costs as much as this share of a miss
_CANOPY_KG_HA = 50_000.0  # the understory's ranges are its dry mass under this much tree

RANGES = {
    "aspen-birch": {
        "basal_area.most_m2_ha": (18, 35),
        "basal_area.rate_per_yr": (0.05, 0.25),
        "basal_area.midpoint_yr": (8, 35),
        "diameter.most_cm": (18, 40),
        "diameter.rate_per_yr": (0.03, 0.15),
        "diameter.midpoint_yr": (15, 55),
        "tree.biomass_multiplier_kg_ha": (2100, 2900),  # 107–147 Mg/ha at 25 m²/ha
        "tree.litterfall_multiplier_kg_ha_yr": (340, 850),  # 1.4–3.5 Mg/ha/yr at 25 m²/ha
        "herb.multiplier_kg_ha": (100, 600),
        "herb.exponent": (-0.5, 0),
        "shrub.multiplier_kg_ha": (300, 2000),
        "shrub.exponent": (-0.5, 0),
        "seedling.multiplier_kg_ha": (20, 200),
        "seedling.exponent": (-0.5, 0),
        "log.initial_mg_ha": (2, 15),
        "old_floor.initial_mg_ha": (5, 20),
    },
    "black-spruce": {
        "basal_area.most_m2_ha": (12, 35),
        "basal_area.rate_per_yr": (0.03, 0.15),
        "basal_area.midpoint_yr": (15, 60),
        "diameter.most_cm": (14, 22),
        "diameter.rate_per_yr": (0.015, 0.08),
        "diameter.midpoint_yr": (25, 90),
        "tree.biomass_multiplier_kg_ha": (2200, 4500),  # 47–96 Mg/ha at 20 m²/ha
        "tree.litterfall_multiplier_kg_ha_yr": (2, 7),  # 0.5–1.7 Mg/ha/yr at 20 m²/ha
        "herb.multiplier_kg_ha": (30, 300),
        "herb.exponent": (-0.5, 0),
        "shrub.multiplier_kg_ha": (400, 3000),
        "shrub.exponent": (-0.5, 0),
        "seedling.multiplier_kg_ha": (50, 500),
        "seedling.exponent": (-0.5, 0),
        "new_peat.initial_mg_ha": (10, 35),  # moss alone would leave 13
    },
}
# What the stand must look like on the way: a column of its structure, an age, and the range.
FORM = {
    "aspen-birch": (
        ("basal_area_m2_ha", 0, 0.1, 2.5),
        ("diameter_cm", 10, 2.5, 9),
        ("diameter_cm", 50, 14, 25),
        ("density_stems_ha", 20, 1200, 10_000),
        ("density_stems_ha", 60, 400, 1500),
    ),
    "black-spruce": (
        ("basal_area_m2_ha", 0, 0.1, 2.5),
        ("diameter_cm", 10, 0.5, 4),
        ("diameter_cm", 50, 5, 12),
        ("density_stems_ha", 50, 1500, 8000),
        ("density_stems_ha", 120, 800, 3000),
    ),
}
# The chapter's aspen loses carbon from the first year, and its spruce has no early peak.
MOST_FIRST_NEP_MG_HA_YR = {"aspen-birch": -0.05, "black-spruce": 0.2}


def calibrate(model: str) -> dict[str, float]:
    """The calibrated constants, to four significant digits."""
    ranges = RANGES[model]
    least, most = np.array(list(ranges.values()), float).T
    run = _runner(model)

    def constants(place: Floats) -> dict[str, float]:
        found = dict(zip(ranges, (least + place * (most - least)).tolist(), strict=True))
        for name in STRATA:
            found[f"{name}.multiplier_kg_ha"] /= _CANOPY_KG_HA ** found[f"{name}.exponent"]
        return found

    def misses(place: Floats) -> Floats:
        accounts = run(constants(place))
        missed = [(t.read(accounts) - t.published) / (t.tolerance or 1) for t in TARGETS[model]]
        for column, age, low, high in FORM[model]:
            value = accounts.structure[column][age]
            missed.append(30 * np.log(value / np.clip(value, 1.02 * low, 0.98 * high)))
        missed.append(30 * max(accounts.nep[1] - MOST_FIRST_NEP_MG_HA_YR[model], 0.0))
        return np.append(missed, _PULL_TO_MIDDLE * (2 * place - 1))

    starts = np.random.default_rng(SEED).uniform(0.25, 0.75, (STARTS, len(ranges)))
    fits = (least_squares(misses, start, bounds=(0, 1), max_nfev=150) for start in starts)
    best = min(fits, key=lambda fit: fit.cost)
    return {key: float(f"{round(value, 5) + 0.0:.4g}") for key, value in constants(best.x).items()}


def _runner(model: str) -> Callable[[dict[str, float]], Accounts]:
    constants = read_stand_parameters(model).constants
    fixed = {c.name: c.value for c in constants if c.label != "calibrated"}
    if not fixed.keys().isdisjoint(RANGES[model]):
        raise ValueError("Only constants labelled calibrated may be fitted.")
    return lambda found: run_cflx(fixed | found, int(fixed["oldest_age_yr"]))


def parameter_file(model: str, found: dict[str, float]) -> str:
    """The built-in file, with these values on its calibrated lines."""
    lines, table = [], ""
    for line in parameters.builtin_text(model).splitlines():
        if heading := re.fullmatch(r"\[(\w+)\]", line):
            table = heading[1]
        key = line.partition(" = ")[0]
        if (name := f"{table}.{key}") in found:
            low, high = RANGES[model][name]
            limit = f"within {low:g} to {high:g}"
            if table in STRATA and key == "multiplier_kg_ha":
                limit = f"to give {low:g} to {high:g} kg/ha under 50 Mg/ha of trees"
            source = f"Not printed; fitted to its results, {limit}"
            line = (
                f'{key} = {{ value = {found[name]:g}, label = "calibrated", source = "{source}" }}'
            )
        lines.append(line)
    return "\n".join(lines) + "\n"


def main(folder: Path) -> None:
    for model in CFLX_MODELS:
        found = calibrate(model)
        accounts = _runner(model)(found)
        folder.mkdir(parents=True, exist_ok=True)
        text = parameter_file(model, found)
        (folder / f"{model}.toml").write_text(text, encoding="utf-8", newline="\n")
        print(f"{model}: published, reached")
        for figure in (*TARGETS[model], *CHECKS[model]):
            value = figure.read(accounts)
            verdict = "check, not fitted"
            if figure.tolerance is not None:
                verdict = "met" if abs(value - figure.published) <= figure.tolerance else "MISSED"
            print(f"  {figure.quantity:36}{figure.published:7.3g}{value:8.3g}  {verdict}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("constants"))
