"""The soil model on plain numbers and arrays."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from landcarbon.core.errors import InputError
from landcarbon.core.types import Floats, PathLike
from landcarbon.core.variables import units_named
from landcarbon.soil.groups import CARBON, with_totals
from landcarbon.soil.inputs.parameters import read_soil_parameters
from landcarbon.soil.science.carbon import DeepRule, Rates
from landcarbon.soil.science.regrowth import regrown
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
    chosen, chosen_units = read_soil_parameters(parameters), units_named(units)
    classes = chosen.classes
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
    )[index].T
    stock = np.where(np.isnan(deep.ravel()), default, deep.ravel()) * is_soil
    rates = Rates.of(classes)
    gain, decay = rates.surface_input_mg_ha_yr[index], rates.surface_decay_per_yr[index]
    is_upland = rates.is_upland[index]
    surface, surface_flux = regrown(gain, decay, age_yr.ravel())
    rule = DeepRule.of("measured", classes, chosen.deep_decay_range)
    is_of_class = (index[:, None] == np.arange(len(classes))).astype(float)
    deep_flux = rule.flux(is_of_class, is_of_class * stock[:, None]).sum(axis=1)
    carbon = with_totals(
        np.where(is_upland, surface, steady), stock, np.where(is_upland, surface_flux, 0), deep_flux
    )
    return {
        variable.name: (values * chosen_units.factor(variable)).reshape(names.shape)[()]
        for variable, values in zip(CARBON, carbon, strict=True)
    }
