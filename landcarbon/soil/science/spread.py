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
    weighted_stock: Array  # the one that decays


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
        default = deep.default_stock_mg_ha[c]
        if soil == DEFAULT_STOCK:
            for d in range(draws):
                deep_stock[d] += weight * default[d]
        if soil == DEFAULT_STOCK or deep.takes_class_flux:
            for d in range(draws):
                deep_flux[d] -= weight * default[d] * (mapped_decay + decay[d])
        if soil >= 0:
            normal = deep.normals[deep.first_normal[soil] :]
            se, floor = deep.signed_se_mg_ha[soil], -deep.stock_mg_ha[soil]
            decays = np.float32(not deep.takes_class_flux)
            for d in range(draws):
                error = se * normal[d]
                error = weight * (error if error > floor else floor)  # no stock is negative
                deep_stock[d] += error
                deep_flux[d] -= decays * error * (mapped_decay + decay[d])


@summing_kernel
def errors_of_totals(
    surface: SurfaceErrors, deep: DeepErrors, surface_terms: SurfaceTerms, deep_terms: DeepTerms
) -> Floats:
    """As (regions, 4, draws): surface stock, deep stock, surface flux and deep flux."""
    errors = np.empty((len(deep_terms.start) - 1, 4, deep.decay_per_yr.shape[1]))
    for region in range(len(errors)):
        _sum_errors(surface, deep, surface_terms, deep_terms, region, errors[region])
    return errors


class Members(NamedTuple):
    """The cells of each kind, as ragged rows. They differ only in age, within one step."""

    start: Ints
    cell: Ints
    onward: Floats  # by cell: how far along that step
    total_flux_mg_ha_yr: Floats  # by cell


@summing_kernel
def spread_of_cells(
    surface: SurfaceErrors,
    deep: DeepErrors,
    first_terms: SurfaceTerms,
    next_terms: SurfaceTerms,
    deep_terms: DeepTerms,
    members: Members,
) -> Array:
    """As (7, cells): the standard deviations of the surface, deep and total stock, those of the
    three fluxes, and the share of draws in which the total flux is negative.

    The draws are summed once for each kind, at both ends of its step. Errors are linear along the
    step, so their variance is a parabola. Single precision is ample for errors known to a percent.
    """
    draws = deep.decay_per_yr.shape[1]
    spread = np.empty((7, len(members.cell)), np.float32)
    first, second = np.empty((4, draws), np.float32), np.empty((4, draws), np.float32)
    undecided, parabola = np.empty((2, draws), np.float32), np.zeros((6, 3))
    for kind in range(len(members.start) - 1):
        _sum_errors(surface, deep, first_terms, deep_terms, kind, first)
        moves = False
        for i in range(first_terms.start[kind], first_terms.start[kind + 1]):
            moves |= first_terms.row[i] != next_terms.row[i]
        if moves:
            _sum_errors(surface, deep, next_terms, deep_terms, kind, second)
        last = second if moves else first
        _fit_parabolas(first, last, parabola)

        cells = members.cell[members.start[kind] : members.start[kind + 1]]
        least, most = np.float32(np.inf), np.float32(-np.inf)
        for cell in cells:
            turning = np.float32(-members.total_flux_mg_ha_yr[cell])
            least, most = turning if turning < least else least, turning if turning > most else most
        # Most draws make a source of all the kind's cells, or of none.
        always = count = 0
        for d in range(draws):
            a, b = first[2, d] + first[3, d], last[2, d] + last[3, d]
            undecided[0, count], undecided[1, count] = a, b - a
            always += max(a, b) < least
            count += (max(a, b) >= least) & (min(a, b) < most)
        for cell in cells:
            onward = members.onward[cell]
            for row in range(6):
                variance = parabola[row, 0] + onward * (
                    parabola[row, 1] + onward * parabola[row, 2]
                )
                spread[row, cell] = np.sqrt(np.float32(max(variance, 0.0)))
            turning, sources = np.float32(-members.total_flux_mg_ha_yr[cell]), np.float32(0)
            for d in range(count):
                error = undecided[0, d] + np.float32(onward) * undecided[1, d]
                sources += np.float32(1) if error < turning else np.float32(0)
            spread[6, cell] = (always + sources) / draws
    return spread


@summing_kernel
def _fit_parabolas(first: Array, last: Array, parabola: Floats) -> None:
    """For each of the six maps, the coefficients of its variance along the step."""
    draws = first.shape[1]
    for row in range(6):
        upper, lower = 2 * (row // 3), 2 * (row // 3) + 1
        of_upper, of_lower = np.float32(row % 3 != 1), np.float32(row % 3 != 0)
        a = b = aa = ab = bb = np.float32(0)
        for d in range(draws):
            error = of_upper * first[upper, d] + of_lower * first[lower, d]
            change = of_upper * (last[upper, d] - first[upper, d])
            a, b = a + error, b + change
            aa, ab, bb = aa + error * error, ab + error * change, bb + change * change
        parabola[row, 0] = (aa - np.float64(a) * a / draws) / (draws - 1)
        parabola[row, 1] = 2 * (ab - np.float64(a) * b / draws) / (draws - 1)
        parabola[row, 2] = (bb - np.float64(b) * b / draws) / (draws - 1)
