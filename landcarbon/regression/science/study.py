"""A whole model fitted to plots, and scored on plots that it has not seen."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Bools, Floats, Ints
from landcarbon.regression.science.fit import Fitted, fit_linear, fit_logistic
from landcarbon.regression.science.model import (
    POOL_UNITS,
    Design,
    Measure,
    Pool,
    Regression,
    Sites,
    Split,
)
from landcarbon.regression.science.predict import Predictor

_BLOCKS_PER_FOLD = 3
_FEWEST_TO_CORRELATE = 4


@dataclass(frozen=True)
class ObservedSplit:
    name: str
    strata: tuple[str, str]
    stratum: Floats  # of each plot: 0, 1 or NaN


@dataclass(frozen=True)
class ObservedPool:
    name: str
    unit: str
    stock: Floats  # of each plot, in that unit; NaN where it was not measured
    log_offset: float | None = None
    split: ObservedSplit | None = None
    in_total: bool = True

    @property
    def members(self) -> dict[str, Bools]:
        """The plots of each of its equations, by stratum; '' if it has only one."""
        measured = ~np.isnan(self.stock)
        if self.split is None:
            return {"": measured}
        strata = enumerate(self.split.strata)
        return {name: measured & (self.split.stratum == index) for index, name in strata}

    @property
    def measure(self) -> Measure:
        return POOL_UNITS[self.unit]


@dataclass(frozen=True)
class Estimates:
    """What a model gives at each plot, in each pool's unit. NaN where it was not asked."""

    stock: Floats  # by pool, with the stratum predicted as on a map
    by_equation: Floats  # whichever stratum the plot is in
    probability: Floats  # by split


@dataclass(frozen=True)
class Study:
    """Plots, and how a model is to be fitted to them."""

    design: Design
    sites: Sites
    splits: tuple[ObservedSplit, ...]
    pools: tuple[ObservedPool, ...]
    criterion: str | None = None
    strata_rule: str = "weighted"

    def fit_split(self, split: ObservedSplit, training: Bools) -> Fitted:
        chosen = training & ~np.isnan(split.stratum)
        sites = self.sites.select(chosen)
        return fit_logistic(self.design, sites, split.stratum[chosen] == 1, self.criterion)

    def fit_pool(self, pool: ObservedPool, training: Bools) -> list[Fitted]:
        return [
            fit_linear(
                self.design,
                self.sites.select(training & members),
                pool.stock[training & members],
                pool.log_offset,
                self.criterion,
            )
            for members in pool.members.values()
        ]

    def fit(self) -> tuple[Regression, list[Fitted]]:
        """The model of all plots, and the fit of each of its `equations`."""
        everything = np.ones(len(self.sites), bool)
        logistic = [self.fit_split(split, everything) for split in self.splits]
        linear = [self.fit_pool(pool, everything) for pool in self.pools]
        residuals = np.full((len(self.pools), len(self.sites)), np.nan)
        for row, pool, fits in zip(residuals, self.pools, linear, strict=True):
            for members, fitted in zip(pool.members.values(), fits, strict=True):
                if fitted.equation.residual_sd:
                    row[members] = fitted.residuals / fitted.equation.residual_sd
        model = Regression(
            self.design,
            tuple(map(_split, self.splits, logistic)),
            tuple(map(_pool, self.pools, linear)),
            self.strata_rule,
            _correlation(residuals),
        )
        return model, [*logistic, *(fitted for fits in linear for fitted in fits)]

    def estimates(self, model: Regression) -> Estimates:
        prediction = Predictor.of(model)(self.sites)
        factors = np.array([1 / pool.measure.to_mapped for pool in model.pools])
        by_equation = np.repeat(factors, [len(pool.equations) for pool in model.pools])
        return Estimates(
            prediction.stock[:-1] * factors[:, None],
            prediction.by_equation * by_equation[:, None],
            prediction.probability,
        )

    def cross_validate(self, fold: Ints) -> Estimates:
        """Each fold's plots, from a model that was selected and fitted anew on the others.

        Plots of a negative fold are only trained on. A pool has no estimate in a fold that
        holds every plot of one of its equations.
        """
        starts = np.cumsum([0, *(len(pool.members) for pool in self.pools)])
        rows = (len(self.pools), starts[-1], len(self.splits))
        found = Estimates(*(np.full((count, len(fold)), np.nan) for count in rows))
        split_names = [split.name for split in self.splits]
        for number in np.unique(fold[fold >= 0]):
            tested, splits = fold == number, {}
            for index, pool in enumerate(self.pools):
                if not all((members & ~tested).any() for members in pool.members.values()):
                    continue
                if pool.split and pool.split.name not in splits:
                    splits[pool.split.name] = _split(
                        pool.split, self.fit_split(pool.split, ~tested)
                    )
                own = (splits[pool.split.name],) if pool.split else ()
                fitted = _pool(pool, self.fit_pool(pool, ~tested))
                one = self.estimates(Regression(self.design, own, (fitted,), self.strata_rule))
                found.stock[index, tested] = one.stock[0, tested]
                equations = slice(starts[index], starts[index + 1])
                found.by_equation[equations, tested] = one.by_equation[:, tested]
                if pool.split:
                    row = split_names.index(pool.split.name)
                    found.probability[row, tested] = one.probability[0, tested]
        return found


