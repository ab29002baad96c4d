"""A regression model applied to plots or cells, with the errors of its stocks and their totals.

Errors are by the delta method. Pools that were fitted to the same plots err together, by the
correlation of their residuals; that is exact when they have the same plots and terms.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import units_named
from landcarbon.regression.science.model import Regression, Sites

_SLACK = 1e-9  # so that a plot's own cell stays within a range that was rounded for the file


class Prediction(NamedTuple):
    """Stocks in Mg C/ha. Rows by pool end with one for the total; columns are sites."""

    stock: Floats
    se: Floats  # of the expected stock
    sd: Floats  # of a new plot about the prediction
    probability: Floats  # by split, of its second stratum
    is_outside: Bools  # of the plots behind an equation that decides the site
    raised: Floats  # by pool: what was added to bring a negative stock to zero
    rule_gap: Floats  # the total by the weighted rule, less that by the threshold
    by_equation: Floats  # what each of the pools' equations gives
    slope: Floats  # d(stock)/dη, for each of `Predictor.gradients`


class _Arrays(NamedTuple):
    """A model as the kernel reads it. Equations are in the order of `Regression.equations`."""

    coefficients: Floats
    covariance: Floats
    least: Floats
    greatest: Floats
    is_foreign: Bools  # a class that the equation's plots lacked
    is_log: Bools
    log_offset: Floats
    correction: Floats
    scatter: Floats  # the residual deviation; for a logarithm, as a share of the mean
    to_mg_ha: Floats
    first_equation: Ints  # of each pool
    split: Ints  # of each pool, or -1
    in_total: Bools
    correlation: Floats
    splits: int
    is_weighted: bool


@dataclass(frozen=True)
class Predictor:
    """A model that is ready to apply. It pickles."""

    arrays: _Arrays

    @classmethod
    def of(cls, model: Regression) -> Predictor:
        equations, design = model.equations, model.design
        width = design.width + 1  # the last column, all zeros, is for a class that is not known
        covariance = np.zeros((len(equations), width, width))
        is_foreign = np.zeros((len(equations), width), bool)
        for index, equation in enumerate(equations):
            if equation.covariance is not None:
                covariance[index, :-1, :-1] = equation.covariance
            covariance[index, 0, 0] += (equation.bias_correction_se / equation.bias_correction) ** 2
            for factor in design.factors if equation.plots else ():  # typed ones omit references
                columns = list(design.columns_of[factor.name])
                is_foreign[index, columns] = ~equation.used[columns] & equation.used[columns].any()
        is_log = np.array([equation.log_offset is not None for equation in equations])
        scatter = np.array([equation.residual_sd or 0.0 for equation in equations])
        scatter[is_log] = np.sqrt(np.expm1(scatter[is_log] ** 2))
        least, greatest = np.array([(e.least, e.greatest) for e in equations]).swapaxes(0, 1)
        names, counts = [s.name for s in model.splits], [len(p.equations) for p in model.pools]
        to_mg_ha = [1 / units_named(pool.unit).stock_per_mg_ha for pool in model.pools]
        return cls(
            _Arrays(
                np.array([np.append(equation.coefficients, 0.0) for equation in equations]),
                covariance,
                least - _SLACK * np.abs(least),
                greatest + _SLACK * np.abs(greatest),
                is_foreign,
                is_log,
                np.array([equation.log_offset or 0.0 for equation in equations]),
                np.array([equation.bias_correction for equation in equations]),
                scatter,
                np.append(np.ones(len(names)), np.repeat(to_mg_ha, counts)),
                len(names) + np.cumsum([0, *counts[:-1]], dtype=np.int64),
                np.array([names.index(p.split) if p.split else -1 for p in model.pools], np.int64),
                np.array([pool.in_total for pool in model.pools]),
                np.eye(len(counts)) if model.correlation is None else model.correlation.copy(),
                len(names),
                model.strata_rule == "weighted",
            )
        )

    def __call__(self, sites: Sites) -> Prediction:
        model, count = self.arrays, len(sites)
        pools, linear = len(model.split), len(model.coefficients) - model.splits
        prediction = Prediction(
            np.empty((pools + 1, count)),
            np.empty((pools + 1, count)),
            np.empty((pools + 1, count)),
            np.empty((model.splits, count)),
            np.zeros(count, bool),
            np.zeros((pools, count)),
            np.zeros(count),
            np.empty((linear, count)),
            np.zeros((self.gradients, count)),
        )
        _predict(model, *_contiguous(sites), prediction)
        return prediction

    @property
    def gradients(self) -> int:
        """One for each of the pools' equations, then one for each pool's split."""
        return len(self.arrays.coefficients) - self.arrays.splits + len(self.arrays.split)

    def gradient(self, sites: Sites, slope: Floats, area_ha: Floats, slots: Ints) -> Floats:
        """d(total)/d(coefficient) as (gradients × columns, slots). It adds up over sites."""
        width = self.arrays.coefficients.shape[1]
        sums = np.zeros((slots.max(initial=-1) + 1, width, self.gradients))
        _add_gradients(*_contiguous(sites), slope, area_ha, slots, sums)
        return sums.T.reshape(self.gradients * width, len(sums))

    def total_se(self, gradient: Floats) -> Floats:
        """The standard error √(gᵀVg) of each pool's total and of their sum, in Mg C, by slot."""
        model = self.arrays
        pools, width = len(model.split), model.coefficients.shape[1]
        parts = gradient.reshape(self.gradients, width, gradient.shape[1])

        def variance(part: Floats, equation: int) -> Floats:
            return np.maximum(np.sum(part * (model.covariance[equation] @ part), axis=0), 0)

        within, between = np.zeros((2, pools, parts.shape[2]))
        for pool, (first, split) in enumerate(zip(model.first_equation, model.split, strict=True)):
            for equation in range(first, first + 1 + (split >= 0)):
                within[pool] += variance(parts[equation - model.splits], equation)
            if split >= 0:
                between[pool] = variance(parts[pool - pools], split)
        summed = np.sqrt(within) * model.in_total[:, None]
        total = np.maximum(np.sum(summed * (model.correlation @ summed), axis=0), 0)
        for split in range(model.splits):
            total += variance(parts[-pools:][model.in_total & (model.split == split)].sum(0), split)
        return np.sqrt(np.vstack([within + between, total]))


