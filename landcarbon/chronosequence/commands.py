"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.chronosequence.options import (
    LegacyOptions,
    RelationsOptions,
    SurfaceSoilOptions,
    YieldOptions,
)
from landcarbon.core.commands import About, Family, command

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run

__all__ = ["fit_legacy", "fit_relations", "fit_soil_constants", "fit_yield"]

_FAMILY = Family(
    "chronosequence",
    "Fit the models' constants to your own stands of many ages.",
    "From your own measurements",
)


@command(
    SurfaceSoilOptions,
    About(
        "chronosequence soil",
        "Fit the surface layer's I and k by class, for `soil --parameters`.",
        _FAMILY,
        [
            "chronosequence soil --plots plots.csv --stock forest_floor_stock --by drainage -o fit",
            "soil --drainage soils.gpkg --age age.tif --parameters fit/parameters_fitted.toml "
            "-o out",
        ],
        title="Fit surface soil constants",
    ),
)
def fit_soil_constants(run: Run[SurfaceSoilOptions]) -> Findings:
    """Fit the surface layer's input I and decay k for each class (Rapalee et al. 1998).

    The stock at stand age t is (I/k)(1 − exp(−kt)), so the layer is taken to start from nothing.

    Returns
    -------
    Result
        `summary` has I in kg C/m²/yr and k per year, with 95% intervals.
        `files["parameters_fitted.toml"]` is a complete file for `map_soil(parameters=...)`.
        `tables["held_out_scores"]` scores the base constants, the refit and means on unseen plots.
    """
    from landcarbon.chronosequence.surface_soil import soil_findings

    return soil_findings(run)


@command(
    LegacyOptions,
    About(
        "chronosequence legacy",
        "Fit the legacy-soil model, for `stand legacy --parameters`.",
        _FAMILY,
        [
            "chronosequence legacy --plots plots.csv --stock mineral_soil_stock -o fit",
            "stand legacy --parameters fit/parameters_fitted.toml -o out",
        ],
        title="Fit legacy soil carbon",
    ),
)
def fit_legacy(run: Run[LegacyOptions]) -> Findings:
    """Fit the legacy-soil model of Sun et al. (2004) to mineral soil carbon by stand age.

    C(t) = C₀(f·exp(−k_L·t) + (1 − f)·exp(−k_H·t)) + Css(1 − exp(−kt))ʳ. Stocks alone cannot fix all
    seven constants, so some are held, and a warning says when the data do not separate the rest.

    Returns
    -------
    Result
        `summary` has the estimates with 95% intervals, stocks in Mg C/ha.
        `files["parameters_fitted.toml"]` is for `simulate_stand("legacy", parameters=...)`.
    """
    from landcarbon.chronosequence.legacy import legacy_findings

    return legacy_findings(run)


@command(
    YieldOptions,
    About(
        "chronosequence yield",
        "Fit basal area and diameter curves, for `stand --parameters`.",
        _FAMILY,
        [
            "chronosequence yield --plots yield_table.csv --model aspen-birch -o fit",
            "stand aspen-birch --parameters fit/parameters_fitted.toml -o out",
        ],
        title="Fit yield curves",
    ),
)
def fit_yield(run: Run[YieldOptions]) -> Findings:
    """Fit CFLX's curves of basal area and diameter, most / (1 + exp(−rate·(age − midpoint))).

    This is equation 9.6 of Peatland Biogeochemistry and Watershed Hydrology (2011).

    Returns
    -------
    Result
        `summary` has the estimates with 95% intervals. `files["parameters_fitted.toml"]` is for
        `simulate_stand(model, parameters=...)`.
    """
    from landcarbon.chronosequence.yields import yield_findings

    return yield_findings(run)


@command(
    RelationsOptions,
    About(
        "chronosequence relations",
        "Relate soil carbon to climate and growth, and dead matter to age.",
        _FAMILY,
        ["chronosequence relations --plots plots.csv --average-by site -o fit"],
        title="Relations of soil carbon",
    ),
)
def fit_relations(run: Run[RelationsOptions]) -> Findings:
    """Fit the relations of Sun et al. (2004) to your plots.

    Soil carbon is linear in precipitation and in productivity, and a power of the forest floor's
    residence time. The dead share of ecosystem carbon is final + (initial − final)·exp(−k·age).

    Returns
    -------
    Result
        `summary` has the coefficients with 95% intervals, for soil carbon in Mg C/ha, and
        `tables["fit_scores"]` has r².
    """
    from landcarbon.chronosequence.relations import relations_findings

    return relations_findings(run)
