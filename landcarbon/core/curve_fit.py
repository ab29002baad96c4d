"""Bounded nonlinear least squares, with profile intervals and a verdict on what the data fix.

The intervals are those of Bates and Watts (1988), section 6.1: a parameter is moved, and the
others refitted, until the sum of squares has risen by t² times the residual variance. Unlike
estimate ± t·SE they respect bounds, and stay honest where a curve has not yet levelled off.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from landcarbon.core.errors import InputError, counted, listing
from landcarbon.core.types import Floats

LEVEL = 0.95
_WIDEST_RATIO = 10.0  # of an interval's ends, beyond which not even the magnitude is known
_TIED_CORRELATION = 0.9


@dataclass(frozen=True)
class Unknown:
    """A parameter to fit, between finite bounds. With `least` above 0 it is fitted as its log."""

    name: str
    start: float
    least: float
    most: float


@dataclass(frozen=True)
class Estimate:
    name: str
    value: float
    se: float  # from the curvature at the estimate; infinite if the data say nothing
    low: float
    high: float
    is_determined: bool  # its interval reaches no bound and, if positive, spans under tenfold


@dataclass(frozen=True)
class CurveFit:
    estimates: tuple[Estimate, ...]
    correlation: Floats  # between the estimates, in their order
    fitted: Floats
    rmse: float  # root of the mean squared residual, unweighted
    r2: float
    degrees_of_freedom: int

    def __getitem__(self, name: str) -> Estimate:
        return {estimate.name: estimate for estimate in self.estimates}[name]

    @property
    def values(self) -> Floats:
        return np.array([estimate.value for estimate in self.estimates])

    @property
    def is_separable(self) -> bool:
        return all(estimate.is_determined for estimate in self.estimates)

    @property
    def verdict(self) -> str:
        """Why the data do not separate the parameters, as a sentence; '' if they do."""
        doubts = []
        for i, loose in enumerate(self.estimates):
            if not loose.is_determined:
                ties = np.abs(np.nan_to_num(self.correlation[i]))
                ties[i] = 0.0
                partner = self.estimates[int(ties.argmax())].name
                tie = f", traded against {partner}" if ties.max() > _TIED_CORRELATION else ""
                doubts.append(f"{loose.name} (from {loose.low:.3g} to {loose.high:.3g}{tie})")
        return f"The data cannot separate or pin down {listing(doubts)}." if doubts else ""


def fit_curve(
    predict: Callable[[Floats], Floats],
    observed: Floats,
    unknowns: Sequence[Unknown],
    *,
    sd: Floats | float | None = None,
    starts: Iterable[Sequence[float]] = (),
    what: str = "The fit",
) -> CurveFit:
    """Fit `predict(values)` to `observed`, with 95% intervals.

    `sd` are the observations' known errors. They weight the fit, and intervals are never narrower
    than they imply. Without them the error is estimated from the residuals. `starts` are further
    starting points, against local minima. `what` begins the message if there are too few data.
    """
    from scipy.stats import norm, t

    observed = np.asarray(observed, float)
    freedom = len(observed) - len(unknowns)
    if freedom < (1 if sd is None else 0):
        raise InputError(
            f"{what} has {counted(len(observed), 'observation')}, too few to fit "
            f"{counted(len(unknowns), 'parameter')} with intervals. Add observations."
        )
    problem = _Problem(predict, observed, unknowns, 1.0 if sd is None else sd)
    points = [[unknown.start for unknown in unknowns], *starts]
    best, *others = sorted((problem.solve(problem.inward(p)) for p in points), key=lambda s: s.cost)
    variance = 2 * best.cost / freedom if freedom else 0.0
    quantile = float(t.ppf((1 + LEVEL) / 2, freedom)) if freedom else 0.0
    if sd is None:  # exact data still leave the solver's own error
        variance = max(variance, (1e-7 * (np.abs(observed).max() or 1.0)) ** 2)
    elif variance <= 1:
        variance, quantile = 1.0, float(norm.ppf((1 + LEVEL) / 2))

    _, singular, directions = np.linalg.svd(best.jac, full_matrices=False)
    scaled = directions.T / np.maximum(singular, max(singular.max() * 1e-12, 1e-100))
    covariance = scaled @ scaled.T
    spread = np.sqrt(np.diag(covariance))
    inner_se = spread * math.sqrt(variance)
    ceiling = 2 * best.cost + quantile**2 * variance
    rivals = [other for other in others if 2 * other.cost < ceiling]  # minima nearly as good
    values, estimates = problem.outward(best.x), []
    for i, unknown in enumerate(unknowns):
        low, high = (
            problem.profile([best, *rivals], i, side * quantile * inner_se[i], ceiling)
            for side in (-1, 1)
        )
        is_bounded = low > problem.least[i] and high < problem.most[i]
        se = inner_se[i] if inner_se[i] < 1e6 * (problem.most[i] - problem.least[i]) else math.inf
        if problem.is_log[i]:
            low, high = max(math.exp(low), unknown.least), min(math.exp(high), unknown.most)
            se *= values[i]
            is_bounded = is_bounded and high < _WIDEST_RATIO * low
        value = float(values[i])
        estimates.append(
            Estimate(
                unknown.name, value, float(se), min(low, value), max(high, value), bool(is_bounded)
            )
        )

    fitted = np.asarray(predict(values), float)
    squares = float(((observed - fitted) ** 2).sum())
    total = float(((observed - observed.mean()) ** 2).sum())
    return CurveFit(
        tuple(estimates),
        covariance / np.outer(spread, spread),
        fitted,
        math.sqrt(squares / len(observed)),
        1 - squares / total if np.ptp(observed) and total else math.nan,
        freedom,
    )


class _Problem:
    """The weighted residuals, on the scale where positive parameters are logarithms."""

    def __init__(
        self,
        predict: Callable[[Floats], Floats],
        observed: Floats,
        unknowns: Sequence[Unknown],
        sd: Floats | float,
    ) -> None:
        self.predict, self.observed, self.sd = predict, observed, sd
        self.is_log = np.array([unknown.least > 0 for unknown in unknowns])
        self.bounds = np.array([(unknown.least, unknown.most) for unknown in unknowns], float).T
        self.least, self.most = (self.inward(bound) for bound in self.bounds)

    def inward(self, values: Sequence[float] | Floats) -> Floats:
        point = np.clip(np.asarray(values, float), self.bounds[0], self.bounds[1])
        return np.log(point, out=point, where=self.is_log)

    def outward(self, point: Floats) -> Floats:
        return np.clip(np.exp(point, out=point.copy(), where=self.is_log), *self.bounds)

    def residuals(self, point: Floats) -> Floats:
        return (self.predict(self.outward(point)) - self.observed) / self.sd

    def solve(self, start: Floats) -> Any:
        return _least_squares(self.residuals, start, self.least, self.most, 1e-12)

    def refit(self, start: Floats, held: int, at: float) -> tuple[float, Floats]:
        """The least sum of squares with one parameter held, and where it is."""
        point, free = start.copy(), np.arange(len(start)) != held
        point[held] = at

        def residuals(others: Floats) -> Floats:
            point[free] = others
            return self.residuals(point)

        others = start[free]
        if free.any():
            others = _least_squares(residuals, others, self.least[free], self.most[free], 1e-7).x
        return float((residuals(others) ** 2).sum()), point

    def profile(self, minima: Sequence[Any], index: int, step: float, ceiling: float) -> float:
        """The farthest value, the way of `step`, whose sum of squares is under `ceiling`."""
        bound = float((self.least if step < 0 else self.most)[index])
        step = math.copysign(max(abs(step), 1e-12 * (1 + abs(bound))), step)  # must move
        step = math.copysign(min(abs(step), (self.most - self.least)[index] / 16), step)
        end = self._walk(minima[0], index, step, bound, ceiling)
        for rival in minima[1:]:
            if (rival.x[index] - end) * step > 0:
                end = self._walk(rival, index, step, bound, ceiling)
        return end

    def _walk(self, minimum: Any, index: int, step: float, bound: float, ceiling: float) -> float:
        from scipy.optimize import brentq

        inside, reach = minimum.x, math.sqrt(ceiling - 2 * minimum.cost)
        known = {float(inside[index]): -reach}

        def excess(at: float) -> float:  # as a root, it is nearly linear
            nonlocal inside
            if at not in known:
                squares, point = self.refit(inside, index, at)
                known[at] = math.sqrt(max(squares - 2 * minimum.cost, 0.0)) - reach
                if known[at] < 0:
                    inside = point
            return known[at]

        while (last := float(inside[index])) != bound:
            at = max(last + step, bound) if step < 0 else min(last + step, bound)
            if excess(at) >= 0:
                return float(brentq(excess, last, at, xtol=abs(step) * 1e-4))
            step *= 1.5
        return bound


def _least_squares(
    residuals: Callable[[Floats], Floats], start: Floats, least: Floats, most: Floats, tol: float
) -> Any:
    from scipy.optimize import least_squares

    # SciPy's first step is no longer than the start is far from 0, so a start near 0 is shifted.
    shift = np.where(np.abs(start) < 1, 1 - start, 0.0)
    found = least_squares(
        lambda shifted: residuals(np.clip(shifted - shift, least, most)),
        start + shift,
        bounds=(least + shift, most + shift),
        ftol=tol,
        xtol=1e-12,
        gtol=1e-14,
    )
    found.x -= shift
    for bound in (least, most):
        found.x = np.where(np.abs(found.x - bound) < 1e-11 * (1 + np.abs(bound)), bound, found.x)
    return found
