"""The paper's tables: soil totals by drainage class, by age, and by both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError
from landcarbon.core.outputs.summary import summary_rows
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.core.variables import Units, Variable
from landcarbon.soil.landscape import Soils
from landcarbon.soil.science.carbon import SoilClass

CARBON = (
    Variable("surface_stock", "Surface stock", "stock", group="Stocks"),
    Variable("deep_stock", "Deep stock", "stock", group="Stocks"),
    Variable("total_stock", "Total stock", "stock", group="Stocks"),
    Variable("surface_flux", "Surface flux", "flux", "diverging", group="Fluxes"),
    Variable("deep_flux", "Deep flux", "flux", "diverging", group="Fluxes"),
    Variable("total_flux", "Total flux", "flux", "diverging", group="Fluxes"),
)
_TALLY = "soil_groups"


def with_totals(carbon: Floats) -> list[Floats]:
    surface, deep, surface_flux, deep_flux = carbon
    return [surface, deep, surface + deep, surface_flux, deep_flux, surface_flux + deep_flux]


@dataclass(frozen=True)
class SoilGroups:
    """Inclusions count by their share. One of a cell without an age is in no surface total."""

    classes: tuple[SoilClass, ...]
    age_breaks_yr: tuple[float, ...]

    def __post_init__(self) -> None:
        if not all(0 < a < b for a, b in pairwise((*self.age_breaks_yr, np.inf))):
            raise InputError(f"--age-break is {self.age_breaks_yr}. Give distinct ages above 0.")

    @property
    def age_names(self) -> list[str]:
        edges = (0, *self.age_breaks_yr)
        return [*(f"{a:g}-{b:g}" for a, b in pairwise(edges)), f"{edges[-1]:g}+", "no age"]

    def keys(self, soils: Soils) -> Ints:
        """A key for each inclusion's class and age group."""
        group = np.searchsorted(self.age_breaks_yr, soils.ages.years, side="right")
        group[np.isnan(soils.ages.years)] = len(self.age_names) - 1
        return soils.inclusions.soil_class * len(self.age_names) + group[soils.cell]

    def tally(self, cells: Cells, soils: Soils, values: Sequence[Floats]) -> None:
        """In a model: add up each variable's per-inclusion values, which are NaN where unmapped."""
        cells.tally_maps(_TALLY, self.keys(soils), values, soils.area_ha)

    def names(self, keys: Ints) -> dict[str, Array]:
        """By summary group, the row that each key belongs to; '' for none."""
        classes = [self.classes[key // len(self.age_names)] for key in keys]
        ages = [
            self.age_names[key % len(self.age_names)] if c.kind == "upland" else c.kind
            for key, c in zip(keys, classes, strict=True)
        ]
        both = [
            f"{c.name}/{a}" if c.kind == "upland" else c.name
            for c, a in zip(classes, ages, strict=True)
        ]
        groups = {"drainage": [c.name for c in classes], "age": ages, "drainage_age": both}
        return {group: np.array(names, object) for group, names in groups.items()}

    def rows(
        self,
        tallies: Mapping[str, Tally],
        variables: Sequence[Variable],
        units: Units,
        mapped_ha: Floats,
    ) -> list[pd.DataFrame]:
        """The summary's rows, given the area on which each variable has a value."""
        tally = tallies[_TALLY]
        area_ha, total = np.split(tally.sums, 2)
        names = self.names(tally.keys)
        soil_ha = mapped_ha - area_ha[:, names["age"] == "nonsoil"].sum(axis=1)
        soil_ha[soil_ha < 1e-9 * mapped_ha] = 0.0
        parts = [
            summary_rows(
                "all", ["soil"], variables, units, soil_ha[:, None], total.sum(axis=1)[:, None]
            )
        ]

        # With `--unknown zero` the unknown part is mapped, and holds nothing.
        unknown_ha = (mapped_ha - area_ha.sum(axis=1))[:, None]
        unknown_ha[unknown_ha < 1e-9 * mapped_ha[:, None]] = 0.0
        area_ha, total = np.hstack([area_ha, unknown_ha]), np.hstack([total, 0 * unknown_ha])
        age_order = [*self.age_names, "wetland", "nonsoil", "unknown"]
        for group, row_names in names.items():
            row_names = np.append(row_names, "unknown")
            rank = [age_order.index(name) if group == "age" else 0 for name in row_names]
            order = np.argsort(rank, kind="stable")
            rows = summary_rows(
                group,
                row_names[order].tolist(),
                variables,
                units,
                area_ha[:, order],
                total[:, order],
            )
            parts.append(rows[rows["area_ha"] > 0])
        return parts
