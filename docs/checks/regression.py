"""`fit` and `predict` beside statsmodels, on real plots."""

from pathlib import Path

import numpy as np
import statsmodels.formula.api as smf
from check import Check

import landcarbon

TITLE = "`fit` and `predict` beside statsmodels, on the same Macedonian points"
FIELD_TITLE = "`fit` on soil points of North Macedonia (FAO's SOC Mapping Cookbook)"
MISPRINTS = {}

COVARIATES = ("DEMENV5", "PRSCHE3", "SLPMRG5", "TMDMOD3", "TWIMRG5", "VBFMRG5")


def checks(data: Path) -> list[Check]:
    """The Marcell chapter prints no coefficients, so the reference is another program."""
    folder = data / "macedonia"
    model = landcarbon.fit_model(
        plots=folder / "dataproc.csv",
        plots_crs="EPSG:4326",
        pool="soil=OCSKGM",
        pool_unit="kg/m2",
        covariate=[folder / f"{name}.tif" for name in COVARIATES],
        classes=folder / "LCEE10.tif",
    )
    scores = model.summary.set_index("variable")["value"]
    plots = model.tables["plot_predictions"]
    theirs = smf.ols(
        f"soil_stock_kg_m2 ~ {' + '.join(COVARIATES).lower()} + C(lcee10)", plots
    ).fit()
    expected = theirs.get_prediction()
    places = plots[["x", "y"]].to_xarray()
    maps = landcarbon.map_prediction(model=model, units="kg/m2").maps
    cells = maps.sel(x=places["x"], y=places["y"], method="nearest")
    spread = plots["soil_stock_kg_m2"].std(ddof=0)
    return [
        Check(
            f"Soil carbon at {len(plots):,} points that the model had not seen: R²",
            None,
            float(scores["cv_r2"]),
            True,
            f"Blocked cross-validation, with seven layers of 1 km. The RMSE is "
            f"{scores['cv_rmse']:.2f} kg C/m², and that of a constant {spread:.2f}",
            in_the_field=True,
        ),
        Check(
            f"In-sample R² on {len(plots):,} points",
            float(theirs.rsquared),
            float(scores["r2"]),
            True,
        ),
        *(
            Check(
                f"{what} (kg C/m²)",
                float(of(other)),
                float(of(cells[name])),
                True,
            )
            for what, of, name, other in (
                ("Highest prediction at a point", np.max, "soil_stock", expected.predicted_mean),
                ("Mean standard error at the points", np.mean, "soil_stock_se", expected.se_mean),
            )
        ),
    ]
