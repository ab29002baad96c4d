"""Output variables and their units, described once for the file, style, figure and report."""

from dataclasses import dataclass
from typing import Literal

from landcarbon.core.errors import InputError

MG_HA_PER_KG_M2 = 10.0
M2_PER_HA = 10_000.0
M_PER_FOOT, M2_PER_ACRE = 0.3048, 4046.8564224
M2_HA_PER_FT2_ACRE = M_PER_FOOT**2 * M2_PER_HA / M2_PER_ACRE
CO2_PER_C = 44.009 / 12.011
Z_95 = 1.959964  # standard errors on each side of a 95% interval

Quantity = Literal["stock", "flux", "other"]
Ramp = Literal["sequential", "diverging", "cyclic", "classes"]


@dataclass(frozen=True)
class Category:
    """One class of a class map. Without a colour it takes the next of a safe palette."""

    code: int
    name: str
    colour: str | None = None


@dataclass(frozen=True)
class Variable:
    """One map. Models give stocks in Mg C/ha and fluxes in Mg C/ha/yr, whatever `--units` says."""

    name: str  # the file stem
    title: str
    quantity: Quantity = "other"
    ramp: Ramp = "sequential"
    group: str = "Maps"  # its folder in maps.qlr and its row in the figure
    unit: str = ""  # for the quantity "other"
    total_unit: str = ""  # for an "other" quantity per hectare that adds up over area
    categories: tuple[Category, ...] = ()
    limits: tuple[float, float] | None = None  # a fixed colour range, such as 0 to 1
    summarized: bool = True  # whether summary.csv has rows for it
    additive: bool = True  # false for a standard deviation, which has a mean but no total


@dataclass(frozen=True)
class Units:
    """The units that the user asked for."""

    name: str
    stock: str
    flux: str
    stock_per_mg_ha: float
    flux_per_mg_ha_yr: float

    def of(self, variable: Variable) -> str:
        """The unit of a variable's values."""
        return {"stock": self.stock, "flux": self.flux}.get(variable.quantity, variable.unit)

    def factor(self, variable: Variable) -> float:
        """What a model's value is multiplied by on its way out."""
        factors = {"stock": self.stock_per_mg_ha, "flux": self.flux_per_mg_ha_yr}
        return factors.get(variable.quantity, 1.0)

    @staticmethod
    def of_total(variable: Variable) -> str:
        """The unit of value × hectares, or '' where that sum means nothing."""
        if not variable.additive:
            return ""
        return {"stock": "Mg C", "flux": "Mg C/yr"}.get(variable.quantity, variable.total_unit)


MG_HA = Units("Mg/ha", "Mg C/ha", "Mg C/ha/yr", 1.0, 1.0)
KG_M2 = Units("kg/m2", "kg C/m2", "g C/m2/yr", 0.1, 100.0)


def units_named(name: str) -> Units:
    """The units for the text of `--units`."""
    spelled = str(name).strip().lower().replace("²", "2").replace("_", "/")
    if spelled in ("mg/ha", "t/ha"):
        return MG_HA
    if spelled == "kg/m2":
        return KG_M2
    raise InputError(f"--units is {name!r}. Use Mg/ha or kg/m2.")


def typeset(unit: str) -> str:
    """A unit as a paper prints it: 'g C/m2/yr' becomes 'g C m⁻² yr⁻¹'. Files keep the ASCII."""
    for plain, raised in (("/m2", " m⁻²"), ("/ha", " ha⁻¹"), ("/yr", " yr⁻¹")):
        unit = unit.replace(plain, raised)
    return "yr⁻¹" if unit == "1 yr⁻¹" else unit


COVERAGE = Variable(
    "coverage",
    "Share of the ground that is known",
    group="Data quality",
    unit="fraction",
    limits=(0.0, 1.0),
)
