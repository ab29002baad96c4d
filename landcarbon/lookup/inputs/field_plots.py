"""The plots that `compare` scores maps on: where they are, and what was measured on them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.layers.points import coordinate_options, read_points
from landcarbon.core.tables import units
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.faults import Refusal
from landcarbon.core.tables.nature import check_stocks
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats
from landcarbon.lookup.inputs.measures import Measure
from landcarbon.lookup.inputs.pool_tables import pool_named
from landcarbon.pools.stock_columns import name_key
from landcarbon.pools.stock_tables import most_stock_mg_ha

OBSERVED = "observed"  # the name of a column that is for whichever map is scored
_OFFERED = {
    "stock": ("mg_ha", "kg_m2", "g_m2", "tons_acre"),
    "flux": ("mg_ha_yr", "g_m2_yr"),
    "concentration": ("percent", "g_kg"),
}


@dataclass(frozen=True)
class Measured:
    column: str
    subject: str  # its name, less its unit
    unit: str
    measure: Measure

    @classmethod
    def named(cls, column: str) -> "Measured | None":
        """If the name ends in a unit."""
        words = name_key(column).split("_")
        for cut in range(1, len(words)):
            unit = "_".join(words[cut:])
            if (measure := Measure.of(unit)).is_known:
                return cls(column, "_".join(words[:cut]), unit, measure)
        return None

    def is_of(self, name: str) -> bool:
        if self.measure.kind == "stock":
            return pool_named(self.subject) == pool_named(name)
        return self.subject == name_key(name)


_PLOTS = Declaration(
    "plots",
    [
        Column("plot", ["plot_id", "plot_no", "plot_name", "id", "site", "site_id", "name"]),
        Column("class", ["stand", "cover", "drainage", "stratum"]),
    ],
    also_reads=lambda name: Measured.named(name) is not None,
)


class FieldPlots:
    def __init__(self, source: Any, crs: Any, tables: TableReader) -> None:
        self.table, points = read_points(source, "--plots", crs, tables=tables, declaration=_PLOTS)
        if points is None:
            raise Refusal(
                f"{self.table.name} has no coordinates.", [coordinate_options(self.table)]
            )
        if not len(self.table):
            raise Refusal(f"{self.table.name} has no plots.")
        self.points = points
        ids = self.table.text("plot")
        lacks_own = (ids == "") | pd.Index(ids).duplicated(keep=False)
        numbered = [f"{name} row {row}".strip() for row, name in enumerate(ids, 1)]
        self.names = np.where(lacks_own, np.array(numbered, object), ids)
        self.measured = list(filter(None, map(Measured.named, self.table.others)))

    def column_of(self, name: str, kind: str) -> Measured | None:
        """One that was declared comes first."""
        found = [own for own in self.measured if own.measure.kind == kind and own.is_of(name)]
        return min(
            found, key=lambda own: own.column not in self.table.binding.renamed, default=None
        )

    def lack(self, problem: str, kind: str, theirs: str = "COLUMN") -> Refusal:
        """For a table that does not say what was measured, or in which unit."""
        known = [units.suffix(unit) for unit in units.UNITS.get(kind, ())]
        options = (self.table.option(f"{OBSERVED}_{u}", theirs) for u in _OFFERED.get(kind, known))
        columns = ", ".join(self.table.columns[:60])
        return Refusal(
            f"{self.table.name} {problem} Its columns are: {columns}.", ["  or  ".join(options)]
        )

    def values(self, own: Measured, name: str) -> Floats:
        """In the first unit of its quantity."""
        is_flux = own.measure.kind == "flux"
        values = self.table.numbers(own.column, least=-np.inf if is_flux else 0, missing=[-9999])
        values = values * own.measure.factor
        if own.measure.kind == "stock":
            check_stocks(self.table, self.table.typed(own.column), values, most_stock_mg_ha(name))
        self.table.take(own.column, f"{OBSERVED} {name}", own.unit)
        return values
