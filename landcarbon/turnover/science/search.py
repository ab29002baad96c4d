"""Calibration of FORCLIM-D: the best fit to dated Δ¹⁴C, and all else that fits nearly as well.

The search works in a unit cube with one axis for each fitted parameter.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from landcarbon.core.errors import InputError
from landcarbon.core.types import Floats
from landcarbon.turnover.science.forclim import KINDS, Humus, Soil
from landcarbon.turnover.science.forclim_cases import Cases, tabulate
from landcarbon.turnover.science.radiocarbon import Record

Bounds = tuple[float, float]
BOUNDS: dict[str, Bounds] = {
    **{f"{kind}_humified": (0.01, 1.0) for kind in KINDS},
    "slow_rate_ratio": (0.0005, 0.5),  # searched as its logarithm
    "fast_share": (0.05, 0.99),
}
_WALKERS = 2000
_MOVES = 12  # of each walker, each time the limit is tightened
_MOST_ROUNDS = 80
_IMPOSSIBLE_PERMIL = 1e4  # times ν, added to the RMSE where ν exceeds 1


@dataclass(frozen=True)
class Region:
    """The parameter sets whose RMSE is within a threshold."""

    threshold_permil: float
    points: Floats  # spread evenly through it
    extremes: Floats  # where each quantity is least and greatest


class Search:
    """A soil, its observations, and the bounds of each parameter that is to be fitted."""

    def __init__(
        self, soil: Soil, air: Record, dates: Floats, d14c: Floats, bounds: Mapping[str, Bounds]
    ) -> None:
        self.soil, self.d14c, self.bounds, self.fitted = soil, d14c, bounds, tuple(bounds)
        distinct, self._date_of = np.unique(dates, return_inverse=True)
        self._tables = [tabulate(air.ratios(), date) for date in distinct]
        self._one = Cases.like(soil, 1)

    def parameters(self, points: Floats) -> dict[str, Floats]:
        """Every parameter in BOUNDS at these points, whether fitted or held."""
        values = {name: np.full(len(points), getattr(self.soil.humus, name)) for name in BOUNDS}
        for name, x in zip(self.fitted, points.T, strict=True):
            least, most = self.bounds[name]
            is_log = name == "slow_rate_ratio"
            values[name] = least * (most / least) ** x if is_log else least + (most - least) * x
        return values

    def quantities(self, points: Floats) -> dict[str, Floats]:
        """The parameters, and what follows from them."""
        values = self.parameters(points)
        fast_years = self._cases(values).fast_turnover_years
        stock_ratio = values["fast_share"] / (1 - values["fast_share"])
        return values | {
            "fast_to_slow_stock": stock_ratio,
            "slow_transfer": values["slow_rate_ratio"] / stock_ratio,
            "fast_turnover": fast_years,
            "slow_turnover": fast_years / values["slow_rate_ratio"],
        }

    def soil_at(self, point: Floats) -> Soil:
        values = {name: float(x[0]) for name, x in self.quantities(point[None]).items()}
        return replace(self.soil, humus=Humus(**{k: values[k] for k in vars(self.soil.humus)}))

    def humus_d14c(self, points: Floats, tables: Sequence[Floats]) -> Floats:
        """As (tables, points)."""
        cases = self._cases(self.parameters(points))
        return np.array([cases.humus_d14c(table) for table in tables])

    def rmse(self, points: Floats) -> Floats:
        """Equation 6, in ‰."""
        values = self.parameters(points)
        errors = self.humus_d14c(points, self._tables)[self._date_of] - self.d14c[:, None]
        transfer = values["slow_rate_ratio"] * (1 / values["fast_share"] - 1)
        penalty = np.where(transfer > 1, _IMPOSSIBLE_PERMIL * transfer, 0.0)
        return np.sqrt((errors**2).mean(axis=0)) + penalty

    def best(self, rng: np.random.Generator) -> Floats:
        """The point of least RMSE, by differential evolution."""
        from scipy.optimize import differential_evolution

        found = differential_evolution(
            lambda points: self.rmse(points.T),
            [(0.0, 1.0)] * len(self.fitted),
            strategy="rand1bin",  # slower than the default, but it is not drawn to one valley
            popsize=40,
            recombination=0.9,
            maxiter=600,
            tol=1e-5,
            atol=1e-4,
            seed=rng,
            polish=False,
            vectorized=True,
            updating="deferred",
        )
        if self.quantities(found.x[None])["slow_transfer"][0] > 1:
            raise InputError(
                "Within these bounds fast humus cannot feed so much slow humus. Allow a lower "
                "slow_rate_ratio or a higher fast_share."
            )
        return np.asarray(found.x)

    def regions(
        self, best: Floats, thresholds: Sequence[float], rng: np.random.Generator
    ) -> list[Region]:
        """A region for each threshold, widest first.

        As in nested sampling (Skilling 2006), walkers start all over the cube. The worse half is
        replaced by copies of the better, and all wander within the new limit, until the limit is
        the threshold. Plain sampling would miss a thin region.
        """
        points = rng.random((_WALKERS, len(self.fitted)))
        rmse, found = self.rmse(points), []
        for threshold in sorted(thresholds, reverse=True):
            for rounds_left in range(_MOST_ROUNDS, -1, -1):
                limit = max(threshold, float(np.median(rmse))) if rounds_left else threshold
                points[rmse.argmax()], rmse[rmse.argmax()] = best, self.rmse(best[None])[0]
                kept = rng.choice(np.flatnonzero(rmse <= limit), _WALKERS)
                points, rmse = self._wander(points[kept], rmse[kept], limit, rng)
                if limit == threshold:
                    break
            extremes = self._extremes(np.vstack([points, best]), threshold)
            found.append(Region(threshold, points.copy(), np.vstack([extremes, best])))
        # What fits within a narrow threshold also fits within a wide one.
        return [
            replace(region, extremes=np.vstack([inner.extremes for inner in found[index:]]))
            for index, region in enumerate(found)
        ]

    def _wander(
        self, points: Floats, rmse: Floats, limit: float, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Steps along the line between two other walkers (ter Braak 2006) suit any shape."""
        for _ in range(_MOVES):
            one, other = points[rng.integers(len(points), size=(2, len(points)))]
            scale = 10 ** rng.uniform(-1.5, 0.0, (len(points), 1))
            trial = points + scale * (one - other) + rng.normal(0, 1e-6, points.shape)
            trial_rmse = self.rmse(trial.clip(0, 1))
            moved = (trial_rmse <= limit) & ((trial >= 0) & (trial <= 1)).all(axis=1)
            points[moved], rmse[moved] = trial[moved], trial_rmse[moved]
        return points, rmse

    def _extremes(self, points: Floats, threshold: float) -> Floats:
        """A sample falls short of a region's corners, so push on from its outermost points."""
        found = []
        for name, values in self.quantities(points).items():
            if np.ptp(values) > 0:
                for sign in (1.0, -1.0):
                    start = points[(sign * values).argmin()]
                    found += [start, self._pushed(start, name, sign, threshold)]
        return np.array(found).reshape(-1, len(self.fitted))

    def _pushed(self, start: Floats, name: str, sign: float, threshold: float) -> Floats:
        from scipy.optimize import minimize

        step = 1e-7
        around = np.vstack([np.zeros(len(start)), step * np.eye(len(start))])

        def aim(point: Floats) -> tuple[float, Floats]:
            values = sign * np.log(self.quantities(point + around)[name])
            return values[0], (values[1:] - values[0]) / step

        def room(points: Floats) -> Floats:
            return 1 - 1e-5 - self.rmse(points) / threshold

        def room_slope(point: Floats) -> Floats:
            values = room(point + around)
            return (values[1:] - values[0]) / step

        pushed = minimize(
            aim,
            start,
            jac=True,
            method="SLSQP",
            bounds=[(0.0, 1.0)] * len(start),
            constraints={"type": "ineq", "fun": lambda x: room(x[None]), "jac": room_slope},
            options={"maxiter": 60},
        ).x.clip(0, 1)
        return pushed if self.rmse(pushed[None])[0] <= threshold else start

    def _cases(self, values: dict[str, Floats]) -> Cases:
        count, one = len(values["fast_share"]), self._one
        return replace(
            one,
            inputs_mg_ha_yr=one.inputs_mg_ha_yr.repeat(count, axis=0),
            decay_per_yr=one.decay_per_yr.repeat(count, axis=0),
            humified=np.column_stack([values[f"{p.kind}_humified"] for p in self.soil.litter]),
            humus_stock_mg_ha=one.humus_stock_mg_ha.repeat(count),
            fast_share=values["fast_share"],
            slow_rate_ratio=values["slow_rate_ratio"],
        )
