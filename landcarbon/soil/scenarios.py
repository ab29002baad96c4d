"""The scenarios of Rapalee et al.'s Tables 4 and 5: one mapped, or all of them in one table."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from landcarbon.age.inputs import OLDEST_AGE_YR
from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError, warn
from landcarbon.core.option_values import as_list, checked_number
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.types import Bools, Floats
from landcarbon.core.variables import Units, typeset
from landcarbon.soil.charts import sensitivity_chart
from landcarbon.soil.claims import about
from landcarbon.soil.groups import CARBON
from landcarbon.soil.inputs.parameters import SoilParameters, as_in_file
from landcarbon.soil.science.carbon import SoilClass
from landcarbon.soil.science.errors import DEEP_DECAY, FIELDS_USED, STEADY_SURFACE, SURFACE_DECAY
from landcarbon.soil.science.regrowth import regrown
from landcarbon.soil.soils import Soils

REFERENCE = "reference"
PAPER_AGES_YR = (13.0, 30.0, 60.0, 120.0)
_BOUNDS = {"low_k": 0, "high_k": 1}
_FLUXES = CARBON[3:]
_TALLY = "sensitivity"
_NO_RANGE = "No deep_decay_per_yr in --parameters has a low and a high"


@dataclass(frozen=True)
class Scenario:
    """Every deep k at one end of its range, or every upland at one age, or neither."""

    name: str
    age_yr: float | None = None

    @classmethod
    def named(cls, name: object) -> "Scenario":
        text = str(name).strip().lower().replace("-", "_", 1)
        if text in (REFERENCE, *_BOUNDS):
            return cls(text)
        if age := re.fullmatch(r"age_([0-9]+(\.[0-9]+)?)", text):
            return cls.of_age(float(age.group(1)), "--scenario's age")
        raise InputError(
            f"--scenario is {name!r}. Use reference, low_k, high_k, or an age such as age_30."
        )

    @classmethod
    def of_age(cls, age_yr: object, option: str) -> "Scenario":
        years = checked_number(age_yr, option, 0, OLDEST_AGE_YR, hint=", in years")
        return cls(f"age_{years:g}", years)

    @property
    def meaning(self) -> str:
        if self.age_yr is not None:
            return f"every upland burned {self.age_yr:g} years ago"
        return f"every deep decay constant is at the {self.name[:-2]} end of its range"

    def lacks_ranges(self, parameters: SoilParameters) -> bool:
        return self.name in _BOUNDS and not parameters.has_deep_decay_range

    def constants(self, parameters: SoilParameters) -> SoilParameters:
        """What the scenario fixes has no range left to draw from."""
        if self.name not in _BOUNDS:
            return parameters
        classes, ranges = list(parameters.classes), dict(parameters.ranges)
        for index, c in enumerate(classes):
            if bounds := ranges.pop((index, DEEP_DECAY), None):
                classes[index] = replace(c, deep_decay_per_yr=bounds[_BOUNDS[self.name]])
        return replace(parameters, classes=tuple(classes), ranges=ranges)

    def mapped_constants(self, parameters: SoilParameters, deep_flux: str) -> SoilParameters:
        if self.name in _BOUNDS and deep_flux == "steady":
            raise InputError(
                f"--scenario {self.name} does nothing with --deep-flux steady. Leave one out."
            )
        if self.lacks_ranges(parameters):
            raise InputError(f"{_NO_RANGE}, which --scenario {self.name} needs. Add them.")
        return self.constants(parameters)

    def soils(self, soils: Soils) -> Soils:
        """Ground without an age gets none, so that all scenarios cover the same area."""
        if self.age_yr is None:
            return soils
        years, shown = (
            np.where(np.isnan(ages), np.nan, self.age_yr)
            for ages in (soils.ages.years, soils.maps["age_used"])
        )
        ages = soils.ages._replace(years=years, low_yr=years, high_yr=years)
        return replace(soils, ages=ages, maps=soils.maps | {"age_used": shown})


@dataclass(frozen=True)
class Sensitivity:
    """Totals are linear in I, in the deep k and in the deep stock, so sums by class serve all."""

    parameters: SoilParameters
    scenarios: tuple[Scenario, ...]
    deep_flux: str

    @classmethod
    def of(
        cls, parameters: SoilParameters, ages_yr: Sequence[float], deep_flux: str
    ) -> "Sensitivity":
        asked = (*PAPER_AGES_YR, *as_list(ages_yr))
        ages = {Scenario.of_age(age, "--sensitivity-age") for age in asked}
        fixed = (Scenario(name) for name in (REFERENCE, *_BOUNDS))
        return cls(parameters, (*fixed, *sorted(ages, key=lambda s: s.age_yr or 0.0)), deep_flux)

    def _surface_decays(self, index: int) -> tuple[float, ...]:
        decay = self.parameters.classes[index].surface_decay_per_yr
        return decay, *self.parameters.ranges.get((index, SURFACE_DECAY), (decay, decay))

    def tally(self, cells: Cells, soils: Soils, is_default: Bools) -> None:
        """In a model. Keys are the class and whether the cell lacks an age."""
        count, aged_ha = len(self.parameters.classes), soils.aged_ha(cells)
        is_default = is_default | (self.deep_flux == "class")
        measured = np.where(is_default, 0.0, soils.inclusions.deep_stock_mg_ha)
        by_unit = soils.share, soils.by_class(measured), soils.by_class(is_default)
        unit_ha = np.array([np.bincount(soils.unit, a) for a in (aged_ha, cells.area_ha - aged_ha)])
        remaining_ha = np.zeros((3, 2 * count))
        for index in soils.uplands:
            decays, which = np.unique(self._surface_decays(index), return_inverse=True)
            remaining = regrown(1.0, decays[:, None], soils.known_age_yr)[1]
            remaining_ha[:, index] = (remaining @ (aged_ha * soils.share[soils.unit, index]))[which]
        sums = ((unit_ha @ values).ravel() for values in by_unit)
        cells.tally(_TALLY, np.arange(2 * count), *sums, *remaining_ha)

    def _totals(self, sums: Floats, classes: Sequence[SoilClass], age_yr: float | None) -> Floats:
        """The surface, deep and total flux in Mg C/yr."""
        surface, deep = 0.0, np.zeros(2)  # deep: where there is an age, and where there is none
        for index, c in enumerate(classes):
            area_ha, measured_mg, default_ha, *remaining_ha = sums[:, index :: len(classes)]
            held_mg = measured_mg + default_ha * np.nan_to_num(c.deep_stock_mg_ha)
            deep += c.deep_input_mg_ha_yr * area_ha - c.deep_decay_per_yr * held_mg
            if c.kind == "upland":
                gaining_ha = remaining_ha[self._surface_decays(index).index(c.surface_decay_per_yr)]
                if age_yr is not None:
                    gaining_ha = area_ha * regrown(1.0, c.surface_decay_per_yr, age_yr)[1]
                surface += c.surface_input_mg_ha_yr * gaining_ha[0]
        return np.array([surface, deep.sum(), surface + deep[0]])

    def add_to(self, findings: Findings, tallies: Mapping[str, Tally], units: Units) -> None:
        parameters = self.parameters
        sums = tallies[_TALLY].at(np.arange(2 * len(parameters.classes)))
        soil_ha = np.array(
            [summary_row(findings.summary, v.name, "soil")["area_ha"] for v in _FLUXES]
        )
        if not soil_ha.all():
            warn("The map has no soil with a value, so there is no sensitivity to report.")
            return

        def means(classes: Sequence[SoilClass], age_yr: float | None = None) -> Floats:
            return self._totals(sums, classes, age_yr) / soil_ha * units.flux_per_mg_ha_yr

        table = pd.DataFrame(
            [
                (s.name, *means(s.constants(parameters).classes, s.age_yr), units.flux)
                for s in self.scenarios
            ],
            columns=["scenario", *(v.name for v in _FLUXES), "unit"],
        )
        rows = []
        for (index, field), bounds in parameters.ranges.items():
            c, classes = parameters.classes[index], list(parameters.classes)
            if field in FIELDS_USED[c.kind] and field != STEADY_SURFACE and sums[0, index]:
                ends = []
                for bound in bounds:
                    classes[index] = replace(c, **{field: bound})  # type: ignore[arg-type]
                    ends.append(means(classes)[-1])
                key, values = as_in_file(field, bounds[0], getattr(c, field), bounds[1])
                rows.append((c.name, key, *values, *ends, abs(ends[1] - ends[0]), units.flux))
        columns = ["drainage", "constant", "low", "value", "high"]
        ranking = pd.DataFrame(
            rows, columns=[*columns, "total_flux_at_low", "total_flux_at_high", "swing", "unit"]
        ).sort_values("swing", ascending=False, kind="stable", ignore_index=True)
        self._describe(findings, table, ranking)

    def _describe(self, findings: Findings, table: pd.DataFrame, ranking: pd.DataFrame) -> None:
        fluxes, unit = table["total_flux"][:3].tolist(), typeset(table["unit"][0])
        flux = [about(value, fluxes, signed=True) for value in fluxes]
        if self.deep_flux == "steady":
            warn("With --deep-flux steady, low_k and high_k are the same as the reference.")
        elif self.scenarios[1].lacks_ranges(self.parameters):
            warn(f"{_NO_RANGE}, so low_k and high_k are the same as the reference.")
        else:
            findings.answer.append(
                f"Over soil the reference flux of {flux[0]} {unit} becomes {flux[1]} with the "
                f"lowest deep decay constants, and {flux[2]} with the highest."
            )
        if len(ranking):
            first = ranking.iloc[0]
            findings.answer.append(
                f"The constant that matters most is {first['constant']} of the class "
                f"{first['drainage']}: its range moves the flux by "
                f"{about(first['swing'])} {unit}."
            )
        findings.sheets += [
            Sheet(
                "sensitivity",
                "Mean flux over soil in each scenario",
                table,
                "low_k and high_k move every deep decay constant that has a range; age_N gives "
                "every upland that age.",
            ),
            Sheet(
                "sensitivity_ranking",
                "Which constant matters most",
                ranking,
                "Each constant is moved alone. One without a range is left out.",
            ),
        ]
        findings.charts.append(sensitivity_chart(table, ranking, self.parameters.classes))
