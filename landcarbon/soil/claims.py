"""What the soil model can claim, in sentences whose figures are no finer than it is."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.variables import CO2_PER_C, Units, typeset

FOREIGN = ", by constants from another latitude"
RULE_NOTES = {
    "measured": "The deep flux is I − kC, with each soil's own deep stock C.",
    "class": "The deep flux is I − kC with the default stock of each class, whatever a soil holds.",
    "steady": "The deep layer is taken to be in balance: its input equals its decay.",
}


def about(
    value: float, beside: Sequence[float] = (), *, digits: int = 2, signed: bool = False
) -> str:
    """To two digits, or to those of the largest figure `beside` it; never rounded away to zero."""
    if not value:
        return "0"
    largest = float(f"{max(abs(figure) for figure in (value, *beside)):.{digits}g}")
    last_place = min(
        math.floor(math.log10(largest)) + 1 - digits, math.floor(math.log10(abs(value)))
    )
    rounded, word = round(abs(value), -last_place), ""
    for power, name in ((12, " trillion"), (9, " billion"), (6, " million")):
        if rounded >= 10**power:
            rounded, last_place, word = rounded / 10**power, last_place - power, name
            break
    sign = "−" if value < 0 else "+" if signed else ""
    return f"{sign}{rounded:,.{max(0, -last_place)}f}{word}"


def stock_claim(row: pd.Series) -> str:
    """From the summary's row of the total stock."""
    if not row["area_ha"] > 0:
        return "No cell has a value for the stock."
    return (
        f"The soil of the {about(row['area_ha'], digits=3)} ha mapped holds about "
        f"{about(row['total'])} Mg of carbon, "
        f"{about(row['mean'])} {typeset(row['unit'])} on average "
        f"({about(row['total'] * CO2_PER_C)} Mg as CO₂)."
    )


def surface_claim(row: pd.Series, applies: bool) -> str:
    """From the summary's row of the surface flux."""
    return (
        f"In a year without fire its surface layer gains about {about(row['mean'])} "
        f"{typeset(row['unit'])}{'' if applies else FOREIGN}."
    )


@dataclass(frozen=True)
class FluxRange:
    """A net flux in Mg C/yr, as mapped and with every deep decay constant at each end."""

    mapped: float
    at_low_k: float
    at_high_k: float
    area_ha: float
    units: Units
    deep_flux: str = "measured"
    has_range: bool = True  # whether the parameters give one

    def sentence(self, when: str, subject: str = "the soil", *, is_doubtful: bool = False) -> str:
        """Names a sink or a source only if the whole range agrees, and the constants apply."""
        if not self.area_ha > 0:
            return "No cell has a value for the flux."
        totals = np.array([self.mapped, self.at_high_k, self.at_low_k])
        means = totals / self.area_ha * self.units.flux_per_mg_ha_yr
        mean, least, most = (about(value, means.tolist(), signed=True) for value in means)
        flux = (
            f"net flux is about {mean} {typeset(self.units.flux)} "
            f"({about(self.mapped, totals.tolist(), signed=True)} Mg C a year in all)"
        )
        if self.deep_flux == "steady":
            return (
                f"{when} {subject}'s {flux}, if the deep layer is in balance. That is assumed, so "
                "it does not show a sink or a source."
            )
        if not self.has_range:
            return (
                f"{when} {subject}'s {flux}. It could be a sink or a source, for all that is "
                "known: no deep decay constant in --parameters has a low and a high."
            )
        flux += f", and {least} to {most} over the range of the deep decay constants"
        if self.deep_flux == "class":
            flux += ", with the deep flux of each class"
        if is_doubtful:
            return (
                f"{when} {subject}'s {flux}. With so much soil outside their range, that does not "
                "show whether it is a sink or a source."
            )
        if not totals.any():
            return f"{when} {subject} neither gains nor loses carbon."
        role = "could be either a sink or a source"
        if (totals > 0).all() or (totals < 0).all():
            role = f"is a carbon {'sink' if self.mapped > 0 else 'source'}"
        return f"{when} {subject} {role}: its {flux}."

    def sheet(self, variable: str) -> Sheet:
        ends = [self.at_low_k, self.at_high_k] if self.has_range else [np.nan, np.nan]
        totals = np.array([self.mapped, *ends])
        frame = pd.DataFrame(
            {
                "deep_decay": ["as mapped", "low_k", "high_k"],
                "variable": variable,
                "area_ha": self.area_ha,
                "mean": totals / (self.area_ha or np.nan) * self.units.flux_per_mg_ha_yr,
                "unit": self.units.flux,
                "total": totals,
                "total_unit": "Mg C/yr",
            }
        )
        note = "Every deep decay constant is moved to that end of its range, all at once."
        return Sheet("flux_range", "Net flux over the range of deep decay", frame, note)
