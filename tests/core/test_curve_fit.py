import tomllib

import numpy as np
import pytest
from scipy import stats

from landcarbon import InputError
from landcarbon.core.constants import Constant
from landcarbon.core.curve_fit import Unknown, fit_curve
from landcarbon.core.files.toml_files import read_toml
from landcarbon.core.outputs.parameter_files import soil_parameter_text
from landcarbon.soil.inputs.parameters import read_soil_parameters

LINE = [Unknown("a", 0, -1e7, 1e7), Unknown("b", 0, -1e7, 1e7)]


def regrown(gain, decay, age):
    return (
        gain
        * age
        * np.where(decay * age > 0, -np.expm1(-decay * age), 1e-300)
        / (np.maximum(decay * age, 1e-300))
    )


def test_a_line_has_the_textbook_intervals():
    rng = np.random.default_rng(0)
    x = rng.uniform(500, 3000, 12)
    y = 40 + 0.07 * x + rng.normal(0, 30, 12)
    fit, line = fit_curve(lambda p: p[0] + p[1] * x, y, LINE), stats.linregress(x, y)
    half = stats.t.ppf(0.975, 10) * line.stderr
    found = fit["b"]
    assert (found.value, found.se, found.low, found.high) == pytest.approx(
        (line.slope, line.stderr, line.slope - half, line.slope + half), rel=1e-3
    )
    assert fit.r2 == pytest.approx(line.rvalue**2)
    assert fit.correlation[0, 1] == pytest.approx(-x.mean() / np.sqrt((x**2).mean()), rel=1e-4)
    assert fit.is_separable and not fit.verdict


def test_known_errors_set_the_interval():
    fit = fit_curve(lambda p: np.full(4, p[0]), np.array([4.9, 5, 5, 5.1]), LINE[:1], sd=2.0)
    assert fit["a"].high == pytest.approx(5 + 1.95996 * 2 / 2, rel=1e-4)


def test_interval_matches_a_grid_when_another_parameter_is_on_zero():
    age = np.array([5.0, 10, 20, 30, 40, 50])
    y = np.array([0.6, 0.8, 1.7, 3.3, 3.6, 5.4])
    unknowns = [Unknown("gain", 0.1, 1e-4, 10), Unknown("decay", 0.01, 0, 1)]
    fit = fit_curve(lambda p: regrown(*p, age), y, unknowns)
    gain, decay = np.linspace(0.05, 0.2, 601), np.linspace(0, 0.05, 501)
    squares = ((regrown(gain[:, None, None], decay[:, None], age) - y) ** 2).sum(axis=2)
    inside = gain[squares.min(axis=1) <= squares.min() * (1 + stats.t.ppf(0.975, 4) ** 2 / 4)]
    assert (fit["gain"].low, fit["gain"].high) == pytest.approx(inside[[0, -1]], rel=5e-3)
    assert fit["decay"].value == 0
    assert "decay" in fit.verdict and not fit.is_separable


def test_a_second_minimum_widens_the_interval():
    fit = fit_curve(
        lambda p: np.full(3, p[0] ** 2),
        np.array([3.9, 4, 4.1]),
        [Unknown("a", 1, -9, 9)],
        starts=[[-1]],
    )
    assert fit["a"].low < -2 and fit["a"].high > 2


def test_parameters_that_only_act_together_are_named():
    x = np.arange(1.0, 8)
    unknowns = [Unknown("a", 1, 1e-3, 1e3), Unknown("b", 1, 1e-3, 1e3)]
    fit = fit_curve(lambda p: p[0] * p[1] * x, 2 * x + np.sin(x) / 10, unknowns)
    assert "traded against b" in fit.verdict


def test_too_few_observations():
    with pytest.raises(InputError, match="2 observations, too few"):
        fit_curve(lambda p: p, np.ones(2), LINE)


def test_soil_file_keeps_any_name_and_drops_a_stale_fit(tmp_path):
    name, path = 'pin "gris".\\n é', tmp_path / "p.toml"
    surface = [
        Constant(key, 0.1, "calibrated", "C:\\new", 0.05, 0.2)
        for key in ("surface_input_kg_m2_yr", "surface_decay_per_yr")
    ]
    text = soil_parameter_text(
        read_toml("boreal"),
        {name: surface},
        name="mine",
        like={name: "well"},
        surface_fits={name: {"level": 0.95, "correlation": 0.9}},
    )
    path.write_text(text, encoding="utf-8")
    added = read_soil_parameters(path).classes[-1]
    assert (added.name, added.surface_decay_per_yr, added.deep_decay_per_yr) == (name, 0.1, 0.01)

    def rewritten(changes):
        return tomllib.loads(soil_parameter_text(read_toml(path), changes, name="x"))["classes"]

    assert rewritten({})[name]["surface_fit"]["correlation"] == 0.9
    assert "surface_fit" not in rewritten({name: surface[:1]})[name]
