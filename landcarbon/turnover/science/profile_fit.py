"""Input and decay from the carbon above dated layers (Rapalee et al. 1998, equation 2)."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

import numpy as np

from landcarbon.core.curve_fit import CurveFit, Unknown, fit_curve
from landcarbon.core.errors import InputError, counted
from landcarbon.core.types import Floats

# Where the curve begins, if the age at the top of the counted carbon is not known.
Origin: TypeAlias = Literal["surface", "top"]


@dataclass(frozen=True)
class ProfileFit:
    curve: CurveFit  # of I and k
    age_years: Floats  # the layers' ages and carbon, from where the curve begins
    carbon_kg_m2: Floats
    top_age_years: float


def accumulated(age_years: Floats, inflow: float, decay: float) -> Floats:
    return inflow * (-np.expm1(-decay * age_years) / decay if decay else age_years)


def fit_accumulation(
    ages: Floats, carbon: Floats, origin: Origin | None, keys: tuple[str, str], what: str
) -> ProfileFit:
    """With an `origin`, the top's age is a third unknown, so that the intervals hold its error."""
    ages = ages.clip(0)
    _require_ages(len(np.unique(ages)), origin, what)

    def lacking(inflow: float, decay: float, top_age: float = 0.0) -> tuple[float, float]:
        """The years to take from each age, and the carbon to add to each layer's."""
        if origin == "surface":
            return 0.0, float(accumulated(np.array(top_age), inflow, decay))
        return top_age, 0.0

    def predict(values: Floats) -> Floats:
        years, above = lacking(*values)
        return accumulated((ages - years).clip(0), *values[:2]) - above

    rate = carbon.max() / ages.max()
    # A decay of 0 stays possible: a young profile cannot tell it from a slow one.
    unknowns = [Unknown(keys[0], rate, 1e-6, 10.0), Unknown(keys[1], 0.5 / ages.max(), 0.0, 10.0)]
    starts = [[3 * rate, 3 / ages.max()], [rate, 0.01 / ages.max()]]
    if origin:
        oldest = max(ages[0], 1.0)  # the top is no older than the first dated layer under it
        unknowns.append(Unknown("top_age_years", oldest / 2, 0.0, oldest))
        starts = [[*start, share * oldest] for start in starts for share in (0.1, 0.9)]
    fit = fit_curve(predict, carbon, unknowns, starts=starts, what=what)
    years, above = lacking(*fit.values)
    curve = replace(
        fit,
        estimates=fit.estimates[:2],
        correlation=fit.correlation[:2, :2],
        fitted=fit.fitted + above,
    )
    return ProfileFit(curve, ages - years, carbon + above, fit.values[2] if origin else 0.0)


def _require_ages(count: int, origin: Origin | None, what: str) -> None:
    has = f"{what} has {counted(count, 'distinct age')}"
    if origin and count < 4:
        remedy = (
            "describe the core up to the surface" if origin == "surface" else "one above --top-cm"
        )
        raise InputError(
            f"{has}, and I, k and the age of the top need at least four. Date more layers, or "
            f"{remedy}."
        )
    if count < 3:
        raise InputError(
            f"{has}, and I and k need at least three. Date more layers, or give their ages in a "
            "column age_years."
        )
