"""The dry mass of trees from their diameters and heights."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from landcarbon.core.types import Floats
from landcarbon.core.variables import M2_PER_HA

_BASES = {"ln": np.e, "log10": 10.0}
FORMS = ("power", *_BASES)
COEFFICIENTS = ("intercept", "a", "b", "c")
# Each component, as the parts of a tree that it covers.
COMPONENTS = {
    "foliage": {"foliage"},
    "live_branches": {"live_branches"},
    "dead_branches": {"dead_branches"},
    "branches": {"live_branches", "dead_branches"},
    "stem_wood": {"stem_wood"},
    "stem_bark": {"stem_bark"},
    "stem": {"stem_wood", "stem_bark"},
    "aboveground": {"foliage", "live_branches", "dead_branches", "stem_wood", "stem_bark"},
    "roots": {"roots"},
}
LEAST_HEIGHTS = 3  # for a curve with two coefficients and an error

Number: TypeAlias = "float | Floats"


@dataclass(frozen=True, eq=False)
class Equation:
    """One component's dry mass in kg, from dbh D in cm and height H in m.

    power: intercept + a·D^b·H^c. ln: intercept + exp(a + b ln D + c ln H). log10: the same in
    base 10. Each is multiplied by `factor`, such as the correction for a fit made in logarithms.
    """

    component: str
    form: str
    coefficients: Mapping[str, float]
    factor: float = 1.0
    min_dbh_cm: float = 0.0
    max_dbh_cm: float = np.inf
    carbon_percent: float = np.nan  # NaN takes that of all trees
    intervals: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # 95%
    correlations: tuple[float, float, float] = (0.0, 0.0, 0.0)  # of a with b, a with c, b with c
    a_is_lognormal: bool = False
    label: str = "user"
    source: str = ""

    @property
    def uses_height(self) -> bool:
        return self.coefficients["c"] != 0

    def carbon_share(self, default_percent: float) -> float:
        return (default_percent if np.isnan(self.carbon_percent) else self.carbon_percent) / 100.0

    def mass_kg(self, dbh_cm: Floats, height_m: Floats, **changed: Number) -> Floats:
        """Never below zero. `changed` coefficients broadcast against the trees."""
        k: dict[str, Number] = {**self.coefficients, **changed}
        scale = k["a"] if self.form == "power" else _BASES[self.form] ** k["a"]
        size = dbh_cm ** k["b"] * (height_m ** k["c"] if self.uses_height else 1.0)
        return np.maximum(self.factor * (k["intercept"] + scale * size), 0.0)


@dataclass(frozen=True, eq=False)
class Species:
    name: str
    equations: tuple[Equation, ...]
    other_names: tuple[str, ...] = ()

    def _of(self, *components: str) -> tuple[Equation, ...]:
        return tuple(e for e in self.equations if e.component in components)

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, *self.other_names)

    @property
    def roots(self) -> tuple[Equation, ...]:
        return self._of("roots")

    @property
    def aboveground(self) -> tuple[Equation, ...]:
        """The equations that add up to a live tree."""
        return self._of("aboveground") or tuple(e for e in self.equations if e not in self.roots)

    @property
    def stem(self) -> tuple[Equation, ...]:
        """Those of snags and of growth: wood and bark (Hunt et al. 2010), else the whole tree."""
        return self._of("stem", "stem_wood", "stem_bark") or self._of("aboveground")


def basal_area_m2(dbh_cm: Floats) -> Floats:
    return np.pi * (dbh_cm / 200.0) ** 2


def stems_per_ha(dbh_cm: Floats, plot_area_m2: Floats, baf_m2_ha: Floats) -> Floats:
    """The trees that each one stands for: 1 / plot area, or the prism's factor / its basal area."""
    return np.where(
        np.isnan(plot_area_m2), baf_m2_ha / basal_area_m2(dbh_cm), M2_PER_HA / plot_area_m2
    )


@dataclass(frozen=True)
class HeightCurve:
    """Height in m = a × (dbh in cm)^b."""

    a: float
    b: float
    trees: int
    rmse_m: float

    def __call__(self, dbh_cm: Floats) -> Floats:
        return self.a * dbh_cm**self.b


def fit_heights(dbh_cm: Floats, height_m: Floats) -> HeightCurve | None:
    """Least squares in logarithms, times exp(s²/2) for the bias, as in the Marcell chapter.

    None if the trees are too few or too alike to show height rising with diameter.
    """
    if len(dbh_cm) < LEAST_HEIGHTS or np.ptp(dbh_cm) == 0:
        return None
    x, y = np.log(dbh_cm), np.log(height_m)
    b, ln_a = np.polyfit(x, y, 1)
    if not -1e-9 < b <= 2:
        return None
    variance = ((y - ln_a - b * x) ** 2).sum() / (len(x) - 2)
    a = float(np.exp(ln_a + variance / 2))
    return HeightCurve(
        a, float(b), len(x), float(np.sqrt(np.mean((a * dbh_cm**b - height_m) ** 2)))
    )


def growth_kg(
    equation: Equation, dbh_cm: Floats, height_m: Floats, radial_mm: Floats, height_exponent: Floats
) -> Floats:
    """Mass now, less mass before the rings that add up to `radial_mm` (Hunt et al. 2010).

    The earlier height lies along the height curve. Bark is taken not to have thickened.
    """
    earlier_cm = dbh_cm - 2 * radial_mm / 10.0
    earlier_m = height_m * (earlier_cm / dbh_cm) ** height_exponent
    return equation.mass_kg(dbh_cm, height_m) - equation.mass_kg(earlier_cm, earlier_m)
