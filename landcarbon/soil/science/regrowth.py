"""The surface layer since a fire: the only work that is done for every cell.

A map unit's inclusions are folded into shares by class, so each of its values is a constant plus a
weighted sum of a function of age for each upland class.
"""

import math
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import fusing_kernel
from landcarbon.core.types import Array, Floats, Ints

_CELLS_IN_CACHE = 512
_LANES = 4  # sums that take the cells in turn, so that none waits for the last addition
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


def surface_layer(
    entries: Entries, groups: int, constants: Floats, shares: Floats, steady: Floats
) -> Surface:
    """`constants` are I and k as (2, uplands), and `shares` are as (units, uplands).

    `steady` is what each unit's wetlands hold, or NaN for a unit that is not mapped.
    """
    sums = np.zeros((shares.shape[1], 2, groups * _LANES))
    stock, flux = np.empty((2, len(entries.unit)))
    unit_ha = np.zeros((len(steady), groups))
    _weigh_uplands(*entries, constants, shares.T.copy(), steady, stock, flux, unit_ha, sums)
    totals = sums.reshape(len(sums), 2, groups, _LANES).sum(axis=-1)
    return Surface(stock, flux, unit_ha, totals.swapaxes(0, 1))


@fusing_kernel
def _weigh_uplands(
    unit: Ints,
    age_yr: Floats,
    group: Array,
    area_ha: Floats,
    constants: Floats,
    shares: Floats,
    steady: Floats,
    stock: Floats,
    flux: Floats,
    unit_ha: Floats,
    sums: Floats,
) -> None:
    own_stock, own_flux = np.empty(_CELLS_IN_CACHE), np.empty(_CELLS_IN_CACHE)
    slots = np.empty(_CELLS_IN_CACHE, np.uint32)
    for start in range(0, len(unit), _CELLS_IN_CACHE):
        ages = age_yr[start : start + _CELLS_IN_CACHE]
        for i in range(np.uint64(len(ages))):
            cell = np.uint64(start) + i
            own = np.uint64(unit[cell])
            stock[cell], flux[cell] = steady[own], 0 * steady[own]
            unit_ha[own, group[cell]] += area_ha[cell]
            slots[i] = np.uint64(group[cell]) * np.uint64(_LANES) + i % np.uint64(_LANES)
        for upland in range(len(shares)):
            regrow(constants[0, upland], constants[1, upland], ages, own_stock, own_flux)
            share, stocks, fluxes = shares[upland], sums[upland, 0], sums[upland, 1]
            for i in range(np.uint64(len(ages))):
                cell = np.uint64(start) + i
                weight, own_ha, slot = share[np.uint64(unit[cell])], area_ha[cell], slots[i]
                held, gained = weight * own_stock[i], weight * own_flux[i]
                stock[cell] += held
                flux[cell] += gained
                stocks[slot] += own_ha * held
                fluxes[slot] += own_ha * gained
