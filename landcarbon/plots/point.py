"""The allometric equations on plain numbers and arrays."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import Floats, PathLike, TableSource
from landcarbon.plots.inputs import columns
from landcarbon.plots.inputs.constants import Constants
from landcarbon.plots.inputs.sheet import FieldSheet
from landcarbon.plots.inputs.species import species_names
from landcarbon.plots.inputs.trees import check_ranges, read_heights
from landcarbon.plots.science.allometry import Equation

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_RESULTS = ("dry_mass_kg", "carbon_kg", "stem_carbon_kg", "root_carbon_kg")


def carbon_of_trees(
    species: ArrayLike,
    dbh_cm: ArrayLike,
    height_m: ArrayLike,
    equations: Sequence[TableSource] | TableSource,
    stand_in: Mapping[str, str] | Sequence[str],
    parameters: PathLike,
) -> dict[str, Floats]:
    given = np.broadcast_arrays(
        np.asarray(species, object), np.asarray(dbh_cm), np.asarray(height_m)
    )
    names = ("species", "dbh_cm", "height_m")
    frame = pd.DataFrame({name: values.ravel() for name, values in zip(names, given, strict=True)})
    frame = frame.assign(tree=1)  # so that no row counts as empty
    table = TableReader().read(frame, columns.SINGLE_TREES, name="the trees")
    sheet = FieldSheet(table, np.zeros(len(table), np.int64), 1)
    diameter_cm = table.numbers("dbh_cm")
    place = np.flatnonzero(~np.isnan(diameter_cm))
    sheet, diameter_cm = sheet.select(~np.isnan(diameter_cm)), diameter_cm[place]
    of_tree = species_names(equations, stand_in).of_rows(sheet.table)[0]
    heights_m = read_heights(sheet.table)
    check_ranges(sheet, of_tree, diameter_cm)
    constants, found = Constants(parameters), np.full((len(_RESULTS), len(frame)), np.nan)
    percent = constants["carbon.tree_percent"].value
    for one in pd.unique(of_tree):
        own = of_tree == one
        lacking = own & np.isnan(heights_m) & any(e.uses_height for e in one.equations)
        sheet.error(lacking, f"the equations of this {one.name} need its height_m.")
        mass: dict[Equation, Floats] = {
            e: e.mass_kg(diameter_cm[own], heights_m[own]) for e in one.equations
        }
        above, stem, roots = (
            sum(mass[e] * e.carbon_share(percent) for e in part)
            for part in (one.aboveground, one.stem, one.roots)
        )
        roots = roots if one.roots else above * constants["root_to_shoot.tree"].value
        found[:, place[own]] = [sum(mass[e] for e in one.aboveground), above, stem, roots]
    return {
        name: row.reshape(given[0].shape)[()] for name, row in zip(_RESULTS, found, strict=True)
    }
