"""What the `turnover` commands share."""

from typing import Any

import pandas as pd

from landcarbon.core.constants import Constant
from landcarbon.core.option_values import checked_number
from landcarbon.core.outputs.findings import Sheet
from landcarbon.turnover.inputs.declared import YEAR_RANGE
from landcarbon.turnover.inputs.samples import Samples
from landcarbon.turnover.inputs.sites import experiment_constant
from landcarbon.turnover.science.forclim import Soil, simulate_radiocarbon
from landcarbon.turnover.science.radiocarbon import Record, as_dates

PERMIL = "permil"
MODEL_NOTES = [
    "The model is FORCLIM-D (Perruchoud et al. 1999): litter pools feed fast humus, which feeds "
    "slow humus. The fast rate is the one that keeps the measured stock steady (equation 7).",
    "The default humus constants were fitted to four samples from one English wood. Turnover "
    "times elsewhere are no better than that; `landcarbon turnover calibrate` fits your own.",
]
FERTILISATION_NOTE = (
    "Under fertilisation litterfall rises by β·ln(CO₂/CO₂ at the start) and decay rates do not "
    "change. It is a postulate, not a forecast."
)


def date_of(year: Any, option: str) -> float:
    """A decimal date, from a year."""
    return float(as_dates(checked_number(year, option, YEAR_RANGE[0], 3000)))


def beta_constant(beta: float | None) -> Constant:
    if beta is None:
        return experiment_constant("beta")
    return Constant("beta", checked_number(beta, "--beta", 0, 2), "user", "--beta")


def air_note(air: Record) -> str:
    return (
        f"The air's Δ¹⁴C is from {air.name}, and is taken as 0‰ before {air.dates[0]:.0f}. "
        "A whole year stands for its middle."
    )


def radiocarbon_table(soil: Soil, air: Record, years: range) -> pd.DataFrame:
    return pd.DataFrame({"year": years, **simulate_radiocarbon(soil, air, as_dates(years))})


def fitted_sheet(soil: Soil, air: Record, observed: Samples) -> Sheet:
    """The observations, with the model's values beside them."""
    air.with_history().require(observed.dates, f"A sample of {observed.origin}", "--atmosphere")
    modelled = simulate_radiocarbon(soil, air, observed.dates)["humus_d14c"]
    frame = pd.DataFrame({"name": observed.names, "year": observed.dates, "d14c": observed.d14c})
    frame = frame.assign(model_d14c=modelled, residual_d14c=observed.d14c - modelled)
    return Sheet("observations_fitted", "Humus Δ¹⁴C (‰), observed and modelled", frame)