def _contiguous(sites: Sites) -> tuple[Array, Array]:
    return np.ascontiguousarray(sites.values), np.ascontiguousarray(sites.columns)


@kernel
def _linear_forms(model: _Arrays, values: Floats, columns: Ints) -> tuple[Floats, Floats, Bools]:
    """Each equation's η = xᵀb, its variance xᵀVx, and whether x is beyond its plots."""
    (count, covariates), factors = values.shape, columns.shape[1]
    shape = (len(model.coefficients), count)
    eta, variance, is_beyond = np.empty(shape), np.zeros(shape), np.zeros(shape, np.bool_)
    x = np.ones((1 + covariates, count))
    x[1:] = values.T
    for e in range(shape[0]):
        b, v = model.coefficients[e], model.covariance[e]
        form, square, beyond = eta[e], variance[e], is_beyond[e]
        form[:] = 0.0
        for j in range(1 + covariates):
            if b[j] == 0 and v[j, j] == 0:
                continue
            x_j = x[j]
            for i in range(count):
                form[i] += b[j] * x_j[i]
            for k in range(j + 1):
                weight, x_k = v[j, k] * (1 + (k < j)), x[k]
                for i in range(count if weight else 0):
                    square[i] += weight * x_j[i] * x_k[i]
            for f in range(factors):
                for i in range(count):
                    square[i] += 2 * v[j, columns[i, f]] * x_j[i]
        for j in range(covariates):
            least, greatest, x_j = model.least[e, j], model.greatest[e, j], x[j + 1]
            for i in range(count):
                beyond[i] |= (x_j[i] < least) | (x_j[i] > greatest)
        is_foreign = model.is_foreign[e]
        for f in range(factors):
            for i in range(count):
                form[i] += b[columns[i, f]]
                beyond[i] |= is_foreign[columns[i, f]]
                for g in range(factors):
                    square[i] += v[columns[i, f], columns[i, g]]
    return eta, np.maximum(variance, 0.0), is_beyond


