"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.forest.options import ForestOptions

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run


__all__ = ["simulate_forest"]

_BEGIN = 'forest --yields curves.csv --region "Manitoba/Boreal Shield West"'


@command(
    ForestOptions,
    About(
        "forest",
        "Follow a whole forest's carbon with CBM-CFS3, as curves or as maps.",
        "Vegetation and land cover",
        [
            f"{_BEGIN} --years 160 -o curve",
            f"{_BEGIN} --cover stands.gpkg --age stands.gpkg -o maps",
            f"{_BEGIN} --age age.tif --drainage drainage.tif --drainage-classes codes.csv -o out",
        ],
        description="With --age, --origin or --fires it makes maps. With --soils or --drainage, "
        "the soil model takes the place of CBM-CFS3's forest floor and slow soil. It needs the "
        "extra cbm.",
        title="Forest carbon",
        maps=["total_stock", "nep", "npp", "aboveground_stock", "dead_wood_stock"],
    ),
)
def simulate_forest(run: Run[ForestOptions]) -> Findings:
    """Run CBM-CFS3 (Kurz et al. 2009) on yield curves, or on maps where an age is given.

    The model is the Canadian Forest Service's libcbm, run once for each distinct stand history.

    Returns
    -------
    Result
        Maps, or `tables["curve"]` with a row for each `code` and `age`. Stocks are in Mg C/ha:
        `aboveground_stock`, `belowground_stock`, `dead_wood_stock`, `litter_stock`, `soil_stock`
        and their sum `total_stock`. An ecosystem map has `fine_debris_stock`, `surface_stock` and
        `deep_stock` in place of litter and soil. `npp`, `respiration` and `nep` = npp −
        respiration are those of the year that ends at that age, in Mg C/ha/yr. An
        ecosystem's `npp` and `respiration` each hold some litter twice. With `until`,
        maps end in their year, and `tables["budget"]` has every year's flows.
    """
    from landcarbon.forest.workflow import forest_findings

    return forest_findings(run)
