"""What the sheets add up to, plot by plot."""

from dataclasses import dataclass, field

import numpy as np

from landcarbon.core.constants import Constant
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.types import Bools, Floats
from landcarbon.plots.inputs.constants import Constants
from landcarbon.plots.inputs.plot_list import Plots

POOLS = {
    "tree_stock": "Live trees",
    "root_stock": "Tree roots",
    "understory_stock": "Understory",
    "understory_root_stock": "Understory roots",
    "snag_stock": "Snags",
    "log_stock": "Downed wood",
    "forest_floor_stock": "Forest floor",
    "mineral_soil_stock": "Mineral soil",
    "peat_stock": "Peat",
}
LIVE_POOLS, DEAD_POOLS, SOIL_POOLS = tuple(POOLS)[:4], tuple(POOLS)[4:], tuple(POOLS)[6:]
# `lookup` and `predict` leave a name with the word total out of their own sums.
TOTALS = {"live_total_stock": LIVE_POOLS, "dead_total_stock": DEAD_POOLS, "total_stock": (*POOLS,)}
ANPP_PARTS = {
    "stem_increment": "Stem increment",
    "foliar_litterfall": "Foliar litterfall",
    "understory_production": "Understory",
}


@dataclass
class Ledger:
    plots: Plots
    constants: Constants
    values: dict[str, Floats] = field(default_factory=dict)  # for each plot; NaN is not measured
    sheets: list[Sheet] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    assumed: list[str] = field(default_factory=list)  # said with the answer
    other_constants: list[Constant] = field(default_factory=list)
    flags: dict[str, Bools] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Floats:
        return self.values.get(name, np.full(len(self.plots), np.nan))

    def measured(self, *names: str) -> list[str]:
        """Those that some plot has."""
        return [name for name in names if not np.isnan(self[name]).all()]

    def parts_of(self, name: str) -> Floats:
        """Plots by parts: the measured parts of a sum, or else the value alone."""
        parts = ANPP_PARTS if name == "anpp" else TOTALS.get(name, (name,))
        return np.column_stack([self[part] for part in self.measured(*parts) or [name]])

    def sum_of(self, *names: str) -> Floats:
        """Of those that some plot has. A plot that lacks one of them has no sum."""
        return np.sum([self[name] for name in self.measured(*names) or names[:1]], axis=0)
