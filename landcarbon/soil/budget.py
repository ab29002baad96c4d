"""A simulation's yearly budget, as a table and in words."""

import math

import numpy as np
import pandas as pd

from landcarbon.core.errors import hectares, warn
from landcarbon.core.outputs.findings import Chart, Sheet
from landcarbon.core.outputs.wording import figures
from landcarbon.core.types import Floats
from landcarbon.core.variables import MG_HA_PER_KG_M2, Units, typeset
from landcarbon.soil.charts import budget_charts
from landcarbon.soil.claims import FOREIGN, FluxRange, about
from landcarbon.soil.draws import INTERVAL
from landcarbon.soil.fitted_range import FittedRange
from landcarbon.soil.science.years import BUDGET, Fire

_FLUXES = ("uptake", "decomposition", "fire", "net", "net_without_fire")
_STOCKS = ("surface_stock", "deep_stock", "total_stock")
_WITH_INTERVAL = ("fire", "net", "total_stock")


class Budget:
    """From the sums of `BUDGET`, as (columns, draws, years), in Mg C and hectares."""

    def __init__(
        self, sums: Floats, start: int, area_ha: float, upland_ha: float, fire: Fire, units: Units
    ) -> None:
        drawn = dict(zip(BUDGET, sums, strict=True))
        drawn["net"] = drawn["uptake"] + drawn["decomposition"] + drawn["fire"]
        drawn["total_stock"] = drawn["surface_stock"] + drawn["deep_stock"]
        self._drawn, self._mean = drawn, {name: by.mean(axis=0) for name, by in drawn.items()}
        self._area_ha, self._upland_ha, self._fire, self._units = area_ha, upland_ha, fire, units
        self._years = start + np.arange(sums.shape[-1])
        self.frame = self._tabled()

    def _break_even_of_uplands(self) -> Floats:
        """The share of every upland whose burning makes a year's net zero. NaN if none does.

        Burned ground both releases carbon and misses its surface layer's gain of that year.
        """
        mean = self._mean
        cost = mean["releasable"] * (1 - self._fire.char_fraction) + mean["burnable_gain"]
        exists = (mean["net_without_fire"] >= 0) & (mean["net_without_fire"] <= cost) & (cost > 0)
        return np.where(exists, mean["net_without_fire"] / np.where(exists, cost, 1), np.nan)

    def _tabled(self) -> pd.DataFrame:
        units, after_start = self._units, np.where(self._years > self._years[0], 1.0, np.nan)
        columns: dict[str, object] = {"year": self._years}
        for names, factor, unit_column, unit in (
            (_FLUXES, units.flux_per_mg_ha_yr * after_start, "flux_unit", units.flux),
            (_STOCKS, units.stock_per_mg_ha, "stock_unit", units.stock),
        ):
            for name in names:
                columns[name] = self._mean[name] / self._area_ha * factor
                if self._fire.draws > 1 and name in _WITH_INTERVAL:
                    ends = np.quantile(self._drawn[name], INTERVAL, axis=0) / self._area_ha * factor
                    columns[f"{name}_low"], columns[f"{name}_high"] = ends
            columns[unit_column] = unit
        columns["area_ha"] = self._area_ha
        columns["burned_ha"] = self._mean["burned_ha"] * after_start
        columns["break_even_share"] = (
            self._break_even_of_uplands() * self._upland_ha / self._area_ha
        )
        return pd.DataFrame(columns)

    def sheet(self) -> Sheet:
        note = (
            "Means over area_ha, with gains positive. net is uptake + decomposition + fire, and "
            "is the change in stock since the year before. burned_ha counts uplands only, and "
            "break_even_share is the burned_ha at which net would be zero, over area_ha."
        )
        return Sheet("budget", "Yearly budget", self.frame, note)

    def charts(self) -> list[Chart]:
        return budget_charts(self.frame)

    @property
    def change_mg(self) -> float:
        return float(self._mean["net"].sum())

    def answer(self, flux: FluxRange, fitted: FittedRange, release: str) -> list[str]:
        """Where the constants are far exceeded, what does not rest on the deep ones comes first."""
        mean, years, count = self._mean, self._years, len(self._years) - 1
        span = f"From {years[0]} to {years[-1]}"
        ends = [flux.at_high_k * count, flux.at_low_k * count]
        change, least, most = (about(mg, ends, signed=True) for mg in (self.change_mg, *ends))
        reach = f" ({least} to {most} over the range of deep decay)" if least != most else ""
        whole = [
            flux.sentence(span, is_doubtful=fitted.is_far_exceeded),
            f"Its stock on the {about(self._area_ha, digits=3)} ha mapped changes by {change} Mg "
            f"of carbon{reach}.",
        ]
        sentences = [*whole, *fitted.sentences()]
        if fitted.is_far_exceeded:
            gain = np.diff(mean["surface_stock"]).mean() / self._area_ha
            lead = (
                f"In {years[0]} the soil holds about {about(mean['total_stock'][0])} Mg of carbon. "
                f"Until {years[-1]} its surface layer {'gains' if gain >= 0 else 'loses'} about "
                f"{about(abs(gain) * self._units.flux_per_mg_ha_yr)} {typeset(self._units.flux)}"
                f"{'' if fitted.surface_applies else FOREIGN}."
            )
            sentences = [lead, *fitted.sentences(), whole[0]]
        if burned_ha := mean["burned_ha"].sum():
            sentences.append(
                f"Fires burn {about(burned_ha, digits=3)} ha of upland, "
                f"{about(100 * burned_ha / count / self._area_ha)}% of the mapped area a year, "
                f"and send about {about(-mean['fire'].sum())} Mg C to the air."
            )
            self._warn_of_shortfall(mean["released"].sum() / burned_ha, release)
        else:
            sentences.append("Nothing burns in these years.")
        if self._fire.draws > 1:
            low, high = np.quantile(self._drawn["net"].sum(axis=1), INTERVAL)
            sentences.append(
                f"In 90% of {self._fire.draws:,} fire histories the change lies between "
                f"{about(low, digits=3)} and {about(high, digits=3)} Mg C. The constants are "
                "taken as exact."
            )
        return sentences if fitted.is_far_exceeded else [*sentences, self._break_even_sentence()]

    def _break_even_sentence(self) -> str:
        year, of_uplands = self._years[1], self._break_even_of_uplands()[1]
        stated = "With the constants as stated,"
        if not self._mean["net_without_fire"][1] > 0:
            return (
                f"{stated} in {year} the soil gains nothing even without fire, so no fire breaks "
                "even."
            )
        if math.isnan(of_uplands):
            return f"{stated} no fire could cancel the gain of {year}, even on every upland."
        release = self._mean["releasable"][1] / self._upland_ha * self._units.stock_per_mg_ha
        return (
            f"{stated} the gain of {year} is cancelled if "
            f"{about(100 * self.frame['break_even_share'][1])}% of the mapped area burns, "
            f"releasing {about(release)} {typeset(self._units.stock)} on average. That is "
            f"{about(100 * of_uplands)}% of the uplands, or a fire every "
            f"{about(1 / of_uplands)} years."
        )

    def _warn_of_shortfall(self, released_mg_ha: float, release: str) -> None:
        if not self._fire.is_fixed_mass:
            return
        asked_mg_ha = self._mean["asked"].sum() / self._mean["burned_ha"].sum()
        if released_mg_ha < 0.99 * asked_mg_ha:
            option = "--release measured" if release == "measured" else "--release-kg-m2"
            warn(
                f"Fires released {figures(released_mg_ha / MG_HA_PER_KG_M2)} kg C/m2 on average, "
                f"not the {asked_mg_ha / MG_HA_PER_KG_M2:.3g} of {option}, because some surface "
                "layers hold less. The deep layer does not burn."
            )

    def notes(self, patch_ha: float, is_random: bool, is_scaled: bool) -> list[str]:
        notes = [
            "Each layer steps by the exact solution of dC/dt = I − kC. Where an upland burns, its "
            "surface layer releases carbon in place of that year's growth, what is left of it "
            "stays, and the stand's age becomes 0. Wetlands and deep layers do not burn.",
            "Only soil and moss are counted, not trees. A wetland's uptake is what decays in its "
            "steady surface layer plus what passes to its deep layer. The summary's age groups "
            "are those of the first year.",
        ]
        if is_random:
            chance = self._fire.chance_per_yr
            interval = f"{1 / chance:g}" if chance else "its mapped return interval"
            notes.append(
                f"Any upland burns with a chance of 1 in {interval} each year, whatever its age. "
                + (
                    f"Squares of {hectares(patch_ha)} burn as one and independently, so the "
                    "spread depends on that size and leaves out fire weather. The maps are means "
                    "over the draws."
                    if self._fire.draws
                    else "The maps and the budget are expected values."
                )
            )
        if is_scaled:
            notes.append(
                "Decay constants are scaled, and inputs are not. A wetland's surface layer then "
                "moves to a new steady stock. A constant of zero stays zero, so frozen peat does "
                "not thaw."
            )
        return notes
