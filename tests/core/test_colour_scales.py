import numpy as np
import pytest
from drawn_scenes import FLUX, STOCK, run_on

from landcarbon.core.outputs.ramps import choose_scale
from landcarbon.core.variables import Category, Variable

# Machado, Oliveira and Fernandes (2009), at full severity, for linear red, green and blue.
VISIONS = {
    "usual": np.eye(3),
    "protan": [[0.152, 1.053, -0.205], [0.115, 0.786, 0.099], [-0.004, -0.048, 1.052]],
    "deutan": [[0.367, 0.861, -0.228], [0.280, 0.673, 0.047], [-0.012, 0.043, 0.969]],
    "tritan": [[1.256, -0.077, -0.179], [-0.078, 0.931, 0.148], [0.005, 0.691, 0.304]],
}


def scale_of(variable, values):
    values = np.asarray(values, "float32")
    return choose_scale(variable, values, float(values.min()), float(values.max()))


def seen(scale, values, vision="usual"):
    srgb = scale.paint(np.asarray(values, float))[:, :3] / 255
    linear = np.where(srgb < 0.04045, srgb / 12.92, ((srgb + 0.055) / 1.055) ** 2.4)
    return (linear @ np.transpose(VISIONS[vision])).clip(0, 1)


def lightness(*arguments):
    return 116 * np.cbrt(seen(*arguments) @ [0.2126, 0.7152, 0.0722]) - 16


@pytest.mark.parametrize("vision", VISIONS)
def test_ramps_can_be_read_without_telling_hues_apart(vision):
    for variable in (STOCK, Variable("age", "Age")):
        scale = scale_of(variable, np.linspace(0, 100, 50))
        assert (np.diff(lightness(scale, np.linspace(1e-9, 100, 11), vision)) < -2).all()
    scale = scale_of(FLUX, np.linspace(-3, 3, 50))
    for sign in (1, -1):
        assert (np.diff(lightness(scale, sign * np.linspace(0, 3, 7), vision)) < -2).all()
    loss, gain = seen(scale, [-2, 2], vision)
    assert loss[0] > 2 * loss[2] and gain[2] > 2 * gain[0]  # warm against cold


@pytest.mark.parametrize("peat_share", [0.001, 0.01, 0.05, 0.2, 0.4])
def test_peat_does_not_wash_out_the_uplands(peat_share):
    rng = np.random.default_rng(0)
    values = np.where(rng.random(20_000) < peat_share, 1500, rng.uniform(30, 130, 20_000))
    thin, thick, peat = lightness(scale_of(STOCK, values), [35, 125, 1500])
    assert thin - thick > 18  # a straight ramp up to the peat gives 5
    assert thick > peat


def test_any_values_give_rising_stops_that_hold_their_bulk():
    rng = np.random.default_rng(1)
    for _ in range(400):
        size = 10.0 ** rng.integers(-7, 9)
        values = rng.lognormal(0, rng.uniform(0.01, 3), rng.choice([2, 5, 500]))
        values = (size * (values + rng.choice([0, 0, -1, -50, 50]))).astype("float32")
        values[rng.random(len(values)) < rng.choice([0, 0.5, 0.99])] = 0
        stock, flux = scale_of(STOCK, values), scale_of(FLUX, values)
        assert flux.stops == tuple(-stop for stop in reversed(flux.stops)) and 0 in flux.stops
        for scale in (stock, flux):
            assert (np.diff(scale.stops) > 0).all() and len(scale.stops) <= 8
            assert len(set(scale.labels())) == len(scale.stops)
            if len(scale.stops) > 1 and values.any():
                median = np.median(values[values > 0 if scale.none_label else values != 0])
                assert scale.stops[0] <= median <= scale.stops[-1]


def test_a_label_says_when_values_lie_beyond_the_ramp():
    values = np.linspace(0.1, 100, 1000)
    assert scale_of(STOCK, values).labels() == ["0", "20", "40", "60", "80", "100"]
    assert scale_of(STOCK, [*values, 5000]).labels()[-1] == "≥ 100"
    assert scale_of(FLUX, [*values, -5000]).labels()[0].startswith("≤ −")


@pytest.mark.parametrize("vision", VISIONS)
@pytest.mark.parametrize("stocks", [[112], [112, 150.5], [1e-4, 900], [300, 310, 320], [-1, 40]])
def test_no_carbon_is_told_from_the_least(stocks, vision):
    values = np.repeat([0, *stocks], [50, *(1 if stock < 0 else 100 for stock in stocks)])
    none, least = seen(scale_of(STOCK, values), [0, min(s for s in stocks if s > 0)], vision)
    assert np.abs(none - least).max() > 0.2 and none.max() < 0.7  # nor is it nodata's white


def test_a_change_in_few_cells_is_not_lost_among_zeros():
    scale = scale_of(FLUX, [*np.zeros(10_000), -30, 20])
    assert 30 <= scale.stops[-1] <= 45


def test_every_class_has_its_own_colour_and_nodata_none():
    categories = (Category(-4, "own", "#123456"), *(Category(3 * i, f"c{i}") for i in range(40)))
    scale = scale_of(Variable("c", "C", ramp="classes", categories=categories), [0, 3])
    assert len(set(scale.colours)) == 41
    painted = scale.paint(np.array([-4, np.nan, 1]))
    assert painted[0].tolist() == [0x12, 0x34, 0x56, 255] and not painted[1:, 3].any()


def test_stocks_of_like_size_share_a_scale(tmp_path):
    cells = np.linspace(0, 100, 100).reshape(10, 10)
    later, litter = (Variable(name, name, "stock") for name in ("later", "litter"))
    result = run_on(tmp_path, {STOCK: cells, later: 1.3 * cells, litter: cells / 20})
    scales = result._findings.maps.scales
    assert scales["total_stock"] == scales["later"]
    assert scales["litter"].stops[-1] == 5
