"""The regression science on arrays, against statsmodels, closed forms and simulation."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.stats.inter_rater import cohens_kappa

from landcarbon.regression.science import study as studies
from landcarbon.regression.science.fit import fit_linear, fit_logistic
from landcarbon.regression.science.model import Covariate, Design, Factor, Sites
from landcarbon.regression.science.predict import Predictor
from landcarbon.regression.science.study import ObservedPool, ObservedSplit, Study

DESIGN = Design((Covariate("a"), Covariate("b")), (Factor("kind", ("x", "y", "z")),))
FREE = [0, 1, 2, 4, 5]  # all columns but that of x, the commonest class


def random_sites(rng, count):
    kind = rng.choice(3, (count, 1), p=[0.6, 0.25, 0.15])
    return Sites(rng.normal([0, 500], [1, 20], (count, 2)), 3 + kind)


def plain_design(count):
    return Design(tuple(Covariate(f"c{i}") for i in range(count)), ())


def plain_sites(values):
    return Sites(values, np.empty((len(values), 0), np.int64))


@pytest.mark.parametrize("seed", range(3))
def test_least_squares_equals_statsmodels(seed):
    rng = np.random.default_rng(seed)
    sites = random_sites(rng, 90)
    stock = np.exp(rng.normal(sites.matrix(6) @ [1, 0.3, 0.004, 0, 0.5, -0.4], 0.4))
    fitted = fit_linear(DESIGN, sites, stock, log_offset=1.0)
    theirs = sm.OLS(np.log(stock + 1), sites.matrix(6)[:, FREE]).fit()
    equation = fitted.equation
    np.testing.assert_allclose(equation.coefficients[FREE], theirs.params, 1e-9)
    np.testing.assert_allclose(equation.covariance[np.ix_(FREE, FREE)], theirs.cov_params(), 1e-7)
    assert (fitted.r2, equation.residual_sd**2) == pytest.approx((theirs.rsquared, theirs.scale))
    assert equation.bias_correction == pytest.approx(np.exp(theirs.resid).mean())


@pytest.mark.parametrize("seed", range(3))
def test_logistic_regression_equals_statsmodels(seed):
    rng = np.random.default_rng(seed)
    sites = random_sites(rng, 300)
    outcome = sites.matrix(6) @ [-10, 3, 0.02, 0, 1, -1] > rng.logistic(size=300)
    fitted = fit_logistic(DESIGN, sites, outcome)
    theirs = sm.Logit(outcome, sites.matrix(6)[:, FREE]).fit(disp=False)
    assert not fitted.is_penalized
    np.testing.assert_allclose(fitted.equation.coefficients[FREE], theirs.params, 1e-6)
    np.testing.assert_allclose(np.diag(fitted.equation.covariance)[FREE], theirs.bse**2, 1e-5)


def test_separated_strata_get_firths_estimate():
    """With one class layer, that adds half a plot to each count."""
    design = Design((), (Factor("soil", ("loam", "muck")),))
    sites = Sites(np.empty((42, 0)), np.repeat([[1], [2]], [30, 12], axis=0))
    fitted = fit_logistic(design, sites, np.repeat([False, True], [27, 15]))
    loam, muck = np.log(3.5 / 27.5), np.log(12.5 / 0.5)
    assert fitted.is_penalized
    np.testing.assert_allclose(fitted.equation.coefficients, [loam, 0, muck - loam], 1e-5)


def test_a_covariate_that_separates_the_strata_still_gives_a_finite_equation():
    values = np.linspace(-1, 1, 40)[:, None]
    fitted = fit_logistic(plain_design(1), plain_sites(values), values[:, 0] > 0)
    intercept, slope = fitted.equation.coefficients
    assert fitted.is_penalized and abs(intercept) < 1e-4 and 0 < slope < 100


def test_a_column_that_others_explain_gets_zero():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 40))
    values = np.column_stack([a, 2 * a + 7, np.full(40, 3.0), b])
    fitted = fit_linear(plain_design(4), plain_sites(values), 20 + 2 * a - b)
    assert fitted.aliased == (2, 3)
    np.testing.assert_allclose(fitted.equation.coefficients, [20, 2, 0, 0, -1], atol=1e-9)


@pytest.mark.parametrize("criterion", ["aic", "bic"])
@pytest.mark.parametrize("seed", range(4))
def test_no_single_step_improves_on_the_selection_by_statsmodels_criterion(criterion, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(120, 6))
    signal = values @ [1, -0.7, 0.2, 0, 0, 0]
    stock, outcome = 9 + rng.normal(signal), 2 * signal > rng.logistic(size=120)
    design, sites = plain_design(6), plain_sites(values)
    for fitted, model, observed in (
        (fit_linear(design, sites, stock, None, criterion), sm.OLS, stock),
        (fit_logistic(design, sites, outcome, criterion), sm.Logit, outcome),
    ):
        used = fitted.equation.used
        choices = [used, *(used ^ (np.arange(7) == column) for column in range(1, 7))]
        fits = [model(observed, sites.matrix(7)[:, chosen]).fit(disp=False) for chosen in choices]
        assert used[:3].all() and np.argmin([getattr(fit, criterion) for fit in fits]) == 0


def test_smearing_removes_the_bias_of_a_logarithm():
    rng = np.random.default_rng(0)
    sites = random_sites(rng, 20_000)
    pool = ObservedPool(
        "a_stock", "Mg/ha", np.exp(rng.normal(3 + 0.3 * sites.values[:, 0], 0.8)), 0.0
    )
    model = Study(DESIGN, sites, (), (pool,)).fit()[0]
    mean = Predictor.of(model)(sites).stock[0].mean()
    assert mean == pytest.approx(np.exp(3 + 0.3**2 / 2 + 0.8**2 / 2), rel=0.02)


def test_selection_is_repeated_in_each_fold():
    """Among many useless covariates, a choice made once on all plots would seem to predict."""
    honest, leaky = [], []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        values, stock = rng.normal(size=(50, 20)), rng.normal(50, 5, 50)
        study = Study(
            plain_design(20),
            plain_sites(values),
            (),
            (ObservedPool("a_stock", "Mg/ha", stock),),
            "aic",
        )
        chosen = study.fit()[0].equations[0].used[1:]
        once = Study(plain_design(chosen.sum()), plain_sites(values[:, chosen]), (), study.pools)
        for scores, tested in ((honest, study), (leaky, once)):
            predicted = tested.cross_validate(np.arange(50) % 5).stock[0]
            scores.append(studies.stock_scores(stock, predicted)["r2"])
    assert max(honest) < 0 < np.mean(leaky)


def two_strata(rng, sites, rule="weighted"):
    """Two pools that err together and share a split, and their true expected sum."""
    a = sites.values[:, 0]
    chance = 1 / (1 + np.exp(1 - 1.5 * a))
    split = ObservedSplit("peat", ("no", "yes"), 1.0 * (rng.random(len(a)) < chance))
    shared = rng.normal(size=len(a))
    soil = np.exp(np.where(split.stratum, 5.2, 4.5 + 0.1 * a) + 0.4 * shared)
    tree = np.where(split.stratum, 220, 200 + 5 * a) + 30 * shared + rng.normal(0, 10, len(a))
    pools = (
        ObservedPool("soil_stock", "Mg/ha", soil, 0.0, split),
        ObservedPool("tree_stock", "kg/m2", tree / 10, None, split),
    )
    peat, upland = np.exp(5.28) + 220, np.exp(4.58 + 0.1 * a) + 200 + 5 * a
    return Study(DESIGN, sites, (split,), pools, None, rule), chance * peat + (1 - chance) * upland


def test_a_tested_plot_has_no_part_in_its_own_prediction():
    rng = np.random.default_rng(0)
    study = replace(two_strata(rng, random_sites(rng, 150))[0], criterion="aic")
    fold = np.arange(150) % 3
    split = replace(study.splits[0], stratum=np.where(fold, study.splits[0].stratum, 1.0))
    pools = [
        replace(p, stock=np.where(fold, p.stock, 9 * p.stock), split=split) for p in study.pools
    ]
    before = study.cross_validate(fold)
    after = replace(study, splits=(split,), pools=tuple(pools)).cross_validate(fold)
    for old, new in zip(vars(before).values(), vars(after).values(), strict=True):
        np.testing.assert_array_equal(old[:, fold == 0], new[:, fold == 0])
        assert (old[:, fold == 1] != new[:, fold == 1]).all()


@pytest.mark.parametrize("rule", ["weighted", "threshold"])
def test_stated_errors_match_the_scatter_of_repeated_surveys(rule):
    rng = np.random.default_rng(1)
    land, area_ha = random_sites(rng, 2000), np.ones(2000)
    totals, errors, cells, cell_errors = [], [], [], []
    for _ in range(250):
        predictor = Predictor.of(two_strata(rng, random_sites(rng, 400), rule)[0].fit()[0])
        found = predictor(land)
        sums = predictor.no_gradient(1)
        predictor.add_gradient(sums, land, found, area_ha, np.zeros(2000, np.int64))
        gradient = sums.T.reshape(-1, 1)
        totals.append(found.stock.sum(axis=1))
        errors.append(predictor.total_se(gradient)[:, 0])
        cells.append(found.stock[-1])
        cell_errors.append(found.se[-1])
    # 250 surveys know a deviation to 4.5%.
    np.testing.assert_allclose(np.mean(errors, axis=0), np.std(totals, axis=0), 0.13)
    stated, scatter = np.mean(np.square(cell_errors)), np.var(cells, axis=0).mean()
    assert stated**0.5 == pytest.approx(scatter**0.5, rel=0.15)
    new_plots, truth = two_strata(rng, land)
    misses = new_plots.pools[0].stock + 10 * new_plots.pools[1].stock - found.stock[-1]
    assert np.sqrt(np.mean((misses / found.sd[-1]) ** 2)) == pytest.approx(1, abs=0.1)
    bias = (np.mean(totals, axis=0)[-1] - truth.sum()) / np.std(totals, axis=0)[-1]
    assert abs(bias) < 0.25 if rule == "weighted" else bias < -0.5


def test_kappa_equals_statsmodels():
    rng = np.random.default_rng(0)
    observed = rng.random(200) < 0.3
    probability = np.clip(rng.normal(0.3 + 0.35 * observed, 0.2), 0, 1)
    table = np.bincount(2 * observed + (probability > 0.5)).reshape(2, 2)
    ours = studies.stratum_scores(1.0 * observed, probability)
    assert ours["kappa"] == pytest.approx(cohens_kappa(table).kappa)


def test_a_block_is_never_split_between_folds():
    rng = np.random.default_rng(0)
    x, y = np.hstack([[[0], [0]], rng.uniform(0, 5000, (2, 600))])
    size = studies.default_block_size_m(x, y, 10)
    fold = studies.blocked_folds(x, y, size, 10, rng)
    blocks = {(x // size, y // size, fold) for x, y, fold in zip(x, y, fold, strict=True)}
    assert 30 <= len(blocks) == len({block[:2] for block in blocks}) <= 49
    assert np.bincount(fold).min() > 35 and fold.max() == 9
