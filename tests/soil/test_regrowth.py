"""The compiled exponential against NumPy's."""

import numpy as np

from landcarbon.soil.science.regrowth import Entries, regrown, surface_layer


def test_regrowth_keeps_double_precision_for_any_rate_and_age():
    rng = np.random.default_rng(0)
    decay, age = 10 ** rng.uniform(-12, 0, 50_000), rng.uniform(0, 690, 50_000)
    stock, flux = regrown(0.8, decay, age)
    np.testing.assert_allclose(stock, -0.8 * np.expm1(-decay * age) / decay, rtol=1e-14)
    np.testing.assert_allclose(flux, 0.8 * np.exp(-decay * age), rtol=1e-14)


def test_regrowth_at_its_limits():
    decay, age = np.array([0, 0.1, 50, 0.1, 0]), np.array([3, 0, 2000, np.nan, np.nan])
    expected = [[6, 0, 2 / 50, np.nan, np.nan], [2, 2, 0, np.nan, np.nan]]
    np.testing.assert_allclose(regrown(2.0, decay, age), expected, rtol=1e-15, atol=1e-300)


def test_the_surface_layer_is_the_weighted_sum_of_its_classes():
    rng, cells = np.random.default_rng(1), 1301  # not a whole number of pieces or lanes
    unit, group = rng.integers(0, 7, cells), rng.integers(0, 3, cells).astype(np.uint8)
    age, area = rng.uniform(0, 200, cells), rng.random(cells)
    (gain, decay), shares, steady = rng.random((2, 4)) / 9, rng.random((7, 4)), rng.random(7)
    entries = Entries(unit, age, group, area)
    found = surface_layer(entries, 3, np.array([gain, decay]), shares, steady)

    flux = shares[unit] * gain * np.exp(-decay * age[:, None])
    stock = (shares[unit] * gain - flux) / decay
    np.testing.assert_allclose(found.stock, steady[unit] + stock.sum(axis=1), rtol=1e-12)
    np.testing.assert_allclose(found.flux, flux.sum(axis=1), rtol=1e-12)
    in_group = area[:, None] * (group[:, None] == np.arange(3))
    np.testing.assert_allclose(found.upland_totals, [stock.T @ in_group, flux.T @ in_group], 1e-12)
    np.testing.assert_allclose(found.area_ha, (unit == np.arange(7)[:, None]) @ in_group, 1e-12)
