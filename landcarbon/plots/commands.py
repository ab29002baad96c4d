"""The public functions. Each imports its work when called, so that `--help` is quick."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

from landcarbon.core.commands import About, command
from landcarbon.plots.options import PlotsOptions

if TYPE_CHECKING:
    from collections.abc import Mapping, Sequence

    from numpy.typing import ArrayLike

    from landcarbon.core.outputs.findings import Findings
    from landcarbon.core.run.run import Run
    from landcarbon.core.types import Floats, PathLike, TableSource


__all__ = ["summarize_plots", "tree_carbon"]


@command(
    PlotsOptions,
    About(
        "plots",
        "Turn field sheets into carbon per plot and stand, with an error budget.",
        "From your own measurements",
        [
            "plots --templates my_sheets",
            "plots --sheets field_sheets.xlsx --by origin --reference hunt-stands -o out",
            'plots --trees trees.csv --stand-in "tamarack=black spruce" -o out',
        ],
        needs_out=False,
        title="Carbon on field plots",
    ),
)
def summarize_plots(run: Run[PlotsOptions]) -> Findings:
    """Turn field sheets into carbon per plot and stand, with an error budget.

    The methods are those of Hunt et al. (2010), Sun et al. (2004) and chapter 9 of Peatland
    Biogeochemistry and Watershed Hydrology (2011). Give any of the tables, as paths or DataFrames.
    Each has a column `plot`; docs/plots.md lists the others.

    Returns
    -------
    Result
        `tables["plots"]` and `tables["stands"]`, with stocks in Mg C/ha and fluxes in Mg C/ha/yr,
        and `tables["error_budget"]`. A pool that was not measured is NaN.
    """
    from landcarbon.plots.summary import plots_findings

    return plots_findings(run)


def tree_carbon(
    species: ArrayLike,
    dbh_cm: ArrayLike,
    height_m: ArrayLike = math.nan,
    *,
    equations: Sequence[TableSource] | TableSource = (),
    stand_in: Mapping[str, str] | Sequence[str] = (),
    parameters: PathLike = "inventory",
) -> dict[str, Floats]:
    """The mass and carbon of single live trees, by the equations of `summarize_plots`.

    Those built in are equations 1 to 10 of Hunt et al. (2010): each component's dry mass is
    intercept + a·dbh^b·height^c.

    Parameters
    ----------
    species
        Common names, Latin names or codes. The three arguments broadcast together.
    dbh_cm
        Diameter at breast height. NaN gives NaN.
    height_m
        Needed where an equation uses it, as one of jack pine's does. None is fitted here.
    equations, stand_in, parameters
        As in `summarize_plots`.

    Returns
    -------
    dict
        In kg for each tree: `dry_mass_kg` and `carbon_kg` above ground, `stem_carbon_kg` (the part
        in wood and bark) and `root_carbon_kg`.
    """
    from landcarbon.plots.point import carbon_of_trees

    return carbon_of_trees(species, dbh_cm, height_m, equations, stand_in, parameters)
