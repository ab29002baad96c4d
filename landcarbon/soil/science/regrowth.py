"""The surface layer since a fire: the only work that is done for every cell.

A map unit's inclusions are folded into shares by class, so each of its values is a constant plus a
weighted sum of a function of age for each upland class.
"""

import math
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import fusing_kernel, summing_kernel
from landcarbon.core.types import Array, Floats, Ints

_CELLS_IN_CACHE = 512
_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a number's nearest whole in the lowest bits
# Of exp(x) − 1, as two series in x², so that neither waits for the other.
_ODD, _EVEN = (tuple(1 / math.factorial(n) for n in range(last, 0, -2)) for last in (11, 12))


def regrown(gain: Floats | float, decay_per_yr: Floats | float, age_yr: Floats | float) -> Floats:
    """The stock and the flux of layers that began empty, as (2, *the arguments' common shape)."""
    given = np.array(np.broadcast_arrays(gain, decay_per_yr, age_yr), np.float64, order="C")
    found = np.empty((2, *given.shape[1:]))
    _regrow_each(given.reshape(3, -1), found.reshape(2, -1))
    return found


@fusing_kernel
def _regrown(gain: float, decay_per_yr: float, age_yr: float) -> tuple[float, float]:
    """The stock (I/k)(1 − exp(−kt)), which is It where nothing decays, and the flux I·exp(−kt).

    The exponential is 2ⁿ(1 + series), to double precision. Unlike the C library's, and NumPy's on
    most processors, it runs on several cells at once.
    """
    power = -decay_per_yr * age_yr
    power = -700.0 if power < -700.0 else power
    rounded = power * (1 / math.log(2)) + _ROUNDER
    whole = rounded - _ROUNDER
    rest = power - whole * _LN2_HIGH - whole * _LN2_LOW
    square, odd, even = rest * rest, _ODD[0], _EVEN[0]
    for term in range(1, len(_ODD)):
        odd, even = odd * square + _ODD[term], even * square + _EVEN[term]
    scale = np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)
    part = scale * (odd * rest + even * square)
    stock = gain / decay_per_yr * (1 - scale - part) if decay_per_yr != 0 else gain * age_yr
    return stock, gain * (scale + part)


@fusing_kernel
def _regrow_each(given: Floats, found: Floats) -> None:
    gain, decay_per_yr, age_yr, stock, flux = given[0], given[1], given[2], found[0], found[1]
    for i in range(len(age_yr)):
        stock[i], flux[i] = _regrown(gain[i], decay_per_yr[i], age_yr[i])


@fusing_kernel
def regrow(gain: float, decay_per_yr: float, age_yr: Floats, stock: Floats, flux: Floats) -> None:
    """Fill `stock` and `flux` for one class at every age."""
    for i in range(len(age_yr)):
        stock[i], flux[i] = _regrown(gain, decay_per_yr, age_yr[i])


class Entries(NamedTuple):
    unit: Ints
    age_yr: Floats
    age_group: Array
    area_ha: Floats


class Surface(NamedTuple):
    stock: Floats  # by entry, like the next
    flux: Floats
    area_ha: Floats  # as (units, age groups)
    upland_totals: Floats  # as (stock and flux, uplands, age groups)


def load_surface_kernel() -> None:
    one = np.ones((1, 1))
    entries = Entries(np.zeros(1, np.int64), one[0], np.zeros(1, np.uint8), one[0])
    surface_layer(entries, 1, np.ones((2, 1)), one, one[0])


def surface_layer(
    entries: Entries, groups: int, constants: Floats, shares: Floats, steady: Floats
) -> Surface:
    """`constants` are I and k as (2, uplands), and `shares` are as (units, uplands).

    `steady` is what each unit's wetlands hold, or NaN for a unit that is not mapped.
    """
    totals = np.zeros((2, shares.shape[1], groups))
    stock, flux = np.empty((2, len(entries.unit)))
    unit_ha = np.zeros((len(steady), groups))
    narrow = np.min_scalar_type(unit_ha.size + groups)  # the narrowest integers sort quickest
    pair = entries.unit.astype(narrow) * narrow.type(groups) + entries.age_group.astype(narrow)
    order = np.argsort(pair, kind="stable")
    edges = np.searchsorted(pair, np.arange(unit_ha.size + 1, dtype=narrow), sorter=order)
    constants, shares = np.ascontiguousarray(constants), np.ascontiguousarray(shares)
    given = entries.age_yr, entries.area_ha, constants, shares, steady
    work = tuple(np.empty((6, _CELLS_IN_CACHE)))
    _weigh_uplands(order.view(np.uintp), edges, *given, stock, flux, unit_ha, totals, work)
    return Surface(stock, flux, unit_ha, totals)


@fusing_kernel
def _weigh_uplands(
    order: Array,
    edges: Array,
    age_yr: Floats,
    area_ha: Floats,
    constants: Floats,
    shares: Floats,
    steady: Floats,
    stock: Floats,
    flux: Floats,
    unit_ha: Floats,
    totals: Floats,
    work: tuple[Floats, ...],
) -> None:
    """The entries come by pairs of unit and age group, and take only their unit's classes."""
    ages, own_ha, held, gained, own_stock, own_flux = work
    for pair in range(unit_ha.size):
        unit, group = pair // unit_ha.shape[1], pair % unit_ha.shape[1]
        for start in range(edges[pair], edges[pair + 1], _CELLS_IN_CACHE):
            cells = order[start : min(start + _CELLS_IN_CACHE, edges[pair + 1])]
            count, whole_ha, base = len(cells), 0.0, steady[unit]
            for i in range(count):
                ages[i], own_ha[i] = age_yr[cells[i]], area_ha[cells[i]]
                own_stock[i], own_flux[i] = base, 0 * base
                whole_ha += own_ha[i]
            unit_ha[unit, group] += whole_ha
            for upland in range(shares.shape[1]):
                share = shares[unit, upland]
                if share != 0:
                    regrow(constants[0, upland], constants[1, upland], ages[:count], held, gained)
                    totals[0, upland, group] += _add(share, held, own_ha, own_stock[:count])
                    totals[1, upland, group] += _add(share, gained, own_ha, own_flux[:count])
            for i in range(count):
                stock[cells[i]], flux[cells[i]] = own_stock[i], own_flux[i]


@summing_kernel
def _add(weight: float, values: Floats, area_ha: Floats, sums: Floats) -> float:
    """Add the weighted values to `sums`, and return their total over the area."""
    total = 0.0
    for i in range(len(sums)):
        weighted = weight * values[i]
        sums[i] += weighted
        total += area_ha[i] * weighted
    return total