def _split(split: ObservedSplit, fitted: Fitted) -> Split:
    return Split(split.name, split.strata, fitted.equation)


def _pool(pool: ObservedPool, fits: list[Fitted]) -> Pool:
    equations = tuple(fitted.equation for fitted in fits)
    return Pool(
        pool.name, pool.unit, equations, pool.split.name if pool.split else None, pool.in_total
    )


def _correlation(residuals: Floats) -> Floats:
    """Of standardized residuals. Plots that two pools do not share make them less alike."""
    known = ~np.isnan(residuals)
    filled = np.where(known, residuals, 0.0)
    products = filled @ filled.T
    size = np.sqrt(np.diag(products))
    correlation = products / np.maximum(np.outer(size, size), 1e-300)
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(np.clip(correlation, -1, 1))


def held_out(count: int, share: float, rng: np.random.Generator) -> Ints:
    """Fold 0 for a random share of the plots, and -1 for the others."""
    return np.where(rng.permutation(count) < round(share * count), 0, -1)


def _blocks(x_m: Floats, y_m: Floats, size_m: float) -> Ints:
    corners = np.floor(np.column_stack([x_m - x_m.min(), y_m - y_m.min()]) / size_m)
    return np.unique(corners, axis=0, return_inverse=True)[1].ravel()


def default_block_size_m(x_m: Floats, y_m: Floats, folds: int) -> float:
    """The largest round size that gives each fold about three blocks, and none most plots."""
    places = len(np.unique(np.column_stack([x_m, y_m]), axis=0))
    wanted = min(_BLOCKS_PER_FOLD * folds, places)
    size_m = max(float(np.ptp(x_m)), float(np.ptp(y_m)), 1.0)
    while size_m > 1:
        plots = np.bincount(_blocks(x_m, y_m, size_m))
        if len(plots) >= wanted and (plots.max() <= len(x_m) / 2 or len(plots) == places):
            break
        size_m = float(f"{size_m * 0.9:.2g}")
    return size_m


def blocked_folds(
    x_m: Floats, y_m: Floats, size_m: float, folds: int, rng: np.random.Generator
) -> Ints:
    """Square blocks dealt at random, each to the fold with fewest plots (Roberts et al. 2017)."""
    block = _blocks(x_m, y_m, size_m)
    plots = np.bincount(block)
    fold_of, filled = np.empty(len(plots), np.int64), np.zeros(min(folds, len(plots)))
    for index in rng.permutation(len(plots)):
        fold_of[index] = filled.argmin()
        filled[fold_of[index]] += plots[index]
    return fold_of[block]


def stock_scores(observed: Floats, predicted: Floats) -> dict[str, float]:
    """R² is 1 − SSE/SST, which is negative for a model that is worse than the plots' mean."""
    both = ~np.isnan(observed + predicted)
    if not both.any():
        return {"plots": 0, "r2": math.nan, "rmse": math.nan, "bias": math.nan}
    error, spread = (predicted - observed)[both], float(observed[both].var())
    squared = float(np.mean(error**2))
    r2 = 1 - squared / spread if np.ptp(observed[both]) else math.nan
    return {"plots": int(both.sum()), "r2": r2, "rmse": squared**0.5, "bias": float(error.mean())}


def stratum_scores(observed: Floats, probability: Floats) -> dict[str, float]:
    """The share that p > 0.5 gets right, and Cohen's kappa: that share beyond chance."""
    both = ~np.isnan(observed + probability)
    if not both.any():
        return {"plots": 0, "kappa": math.nan, "accuracy": math.nan}
    actual, mapped = observed[both] == 1, probability[both] > 0.5
    accuracy = float(np.mean(actual == mapped))
    chance = float(actual.mean() * mapped.mean() + (1 - actual.mean()) * (1 - mapped.mean()))
    kappa = (accuracy - chance) / (1 - chance) if chance < 1 else math.nan
    return {"plots": int(both.sum()), "kappa": kappa, "accuracy": accuracy}


def neighbour_correlation(x_m: Floats, y_m: Floats, residuals: Floats) -> float:
    """The correlation of each plot's residual with that of the nearest other plot."""
    from scipy.spatial import KDTree

    if len(residuals) < _FEWEST_TO_CORRELATE or not np.ptp(residuals):
        return 0.0
    places = np.column_stack([x_m, y_m])
    first, second = KDTree(places).query(places, k=2)[1].T
    other = np.where(first == np.arange(len(places)), second, first)
    centred = residuals - residuals.mean()
    return float(centred @ centred[other] / (centred @ centred))
