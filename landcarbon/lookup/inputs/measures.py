"""What a unit measures, so that maps and columns in different units can be set side by side."""

import re
from typing import NamedTuple

from landcarbon.core.errors import InputError
from landcarbon.core.layers.rasters import Raster
from landcarbon.core.tables import units
from landcarbon.core.variables import Quantity
from landcarbon.pools.stated_units import stock_unit

_OTHERS = ("concentration", "time", "length")


class Measure(NamedTuple):
    kind: str  # stock, flux, another quantity of the table of units, or else the unit in quotes
    factor: float  # for carbon, to the units of the models

    @classmethod
    def of(cls, unit: str) -> "Measure":
        if carbon := stock_unit(unit):
            return cls("flux" if carbon[1] else "stock", carbon[0])
        plain = re.sub(r" C\b", "", unit)  # as in g C/kg
        for quantity in _OTHERS:
            # A map's fraction is a share of its ground, and no concentration.
            if (named := units.unit_named(plain, quantity)) and unit != "fraction":
                return cls(quantity, units.UNITS[quantity][named])
        return cls(repr(unit), 1.0)

    @property
    def is_known(self) -> bool:
        return self.kind in ("stock", "flux", *_OTHERS)

    @property
    def quantity(self) -> Quantity:
        return "stock" if self.kind == "stock" else "flux" if self.kind == "flux" else "other"


def unit_refusal(raster: Raster) -> InputError:
    found = f"is in {raster.unit!r}" if raster.unit else "does not state its unit"
    choices = "  or  ".join(f"|unit={unit}" for unit in ("Mg/ha", "kg/m2", "g/m2", "tons/acre"))
    return InputError(
        f"{raster.name} {found}, and a mass of carbon per area is needed. Add its unit to the "
        f"path, in quotes: {choices}. For dry biomass also add its share of carbon, like "
        "|scale=0.47; for CO₂, |scale=0.2729."
    )
