"""Boreal soil carbon: dC/dt = I − kC in a surface and a deep layer (Rapalee et al. 1998).

Stocks are in Mg C/ha, inputs and fluxes in Mg C/ha/yr, and a positive flux is a gain.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Bools, Floats, Ints

Kind = Literal["upland", "wetland", "nonsoil"]


@dataclass(frozen=True)
class SoilClass:
    """The constants of one drainage class."""

    name: str
    title: str
    kind: Kind
    colour: str | None = None
    surface_input_mg_ha_yr: float = 0.0
    surface_decay_per_yr: float = 0.0
    surface_stock_mg_ha: float = 0.0  # the steady surface layer of a wetland
    deep_input_mg_ha_yr: float = 0.0
    deep_decay_per_yr: float = 0.0
    deep_stock_mg_ha: float = 0.0  # where none is measured; NaN if the class has no default


class SurfaceFit(NamedTuple):
    """Says that a class's ranges on surface I and k are the confidence intervals of one fit."""

    level: float
    correlation: float  # of the estimates of ln I and ln k


class Rates(NamedTuple):
    """The constants of every class, as arrays for the kernels."""

    is_upland: Bools
    surface_input_mg_ha_yr: Floats
    surface_decay_per_yr: Floats
    deep_input_mg_ha_yr: Floats
    deep_decay_per_yr: Floats

    @classmethod
    def of(cls, classes: Sequence[SoilClass]) -> "Rates":
        numbers = (np.array([getattr(c, name) for c in classes], float) for name in cls._fields[1:])
        return cls(np.array([c.kind == "upland" for c in classes]), *numbers)


class Inclusions(NamedTuple):
    """The soils of many cells, as ragged rows: cell i has those from start[i] to start[i + 1]."""

    start: Ints
    soil_class: Ints
    share: Floats  # of the cell's ground
    deep_stock_mg_ha: Floats
    steady_surface_mg_ha: Floats  # a wetland's surface layer; zero for other kinds


def years_of_input_kept(decay_per_yr: Floats, years: Floats | float) -> Floats:
    """(1 − exp(−kt))/k on arrays: the stock that a unit input builds from nothing in t years."""
    decays = decay_per_yr != 0
    rate = np.where(decays, decay_per_yr, 1.0)
    return np.where(decays, -np.expm1(-rate * years) / rate, years)


@kernel
def regrown_stock(input_per_yr: float, decay_per_yr: float, age_yr: float) -> float:
    """(I/k)(1 − exp(−kt)), which is I·t where nothing decays."""
    if decay_per_yr == 0.0:
        return input_per_yr * age_yr
    return -input_per_yr * math.expm1(-decay_per_yr * age_yr) / decay_per_yr


@kernel
def inclusion_carbon(inclusions: Inclusions, age_yr: Floats, rates: Rates) -> Floats:
    """Surface stock, deep stock, surface flux and deep flux of each inclusion, on its own ground.

    An upland's surface values are NaN where its cell has no age.
    """
    carbon = np.empty((4, len(inclusions.share)))
    for cell in range(len(age_yr)):
        for i in range(inclusions.start[cell], inclusions.start[cell + 1]):
            c = inclusions.soil_class[i]
            if rates.is_upland[c]:
                gain, decay = rates.surface_input_mg_ha_yr[c], rates.surface_decay_per_yr[c]
                carbon[0, i] = regrown_stock(gain, decay, age_yr[cell])
                carbon[2, i] = gain * math.exp(-decay * age_yr[cell])
            else:
                carbon[0, i] = inclusions.steady_surface_mg_ha[i]
                carbon[2, i] = 0.0
            deep = inclusions.deep_stock_mg_ha[i]
            carbon[1, i] = deep
            carbon[3, i] = rates.deep_input_mg_ha_yr[c] - rates.deep_decay_per_yr[c] * deep
    return carbon


@kernel
def weigh_by_share(start: Ints, share: Floats, values: Floats) -> Floats:
    """Each row of per-inclusion values, per unit of a cell's ground. NaN where it has none."""
    cells = np.full((values.shape[0], len(start) - 1), np.nan)
    for row in range(values.shape[0]):
        for cell in range(len(start) - 1):
            if start[cell + 1] > start[cell]:
                total = 0.0
                for i in range(start[cell], start[cell + 1]):
                    total += share[i] * values[row, i]
                cells[row, cell] = total
    return cells
