"""A year's soil respiration on each plot, and its heterotrophic part."""

import numpy as np
import pandas as pd

from landcarbon.core.errors import warn
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.types import Array
from landcarbon.plots.inputs.loggers import read_temperatures
from landcarbon.plots.inputs.respiration import day_of_year, read_readings
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.ledger import Ledger
from landcarbon.plots.science import respiration as model

_MOST_GAP_DAYS = 31  # in the temperatures, beyond which a season would be made up
_USUAL_Q10 = (1.2, 6.0)
_COLUMNS = ["readings", "beta_per_c", "q10", "r2", "r10_g_c_m2_day", "gap_days", "soil_respiration"]


def add_respiration(
    ledger: Ledger, sheet: FieldSheet, logged: DeclaredTable | None, stands: Array
) -> None:
    readings, plots = read_readings(sheet), ledger.plots
    loggers: list[pd.Series | None] = [None] * len(plots)
    if logged is not None:
        loggers = read_temperatures(logged, sheet.rules, plots, stands)
    fits = pd.DataFrame(np.nan, range(len(plots)), _COLUMNS)
    for plot, row in pd.Series(readings.day).groupby(readings.sheet.plot).indices.items():
        flux, temperature_c = readings.flux_g_m2_day[row], readings.temperature_c[row]
        found = {"readings": float(len(row))}
        if response := model.fit_response(flux, temperature_c):
            r10 = model.through_the_year(readings.day[row], flux / response.relative(temperature_c))
            found |= {**vars(response), "q10": response.q10, "r10_g_c_m2_day": r10.mean()}
            if (daily_c := loggers[plot]) is not None:
                day = day_of_year(daily_c.index.to_numpy("datetime64[D]"))
                found["gap_days"] = model.longest_gap_days(day)
                if found["gap_days"] <= _MOST_GAP_DAYS:
                    relative = model.through_the_year(day, response.relative(daily_c.to_numpy()))
                    found["soil_respiration"] = model.annual_mg_ha(r10, relative)
        fits.loc[plot, list(found)] = list(found.values())
    annual, share = fits["soil_respiration"].to_numpy(), readings.heterotrophic_share
    _warn(ledger, fits, sheet, share)
    ledger.values |= {
        "soil_respiration": annual,
        "heterotrophic_share": share,
        "heterotrophic_respiration": annual * share,
    }
    fits.insert(0, "plot", plots.names)
    note = "gap_days is the longest run of days with no logged temperature, which is interpolated."
    ledger.sheets.append(Sheet("respiration_fits", "Soil respiration", fits[sheet.sampled], note))
    ledger.notes.append(
        "A day's soil respiration is R₁₀·exp(β(T − 10)), with one β for a plot, R₁₀ interpolated "
        "between visits and T the day's mean (Sun et al. 2004). Several years are averaged by day."
    )


def _warn(ledger: Ledger, fits: pd.DataFrame, sheet: FieldSheet, share: Array) -> None:
    fitted = fits["q10"].notna()
    for plots, problem in (
        (
            sheet.sampled & ~fitted,
            f"a response needs {model.LEAST_READINGS} readings that span {model.LEAST_RANGE_C:g} °C"
            ", so respiration is left empty",
        ),
        (
            fitted & fits["gap_days"].isna(),
            "a year's respiration needs logged soil temperatures; give them with --temperature",
        ),
        (
            fits["gap_days"] > _MOST_GAP_DAYS,
            f"the logged temperatures miss over {_MOST_GAP_DAYS} days in a row, so the year's "
            "respiration is left empty",
        ),
        (
            fitted & ~fits["q10"].between(*_USUAL_Q10),
            f"Q10 is outside {_USUAL_Q10[0]:g} to {_USUAL_Q10[1]:g}, so temperature may be a poor "
            "guide to respiration; see respiration_fits.csv",
        ),
        (
            fits["soil_respiration"].notna() & np.isnan(share),
            "there is no heterotrophic_share or root respiration, so turnover is left empty",
        ),
    ):
        if plots.any():
            warn(f"{sheet.table.name}: in {ledger.plots.named(plots.to_numpy())}, {problem}.")
