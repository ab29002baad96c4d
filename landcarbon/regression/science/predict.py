"""A regression model applied to plots or cells, with the errors of its stocks and their totals.

Errors are by the delta method. Pools that were fitted to the same plots err together, by the
correlation of their residuals; that is exact when they have the same plots and terms.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Array, Floats, Ints
from landcarbon.regression.science import kernels
from landcarbon.regression.science.kernels import ModelArrays, Prediction
from landcarbon.regression.science.model import Regression, Sites

_GREATEST_EXPONENT = 40.0
_SLACK = 1e-9  # so that a plot's own cell stays within a range that was rounded for the file


@dataclass(frozen=True)
class Predictor:
    """A model that is ready to apply. It pickles."""

    arrays: ModelArrays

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
        to_mapped = [pool.measure.to_mapped for pool in model.pools]
        return cls(
            ModelArrays(
                np.array([np.append(equation.coefficients, 0.0) for equation in equations]),
                covariance,
                least - _SLACK * np.abs(least),
                greatest + _SLACK * np.abs(greatest),
                is_foreign,
                is_log,
                np.array([equation.log_offset or 0.0 for equation in equations]),
                np.array([equation.bias_correction for equation in equations]),
                scatter,
                np.append(np.ones(len(names)), np.repeat(to_mapped, counts)),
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
        eta, variance, is_beyond = kernels.linear_forms(model, *_by_layer(sites))
        # NumPy takes several exponentials at once, and a compiled loop does not.
        power = np.empty_like(eta)
        with np.errstate(over="ignore"):
            np.exp(-eta[: model.splits], out=power[: model.splits])
        for index in np.flatnonzero(model.is_log):
            np.exp(np.minimum(eta[index], _GREATEST_EXPONENT), out=power[index])
        prediction = Prediction(
            np.zeros((pools + 1, count)),
            np.empty((pools + 1, count)),
            np.empty((pools + 1, count)),
            np.empty((model.splits, count)),
            np.zeros(count, bool),
            np.zeros((pools, count)),
            np.zeros(count),
            np.empty((linear, count)),
            np.zeros((self.gradients, count)),
        )
        kernels.predict(model, eta, power, variance, is_beyond, prediction)
        return prediction

    @property
    def gradients(self) -> int:
        """One for each of the pools' equations, then one for each pool's split."""
        return len(self.arrays.coefficients) - self.arrays.splits + len(self.arrays.split)

    def no_gradient(self, slots: int) -> Floats:
        """Room for d(total)/d(coefficient), as (slots, columns, gradients)."""
        return np.zeros((slots, self.arrays.coefficients.shape[1], self.gradients))

    def add_gradient(
        self, sums: Floats, sites: Sites, found: Prediction, area_ha: Floats, slots: Ints
    ) -> None:
        kernels.add_gradients(*_by_layer(sites), found.slope * area_ha, slots, sums)

    def total_se(self, gradient: Floats) -> Floats:
        """The standard error √(gᵀVg) of each pool's total and of their sum, by slot.

        `gradient` is as (gradients × columns, slots).
        """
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


def _by_layer(sites: Sites) -> tuple[Array, Array]:
    """A row for each layer. Unsigned columns spare the loops a test for negative ones."""
    columns = np.ascontiguousarray(sites.columns.T, np.int64).view(np.uint64)
    return np.ascontiguousarray(sites.values.T, np.float64), columns
