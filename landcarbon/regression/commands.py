"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.regression.options import FitOptions, PredictOptions

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run


__all__ = ["fit_model", "map_prediction"]


@command(
    FitOptions,
    About(
        "fit",
        "Fit carbon on your plots to terrain and mapped classes.",
        "From your own measurements",
        [
            "fit --plots plots.csv --plots-crs EPSG:26915 --covariate slope.tif --classes "
            "cover.tif -o model",
            "fit --plots cores.gpkg --pool soil=SOC --pool-unit kg/m2 --log soil --strata "
            "peat --covariate wet=twi.tif --covariate dem.tif --log wet+2 --select bic -o "
            "model",
        ],
        title="Fit plots to layers",
        description="It tests the model on plots that it has not seen, and writes model.toml for "
        "`predict`.",
    ),
)
def fit_model(run: Run[FitOptions]) -> Findings:
    """Fit the carbon on plots to covariates and mapped classes, for `map_prediction`.

    This is the continuous approach of the Marcell chapter (Peatland Biogeochemistry and Watershed
    Hydrology, 2011, chapter 9). Each pool gets a linear equation, or one for each of two strata
    with a logistic equation to tell them apart. The model is fitted to all plots. It is tested by
    selecting and fitting it anew without a random holdout, and without each fold of spatial blocks.

    Returns
    -------
    Result
        `summary` has each pool's R² and RMSE and each split's kappa. `tables` has `scores`,
        `equations`, `coefficients` and `plot_predictions`, and `files` has model.toml.
    """
    from landcarbon.regression.fitting import fit_findings

    return fit_findings(run)


@command(
    PredictOptions,
    About(
        "predict",
        "Map carbon, with standard errors, from a fitted or published model.",
        "From your own measurements",
        [
            "predict --model model -o out",
            "predict --model published.toml --covariate slope=slope_2.tif --zones stands.gpkg "
            "-o out",
        ],
        title="Map a fitted model",
        maps=["total_stock", "total_stock_se", "outside_range"],
    ),
)
def map_prediction(run: Run[PredictOptions]) -> Findings:
    """Map carbon from a regression model that `fit_model` made, or that was typed into a file.

    A cell gets a value where every layer of the model has one. The standard error of a total is
    √(gᵀVg), where V is the covariance of the coefficients and g the total's derivative by them, so
    it does not average away over many cells.

    Returns
    -------
    Result
        A map of each pool and `total_stock` in Mg C/ha; for each a `_se` map, the standard error
        of the expected stock; `total_stock_sd`, the error of predicting one new plot; a
        `_probability` for each split; and `outside_range`. In `summary`, a `_se` row has the
        standard error of that mean and total, not the mean of its map. A concentration keeps its
        unit, has its own `_se` and `_sd` maps, and is in no total.
    """
    from landcarbon.regression.prediction import predict_findings

    return predict_findings(run)
