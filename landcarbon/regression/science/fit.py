"""Least squares and logistic regression on a model's columns, with stepwise selection.

Cross-validated selection takes thousands of small fits, and mapped classes often separate the
strata perfectly, which statsmodels cannot fit. The tests compare both fits with statsmodels'.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from landcarbon.core.types import Array, Bools, Floats
from landcarbon.regression.science.model import Design, Equation, Sites

CRITERIA = ("aic", "bic")
SPARE_PLOTS = 2  # beyond one for each coefficient

_ALIASED = 1e-7  # R's tolerance for a column that the earlier ones explain
_MOST_STEPS = 100
_LARGE_LOGIT = 7.0  # a separated fit has gone well past it by the time it stops


@dataclass(frozen=True)
class Fitted:
    equation: Equation
    residuals: Floats  # on the scale of η; observed minus probability for a logistic equation
    rank: int  # the number of coefficients that were estimated
    aliased: tuple[int, ...] = ()  # columns that the others explain, which got zero
    is_penalized: bool = False
    is_cut: bool = False  # the plots were too few for its layers, so it is their mean
    r2: float = math.nan  # on the scale of η


@dataclass(frozen=True)
class _Basis:
    """Orthonormal vectors that span some columns: matrix[:, kept] = q @ r."""

    kept: list[int]
    aliased: list[int]
    q: Floats
    r: Floats


class _Columns:
    """The columns that some plots can estimate. Each layer's commonest class is its reference."""

    def __init__(self, design: Design, sites: Sites) -> None:
        self.design, self.sites = design, sites
        self.matrix = sites.matrix(design.width)
        self.free = {c.name: list(design.columns_of[c.name]) for c in design.covariates}
        self.present = dict(self.free)
        counts = self.matrix.sum(axis=0)
        for factor in design.factors:
            present = [column for column in design.columns_of[factor.name] if counts[column]]
            reference = max(present, key=counts.__getitem__)
            self.present[factor.name] = present
            self.free[factor.name] = [column for column in present if column != reference]

    def basis(self, layers: Sequence[str]) -> _Basis:
        kept = [0, *(c for name in self.free if name in layers for c in self.free[name])]
        aliased: list[int] = []
        while True:
            columns = self.matrix[:, kept]
            q, r = np.linalg.qr(columns)
            own_part = np.zeros(len(kept))
            own_part[: len(r)] = np.abs(np.diag(r))
            is_aliased = own_part <= _ALIASED * np.linalg.norm(columns, axis=0)
            if not is_aliased.any():
                return _Basis(kept, aliased, q, r)
            aliased.append(kept.pop(int(is_aliased.argmax())))

    def choose(self, misfit: Callable[[_Basis], float], criterion: str | None) -> list[str] | None:
        """The layers to use, or None if all are wanted and the plots are too few for that.

        Layers are dropped or added one at a time, from the full equation if it can be fitted.
        """
        plots, layers = len(self.sites), list(self.free)
        is_feasible = len(self.basis(layers).kept) + SPARE_PLOTS <= plots
        if criterion is None:
            return layers if is_feasible else None
        penalty = 2.0 if criterion == "aic" else math.log(plots)
        scores: dict[frozenset[str], float] = {}

        def score(chosen: frozenset[str]) -> float:
            if chosen not in scores:
                basis = self.basis(list(chosen))
                rank = len(basis.kept)
                fits = rank + SPARE_PLOTS <= plots
                # The last term breaks a tie in favour of fewer layers.
                scores[chosen] = (
                    misfit(basis) + penalty * rank + 1e-6 * len(chosen) if fits else math.inf
                )
            return scores[chosen]

        # With hardly more plots than terms the full equation fits by chance, and would be kept.
        is_roomy = 2 * len(self.basis(layers).kept) <= plots
        chosen = frozenset(layers if is_roomy else ())
        while score(best := min((chosen ^ {name} for name in layers), key=score)) < score(chosen):
            chosen = best
        return [name for name in layers if name in chosen]

    def terms(
        self, layers: Sequence[str], basis: _Basis, weights: Floats, covariance: Array
    ) -> tuple[Floats, Bools, Floats, Floats, Floats]:
        """An equation's first fields, from estimates on the basis."""
        width, back = self.design.width, np.linalg.inv(basis.r)
        coefficients, full = np.zeros(width), np.zeros((width, width))
        coefficients[basis.kept] = back @ weights
        full[np.ix_(basis.kept, basis.kept)] = back @ covariance @ back.T
        used = np.zeros(width, bool)
        used[[0, *(column for name in layers for column in self.present[name])]] = True
        values = self.sites.values
        is_used = used[1 : 1 + values.shape[1]]
        least = np.where(is_used, values.min(axis=0), -np.inf)
        greatest = np.where(is_used, values.max(axis=0), np.inf)
        return coefficients, used, least, greatest, (full + full.T) / 2


