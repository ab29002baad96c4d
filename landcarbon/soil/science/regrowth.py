"""The surface layer since a fire: the only work that is done for every cell.

A map unit's inclusions are folded into shares by class, so each of its values is a constant plus a
weighted sum of a function of age for each upland class.
"""

import math
from typing import NamedTuple

import numpy as np

from landcarbon.core.compiled import fusing_kernel, kernel, summing_kernel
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


def surface_layer(
    entries: Entries, groups: int, constants: Floats, shares: Floats, steady: Floats
) -> Surface:
    """`constants` are I and k as (2, uplands), and `shares` are as (units, uplands).

    `steady` is what each unit's wetlands hold, or NaN for a unit that is not mapped.
    """
    totals = np.zeros((2, shares.shape[1], groups))
    stock, flux = np.empty((2, len(entries.unit)))
    unit_ha = np.zeros((len(steady), groups))
    order, edges = _sorted(entries.unit, entries.age_group, *unit_ha.shape)
    given = entries.age_yr, entries.area_ha, constants, np.ascontiguousarray(shares), steady
    _weigh_uplands(order, edges, *given, stock, flux, unit_ha, totals)
    return Surface(stock, flux, unit_ha, totals)


@kernel
def _sorted(unit: Ints, group: Array, units: int, groups: int) -> tuple[Array, Array]:
    """The entries in order of unit and age group, and the edges between those pairs."""
    edges, order = np.zeros(units * groups + 2, np.int64), np.empty(len(unit), np.uint32)
    starts, runs = np.empty(len(unit) + 1, np.int64), 0
    pairs, last = np.empty(len(unit), np.int64), -1
    for entry in range(len(unit)):  # neighbours mostly share a pair, so runs are sorted
        pair = unit[entry] * groups + group[entry]
        starts[np.uint64(runs)], pairs[np.uint64(runs)] = entry, pair
        runs, last = runs + (pair != last), pair
    starts[runs] = len(unit)
    for run in range(runs):
        edges[pairs[run] + 2] += starts[run + 1] - starts[run]
    for pair in range(1, len(edges)):
        edges[pair] += edges[pair - 1]
    for run in range(runs):
        place = edges[pairs[run] + 1]  # goes from the pair's start to its end
        for step in range(starts[run + 1] - starts[run]):
            order[np.uint64(place + step)] = starts[run] + step
        edges[pairs[run] + 1] += starts[run + 1] - starts[run]
    return order, edges[:-1]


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
) -> None:
    """A unit's entries share their weights, and need only the classes that it has."""
    work = np.empty((6, _CELLS_IN_CACHE))
    ages, own_ha, held, gained = work[0], work[1], work[2], work[3]
    own_stock, own_flux = work[4], work[5]
    for pair in range(unit_ha.size):
        unit, group = pair // unit_ha.shape[1], pair % unit_ha.shape[1]
        own = order[edges[pair] : edges[pair + 1]]
        for start in range(0, len(own), _CELLS_IN_CACHE):
            cells = own[start : start + _CELLS_IN_CACHE]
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
