"""`landcarbon fit`: carbon on plots as a function of terrain and mapped classes."""

from dataclasses import dataclass

import numpy as np

from landcarbon.core.engine.choose_grid import choose_grid
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.layers.class_layers import ClassPolygons
from landcarbon.core.layers.points import coordinate_options, read_points
from landcarbon.core.option_values import checked_number, checked_seed, whole_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.run.run import Run
from landcarbon.core.tables.faults import Faults
from landcarbon.core.types import Floats, Ints
from landcarbon.regression.charts import fit_charts
from landcarbon.regression.fit_checks import check_equations, check_scores
from landcarbon.regression.fit_tables import Trial
from landcarbon.regression.inputs import model_layers, plot_stocks
from landcarbon.regression.inputs.model_files import MODEL_FILE, SavedModel
from landcarbon.regression.inputs.model_layers import Origin, texts_of
from landcarbon.regression.joined_plots import join_plots
from landcarbon.regression.model_text import model_text
from landcarbon.regression.options import FitOptions
from landcarbon.regression.science import study as regression_study
from landcarbon.regression.science.fit import CRITERIA
from landcarbon.regression.science.model import STRATA_RULES
from landcarbon.regression.science.study import Study

_TITLE = "Carbon fitted to plots"
_POLYGON_CELL_M = 5.0  # with no raster, a plot takes the polygon at the centre of such a cell


@dataclass
class FitFindings(Findings):
    saved: SavedModel | None = None  # for `predict`, with any layers that are in memory


def fit_findings(run: Run[FitOptions]) -> Findings:
    options = run.options
    if options.strata_rule not in STRATA_RULES:
        raise InputError(f"--strata-rule is {options.strata_rule!r}. Use threshold or weighted.")
    if options.select not in (None, *CRITERIA):
        raise InputError(f"--select is {options.select!r}. Use aic or bic.")
    holdout = checked_number(options.holdout, "--holdout", 0, 0.5, hint=", a share of the plots")
    folds, seed = whole_number(options.folds, "--folds", 2), checked_seed(options.seed)
    block_size = options.block_size
    if block_size is not None:
        block_size = checked_number(block_size, "--block-size", 0.1, hint=", in metres")
    sources = model_layers.covariate_sources(options.covariate)
    class_sources = model_layers.named_sources(options.classes, "--classes")
    if not model_layers.named_sources([sources, class_sources], "--classes"):
        raise InputError("There is nothing to fit the plots to. Give --covariate or --classes.")
    # By name, since a layer that is saved from memory may get a file of another name.
    run.arguments |= {k: v for k, v in (("covariate", sources), ("classes", class_sources)) if v}
    fields = model_layers.class_fields(options.class_field, class_sources)
    chosen, strata = texts_of(options.pool, "--pool"), texts_of(options.strata, "--strata")
    covariates, factors = {}, {}
    with Faults() as faults:
        for name, source in sources.items():
            with faults.noted():
                covariates[name] = model_layers.open_covariate(name, source)
        for name, source in class_sources.items():
            with faults.noted():
                factors[name] = model_layers.open_factor(name, source, fields.get(name))
        table, points = read_points(
            options.plots,
            "--plots",
            options.plots_crs,
            tables=run.tables,
            declaration=plot_stocks.plots_declaration([*chosen, *strata]),
        )
        if points is None:
            faults.add(
                f"{table.name} has no coordinates. Its columns are: {listing(table.columns, 30)}.",
                coordinate_options(table),
            )
        columns, summed = plot_stocks.pool_columns(table, chosen, options.pool_unit)
    assert points is not None
    layers = model_layers.in_grid_order({**covariates, **factors})
    has_raster = any(layer.native_grid for layer in layers)
    grid = choose_grid(layers, None, None if has_raster else _POLYGON_CELL_M, None)

    offsets = plot_stocks.log_offsets(texts_of(options.log, "--log"), columns, covariates)
    split_by = plot_stocks.strata_columns(table, strata, columns)
    run.tables.finish()
    joined = join_plots(table, points, columns, covariates, factors, grid)
    splits, pools = joined.pools(columns, offsets, split_by, summed)
    study = Study(*joined.sites(offsets), splits, pools, options.select, options.strata_rule)

    model, fits = study.fit()
    x_m, y_m = joined.points.in_metres()
    cautions = check_equations(study, fits, x_m, y_m)
    held = regression_study.held_out(len(x_m), holdout, np.random.default_rng([seed, 0]))
    size_m = block_size or regression_study.default_block_size_m(x_m, y_m, folds)
    fold = _folds(x_m, y_m, size_m, folds, seed)
    trial = Trial(study, model, fits, joined, held, fold)
    cautions += check_scores(trial)
    for caution in cautions:
        warn(caution)

    origins = {n: Origin(sources[n], unit=c.unit) for n, c in covariates.items()}
    for name, layer in factors.items():
        field = layer.field if isinstance(layer, ClassPolygons) else fields.get(name)
        origins[name] = Origin(class_sources[name], field)
    cell_size_m = float(f"{grid.cell_size_m:.4g}") if covariates and has_raster else None
    title = run.options.title or _TITLE
    source = f"{title} ({counted(len(x_m), 'plot')})"
    saved = SavedModel(model, origins, cell_size_m, source, tuple(cautions))
    return FitFindings(
        title=title,
        answer=trial.sentences(),
        summary=trial.summary(),
        sheets=trial.sheets(),
        charts=fit_charts(trial.panels(), x_m, y_m, fold, size_m),
        figure_name="fit",
        notes=trial.notes(size_m),
        files={MODEL_FILE: model_text(saved, run.folder.path if run.folder else None)},
        saved=saved,
    )


def _folds(x_m: Floats, y_m: Floats, size_m: float, folds: int, seed: int) -> Ints:
    fold = regression_study.blocked_folds(x_m, y_m, size_m, folds, np.random.default_rng([seed, 1]))
    if fold.max() == 0:
        raise InputError(
            f"All plots lie in one block of {size_m:g} m, so the model cannot be cross-validated. "
            "Give a smaller --block-size, and check the plots' coordinates."
        )
    if fold.max() + 1 < folds:
        warn(
            f"The plots lie in {fold.max() + 1} blocks, so there are that many folds, not {folds}."
        )
    return fold
