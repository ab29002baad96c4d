"""The compiled loops of a prediction.

Sites run along the last axis. Each inner loop does one thing to a row of them without branching,
so that it runs on several at once.
"""

import math
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import kernel, summing_kernel
from landcarbon.core.types import Array, Bools, Floats, Ints


class Prediction(NamedTuple):
    """In Mg C/ha, or a concentration's own unit. Rows by pool end with one for the total."""

    stock: Floats
    se: Floats  # of the expected stock
    sd: Floats  # of a new plot about the prediction
    probability: Floats  # by split, of its second stratum
    is_outside: Bools  # of the plots behind an equation that decides the site
    raised: Floats  # by pool: what was added to bring a negative stock to zero
    rule_gap: Floats  # the total by the weighted rule, less that by the threshold
    by_equation: Floats  # what each of the pools' equations gives
    slope: Floats  # d(stock)/dη, for each of `Predictor.gradients`


class ModelArrays(NamedTuple):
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
    to_mapped: Floats
    first_equation: Ints  # of each pool
    split: Ints  # of each pool, or -1
    in_total: Bools
    correlation: Floats
    splits: int
    is_weighted: bool


@kernel
def linear_forms(model: ModelArrays, x: Floats, columns: Array) -> tuple[Floats, Floats, Bools]:
    """Each equation's η = xᵀb, its variance xᵀVx, and whether x is beyond its plots."""
    count = x.shape[1]
    shape = (len(model.coefficients), count)
    eta, variance, is_beyond = np.empty(shape), np.empty(shape), np.zeros(shape, np.bool_)
    for e in range(shape[0]):
        b, v = model.coefficients[e], model.covariance[e]
        form, square, beyond = eta[e], variance[e], is_beyond[e]
        intercept, own = b[0], v[0, 0]
        for i in range(count):
            form[i], square[i] = intercept, own
        for j in range(1, 1 + len(x)):
            x_j, least, greatest = x[j - 1], model.least[e, j - 1], model.greatest[e, j - 1]
            for i in range(count):
                beyond[i] |= (x_j[i] < least) | (x_j[i] > greatest)
            gain, with_intercept, own = b[j], 2 * v[j, 0], v[j, j]
            for i in range(count):
                form[i] += gain * x_j[i]
                square[i] += (with_intercept + own * x_j[i]) * x_j[i]
            for k in range(1, j):
                weight, x_k = 2 * v[j, k], x[k - 1]
                for i in range(count if weight else 0):
                    square[i] += weight * x_j[i] * x_k[i]
            for f in range(len(columns) if own else 0):
                v_j, column = v[j], columns[f]
                for i in range(count):
                    square[i] += 2 * v_j[column[i]] * x_j[i]
        is_foreign = model.is_foreign[e]
        for f in range(len(columns)):
            column = columns[f]
            for i in range(count):
                c = column[i]
                form[i] += b[c]
                square[i] += 2 * v[0, c] + v[c, c]
                beyond[i] |= is_foreign[c]
            for g in range(f):
                other = columns[g]
                for i in range(count):
                    square[i] += 2 * v[column[i], other[i]]
        for i in range(count):
            square[i] = _positive(square[i])
    return eta, variance, is_beyond


@kernel
def predict(
    model: ModelArrays,
    eta: Floats,
    power: Floats,
    variance: Floats,
    is_beyond: Bools,
    out: Prediction,
) -> None:
    """`power` is exp(−η) of a split, and exp(η) of a logarithm."""
    splits, pools, count = model.splits, len(model.split), eta.shape[1]
    stock, se, sd, probability, is_outside, raised, rule_gap, by_equation, slope = out
    # Of each split: the second stratum's weight, its variance, its derivative, and its misses.
    weight, doubt, turn, miss = np.empty((4, splits, count))
    for s in range(splits):
        p, w, missed, odds, beyond = probability[s], weight[s], miss[s], power[s], is_beyond[s]
        for i in range(count):
            p[i] = 1 / (1 + odds[i])
            is_outside[i] |= beyond[i]
        if model.is_weighted:
            _weigh(p, variance[s], w, doubt[s], turn[s])
        else:
            _tip(eta[s], variance[s], w, doubt[s], turn[s])
        for i in range(count):
            missed[i] = p[i] * (1 - p[i]) + (p[i] - w[i]) ** 2

    # Variances at first. Those within strata correlate among the pools; the rest add by split.
    within_se, within_sd = np.zeros((2, pools, count))
    steps = np.zeros((splits, count))  # of the total, from the first stratum to the second
    whole, step, total = np.ones(count), np.empty(count), stock[pools]
    for pool in range(pools):
        s, first, own = model.split[pool], model.first_equation[pool], stock[pool]
        fitted, scattered = within_se[pool], within_sd[pool]
        shares = weight[s] if s >= 0 else whole
        chances = probability[s] if s >= 0 else whole
        for e in range(first, first + 1 + (s >= 0)):
            # The first of two strata takes one less the second's share.
            base, sign = (1.0, -1.0) if s >= 0 and e == first else (0.0, 1.0)
            unit, is_log, scatter = model.to_mapped[e], model.is_log[e], model.scatter[e]
            gain, offset = unit * model.correction[e], unit * model.log_offset[e]
            form, square = power[e] if is_log else eta[e], variance[e]
            gives, change_of, added = by_equation[e - splits], slope[e - splits], raised[pool]
            for i in range(count):
                share, value = base + sign * shares[i], gain * form[i] - offset
                gives[i] = _positive(value)
                own[i] += share * _positive(value)
                added[i] += share * _positive(-value)
            for i in range(count):
                share, chance = base + sign * shares[i], base + sign * chances[i]
                change = gain * form[i] if is_log else unit
                change_of[i] = share * change if gain * form[i] >= offset else 0.0
                fitted[i] += (share * change) ** 2 * square[i]
                scattered[i] += chance * (change * scatter) ** 2
        for e in range(first, first + 1 + (s >= 0)):
            base, sign = (1.0, -1.0) if s >= 0 and e == first else (0.0, 1.0)
            gives, beyond = by_equation[e - splits], is_beyond[e]
            for i in range(count):  # likely, or so large that it dominates
                share = base + sign * shares[i]
                is_outside[i] |= beyond[i] & ((share >= 0.5) | (2 * share * gives[i] > own[i]))
        own_se, own_sd, in_total = se[pool], sd[pool], 1.0 * model.in_total[pool]
        for i in range(count):
            total[i] += own[i] * in_total
            fitted[i], scattered[i] = math.sqrt(fitted[i]), math.sqrt(fitted[i] + scattered[i])
            own_se[i], own_sd[i] = fitted[i], scattered[i]
        if s >= 0:
            lower, upper = by_equation[first - splits], by_equation[first + 1 - splits]
            turning, turned, summed = slope[len(by_equation) + pool], turn[s], steps[s]
            for i in range(count):
                step[i] = upper[i] - lower[i]
                turning[i] = turned[i] * step[i]
                summed[i] += step[i] * in_total
            _add_strata(step, doubt[s], miss[s], own_se, own_sd)

    _add_pools(model, within_se, se[pools])
    _add_pools(model, within_sd, sd[pools])
    for s in range(splits):
        p, logit, summed = probability[s], eta[s], steps[s]
        _add_strata(summed, doubt[s], miss[s], se[pools], sd[pools])
        for i in range(count):
            rule_gap[i] += (p[i] - (logit[i] > 0)) * summed[i]


