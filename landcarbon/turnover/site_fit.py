"""`landcarbon turnover calibrate`: FORCLIM-D's humus constants from dated radiocarbon."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.core.constants import Constant
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.option_values import as_list, checked_number, checked_seed
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.parameter_files import parameter_text
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.core.types import Floats
from landcarbon.turnover import charts
from landcarbon.turnover import findings as shared
from landcarbon.turnover.inputs.atmosphere import read_atmosphere
from landcarbon.turnover.inputs.samples import Samples, read_samples
from landcarbon.turnover.inputs.sites import Site, experiment_constant, read_site
from landcarbon.turnover.options import CalibrationOptions
from landcarbon.turnover.science.forclim import Soil
from landcarbon.turnover.science.forclim_cases import tabulate
from landcarbon.turnover.science.radiocarbon import BOMB_YEAR, Record, as_dates
from landcarbon.turnover.science.search import BOUNDS, Bounds, Region, Search

_USUALLY_FITTED = ("foliar_humified", "root_humified", "slow_rate_ratio", "fast_share")
_DERIVED = ("fast_to_slow_stock", "slow_transfer", "fast_turnover", "slow_turnover")
_AT_BOUND = 0.01  # of the searched range
_UNCONSTRAINED_SHARE = 0.8  # of the searched range
_STRONG_CORRELATION = 0.7
_BAND_START, _BAND_STEP_YEARS = 1945, 2
_SITE_FILE = "site_fitted.toml"


def calibrate_findings(run: Run[CalibrationOptions]) -> Findings:
    options = run.options
    place = read_site(options.site)
    observed = (
        place.observations
        if options.observations is None
        else read_samples(options.observations, run.tables)
    )
    if not len(observed):
        raise InputError(
            f"{options.site} has no observations. Give a table of them with --observations."
        )
    air = read_atmosphere(
        options.atmosphere, options.hemisphere, run.tables, observed.dates.max()
    ).with_history()
    air.require(observed.dates, f"A sample of {observed.origin}", "--atmosphere")
    asked = [
        checked_number(x, "--threshold-permil", 0.01) for x in as_list(options.threshold_permil)
    ]
    rng = np.random.default_rng(checked_seed(options.seed))

    search = Search(
        place.soil, air, observed.dates, observed.d14c, _bounds(options.fit, place.soil)
    )
    best = search.best(rng)
    rmse, soil = float(search.rmse(best[None])[0]), search.soil_at(best)
    regions = search.regions(best, _thresholds(asked, rmse), rng)
    widest = regions[0]
    ranges = pd.concat([_ranges(search, best, region) for region in regions], ignore_index=True)
    shown = ranges[ranges["threshold_permil"] == widest.threshold_permil].set_index("parameter")
    sample = pd.DataFrame(search.quantities(widest.points))[list(shown.index)]
    varied = sample[[*search.fitted, "fast_turnover", "slow_turnover"]]
    correlations = varied.loc[:, varied.nunique() > 1].rank().corr()

    _warn_of_weak_data(search, observed, shown, rmse)
    if at_edge := [
        n for n, x in zip(search.fitted, best, strict=True) if min(x, 1 - x) < _AT_BOUND
    ]:
        warn(
            f"The best fit has {listing(at_edge)} at the edge of the search, so the bounds set it "
            "and not the data. If you know better bounds, give them like --fit fast_share=0.4:0.8."
        )
    rows = [(place.name, r.Index, r.value, r.unit, r.low, r.high) for r in shown.itertuples()]
    constants = _constants(place, search, shown, observed, rmse)
    outliers = place.outliers if options.observations is None else Samples()
    years = range(
        max(min(_BAND_START, int(observed.dates.min())), air.first_year), air.last_year + 1
    )
    return Findings(
        title=f"Turnover calibrated: {place.name}",
        answer=_answer(search, shown, correlations, rmse, widest.threshold_permil),
        summary=value_summary([(place.name, "rmse", rmse, shared.PERMIL), *rows]),
        sheets=[
            Sheet("ranges", "Ranges within each threshold of RMSE", ranges),
            Sheet(
                "correlations",
                f"Rank correlations among the sets within {widest.threshold_permil:.3g}‰",
                correlations.rename_axis("parameter").reset_index(),
            ),
            shared.fitted_sheet(soil, air, observed),
        ],
        charts=[
            charts.fit_chart(
                shared.radiocarbon_table(soil, air, years),
                cache(lambda: _band(search, widest, air, years)),
                observed,
                outliers,
            ),
            charts.region_chart(
                sample, shown["value"], search.rmse(widest.points), _pairs(correlations, search)
            ),
        ],
        figure_name="calibration",
        notes=[
            shared.MODEL_NOTES[0],
            "A range holds every parameter set whose RMSE is within the threshold. It is not a "
            "confidence interval, and it takes the stock and the litter as exact. All samples "
            "weigh the same. The fit to them is a consistency check, not a validation.",
            "The search covered "
            + listing(f"{name} from {a:g} to {b:g}" for name, (a, b) in search.bounds.items())
            + ".",
            shared.air_note(air),
        ],
        constants=list(constants.values()),
        files={_SITE_FILE: _site_text(place, constants, observed)},
    )


def _bounds(fit: Any, soil: Soil) -> dict[str, Bounds]:
    """The parameters to fit, from texts such as `fast_share` and `fast_share=0.4:0.8`."""
    fed = {f"{pool.kind}_humified" for pool in soil.litter if pool.input_mg_ha_yr > 0}
    possible = [name for name in BOUNDS if name in fed or not name.endswith("_humified")]
    bounds = {}
    for text in as_list(fit) or [name for name in _USUALLY_FITTED if name in possible]:
        name, has_bounds, stated = (part.strip() for part in str(text).partition("="))
        if name not in possible:
            raise InputError(f"--fit is {text!r}. At this site use: {listing(possible)}.")
        least, most = BOUNDS[name]
        try:
            low, high = map(float, stated.split(":")) if has_bounds else (least, most)
        except ValueError:
            low = high = least
        if not least <= low < high <= most:
            raise InputError(
                f"--fit is {text!r}. Write rising bounds no wider than {name}={least:g}:{most:g}."
            )
        bounds[name] = (low, high)
    return {name: bounds[name] for name in possible if name in bounds}


def _thresholds(asked: list[float], rmse: float) -> list[float]:
    if missed := [f"{x:g}‰" for x in asked if x <= rmse]:
        warn(f"The least RMSE is {rmse:.1f}‰, so no parameter set is within {listing(missed)}.")
    usual = max(
        experiment_constant("rmse_threshold_permil").value,
        experiment_constant("rmse_threshold_ratio").value * rmse,
    )
    return sorted({x for x in asked if x > rmse}) or [usual]


def _ranges(search: Search, best: Floats, region: Region) -> pd.DataFrame:
    at_best, reached = search.quantities(best[None]), search.quantities(region.extremes)
    verdicts = dict(zip(search.fitted, map(_verdict, region.extremes.T), strict=True))
    return pd.DataFrame(
        {
            "threshold_permil": region.threshold_permil,
            "parameter": name,
            "value": at_best[name][0],
            "low": reached[name].min(),
            "high": reached[name].max(),
            "unit": "years" if name.endswith("_turnover") else "ratio",
            "verdict": verdicts.get(name, "derived"),
        }
        for name in (*search.fitted, *_DERIVED)
    )


def _verdict(reached: Floats) -> str:
    """From the places that a region reaches on one axis of the unit cube."""
    if np.ptp(reached) > _UNCONSTRAINED_SHARE:
        return "not constrained"
    if reached.min() < _AT_BOUND:
        return "upper limit only"
    return "lower limit only" if reached.max() > 1 - _AT_BOUND else "constrained"


def _pairs(correlations: pd.DataFrame, search: Search) -> list[tuple[str, str]]:
    """Pairs of fitted parameters, the most correlated first."""
    pairs = combinations((name for name in search.fitted if name in correlations), 2)
    return sorted(pairs, key=lambda pair: -abs(correlations.loc[pair]))


def _answer(
    search: Search, shown: pd.DataFrame, correlations: pd.DataFrame, rmse: float, threshold: float
) -> list[str]:
    fast, slow = (
        "{} years ({} to {})".format(*map(figures, shown.loc[name, ["value", "low", "high"]]))
        for name in ("fast_turnover", "slow_turnover")
    )
    answer = [
        f"The best fit has an RMSE of {rmse:.1f}‰. Fast humus turns over in {fast} and slow humus "
        f"in {slow}; the ranges hold all fits within {threshold:.3g}‰."
    ]
    for verdict, sentence in (
        ("not constrained", "The data do not constrain {}."),
        ("upper limit only", "The data set no lower limit on {}."),
        ("lower limit only", "The data set no upper limit on {}."),
    ):
        if names := list(shown.index[shown["verdict"] == verdict]):
            answer.append(sentence.format(listing(names)))
    for one, other in _pairs(correlations, search):
        if abs(r := correlations.loc[one, other]) > _STRONG_CORRELATION:
            answer.append(f"{one} and {other} stand in for each other (correlation {r:.2f}).")
    return answer


def _warn_of_weak_data(search: Search, observed: Samples, shown: pd.DataFrame, rmse: float) -> None:
    dates = len(np.unique(observed.dates.astype(int)))
    if dates <= len(search.fitted):
        warn(
            f"Samples from {counted(dates, 'year')} are fitted with "
            f"{counted(len(search.fitted), 'parameter')}, so quote the ranges and not the best "
            "fit, or choose fewer with --fit."
        )
    is_loose = (
        "slow_rate_ratio" in shown.index and shown["verdict"]["slow_rate_ratio"] != "constrained"
    )
    if is_loose and observed.dates.min() > BOMB_YEAR:
        warn(
            "The range of slow turnover reaches the edge of the search, so that end is not a "
            "finding. An archived sample from before 1955 would help most."
        )
    if rmse > 2 * experiment_constant("rmse_threshold_permil").value:
        warn(
            f"Even the best fit misses by {rmse:.0f}‰. Check that all samples are of one layer, "
            "and that the site gives that layer's stock and litter."
        )


def _band(search: Search, region: Region, air: Record, years: range) -> pd.DataFrame:
    """The least and greatest humus Δ¹⁴C of the sets in a region."""
    dates = as_dates(np.union1d(years[::_BAND_STEP_YEARS], years[-1]))
    tables = [tabulate(air.ratios(), date) for date in dates]
    d14c = search.humus_d14c(np.vstack([region.points[::4], region.extremes]), tables)
    return pd.DataFrame({"date": dates, "low": d14c.min(axis=1), "high": d14c.max(axis=1)})


def _constants(
    place: Site, search: Search, shown: pd.DataFrame, observed: Samples, rmse: float
) -> dict[str, Constant]:
    """The site's constants, with the fitted ones in place."""
    constants = dict(place.constants)
    changed = [name for name in search.fitted if f"humus.{name}" in constants]
    if {"slow_rate_ratio", "fast_share"} & set(search.fitted):
        changed.append("slow_transfer")
    source = f"Fitted to {counted(len(observed), 'radiocarbon sample')}, RMSE {rmse:.1f} per mil"
    for name in changed:
        value, low, high = shown.loc[name, ["value", "low", "high"]]
        key = f"humus.{name}"
        constants[key] = replace(
            constants[key], value=value, low=low, high=high, label="calibrated", source=source
        )
    return constants


def _site_text(place: Site, constants: Mapping[str, Constant], observed: Samples) -> str:
    def under(prefix: str, keys: Sequence[str]) -> dict[str, Constant]:
        return {key: constants[prefix + key] for key in keys if prefix + key in constants}

    pool_keys = ("input_mg_ha_yr", "decay_per_yr", "lignin_share")
    content = {
        "name": f"{place.name}, calibrated",
        **under("", ("humus_stock_mg_ha", "aet_mm_yr")),
        "humus": under("humus.", (*vars(place.soil.humus), "living_wood_years")),
        "litter": {
            pool.name: {"kind": pool.kind, **under(f"litter.{pool.name}.", pool_keys)}
            for pool in place.soil.litter
        },
        "observations": {"year": observed.dates.tolist(), "d14c": observed.d14c.tolist()},
    }
    comment = (
        "A site for `landcarbon turnover --site`. The calibrated constants are correlated: their "
        "lows and highs cannot be combined freely."
    )
    return parameter_text("turnover", content, comment)
