"""A regression model of carbon pools, as data.

Every equation of a model has the same columns: the intercept, each covariate, and each class of
each class layer. A term that an equation does not use has the coefficient zero.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.core.variables import MG_HA_PER_KG_M2

STRATA_RULES = ("threshold", "weighted")  # a file that names none has the first, as published
INTERCEPT = "intercept"


@dataclass(frozen=True)
class Measure:
    """What a pool's unit stands for."""

    label: str  # as the outputs have it
    key: str  # as the names of columns end
    to_mapped: float = 1.0  # a stock is mapped in Mg C/ha, and a concentration as it is
    pure: float | None = None  # the concentration of pure carbon; None for a stock

    @property
    def is_stock(self) -> bool:
        return self.pure is None

    @property
    def suffix(self) -> str:
        """How the name of such a pool ends."""
        return "_stock" if self.is_stock else "_concentration"


POOL_UNITS = {
    "Mg/ha": Measure("Mg C/ha", "mg_ha"),
    "kg/m2": Measure("kg C/m2", "kg_m2", MG_HA_PER_KG_M2),
    "g/kg": Measure("g C/kg", "g_kg", pure=1000.0),
    "%": Measure("% C", "percent", pure=100.0),
}
NO_TOTALS = "A concentration has no total, which would need the soil's density and depth."


@dataclass(frozen=True)
class Covariate:
    """A measurement, which enters as it is or as ln(value + log_offset)."""

    name: str
    log_offset: float | None = None

    @property
    def term(self) -> str:
        return log_text(self.name, self.log_offset)

    def transformed(self, values: Floats) -> Floats:
        """NaN where the logarithm is undefined."""
        if self.log_offset is None:
            return values
        shifted = values + self.log_offset
        shifted[shifted <= 0] = np.nan
        return np.log(shifted, out=shifted)


@dataclass(frozen=True)
class Factor:
    """A class layer, and the classes that the model knows."""

    name: str
    classes: tuple[str, ...]


@dataclass(frozen=True)
class Design:
    """The columns of a model's equations."""

    covariates: tuple[Covariate, ...]
    factors: tuple[Factor, ...]

    @cached_property
    def columns_of(self) -> dict[str, range]:
        """The columns of each layer."""
        columns = {c.name: range(i, i + 1) for i, c in enumerate(self.covariates, 1)}
        start = 1 + len(columns)
        for factor in self.factors:
            columns[factor.name] = range(start, start := start + len(factor.classes))
        return columns

    @cached_property
    def terms(self) -> list[str]:
        """A name for each column, such as `cover=Aspen`."""
        classes = [f"{f.name}={label}" for f in self.factors for label in f.classes]
        return [INTERCEPT, *(covariate.name for covariate in self.covariates), *classes]

    @property
    def width(self) -> int:
        return len(self.terms)


@dataclass(frozen=True)
class Sites:
    """Plots or cells, with a value in every layer."""

    values: Floats  # (sites, covariates), transformed
    columns: Ints  # (sites, factors): the column of each site's class; the width for none

    def __len__(self) -> int:
        return len(self.values)

    def select(self, chosen: Bools | Ints | slice) -> Sites:
        return Sites(self.values[chosen], self.columns[chosen])

    def matrix(self, width: int) -> Floats:
        matrix = np.zeros((len(self), width))
        matrix[:, 0] = 1.0
        matrix[:, 1 : 1 + self.values.shape[1]] = self.values
        np.put_along_axis(matrix, self.columns, 1.0, axis=1)
        return matrix


@dataclass(frozen=True)
class Equation:
    """η = Σ coefficient × column.

    A stock is η, or bias_correction × exp(η) − log_offset. A probability is 1 / (1 + exp(−η)).
    """

    coefficients: Floats
    used: Bools  # its terms, reference classes included
    least: Floats  # of each covariate over its plots, transformed; −inf if unknown
    greatest: Floats
    covariance: Floats | None = None
    residual_sd: float | None = None  # on the scale of η
    log_offset: float | None = None
    bias_correction: float = 1.0
    bias_correction_se: float = 0.0
    plots: int | None = None


@dataclass(frozen=True)
class Split:
    """A logistic equation for the probability of the second of two strata."""

    name: str
    strata: tuple[str, str]
    equation: Equation


@dataclass(frozen=True)
class Pool:
    """One equation, or one for each stratum of a split, in the pool's own unit."""

    name: str
    unit: str  # one of POOL_UNITS
    equations: tuple[Equation, ...]
    split: str | None = None
    in_total: bool = True  # never for a concentration

    @property
    def measure(self) -> Measure:
        return POOL_UNITS[self.unit]


@dataclass(frozen=True)
class Regression:
    design: Design
    splits: tuple[Split, ...]
    pools: tuple[Pool, ...]
    strata_rule: str = "threshold"
    correlation: Floats | None = None  # of the pools' residuals; None if it is unknown

    @property
    def equations(self) -> list[Equation]:
        """The splits' and then the pools'."""
        linear = [equation for pool in self.pools for equation in pool.equations]
        return [*(split.equation for split in self.splits), *linear]

    @property
    def has_total(self) -> bool:
        return any(pool.in_total for pool in self.pools)

    @property
    def has_concentrations(self) -> bool:
        return not all(pool.measure.is_stock for pool in self.pools)

    @property
    def mapped_names(self) -> list[str]:
        """The pools and their total, as the rows of a prediction are."""
        return [pool.name for pool in self.pools] + ["total_stock"] * self.has_total

    @property
    def has_covariance(self) -> bool:
        return all(equation.covariance is not None for equation in self.equations)

    @property
    def has_residuals(self) -> bool:
        return all(e.residual_sd is not None for pool in self.pools for e in pool.equations)

    @property
    def has_ranges(self) -> bool:
        return any(
            equation.plots or np.isfinite(equation.least).any() for equation in self.equations
        )

    def strata_of(self, pool: Pool) -> tuple[str, ...]:
        """The name of each of a pool's equations; '' if it has only one."""
        return next((split.strata for split in self.splits if split.name == pool.split), ("",))


def log_text(name: str, log_offset: float | None) -> str:
    """'slope', 'ln(slope)' or 'ln(slope + 2)'."""
    if log_offset is None:
        return name
    sign = "+" if log_offset > 0 else "−"
    return f"ln({name} {sign} {abs(log_offset):g})" if log_offset else f"ln({name})"
