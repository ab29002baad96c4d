"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command, shortcut
from landcarbon.core.declarations import values_of
from landcarbon.soil.options import DemoOptions, SimulateOptions, SoilOptions

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.result import Result
    from landcarbon.core.run.run import Run
    from landcarbon.core.types import Floats, PathLike


__all__ = ["map_soil", "run_demo", "simulate_soil", "soil_carbon"]


@command(
    SoilOptions,
    About(
        "soil",
        "Map surface and deep soil carbon, and how fast it changes.",
        "Soil",
        [
            "soil --soils soil_polygons.tif --components components.csv --age stand_age.tif -o out",
            "soil --soils wss_download.zip --origin fire_year.tif --year 2025 --resolution 30 "
            "-o out",
            "soil --drainage drainage.tif --drainage-classes codes.csv --age 60 -o out",
            "soil --drainage drainage.tif --drainage-classes codes.csv --age 60 --draws 1000 "
            "-o out",
        ],
        title="Soil carbon",
        maps=[
            "total_stock",
            "total_flux",
            "surface_stock",
            "deep_stock",
            "surface_flux",
            "deep_flux",
        ],
    ),
)
def map_soil(run: Run[SoilOptions]) -> Findings:
    """Map surface and deep soil carbon stocks and fluxes (Rapalee et al. 1998).

    At stand age t an upland's surface layer holds (I/k)(1 − exp(−kt)) and gains I·exp(−kt). The
    deep layer holds its measured stock C and gains I − kC. Each inclusion is computed with the
    constants of its own drainage class, and then weighted by its share of the polygon.

    Give `soils` with `components` (or a survey download), or `drainage`; and `age`, or `origin`
    with `year`. Maps may be paths, xarray DataArrays or GeoDataFrames; tables, paths or DataFrames.

    Returns
    -------
    Result
        The maps `surface_stock`, `deep_stock` and `total_stock` in Mg C/ha, the three matching
        `_flux` maps in Mg C/ha/yr (positive is a gain), `coverage`, `in_fitted_range`, `age_used`
        and `dominant_drainage`. The table `flux_range` has the flux over the range of deep k.
    """
    from landcarbon.soil.carbon_maps import soil_findings

    return soil_findings(run)


@command(
    SimulateOptions,
    About(
        "simulate",
        "Follow soil carbon through years and fires.",
        "Soil",
        [
            "simulate --soils soils.tif --components components.csv --age age.tif --year 1994 "
            "--until 2020 --fires perimeters.shp -o out",
            "simulate --soils soils.tif --components components.csv --age age.tif --year 1994 "
            "--until 2100 --return-interval 100 --release-kg-m2 2 -o out",
        ],
        description="Of --fires, those up to --year date the stands, and the later ones burn.",
        title="Soil through years and fires",
        maps=["total_stock_change", "fire_loss", "times_burned"],
    ),
)
def simulate_soil(run: Run[SimulateOptions]) -> Findings:
    """Follow the landscape of `map_soil` from `year` to `until`, with fire (Rapalee et al. 1998).

    Each year a layer moves by the exact solution of dC/dt = I − kC, to C·exp(−k) + (I/k)(1 −
    exp(−k)). Where an upland burns, its surface layer releases carbon in place of that year's
    growth, and its age becomes 0. Wetlands do not burn. Of `fires`, those up to `year` date the
    stands and the later ones burn.

    Returns
    -------
    Result
        The tables `budget`, by year, and `flux_range`. The maps `total_stock_change`, `fire_loss`
        and `times_burned`, and for each mapped year `surface_stock_YEAR`, `deep_stock_YEAR`,
        `total_stock_YEAR`, `net_flux_YEAR` and `stand_age_YEAR`.
    """
    from landcarbon.soil.simulation import simulate_findings

    return simulate_findings(run)


@shortcut(
    DemoOptions,
    About(
        "demo",
        "Write a synthetic boreal landscape and map its soil carbon.",
        "Start here",
        ["demo -o demo"],
        description="The landscape goes into DIR/inputs, where it shows the form of each input.",
        title="Try the sample",
    ),
)
def run_demo(options: DemoOptions) -> Result:
    """Make the synthetic BOREAS-like sample and run `map_soil` on it.

    With `out`, the sample's files are written to its folder `inputs`.
    """
    from landcarbon.core.engine.warm_up import warming_up
    from landcarbon.soil.sample import make_boreas
    from landcarbon.soil.science.regrowth import load_surface_kernel

    writes_files, own = options.out is not None, [load_surface_kernel]
    with warming_up(options.workers, writes_files=writes_files, quiet=options.quiet, own=own):
        sample = make_boreas()
    return map_soil(
        soils=sample.soil_polygons,
        components=sample.components,
        drainage=sample.drainage,
        drainage_classes=sample.drainage_classes,
        age=sample.stand_age,
        **values_of(options),
    )


def soil_carbon(
    drainage: ArrayLike,
    age: ArrayLike,
    deep_stock_mg_ha: ArrayLike = math.nan,
    *,
    parameters: PathLike = "boreal",
    units: str = "Mg/ha",
) -> dict[str, Floats]:
    """Stocks and fluxes of single soils, by the equations of `map_soil`.

    Parameters
    ----------
    drainage
        Names of drainage classes. The three arguments broadcast together.
    age
        Years since fire.
    deep_stock_mg_ha
        The measured deep stock; NaN takes the class's default.
    parameters, units
        As in `map_soil`.

    Returns
    -------
    dict
        `surface_stock`, `deep_stock`, `total_stock`, `surface_flux`, `deep_flux` and `total_flux`.
    """
    from landcarbon.soil.point import carbon_of_soils

    return carbon_of_soils(drainage, age, deep_stock_mg_ha, parameters, units)
