"""The soil model on plain numbers and arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from landcarbon.core.errors import InputError
from landcarbon.core.types import Floats, PathLike
from landcarbon.core.variables import units_named
from landcarbon.soil.groups import CARBON, with_totals
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.soil.science.carbon import Inclusions, Rates, inclusion_carbon
from landcarbon.survey.inputs.drainage import class_index

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def carbon_of_soils(
    drainage: ArrayLike,
    age: ArrayLike,
    deep_stock_mg_ha: ArrayLike,
    parameters: PathLike,
    units: str,
) -> dict[str, Floats]:
    classes, chosen_units = read_soil_parameters(parameters).classes, units_named(units)
    names, age_yr, deep = np.broadcast_arrays(
        np.asarray(drainage, object), np.asarray(age, float), np.asarray(deep_stock_mg_ha, float)
    )
    index = class_index(names.ravel(), classes)
    if (index < 0).any() or (age_yr < 0).any() or (deep < 0).any():
        raise InputError(
            "Each soil needs a drainage class, and ages and stocks cannot be negative."
        )
    default, steady, is_soil = np.array(
        [(c.deep_stock_mg_ha, c.surface_stock_mg_ha, c.kind != "nonsoil") for c in classes]
    )[index].T.copy()
    stock = np.where(np.isnan(deep.ravel()), default, deep.ravel()) * is_soil
    soils = Inclusions(np.arange(len(index) + 1), index, np.ones(len(index)), stock, steady)
    carbon = with_totals(inclusion_carbon(soils, age_yr.flatten(), Rates.of(classes)))
    return {
        variable.name: (values * chosen_units.factor(variable)).reshape(names.shape)[()]
        for variable, values in zip(CARBON, carbon, strict=True)
    }
