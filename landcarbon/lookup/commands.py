"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.lookup.options import CompareOptions, LookupOptions

if TYPE_CHECKING:
    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run


__all__ = ["compare_runs", "map_lookup"]


@command(
    LookupOptions,
    About(
        "lookup",
        "Map carbon by cover type or soil unit, and what another cover would change.",
        "Vegetation and land cover",
        [
            "lookup --classes cover.tif --table marcell-cover --classes soil.shp --table "
            "c.csv -o out",
            "lookup --classes now.tif --table pools.csv --alternate future.tif -o out",
            'lookup --pool-map "soil=soc.tif|unit=kg/m2" --zones districts.shp -o out',
        ],
        title="Carbon by class",
        maps=["total_stock"],
    ),
)
def map_lookup(run: Run[LookupOptions]) -> Findings:
    """Give each class its carbon from a table (Marcell 2011; InVEST's carbon model).

    Returns
    -------
    Result
        `<pool>_stock` and `total_stock` in Mg C/ha; with an alternate, `alternate_stock` and
        `change`; with a price, `npv` per hectare. A map whose error is known has a `_se` map.
    """
    from landcarbon.lookup.class_maps import lookup_findings

    return lookup_findings(run)


@command(
    CompareOptions,
    About(
        "compare",
        "Map and test how two runs or rasters differ, or score them on plots.",
        "Earlier runs",
        [
            "compare by_class predicted -o difference",
            "compare by_class surveyed --variable soil_100cm_stock=total_stock -o difference",
            'compare by_class "published.tif|unit=Mg/ha" -o difference',
            "compare predicted --plots plots.csv --column observed_kg_m2=SOC -o scores",
        ],
        description="Differences are B less A. Residuals are predicted less observed.",
        title="Compare maps",
        maps=["total_stock_difference"],
    ),
)
def compare_runs(run: Run[CompareOptions]) -> Findings:
    """Map B − A for two runs or rasters and test the difference, or score them on plots.

    Where both runs give standard errors, means differ if |B − A| exceeds Fisher's least
    significant difference at p = 0.05, 1.96 √(SE_A² + SE_B²) (Marcell 2011, chapter 9).

    Returns
    -------
    Result
        The maps `<name>_difference`, and where errors are known `<name>_significant` (−1, 0 or
        1). `tables["comparison"]` has both runs' means and totals, and the test. With plots,
        `tables["scores"]` has the bias, RMSE and r, and `tables["residuals"]` each plot.
    """
    from landcarbon.lookup.comparison import compare_findings

    return compare_findings(run)
