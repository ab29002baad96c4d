"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, Family, command
from landcarbon.turnover.options import (
    CalibrationOptions,
    PoolOptions,
    ProfileOptions,
    SimulationOptions,
    TurnoverMapOptions,
)

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run

__all__ = [
    "calibrate_turnover",
    "estimate_turnover",
    "fit_profile",
    "map_turnover",
    "simulate_turnover",
]

_FAMILY = Family(
    "turnover", "Estimate and map carbon turnover from radiocarbon.", "From your own measurements"
)


@command(
    SimulationOptions,
    About(
        "turnover simulate",
        "Follow radiocarbon through a site's litter and humus.",
        _FAMILY,
        [
            "turnover simulate --site meathop-5cm -o out",
            "turnover simulate --site meathop-20cm --step-percent 10 --beta 0.35 --area-ha "
            "500 -o out",
        ],
        title="Radiocarbon through a site",
    ),
)
def simulate_turnover(run: Run[SimulationOptions]) -> Findings:
    """Follow carbon and radiocarbon through a site's litter and humus (Perruchoud et al. 1999).

    Litter pools follow dc/dt = I − kc and pass a share ξ of their decay to fast humus. That decays
    at a = (1 + ν/s)·u / stock, where u is its input, and passes a share ν to slow humus, which
    decays at a·s.

    Returns
    -------
    Result
        The tables `pools` (stocks in Mg C/ha) and `radiocarbon` (Δ¹⁴C in ‰, at mid-year), and as
        asked for `observations_fitted`, `step`, `fertilisation` and `sequestration`.
    """
    from landcarbon.turnover.simulation import simulate_findings

    return simulate_findings(run)


@command(
    CalibrationOptions,
    About(
        "turnover calibrate",
        "Fit the humus constants to dated radiocarbon samples.",
        _FAMILY,
        [
            "turnover calibrate --site meathop-5cm -o out",
            "turnover calibrate --site my_site.toml --observations samples.csv -o out",
        ],
        title="Calibrate humus to radiocarbon",
    ),
)
def calibrate_turnover(run: Run[CalibrationOptions]) -> Findings:
    """Fit FORCLIM-D's humus constants to dated Δ¹⁴C of bulk soil (Perruchoud et al. 1999).

    A seeded global search minimizes the RMSE (equation 6). Ranges are over all parameter sets
    within a threshold of RMSE, as in the paper's Table 5. They are not confidence intervals.

    Returns
    -------
    Result
        The tables `ranges`, `correlations` and `observations_fitted`, and the file
        `site_fitted.toml`, which `site` accepts.
    """
    from landcarbon.turnover.site_fit import calibrate_findings

    return calibrate_findings(run)


@command(
    PoolOptions,
    About(
        "turnover pool",
        "Find one pool's turnover from one value: both answers.",
        _FAMILY,
        [
            "turnover pool --d14c 150 --sd 5 --year 1995",
            "turnover pool --observations samples.csv -o out",
        ],
        needs_out=False,
        title="Turnover of one pool",
    ),
)
def estimate_turnover(run: Run[PoolOptions]) -> Findings:
    """Find every turnover time at which one steady, mixed pool has a measured radiocarbon value.

    The pool follows dF/dt = k·F_air(t − lag) − (k + λ)F, the litter equation of Perruchoud et al.
    (1999), Appendix A. A value from after the bomb peak often has two answers; both are given.

    Returns
    -------
    Result
        The table `turnover`, with a row for each answer, shortest first.
    """
    from landcarbon.turnover.pool import pool_findings

    return pool_findings(run)


@command(
    ProfileOptions,
    About(
        "turnover profile",
        "Fit input and decay to a dated profile of moss or peat.",
        _FAMILY,
        [
            "turnover profile --layers moss.csv --year 1994 --drainage poor -o out",
            "turnover profile --layers peat.csv --top-cm 40 --drainage fen --layer deep -o out",
        ],
        title="Fit a dated profile",
    ),
)
def fit_profile(run: Run[ProfileOptions]) -> Findings:
    """Fit the input I and decay k of moss or peat to its cumulative carbon against age.

    The carbon above a layer of age t is (I/k)(1 − exp(−kt)) (Rapalee et al. 1998, equation 2).
    A layer's age is the one given, else from the bomb curve, else from decay.

    Returns
    -------
    Result
        I in kg C/m²/yr and k per year, with 95% intervals; the table `layers_dated`; and the file
        `parameters_fitted.toml`, which `map_soil` takes as `parameters`.
    """
    from landcarbon.turnover.profile import profile_findings

    return profile_findings(run)


@command(
    TurnoverMapOptions,
    About(
        "turnover map",
        "Map turnover, humus radiocarbon and CO2 fertilisation.",
        _FAMILY,
        [
            "turnover map --stock soil.tif --stock-unit kg/m2 --litter 2.5 --litter-unit "
            "Mg/ha/yr --aet aet.tif --aet-unit mm/yr --year 2010 -o out"
        ],
        title="Map turnover",
        maps=["fast_turnover", "slow_turnover", "humus_d14c", "gain_stock", "gain_percent"],
    ),
)
def map_turnover(run: Run[TurnoverMapOptions]) -> Findings:
    """Map humus turnover, its Δ¹⁴C and its gain under rising CO₂ (Perruchoud et al. 1999).

    Each cell is `site` with its own stock, litter input and AET, and equals `simulate_turnover`
    for those. Fast humus turns over in (fast share × stock) / (input to humus), by equation 7.

    Returns
    -------
    Result
        The maps `fast_turnover` and `slow_turnover` (years), `humus_d14c` (‰), and the gain of
        litter and humus as `gain_stock` (Mg C/ha) and `gain_percent`.
    """
    from landcarbon.turnover.maps import map_findings

    return map_findings(run)
