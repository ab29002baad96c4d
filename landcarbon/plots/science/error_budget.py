"""A stand's uncertainty in field, laboratory and allometric parts (Hunt et al. 2010, Figure 2)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from landcarbon.core.types import Floats
from landcarbon.core.variables import Z_95
from landcarbon.plots.science.allometry import COEFFICIENTS, Equation
from landcarbon.plots.science.statistics import Mean

_MOST_VALUES = 2_000_000  # in one array of draws by trees
_STEP = 1e-6


@dataclass(frozen=True)
class Term:
    """One equation's part of a stand's mean: Σ weight × mass."""

    equation: Equation
    dbh_cm: Floats
    height_m: Floats
    weight: Floats  # Mg C/ha for each kg of the tree

    @cached_property
    def value(self) -> float:
        return float(self.equation.mass_kg(self.dbh_cm, self.height_m) @ self.weight)

    def with_coefficients(self, changed: Mapping[str, Floats]) -> Floats:
        """The term for each set of coefficients."""
        height_m = self.height_m if self.equation.uses_height else np.ones(len(self.dbh_cm))
        sizes, index = np.unique([self.dbh_cm, height_m], axis=1, return_inverse=True)
        weight = np.bincount(index.ravel(), self.weight)
        count, step = len(next(iter(changed.values()))), max(1, _MOST_VALUES // len(weight))
        chunks = (
            {name: values[start : start + step, None] for name, values in changed.items()}
            for start in range(0, count, step)
        )
        return np.concatenate([self.equation.mass_kg(*sizes, **c) @ weight for c in chunks])


@dataclass(frozen=True)
class Spread:
    """What one source does to the estimate. NaN where it is not known."""

    low: float = np.nan
    high: float = np.nan
    mean: float = np.nan
    sd: float = np.nan


def one_at_a_time(
    field: Mean, terms: Sequence[Term], carbon_factors: tuple[float, float]
) -> dict[str, Spread]:
    """Each source at the ends of its 95% interval, with the other two at their means.

    The allometric range runs over every combination of the coefficients' ends, as if they were
    unrelated. An equation with standard errors takes the ends of its own 95% interval instead.
    `carbon_factors` are the ends of the carbon concentration over its value.
    """
    from_trees = sum(term.value for term in terms)
    laboratory = [field.value + from_trees * (factor - 1) for factor in carbon_factors]
    shifts = []
    for term in terms:
        if term.equation.a_is_lognormal:
            reach = np.exp(np.array([-1.0, 1.0]) * _reach_in_logarithms(term))
            shifts.append(term.value * (reach - 1))
        elif intervals := term.equation.intervals:
            corners = np.array(list(product(*intervals.values()))).T
            values = term.with_coefficients(dict(zip(intervals, corners, strict=True)))
            shifts.append(np.array([values.min(), values.max()]) - term.value)
    low, high = field.interval
    return {
        "field": Spread(float(np.maximum(low, 0.0)), high),
        "laboratory": Spread(*laboratory),
        "allometric": Spread(*(field.value + np.sum(shifts, axis=0))) if shifts else Spread(),
    }


def _reach_in_logarithms(term: Term) -> float:
    """Half the 95% interval of the term's logarithm, to first order in its coefficients."""
    equation, slopes = term.equation, np.zeros(len(COEFFICIENTS))
    if not term.value > 0:
        return 0.0
    for name, (low, high) in equation.intervals.items():
        value = equation.coefficients[name]
        half = value * np.log(high / low) / 2 if name == "a" else (high - low) / 2
        moved = term.with_coefficients({name: np.array([value + _STEP * half])})[0]
        slopes[COEFFICIENTS.index(name)] = (moved / term.value - 1) / _STEP
    (_, a, b, c), (ab, ac, bc) = slopes, equation.correlations
    variance = float(slopes @ slopes + 2 * (ab * a * b + ac * a * c + bc * b * c))
    return float(np.sqrt(max(variance, 0.0)))


def draw_coefficients(
    equation: Equation, draws: int, rng: np.random.Generator
) -> dict[str, Floats]:
    """Normal draws of the coefficients that have an interval; `a`, `b` and `c` jointly.

    A fit's errors are near normal in ln a, where b and c offset them along a straight line.
    """
    z = dict(zip(COEFFICIENTS, rng.standard_normal((len(COEFFICIENTS), draws)), strict=True))
    ab, ac, bc = equation.correlations
    b_own = np.sqrt(1 - ab**2)
    c_with_b = (bc - ab * ac) / b_own if b_own else 0.0
    c_own = np.sqrt(max(1 - ac**2 - c_with_b**2, 0.0))
    z["c"] = ac * z["a"] + c_with_b * z["b"] + c_own * z["c"]
    z["b"] = ab * z["a"] + b_own * z["b"]
    drawn = {}
    for name, (low, high) in equation.intervals.items():
        value, share = equation.coefficients[name], z[name] / (2 * Z_95)
        in_logarithms = name == "a" and equation.a_is_lognormal
        drawn[name] = (
            value * (high / low) ** share if in_logarithms else value + share * (high - low)
        )
    return drawn


def monte_carlo(
    field: Mean,
    terms: Sequence[Term],
    carbon_factors: Floats,
    coefficients: Mapping[Equation, Mapping[str, Floats]],
    rng: np.random.Generator,
) -> dict[str, Spread]:
    """Each source drawn alone, then all together. One draw of an equation serves every tree.

    Intervals take the field error from Student's t. Deviations take it as normal, since t has no
    variance with three plots.
    """
    draws = len(carbon_factors)
    from_trees = sum(term.value for term in terms)
    uncertain = [term for term in terms if term.equation.intervals]
    shift = np.zeros(draws)
    for term in uncertain:
        shift += term.with_coefficients(coefficients[term.equation]) - term.value
    normal = field.se * rng.standard_normal(draws)
    freedom = max(field.count - 1, 1)
    student = normal / np.sqrt(rng.chisquare(freedom, draws) / freedom)

    def spread(values: Floats, with_field: bool = False) -> Spread:
        scale = values / field.value if field.value > 0 else 1.0
        wide, narrow = (values + with_field * scale * np.nan_to_num(e) for e in (student, normal))
        if with_field and np.isnan(field.se):
            return Spread()
        low, high = np.percentile(np.maximum(wide, 0.0), [2.5, 97.5])
        return Spread(float(low), float(high), float(narrow.mean()), float(narrow.std(ddof=1)))

    together = field.value - from_trees + (from_trees + shift) * carbon_factors
    return {
        "field": spread(np.full(draws, field.value), with_field=True),
        "laboratory": spread(field.value + from_trees * (carbon_factors - 1)),
        "allometric": spread(field.value + shift) if uncertain else Spread(),
        "combined": spread(together, with_field=True),
    }
