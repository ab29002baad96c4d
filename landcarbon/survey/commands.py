"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.survey.options import SurveyOptions

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run


__all__ = ["map_survey"]


@command(
    SurveyOptions,
    About(
        "survey",
        "Map the soil carbon that a survey measured, down to a depth.",
        "Soil",
        [
            "survey --soils wss_download.zip --depth 30 --depth 100 --resolution 10 -o out",
            "survey --soils slc.shp --tables slc_tables --resolution 500 -o out",
            "survey --soils soils.gpkg --id unit --horizons pits.csv --depth-from mineral -o out",
        ],
        title="Carbon in a soil survey",
        maps=["stock_0_30", "stock_0_100", "coverage"],
    ),
)
def map_survey(run: Run[SurveyOptions]) -> Findings:
    """Map the organic carbon in a soil survey's horizons, down to each depth.

    A horizon holds thickness (cm) × %C × bulk density (g/cm³) × (1 − fragment volume) Mg C/ha.
    Each component is weighted by its share of the polygon, and rock and water count as zero. No
    constant of the soil model is used, so this serves any landscape.

    Give `soils` as a SSURGO or gSSURGO download, or as a map with `tables` or `horizons`.

    Returns
    -------
    Result
        The maps `stock_0_30`, `stock_0_100` and so on in Mg C/ha, and `coverage`.
    """
    from landcarbon.survey.stocks import survey_findings

    return survey_findings(run)
