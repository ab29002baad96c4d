"""Boreal soil carbon: dC/dt = I − kC in a surface and a deep layer (Rapalee et al. 1998).

Stocks are in Mg C/ha, inputs and fluxes in Mg C/ha/yr, and a positive flux is a gain.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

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
    """The surface layer's constants, by class."""

    is_upland: Bools
    is_wetland: Bools
    surface_input_mg_ha_yr: Floats
    surface_decay_per_yr: Floats

    @classmethod
    def of(cls, classes: Sequence[SoilClass]) -> "Rates":
        kinds = np.array([c.kind for c in classes])
        return cls(kinds == "upland", kinds == "wetland", *_columns(classes, *cls._fields[2:]))

    def of_uplands(self, uplands: Ints) -> Floats:
        """I and k, as (2, uplands)."""
        return np.array([self.surface_input_mg_ha_yr[uplands], self.surface_decay_per_yr[uplands]])


class DeepRule(NamedTuple):
    """Which I and which C the deep flux I − kC takes.

    It is linear in the ground and its stock, so they may be a cell's share and Mg C/ha, or a map's
    hectares and Mg C. Their last axis is the class.
    """

    name: str  # measured, class or steady
    input_mg_ha_yr: Floats
    default_mg_ha: Floats
    decay_per_yr: Floats  # (3, classes): as mapped, the lowest, and the highest

    @classmethod
    def of(cls, name: str, classes: Sequence[SoilClass], decay_range: Floats) -> "DeepRule":
        fields = "deep_input_mg_ha_yr", "deep_stock_mg_ha", "deep_decay_per_yr"
        gain, default, decay = _columns(classes, *fields)
        return cls(name, gain, default, np.vstack([decay, decay_range]))

    def terms(self, ground: Floats, stock: Floats, end: int = 0) -> tuple[Floats, Floats]:
        """The input, and the stock that decays. `end` is a row of `decay_per_yr`."""
        if self.name == "steady":
            return self.decay_per_yr[end] * stock, stock
        decaying = ground * self.default_mg_ha if self.name == "class" else stock
        return ground * self.input_mg_ha_yr, decaying

    def flux(self, ground: Floats, stock: Floats, end: int = 0) -> Floats:
        gain, decaying = self.terms(ground, stock, end)
        return np.asarray(gain - self.decay_per_yr[end] * decaying)

    def flux_offsets(self, ground: Floats, stock: Floats) -> Floats:
        """What the lowest and the highest k add to the flux, summed over the classes."""
        fluxes = np.array([self.flux(ground, stock, end).sum(axis=-1) for end in range(3)])
        return np.asarray(fluxes[1:] - fluxes[0])


def _columns(classes: Sequence[SoilClass], *fields: str) -> list[Floats]:
    return [np.array([getattr(c, field) for c in classes], float) for field in fields]
