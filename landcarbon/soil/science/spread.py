"""From the landscape's drawn errors to the spread of a cell, or of a region's total."""

from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import summing_kernel
from landcarbon.core.types import Array, Floats, Ints
from landcarbon.soil.science.errors import DeepErrors, SurfaceErrors

EXACT_STOCK, DEFAULT_STOCK = -1, -2  # in place of the index of a soil with a standard error


class SurfaceTerms(NamedTuple):
    """Ragged rows: the cell or region i has the terms from start[i] to start[i + 1]."""

    start: Ints
    row: Ints  # of SurfaceErrors; negative for none
    weight: Array  # a share of the cell, or hectares


class DeepTerms(NamedTuple):
    """Ragged rows, likewise."""

    start: Ints
    soil_class: Ints
    soil: Ints
    weight: Array
    weighted_stock: Array


@summing_kernel
def _sum_errors(
    surface: SurfaceErrors,
    deep: DeepErrors,
    surface_terms: SurfaceTerms,
    deep_terms: DeepTerms,
    owner: int,
    errors: Array,
) -> None:
    """Fill `errors` with those of surface stock, deep stock, surface flux and deep flux."""
    draws = errors.shape[1]
    errors[:] = 0
    surface_stock, deep_stock, surface_flux, deep_flux = errors[0], errors[1], errors[2], errors[3]
    for i in range(surface_terms.start[owner], surface_terms.start[owner + 1]):
        row, weight = surface_terms.row[i], surface_terms.weight[i]
        if row >= 0 and weight != 0:
            stock, flux = surface.stock_mg_ha[row], surface.flux_mg_ha_yr[row]
            for d in range(draws):
                surface_stock[d] += weight * stock[d]
                surface_flux[d] += weight * flux[d]
    # Drawn less mapped, I − kC is ΔI − Δk·C − (k + Δk)·ΔC.
    for i in range(deep_terms.start[owner], deep_terms.start[owner + 1]):
        c, soil, weight = deep_terms.soil_class[i], deep_terms.soil[i], deep_terms.weight[i]
        gain, decay, held = (
            deep.input_mg_ha_yr[c],
            deep.decay_per_yr[c],
            deep_terms.weighted_stock[i],
        )
        for d in range(draws):
            deep_flux[d] += weight * gain[d] - held * decay[d]
        mapped_decay = deep.mapped_decay_per_yr[c]
        if soil == DEFAULT_STOCK:
            default = deep.default_stock_mg_ha[c]
            for d in range(draws):
                deep_stock[d] += weight * default[d]
                deep_flux[d] -= weight * default[d] * (mapped_decay + decay[d])
        elif soil != EXACT_STOCK:
            normal = deep.normals[deep.first_normal[soil] :]
            se, floor = deep.signed_se_mg_ha[soil], -deep.stock_mg_ha[soil]
            for d in range(draws):
                error = se * normal[d]
                error = weight * (error if error > floor else floor)  # no stock is negative
                deep_stock[d] += error
                deep_flux[d] -= error * (mapped_decay + decay[d])


@summing_kernel
def errors_of_totals(
    surface: SurfaceErrors, deep: DeepErrors, surface_terms: SurfaceTerms, deep_terms: DeepTerms
) -> Floats:
    """As (regions, 4, draws): surface stock, deep stock, surface flux and deep flux."""
    errors = np.empty((len(deep_terms.start) - 1, 4, deep.decay_per_yr.shape[1]))
    for region in range(len(errors)):
        _sum_errors(surface, deep, surface_terms, deep_terms, region, errors[region])
    return errors


@summing_kernel
def spread_of_cells(
    surface: SurfaceErrors,
    deep: DeepErrors,
    surface_terms: SurfaceTerms,
    deep_terms: DeepTerms,
    total_flux_mg_ha_yr: Floats,
) -> Floats:
    """As (7, cells): the standard deviations of the surface, deep and total stock, those of the
    three fluxes, and the share of draws in which the total flux is negative.

    Single precision doubles the speed, and is ample for errors that are known to a percent.
    """
    draws = deep.decay_per_yr.shape[1]
    spread = np.empty((7, len(total_flux_mg_ha_yr)))
    errors = np.empty((4, draws), np.float32)
    for cell in range(len(total_flux_mg_ha_yr)):
        _sum_errors(surface, deep, surface_terms, deep_terms, cell, errors)
        for pair in range(2):
            upper, lower = errors[2 * pair], errors[2 * pair + 1]
            a = b = aa = bb = both = np.float32(0)
            for d in range(draws):
                a += upper[d]
                b += lower[d]
                aa += upper[d] * upper[d]
                bb += lower[d] * lower[d]
                both += (upper[d] + lower[d]) * (upper[d] + lower[d])
            for layer, (total, squares) in enumerate(((a, aa), (b, bb), (a + b, both))):
                variance = (squares - np.float64(total) ** 2 / draws) / (draws - 1)
                spread[3 * pair + layer, cell] = np.sqrt(max(variance, 0.0))
        turning, sources = np.float32(-total_flux_mg_ha_yr[cell]), np.float32(0)
        for d in range(draws):
            sources += np.float32(1) if upper[d] + lower[d] < turning else np.float32(0)
        spread[6, cell] = sources / draws
    return spread
