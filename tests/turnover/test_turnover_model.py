"""FORCLIM-D against the paper, closed forms and SciPy's integrator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp

import landcarbon
from landcarbon.turnover.inputs.atmosphere import read_atmosphere, read_co2
from landcarbon.turnover.inputs.sites import read_site
from landcarbon.turnover.science import forclim
from landcarbon.turnover.science.forclim import Humus, Litter, Soil
from landcarbon.turnover.science.forclim_cases import Cases, tabulate
from landcarbon.turnover.science.radiocarbon import Record, fading_mean

LAMBDA = 1 / 8267


def random_soil(rng):
    kinds = rng.choice(forclim.KINDS, rng.integers(1, 10))
    litter = tuple(
        Litter(f"pool{i}", str(kind), rng.uniform(0.05, 1), 10 ** rng.uniform(-2, 1))
        for i, kind in enumerate(kinds)
    )
    humus = Humus(*rng.uniform(0.05, 1, 3), 10 ** rng.uniform(-4, -1.5), rng.uniform(0.2, 0.9))
    return Soil(litter, humus, 10 ** rng.uniform(0, 3), rng.uniform(2, 50))


@pytest.fixture
def graven(real_data):
    return real_data / "atmosphere" / "d14c_graven2017.csv"


@pytest.mark.parametrize(
    ("site", "bypass", "fast", "slow"),
    [
        ("meathop-5cm", False, 10.9, 1564),
        ("meathop-15cm", False, 23.4, 3340),
        ("meathop-20cm", False, 25.0, 3571),
        ("meathop-5cm", True, 5.0, 712),
        ("meathop-20cm", True, 9.9, 1422),
        ("haumattli", False, 8.2, 1179),
        ("haumattli-adjusted", False, 7.0, 1006),
    ],
)
def test_turnover_times_are_the_papers(site, bypass, fast, slow):
    pools = landcarbon.simulate_turnover(site=site, bypass_litter=bypass).tables["pools"]
    years = pools.set_index("pool")["turnover_years"]
    assert years[["fast_humus", "slow_humus"]].tolist() == pytest.approx([fast, slow], rel=0.01)


def test_foliar_decay_follows_equation_2():
    assert read_site("haumattli").soil.litter[0].decay_per_yr == pytest.approx(0.538, abs=5e-4)


@pytest.mark.parametrize(
    ("site", "expected"),
    [
        ("meathop-5cm", {1973: 157, 1975: 170, 1984: 172, 1986: 165}),
        ("haumattli-adjusted", {1969: 176, 1988: 170, 1993: 136, 1995: 123}),
    ],
)
def test_humus_radiocarbon_matches_an_independent_recomputation(graven, site, expected):
    for atmosphere in (graven, None):
        tables = landcarbon.simulate_turnover(site=site, atmosphere=atmosphere).tables
        yearly = tables["radiocarbon"].set_index("year")["humus_d14c"][list(expected)]
        for ours in (yearly, tables["observations_fitted"]["model_d14c"]):
            assert ours.tolist() == pytest.approx(list(expected.values()), abs=8)


def test_inventory_and_disequilibrium_match_an_independent_recomputation(graven):
    result = landcarbon.simulate_turnover(site="meathop-20cm", atmosphere=graven)
    history = result.tables["radiocarbon"].set_index("year")
    inventory, gap = history["inventory_1e12_atoms_m2"], history["disequilibrium_d14c"]
    assert [inventory[1950], inventory.max()] == pytest.approx([322, 389], rel=0.02)
    assert [gap.max(), gap[1990]] == pytest.approx([540, -53], abs=8)
    assert gap.loc[1965:].lt(0).idxmax() == 1980
    summary = result.summary.set_index("variable")["value"]
    assert summary["inventory_rise_january_1965_1989"] == pytest.approx(33, rel=0.02)


def test_fertilisation_scales_to_table_6():
    result = landcarbon.simulate_turnover(
        site="meathop-20cm", area_ha=13.2e8, area_stock_mg_ha=[50, 70]
    )
    gain = result.tables["fertilisation"].set_index("year")["gain_percent"]
    assert gain[[2000, 2050, 2100]].tolist() == pytest.approx([5.1, 11.5, 19.7], abs=0.3)
    published_gt = [3.4, 7.7, 13.1, 0.4, 1.0, 4.7, 10.8, 18.4, 0.6, 1.4]
    ours_gt = result.tables["sequestration"]["gain_mg"] / 1e9
    assert ours_gt.tolist() == pytest.approx(published_gt, rel=0.02, abs=0.06)


@pytest.mark.parametrize("seed", range(5))
def test_a_step_follows_equation_9(seed):
    soil = random_soil(np.random.default_rng(seed))
    a, s, rho, delta = soil.rates_per_yr[-2], soil.humus.slow_rate_ratio, soil.humus.fast_share, 0.2
    t = np.array([0, 0.3, 1, 15, 100, 3000, 1e5])
    relative = (rho - s) / (1 - s) * (1 + delta * (1 - np.exp(-a * t)))
    relative += (1 - rho) / (1 - s) * (1 + delta * (1 - np.exp(-a * s * t)))
    assert 1 + delta * forclim.step_response(soil, t)[0] == pytest.approx(relative, rel=1e-9)


@pytest.mark.parametrize("case", ["meathop", "bypass", "random"])
def test_radiocarbon_agrees_with_scipys_integrator(case):
    soil = read_site("meathop-5cm").soil
    if case != "meathop":
        soil = (
            soil.bypassing_litter(500)
            if case == "bypass"
            else random_soil(np.random.default_rng(1))
        )
    air = Record("air", np.array([1950, 1963.2, 1966, 2000]), np.array([-20.0, 900, 650, 90]), 0.0)
    inputs, k = np.array([(p.input_mg_ha_yr, p.decay_per_yr) for p in soil.litter]).T
    xi = np.array([soil.humus.humified(p.kind) for p in soil.litter])
    is_wood = np.array([p.kind == "wood" for p in soil.litter])
    nu, s, w = soil.humus.slow_transfer, soil.humus.slow_rate_ratio, 1 / soil.living_wood_years
    a = (1 + nu / s) * (xi @ inputs) / soil.humus_stock_mg_ha

    def appendix_a(t, state):
        *litter, wood, fast, slow = state
        ratio = 1 + air.at(t) / 1000
        return [
            *(inputs * np.where(is_wood, wood, ratio) - (k + LAMBDA) * litter),
            w * ratio - (w + LAMBDA) * wood,
            (xi * k) @ litter - (a + LAMBDA) * fast,
            a * nu * fast - (a * s + LAMBDA) * slow,
        ]

    wood = w / (w + LAMBDA)
    litter = inputs * np.where(is_wood, wood, 1) / (k + LAMBDA)
    fast = (xi * k) @ litter / (a + LAMBDA)
    start = [*litter, wood, fast, a * nu * fast / (a * s + LAMBDA)]
    dates = np.array([1950, 1955.3, 1964, 1975.8, 2000])
    states = solve_ivp(appendix_a, (1950, 2000), start, "LSODA", dates, rtol=1e-10, atol=1e-12).y
    respired = ((1 - xi) * k) @ states[:-3] + a * (1 - nu) * states[-2] + a * s * states[-1]

    ours = forclim.simulate_radiocarbon(soil, air, dates)
    humus = states[-2:].sum(axis=0) / soil.humus_stock_mg_ha
    assert ours["humus_d14c"] == pytest.approx(1000 * (humus - 1), abs=1e-4)
    assert ours["respired_d14c"] == pytest.approx(1000 * (respired / inputs.sum() - 1), abs=1e-4)


def test_the_fading_mean_is_the_integral():
    record = Record("r", np.array([0.0, 3, 4, 10]), np.array([2.0, 5, 1, 7]), before=-1.0)
    for rate in (0.01, 0.7, 30):

        def weighted(t, rate=rate):
            return rate * np.exp(-rate * (8.5 - t)) * record.at(t)

        expected = quad(weighted, 0, 8.5, points=[3, 4, 8])[0] - np.exp(-rate * 8.5)
        assert fading_mean(record, rate, 8.5)[0] == pytest.approx(expected, rel=1e-8)


def test_the_quick_kernel_equals_the_solver_even_where_rates_coincide():
    rng = np.random.default_rng(0)
    soils = [random_soil(rng) for _ in range(25)]
    soils.append(soils[0].bypassing_litter(500))
    # Living wood, its litter and fast humus all turn over in ten years.
    equal = Soil((Litter("twigs", "wood", 1.0, 0.1),), Humus(1, 1, 0.5, 0.01, 0.5), 10.0, 10.0)
    soils += [
        equal,
        replace(equal, humus_stock_mg_ha=10.0001),
        replace(equal, humus_stock_mg_ha=0.1),
    ]
    air, extra = read_atmosphere(), forclim.extra_input(read_co2()["IS92a"], 0.35)
    for date in (1940.5, 1964.2, 2010.5):
        tables, dates = (tabulate(air.ratios(), date), tabulate(extra, date)), np.array([date])
        for soil in soils:
            cases = Cases.like(soil, 1)
            d14c = forclim.simulate_radiocarbon(soil, air, dates)["humus_d14c"]
            assert cases.humus_d14c(tables[0]) == pytest.approx(d14c, abs=0.02)
            gain = forclim.simulate_gain(soil, extra, dates)
            assert cases.gain_mg_ha(tables[1]) == pytest.approx(gain, rel=1e-4)