@kernel
def _predict(model: _Arrays, values: Floats, columns: Ints, out: Prediction) -> None:
    eta, variance, is_beyond = _linear_forms(model, values, columns)
    splits, pools, count = model.splits, len(model.split), len(values)
    stock, se, sd, probability, is_outside, raised, rule_gap, by_equation, slope = out
    # Of each split: the second stratum's weight, its variance, its derivative, and its misses.
    weight, doubt, turn, miss = np.empty((4, splits, count))
    for s in range(splits):
        for i in range(count):
            p = probability[s, i] = 1 / (1 + math.exp(-eta[s, i]))
            is_outside[i] |= is_beyond[s, i]
            if model.is_weighted:
                weight[s, i], turn[s, i] = p, p * (1 - p)
                doubt[s, i] = turn[s, i] ** 2 * variance[s, i]
            else:
                weight[s, i], turn[s, i], doubt[s, i] = eta[s, i] > 0, 0.0, 0.0
                if eta[s, i] ** 2 < 64 * variance[s, i]:  # other plots might tip it over
                    deviation = math.sqrt(variance[s, i])
                    z = eta[s, i] / deviation
                    tipped = 0.5 * math.erfc(abs(z) / math.sqrt(2))
                    doubt[s, i] = tipped * (1 - tipped)
                    turn[s, i] = math.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * deviation)
            miss[s, i] = p * (1 - p) + (p - weight[s, i]) ** 2

    within_se, within_sd = np.zeros((2, pools, count))
    steps = np.zeros((splits, count))  # of the total, from the first stratum to the second
    stock[:] = 0.0
    for pool in range(pools):
        s, first = model.split[pool], model.first_equation[pool]
        for e in range(first, first + 1 + (s >= 0)):
            unit, is_log = model.to_mg_ha[e], model.is_log[e]
            correction, offset, scatter = model.correction[e], model.log_offset[e], model.scatter[e]
            for i in range(count):
                share, chance = 1.0, 1.0
                if s >= 0:
                    share = weight[s, i] if e > first else 1 - weight[s, i]
                    chance = probability[s, i] if e > first else 1 - probability[s, i]
                if is_log:
                    change = unit * correction * math.exp(min(eta[e, i], 40.0))
                    value = change - unit * offset
                else:
                    change, value = unit, unit * eta[e, i]
                by_equation[e - splits, i] = max(value, 0.0)
                stock[pool, i] += share * max(value, 0.0)
                raised[pool, i] += share * max(-value, 0.0)
                slope[e - splits, i] = share * change if value >= 0 else 0.0
                within_se[pool, i] += (share * change) ** 2 * variance[e, i]
                within_sd[pool, i] += chance * (change * scatter) ** 2
                is_outside[i] |= is_beyond[e, i] & (share >= 0.5)
        in_total = model.in_total[pool]
        for e in range(first, first + 2 * (s >= 0)):  # unlikely, yet so large that it dominates
            for i in range(count):
                share = weight[s, i] if e > first else 1 - weight[s, i]
                is_outside[i] |= is_beyond[e, i] & (
                    2 * share * by_equation[e - splits, i] > stock[pool, i]
                )
        for i in range(count):
            fitted, scattered = within_se[pool, i], within_sd[pool, i]
            within_se[pool, i] = math.sqrt(fitted) * in_total
            within_sd[pool, i] = math.sqrt(fitted + scattered) * in_total
            scattered += fitted
            if s >= 0:
                step = by_equation[first + 1 - splits, i] - by_equation[first - splits, i]
                slope[len(by_equation) + pool, i] = turn[s, i] * step
                fitted += doubt[s, i] * step**2
                scattered += (miss[s, i] + doubt[s, i]) * step**2
                steps[s, i] += step * in_total
            se[pool, i], sd[pool, i] = math.sqrt(fitted), math.sqrt(scattered)
            stock[pools, i] += stock[pool, i] * in_total

    for i in range(count):
        fitted, scattered = 0.0, 0.0
        for pool in range(pools):
            for other in range(pools):
                together = model.correlation[pool, other]
                fitted += together * within_se[pool, i] * within_se[other, i]
                scattered += together * within_sd[pool, i] * within_sd[other, i]
        for s in range(splits):
            fitted += doubt[s, i] * steps[s, i] ** 2
            scattered += (miss[s, i] + doubt[s, i]) * steps[s, i] ** 2
            rule_gap[i] += (probability[s, i] - (eta[s, i] > 0)) * steps[s, i]
        se[pools, i], sd[pools, i] = math.sqrt(max(fitted, 0.0)), math.sqrt(max(scattered, 0.0))


@kernel
def _add_gradients(
    values: Floats, columns: Ints, slope: Floats, area_ha: Floats, slots: Ints, sums: Floats
) -> None:
    weight = np.empty(len(slope))
    for i in range(len(slots)):
        slot = slots[i]
        for row in range(len(slope)):  # innermost, so that no sum waits for the one before
            weight[row] = slope[row, i] * area_ha[i]
            sums[slot, 0, row] += weight[row]
        for j in range(values.shape[1]):
            value = values[i, j]
            for row in range(len(slope)):
                sums[slot, 1 + j, row] += weight[row] * value
        for f in range(columns.shape[1]):
            column = columns[i, f]
            for row in range(len(slope)):
                sums[slot, column, row] += weight[row]