@kernel
def _weigh(p: Floats, variance: Floats, weight: Floats, doubt: Floats, turn: Floats) -> None:
    for i in range(len(p)):
        weight[i], turn[i] = p[i], p[i] * (1 - p[i])
        doubt[i] = turn[i] ** 2 * variance[i]


@kernel
def _tip(eta: Floats, variance: Floats, weight: Floats, doubt: Floats, turn: Floats) -> None:
    for i in range(len(eta)):
        weight[i], turn[i], doubt[i] = eta[i] > 0, 0.0, 0.0
        if eta[i] ** 2 < 64 * variance[i]:  # other plots might tip it over
            deviation = math.sqrt(variance[i])
            z = eta[i] / deviation
            tipped = 0.5 * math.erfc(abs(z) / math.sqrt(2))
            doubt[i] = tipped * (1 - tipped)
            turn[i] = math.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * deviation)


@kernel
def _add_strata(step: Floats, doubt: Floats, miss: Floats, se: Floats, sd: Floats) -> None:
    """Widen the errors for not knowing which of two stocks, `step` apart, a site has."""
    for i in range(len(step)):
        se[i] = math.sqrt(se[i] ** 2 + doubt[i] * step[i] ** 2)
        sd[i] = math.sqrt(sd[i] ** 2 + (miss[i] + doubt[i]) * step[i] ** 2)


@kernel
def _add_pools(model: ModelArrays, errors: Floats, total: Floats) -> None:
    """The error of the pools' sum."""
    for i in range(len(total)):
        total[i] = 0.0
    for pool in np.flatnonzero(model.in_total):
        for other in np.flatnonzero(model.in_total[: pool + 1]):
            together = model.correlation[pool, other] * (1 + (other < pool))
            one, another = errors[pool], errors[other]
            for i in range(len(total)):
                total[i] += together * one[i] * another[i]
    for i in range(len(total)):
        total[i] = math.sqrt(_positive(total[i]))


@kernel
def _positive(value: float) -> float:
    return 0.0 if value <= 0 else value


@summing_kernel
def side_totals(found: Prediction, area_ha: Floats) -> Floats:
    """The area raised to zero and what that added, by pool; the rule gap; the carbon outside."""
    pools, total = len(found.raised), found.stock[-1]
    sums = np.empty(2 * pools + 2)
    for pool in range(pools):
        raised, raised_ha, added = found.raised[pool], 0.0, 0.0
        for i in range(len(area_ha)):
            raised_ha += area_ha[i] if raised[i] > 0 else 0.0
            added += area_ha[i] * raised[i]
        sums[pool], sums[pools + pool] = raised_ha, added
    gap = outside = 0.0
    for i in range(len(area_ha)):
        gap += area_ha[i] * found.rule_gap[i]
        outside += area_ha[i] * total[i] * found.is_outside[i]
    sums[-2], sums[-1] = gap, outside
    return sums


@summing_kernel
def add_gradients(x: Floats, columns: Array, weights: Floats, slots: Ints, sums: Floats) -> None:
    """Add weights times terms to `sums[slot, term]`, for a run of like sites at once."""
    count = len(slots)
    is_new = np.ones(count + 1, np.bool_)
    for i in range(count - 1):
        is_new[i + 1] = slots[i + 1] != slots[i]
    for column in columns:
        for i in range(count - 1):
            is_new[i + 1] |= column[i + 1] != column[i]
    ends = np.flatnonzero(is_new).astype(np.uint64)
    for row in range(len(weights)):
        weight = weights[row]
        for run in range(len(ends) - 1):
            start, stop = ends[run], ends[run + 1]
            slot, total = slots[start], 0.0
            for i in range(start, stop):
                total += weight[i]
            sums[slot, 0, row] += total
            for f in range(len(columns)):
                sums[slot, columns[f, start], row] += total
            for j in range(len(x)):
                total = 0.0
                for i in range(start, stop):
                    total += weight[i] * x[j, i]
                sums[slot, 1 + j, row] += total
