"""The paper's tables: soil totals by drainage class, by age, and by both."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from landcarbon.core.engine.cells import Cells
from landcarbon.core.engine.tally import Tally
from landcarbon.core.errors import InputError
from landcarbon.core.outputs.summary import summary_rows
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.core.variables import Units, Variable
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


def with_totals(
    surface: Floats, deep: Floats, surface_flux: Floats, deep_flux: Floats
) -> list[Floats]:
    """In the order of `CARBON`."""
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

    def of_ages(self, age_yr: Floats) -> Array:
        """The place of each age in `age_names`."""
        group = np.zeros(len(age_yr), np.min_scalar_type(len(self.age_names)))
        for edge_yr in (*self.age_breaks_yr, np.inf):
            group += ~(age_yr < edge_yr)  # NaN passes them all
        return group

    def keys(self, soil_class: Ints, age_group: Array) -> Ints:
        return np.asarray(soil_class * len(self.age_names) + age_group)

    def tally(self, cells: Cells, area_ha: Sequence[Floats], totals: Sequence[Floats]) -> None:
        """In a model: each variable's area with a value and its total, as (classes, age groups)."""
        columns = np.reshape([*area_ha, *totals], (2 * len(totals), -1))
        keys = np.flatnonzero(columns.any(axis=0))
        cells.tally(_TALLY, keys, *columns[:, keys])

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
