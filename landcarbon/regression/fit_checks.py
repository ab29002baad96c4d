"""What a user must hear of a fitted model before trusting it."""

from collections.abc import Iterator, Sequence

import numpy as np

from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.types import Bools, Floats
from landcarbon.pools.science import find_subtotal
from landcarbon.regression.fit_tables import LEAST_USEFUL_R2, Trial
from landcarbon.regression.science.fit import SPARE_PLOTS, Fitted
from landcarbon.regression.science.study import Study, neighbour_correlation

_PLOTS_PER_COEFFICIENT = 5
_FEWEST_IN_CLASS = 3
_POOR_KAPPA = 0.4  # the chapter's limit of poor agreement
_ALIKE = 0.25  # a correlation of neighbours that widens a mean's error by about a quarter
_NOTABLE_BIAS = 0.05
_MOST_POOLS_SEARCHED = 14


def _equations(study: Study) -> Iterator[tuple[str, Bools]]:
    """Each equation's name in a message, and its plots."""
    for split in study.splits:
        yield f"the strata of {split.name}", ~np.isnan(split.stratum)
    for pool in study.pools:
        for stratum, members in pool.members.items():
            yield f"{pool.name} ({stratum})" if stratum else pool.name, members


def check_equations(study: Study, fits: Sequence[Fitted], x_m: Floats, y_m: Floats) -> list[str]:
    """Warn, and give what also concerns every map of the model."""
    design, cautions = study.design, []
    rare: dict[str, list[str]] = {}
    for (name, members), fitted in zip(_equations(study), fits, strict=True):
        plots, equation = int(members.sum()), fitted.equation
        counts = np.bincount(study.sites.columns[members].ravel(), minlength=design.width)
        if fitted.is_cut:
            wanted = 1 + len(design.covariates) + np.count_nonzero(counts) - len(design.factors)
            raise InputError(
                f"Too few plots for {name}: {plots}, where its {wanted} coefficients need at least "
                f"{wanted + SPARE_PLOTS}. Use fewer layers, merge classes, or add --select bic."
            )
        if fitted.rank > 1 and plots < _PLOTS_PER_COEFFICIENT * fitted.rank:
            warn(
                f"Few plots for {name}: {plots} for {fitted.rank} coefficients, which invites "
                "overfitting. Judge it by the cross-validation; merge classes or use fewer layers."
            )
        if fitted.aliased:
            warn(
                f"For {name}, {listing(design.terms[c] for c in fitted.aliased)} adds nothing to "
                "the other terms at the plots (it is constant, or follows from them), and got 0."
            )
        scarce = np.flatnonzero(equation.used & (counts > 0) & (counts < _FEWEST_IN_CLASS))
        if len(scarce):
            rare.setdefault(listing(f"{design.terms[c]} ({counts[c]})" for c in scarce), []).append(
                name
            )
        if equation.residual_sd:
            alike = neighbour_correlation(x_m[members], y_m[members], fitted.residuals)
            if alike > max(_ALIKE, 4 / plots**0.5):
                cautions.append(
                    f"Neighbouring plots have like residuals of {name} (r = {alike:.2f}), so they "
                    "are not independent and its standard errors are too small."
                )
    for classes, names in rare.items():
        warn(
            f"For {listing(names)}, these classes rest on one or two plots: {classes}. "
            "Consider merging them with others."
        )
    if any(covariate.name == "aspect" for covariate in design.covariates):
        warn("As a covariate, aspect puts 359° far from 1°. Use aspect_code, from `terrain`.")
    _check_overlap(study)
    return cautions


def _check_overlap(study: Study) -> None:
    """A subtotal among the pools would be counted twice."""
    pools = [pool for pool in study.pools if pool.in_total and np.nanmax(pool.stock) > 0]
    if not 3 <= len(pools) <= _MOST_POOLS_SEARCHED:
        return
    stocks = np.array([pool.stock * pool.measure.to_mapped for pool in pools])
    stocks = stocks[:, ~np.isnan(stocks).any(axis=0)][:, :200]
    if stocks.shape[1] <= len(pools):
        return
    by_name = {pool.name: row for pool, row in zip(pools, stocks, strict=True)}
    if found := find_subtotal(by_name, lambda each, sums: abs(each - sums) < 0.01 * sums.mean()):
        raise InputError(
            f"{found[0]} is {' + '.join(found[1])} on every plot, so total_stock would count "
            "that carbon twice. Choose pools with --pool, and leave that one out."
        )


def check_scores(trial: Trial) -> list[str]:
    """Warn, and give what also concerns every map of the model."""
    cautions = []
    for pool in trial.study.pools:
        whole = trial.score(pool.name, "blocked_cv")
        if untested := trial.score(pool.name, "in_sample")["plots"] - whole["plots"]:
            warn(
                f"The cross-validation of {pool.name} lacks {counted(untested, 'plot')}, since one "
                "fold holds every plot of an equation. Give a smaller --block-size."
            )
        if whole["r2"] < LEAST_USEFUL_R2:
            cautions.append(
                f"The model of {pool.name} is no better than the plots' mean (cross-validated R² "
                f"{whole['r2']:.2f}). Do not trust the pattern of its map."
            )
        elif pool.split:
            r2 = {
                stratum: trial.score(pool.name, "blocked_cv", stratum)["r2"]
                for stratum in pool.members
            }
            if weak := [
                f"{s} (cross-validated R² {v:.2f})" for s, v in r2.items() if v < LEAST_USEFUL_R2
            ]:
                warn(
                    f"The equation of {pool.name} is no better than the mean within "
                    f"{' and '.join(weak)}."
                )
        mean = float(np.nanmean(pool.stock))
        if whole["plots"] and abs(whole["bias"]) > max(
            _NOTABLE_BIAS * mean, 2 * whole["rmse"] / whole["plots"] ** 0.5
        ):
            is_threshold = pool.split and trial.study.strata_rule == "threshold"
            remedy = " Try --strata-rule weighted." if is_threshold else ""
            cautions.append(
                f"On unseen plots {pool.name} is predicted {abs(whole['bias']) / mean:.0%} too "
                f"{'high' if whole['bias'] > 0 else 'low'} on average, and its map may be "
                f"too.{remedy}"
            )
    for split in trial.study.splits:
        if (kappa := trial.score(split.name, "blocked_cv")["kappa"]) < _POOR_KAPPA:
            warn(
                f"The layers tell {split.strata[1]} from {split.strata[0]} poorly: the "
                f"cross-validated kappa is {kappa:.2f}, where 0 is chance."
            )
    return cautions
