"""The yearly budget of a forest, as a table and in words."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.outputs.wording import amount
from landcarbon.core.types import Floats
from landcarbon.core.variables import Units, typeset
from landcarbon.forest.variables import POOL_TITLES, with_totals
from landcarbon.soil.claims import about

_UNDISTURBED = "Nothing burns or is cut in these years: only mapped fires and harvests count."


class Budget:
    """From the pools, FLOWS and LOSSES of each year in Mg C, and the hectares disturbed."""

    def __init__(
        self,
        carbon: Mapping[str, Floats],
        disturbed_ha: Mapping[str, Floats],
        start: int,
        area_ha: float,
        units: Units,
    ) -> None:
        carbon = with_totals(carbon)
        flows = {
            "growth": carbon["npp"],
            "decay": 0.0 - carbon["respiration"],
            "fire": 0.0 - carbon["fire"],
            "wood_removed": 0.0 - carbon["wood_removed"],
        }
        flows["net"] = np.sum(list(flows.values()), axis=0)
        self._total_mg = {name: float(by_year[1:].sum()) for name, by_year in flows.items()}
        self._area_ha, self._units = area_ha, units
        years = start + np.arange(len(carbon["npp"]))
        after_start = np.where(years > start, 1.0, np.nan)
        stocks = [name for name in carbon if name in (*POOL_TITLES, "total_stock")]
        self.frame = pd.DataFrame(
            {
                "year": years,
                **{
                    n: mg / area_ha * units.flux_per_mg_ha_yr * after_start
                    for n, mg in flows.items()
                },
                "flux_unit": units.flux,
                **{name: carbon[name] / area_ha * units.stock_per_mg_ha for name in stocks},
                "stock_unit": units.stock,
                "area_ha": area_ha,
                **{name: by_year * after_start for name, by_year in disturbed_ha.items()},
            }
        )

    @property
    def change_mg(self) -> float:
        return self._total_mg["net"]

    def sheet(self) -> Sheet:
        note = (
            "Means over area_ha, with gains positive. net is growth + decay + fire + wood_removed, "
            "and is the change in total_stock since the year before. fire is all that a "
            "disturbance sends to the air. burned_ha and harvested_ha count ground with trees."
        )
        return Sheet("budget", "Yearly budget", self.frame, note)

    def change_sentence(self) -> str:
        years = self.frame["year"]
        return (
            f"From {years.iloc[0]} to {years.iloc[-1]} the {about(self._area_ha, digits=3)} ha "
            f"mapped {'gain' if self.change_mg >= 0 else 'lose'} about "
            f"{about(abs(self.change_mg))} Mg of carbon, {about(abs(self.frame['net'].mean()))} "
            f"{typeset(self._units.flux)} on average."
        )

    def disturbance_sentences(self) -> list[str]:
        sentences = []
        if burned_ha := self.frame["burned_ha"].sum():
            sentences.append(f"Fires burn {amount(burned_ha)} ha of forest.")
        if self._total_mg["fire"] < 0:
            burned = about(-self._total_mg["fire"])
            sentences.append(f"Burning sends about {burned} Mg C to the air.")
        if cut_ha := self.frame["harvested_ha"].sum():
            removed_mg = -self._total_mg["wood_removed"]
            effect = "kill trees, but remove no wood"
            if removed_mg > 0:
                effect = (
                    f"remove about {about(removed_mg)} Mg C of wood, which counts as lost: "
                    "products are not followed"
                )
            sentences.append(f"Harvests on {amount(cut_ha)} ha {effect}.")
        return [" ".join(sentences) or _UNDISTURBED]
