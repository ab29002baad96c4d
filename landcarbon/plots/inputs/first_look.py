"""What the rows of a refused sheet show already, so that one run tells all that it can."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.core.tables.faults import Faults
from landcarbon.plots.inputs.columns import GROUPS
from landcarbon.plots.inputs.sheet import FieldSheet, Rules
from landcarbon.plots.inputs.species import SpeciesNames
from landcarbon.plots.inputs.trees import look_at_trees
from landcarbon.plots.inputs.visits import check_one_visit


def look_at_rows(
    kind: str,
    table: DeclaredTable,
    rules: Rules,
    names: Callable[[], SpeciesNames] | None,
    faults: Faults,
) -> None:
    """Each check runs if the columns that it needs are there. None of them needs a unit."""
    if kind not in ("trees", "wood") or not len(table):
        return
    plot = np.arange(len(table))
    if table.has("plot"):
        plot = pd.MultiIndex.from_arrays([table.keys(n) for n in ("plot", *GROUPS)]).factorize()[0]
    sheet = FieldSheet(table, plot, int(plot.max()) + 1, rules=rules)
    with faults.noted():
        check_one_visit(sheet, plot)
    with faults.noted():
        if kind == "trees":
            look_at_trees(sheet, names() if names else None, faults)