def fit_linear(
    design: Design,
    sites: Sites,
    stock: Floats,
    log_offset: float | None = None,
    criterion: str | None = None,
) -> Fitted:
    """Ordinary least squares of the stock, or of ln(stock + log_offset).

    The bias of a logarithm is corrected by the mean of exp(residual), the smearing estimate of
    Duan (1983), which unlike exp(s²/2) does not need normal residuals.
    """
    is_constant = np.ptp(stock) == 0  # such as the peat of an upland
    log_offset = None if is_constant else log_offset
    response = stock if log_offset is None else np.log(stock + log_offset)
    columns, plots = _Columns(design, sites), len(stock)

    def misfit(basis: _Basis) -> float:
        squares = np.sum((response - basis.q @ (basis.q.T @ response)) ** 2)
        return plots * math.log(max(squares, 1e-20 * (response @ response)) / plots)

    layers = [] if is_constant else columns.choose(misfit, criterion)
    basis = columns.basis(layers or [])
    weights, rank = basis.q.T @ response, len(basis.kept)
    residuals = np.zeros(plots) if is_constant else response - basis.q @ weights
    variance = float(residuals @ residuals) / max(plots - rank, 1)
    correction, correction_se = 1.0, 0.0
    if log_offset is not None:
        correction = float(np.exp(residuals).mean())
        # Less the residual itself, whose part the intercept's variance already holds.
        correction_se = float(np.std(np.exp(residuals) - correction * residuals)) / plots**0.5
    equation = Equation(
        *columns.terms(layers or [], basis, weights, variance * np.eye(rank)),
        residual_sd=variance**0.5,
        log_offset=log_offset,
        bias_correction=correction,
        bias_correction_se=correction_se,
        plots=plots,
    )
    r2 = math.nan if is_constant else float(1 - residuals.var() / response.var()) * (rank > 1)
    return Fitted(equation, residuals, rank, tuple(basis.aliased), is_cut=layers is None, r2=r2)


def fit_logistic(
    design: Design, sites: Sites, is_second: Bools, criterion: str | None = None
) -> Fitted:
    """Logistic regression by maximum likelihood.

    Where the layers separate the strata, as when a class has plots of only one, that estimate is
    infinite. The penalized likelihood of Firth (1993) is then used.
    """
    columns, outcome = _Columns(design, sites), is_second.astype(float)

    def misfit(basis: _Basis) -> float:
        return -2 * _likelihood(basis.q, outcome, _maximize(basis.q, outcome, False), False)

    layers = columns.choose(misfit, criterion)
    basis = columns.basis(layers or [])
    weights = _maximize(basis.q, outcome, False)
    if is_separated := _is_separated(basis.q, outcome, weights):
        weights = _maximize(basis.q, outcome, True)
    probability = _logistic(basis.q @ weights)
    covariance = np.linalg.inv(_information(basis.q, probability))
    equation = Equation(*columns.terms(layers or [], basis, weights, covariance), plots=len(sites))
    residuals, aliased = outcome - probability, tuple(basis.aliased)
    return Fitted(equation, residuals, len(weights), aliased, is_separated, layers is None)


def _logistic(logit: Floats) -> Floats:
    return np.exp(-np.logaddexp(0, -logit))


def _information(q: Floats, probability: Floats) -> Floats:
    return (q.T * np.maximum(probability * (1 - probability), 1e-14)) @ q


def _likelihood(q: Floats, outcome: Floats, weights: Floats, is_penalized: bool) -> float:
    logit = q @ weights
    plain = float(np.sum(outcome * logit - np.logaddexp(0, logit)))
    if not is_penalized:
        return plain
    return plain + 0.5 * float(np.linalg.slogdet(_information(q, _logistic(logit)))[1])


def _step(q: Floats, outcome: Floats, weights: Floats, is_penalized: bool) -> Floats:
    probability = _logistic(q @ weights)
    inverse, surprise = np.linalg.inv(_information(q, probability)), outcome - probability
    if is_penalized:
        leverage = np.sum((q @ inverse) * q, axis=1) * probability * (1 - probability)
        surprise = surprise + leverage * (0.5 - probability)
    return inverse @ (q.T @ surprise)


def _maximize(q: Floats, outcome: Floats, is_penalized: bool) -> Floats:
    """Newton's method, halving a step that overshoots."""
    weights = np.zeros(q.shape[1])
    reached = _likelihood(q, outcome, weights, is_penalized)
    for _ in range(_MOST_STEPS):
        step = _step(q, outcome, weights, is_penalized)
        for _ in range(30):
            if (tried := _likelihood(q, outcome, weights + step, is_penalized)) >= reached:
                break
            step = step / 2
        else:
            break
        weights, gain, reached = weights + step, tried - reached, tried
        if gain < (1e-12 if is_penalized else 1e-7):
            break
    return weights


def _is_separated(q: Floats, outcome: Floats, weights: Floats) -> bool:
    """At a true maximum the next step is nil. Under separation it moves a logit by about 1."""
    if np.abs(q @ weights).max() < _LARGE_LOGIT:
        return False
    is_perfect = bool(np.all((q @ weights > 0) == (outcome > 0)))
    return is_perfect or bool(np.abs(q @ _step(q, outcome, weights, False)).max() > 0.1)
