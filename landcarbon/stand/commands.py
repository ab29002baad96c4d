"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.stand.options import StandOptions

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run


__all__ = ["simulate_stand"]


@command(
    StandOptions,
    About(
        "stand",
        "Follow a stand's carbon with age, as a curve or as maps.",
        "Vegetation and land cover",
        [
            "stand aspen-birch --years 75 -o out",
            "stand black-spruce --start-age 60 --initial old_peat=900 --initial log=5 -o out",
            "stand --cover cover.tif --cover-classes models.csv --age stand_age.tif -o out",
            "stand legacy --origin harvest_year.tif --year 2025 --initial legacy=soil.tif -o out",
        ],
        title="Stand carbon by age",
        maps=["total_stock", "nep"],
        description="With --age or --origin, the model is mapped. aspen-birch and black-spruce "
        "reproduce a published model; for a forest's stocks, use `forest`.",
    ),
)
def simulate_stand(run: Run[StandOptions]) -> Findings:
    """Follow a stand's carbon with age, or map it where `age` or `origin` is given.

    CFLX (chapter 9 of Peatland Biogeochemistry and Watershed Hydrology, 2011) grows trees on
    logistic curves and leaves exp(−k·tᵖ) of each year's dead matter after t years. Some of its
    constants are calibrated. The legacy model (Sun et al. 2004) gives mineral soil as
    C₀(f·exp(−k_L·t) + (1 − f)·exp(−k_H·t)) + Css(1 − exp(−kt))ʳ.

    Returns
    -------
    Result
        `tables["curve"]` has a row for each `age`: `<pool>_stock` and `total_stock` in Mg C/ha, and
        `nep`, the change over the year that ends at that age. Maps have the same names.
    """
    from landcarbon.stand.curve import stand_findings

    return stand_findings(run)
