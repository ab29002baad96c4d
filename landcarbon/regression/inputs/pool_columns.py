"""A column of carbon on plots: its pool's name, and whether it is a stock or a concentration."""

from __future__ import annotations

import re
from dataclasses import dataclass

from landcarbon.core.errors import InputError, listing
from landcarbon.core.tables import units
from landcarbon.core.tables.faults import Refusal, pasted
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Floats
from landcarbon.pools.stock_columns import ColumnName, name_key, pool_of
from landcarbon.regression.science.model import POOL_UNITS, Measure

_QUANTITIES = ("stock", "concentration")
_FITTED_IN = {"g/m2": "kg/m2", "fraction": "%"}  # else Mg/ha or g/kg, if a model file lacks it


@dataclass(frozen=True)
class PoolColumn:
    name: str  # of its map
    column: str
    typed_unit: str

    @classmethod
    def of(cls, name: str, column: str, typed_unit: str) -> PoolColumn:
        if units.quantity_of(typed_unit) == "stock":
            return cls(pool_name(name), column, typed_unit)
        return cls(_concentration_name(name), column, typed_unit)

    @property
    def unit(self) -> str:
        """Of its equations."""
        if self.typed_unit in POOL_UNITS:
            return self.typed_unit
        is_stock = units.quantity_of(self.typed_unit) == "stock"
        return _FITTED_IN.get(self.typed_unit, "Mg/ha" if is_stock else "g/kg")

    @property
    def measure(self) -> Measure:
        return POOL_UNITS[self.unit]

    def values(self, table: Table) -> Floats:
        """In `unit`."""
        factor = units.factor(units.quantity_of(self.unit), self.typed_unit, self.unit)
        values = table.numbers(self.column, least=0) * factor
        if pure := self.measure.pure:
            remedy = f"In {self.typed_unit} that is more than pure carbon. Check --pool-unit."
            table.refuse(values > pure, self.column, remedy)
        return values

    def answers_to(self, text: str) -> bool:
        names = pool_name(text), _concentration_name(text)
        return self.name in names or name_key(text) == name_key(self.column)


def pool_name(text: str) -> str:
    """'Soil stock (kg/m²)', 'soil_stock' and 'soil' all give 'soil_stock'."""
    name = ColumnName.of(text)
    return pool_of(name.words) if name.stem else "_stock"


def _concentration_name(text: str) -> str:
    """'SOC (g/kg)' and 'soc' both give 'soc_concentration'."""
    words = [word for word in _concentration(text)[0] if word not in ("", "concentration")]
    return "_".join([*(words or ["carbon"]), "concentration"])


def _concentration(column: str) -> tuple[list[str], str]:
    """A name's other words, and the unit of concentration that it states or ''."""
    key = name_key(column)
    for unit in units.UNITS["concentration"] if "stock" not in key.split("_") else ():
        # A soil's heavy fraction is no unit.
        place = "$" if unit == "fraction" else "(?=_|$)"
        if found := re.search(f"(^|_){units.spelling(unit)}{place}", key):
            return (key[: found.start()] + key[found.end() :]).split("_"), unit
    return key.split("_"), ""


def named_unit(column: str) -> str:
    """The unit that a column's name states, or ''."""
    return ColumnName.of(column).unit or _concentration(column)[1]


def stated_unit(text: str | None) -> str | None:
    """That of --pool-unit."""
    if text is None:
        return None
    for quantity in _QUANTITIES:
        if unit := units.unit_named(str(text), quantity):
            return unit
    known = listing((unit for quantity in _QUANTITIES for unit in units.UNITS[quantity]), 20)
    raise InputError(f"--pool-unit is {text!r}. Use one of: {known}.")


def unit_of(table: Table, column: str, stated: str | None) -> str:
    """What its name says, else --pool-unit. A bare `_stock` is in Mg/ha."""
    named, is_stock = named_unit(column), ColumnName.of(column).stem.endswith("_stock")
    if named and not (named == "fraction" and stated):
        return named
    if is_stock and units.quantity_of(stated or "Mg/ha") == "stock":
        return stated or "Mg/ha"
    if stated is None:
        raise Refusal(
            f"{table.name} does not say the unit of {column}, which may be a stock of carbon or "
            "its concentration.",
            ["  or  ".join(pasted("--pool-unit", unit) for unit in POOL_UNITS)],
        )
    if is_stock:
        raise InputError(
            f"--pool-unit is {stated}, but {column} is named as a stock. If it is a concentration, "
            f"add {pasted('--column', f'soc={column}')} and give --pool soc."
        )
    return stated
