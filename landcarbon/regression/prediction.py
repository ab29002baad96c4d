"""`landcarbon predict`: a regression model applied to every cell."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from landcarbon.core.engine.job import Grouping
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.files.settings import read_source
from landcarbon.core.layers.class_layers import ClassLayer
from landcarbon.core.option_values import as_number
from landcarbon.core.outputs.findings import Findings
from landcarbon.core.outputs.summary import class_group, join_rows
from landcarbon.core.result import Result
from landcarbon.core.run.arguments import file_of
from landcarbon.core.run.mapping import grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.run.zones import ByZone, open_zones
from landcarbon.core.tables.keys import canonical_key
from landcarbon.core.variables import MG_HA
from landcarbon.pools.charts import class_chart
from landcarbon.regression import prediction_findings as findings
from landcarbon.regression.cell_model import ByClass, PredictionModel, variables_of
from landcarbon.regression.inputs import model_layers
from landcarbon.regression.inputs.model_files import (
    MODEL_FILE,
    SavedModel,
    read_model,
)
from landcarbon.regression.model_text import model_text
from landcarbon.regression.options import PredictOptions
from landcarbon.regression.science.predict import Predictor

_UNSEEN_RULES = ("nodata", "reference")
_MODEL_COPY = "model_used.toml"  # of a model in memory, for run.toml to refer to
_OTHER_CLASSES = "(unseen classes)"


def predict_findings(run: Run[PredictOptions]) -> Findings:
    options = run.options
    if options.unseen not in _UNSEEN_RULES:
        raise InputError(f"--unseen is {options.unseen!r}. Use nodata or reference.")
    saved = _saved_model(run, options.model)
    regression, files = saved.regression, {}
    if not regression.has_total and run.units != MG_HA:
        raise InputError("--units is for stocks, and the model has none. Leave it out.")
    if options.unseen != "nodata" and not regression.design.factors:
        warn("--unseen does nothing, since the model has no classes.")
    if isinstance(options.model, Result) and options.model.out is None and run.folder:
        run.arguments["model"] = _MODEL_COPY
        files[_MODEL_COPY] = model_text(saved, run.folder.path)
    covariates, factors = _open_layers(
        run, saved, options.covariate, options.classes, options.class_field
    )
    layers = {**covariates, **factors}
    grid = grid_for(run, *model_layers.in_grid_order(layers))
    findings.compare_with_fit(saved, covariates, grid)

    by_class = {
        f.name: ByClass(f.name, factors[f.name].matcher(_keys(f.classes)), len(f.classes))
        for f in regression.design.factors
    }
    groupings: dict[str, Grouping] = {f"class:{name}": by for name, by in by_class.items()}
    zones = None if (layer := open_zones(run)) is None else ByZone.of(layer)
    predictor, maps_unseen = Predictor.of(regression), options.unseen == "reference"
    variables = variables_of(regression, regression.has_ranges or maps_unseen)
    stems = tuple(variable.name for variable in variables)
    mapped = map_layers(
        run,
        layers,
        PredictionModel(regression, predictor, by_class, zones, maps_unseen, stems),
        variables,
        groupings=groupings,
        grid=grid,
    )
    unseen_ha = findings.check_coverage(mapped, regression, layers, factors, maps_unseen)

    rows = findings.Rows(mapped, regression, predictor)
    class_rows, layer_of = [], {}
    for index, factor in enumerate(regression.design.factors):
        group, grouping = class_group(index), f"class:{factor.name}"
        keys = mapped.keys(grouping)[mapped.sums(grouping)[0][0] > 0]
        names = [(*factor.classes, _OTHER_CLASSES)[key] for key in keys]
        class_rows.append(rows(group, grouping, names, keys))
        layer_of[group] = factor.name
    whole = rows("all", "all", ["mapped"], mapped.keys("all"))
    summary = join_rows(whole, *class_rows, *rows.zones())
    findings.check_predictions(mapped, regression, summary)
    summed = [mapped.maps[pool.name] for pool in regression.pools if pool.in_total]
    charts = [
        class_chart(summary, group, summed, layer) for group, layer in layer_of.items() if summed
    ]
    return Findings(
        title="Carbon predicted from plots",
        answer=findings.sentences_of(summary, regression),
        summary=summary,
        maps=mapped.maps,
        charts=charts,
        filled_ha={"Of a class that the model does not know": unseen_ha} if unseen_ha else {},
        notes=findings.notes_of(saved),
        files=files,
        group_titles={group: f"class of {layer}" for group, layer in layer_of.items()},
    )


def _keys(labels: tuple[str, ...]) -> list[str]:
    return [canonical_key(label) for label in labels]


def _saved_model(run: Run[PredictOptions], model: Any) -> SavedModel:
    if isinstance(model, Result) and (saved := getattr(model._findings, "saved", None)):
        if model.out is not None:
            run.refuse_to_remove(model.out / MODEL_FILE)
        return saved
    if not isinstance(model, str | os.PathLike):
        raise InputError("--model must be a model file, its folder, or the result of fit_model.")
    path = Path(model).expanduser()
    path = path / MODEL_FILE if path.is_dir() else path
    if not path.is_file():
        raise InputError(f"{path} (--model) does not exist. Make it with `landcarbon fit`.")
    run.refuse_to_remove(path)
    run.arguments["model"] = path  # so that --resume notices an edit of just this file
    return read_model(path)


def _open_layers(
    run: Run[PredictOptions], saved: SavedModel, covariate: Any, classes: Any, class_field: Any
) -> tuple[dict[str, Layer], dict[str, ClassLayer]]:
    design = saved.regression.design
    sources = _sources(run, saved, "covariate", covariate, [c.name for c in design.covariates])
    class_sources = _sources(run, saved, "classes", classes, [f.name for f in design.factors])
    fields = {name: saved.origins[name].field for name in class_sources}
    fields |= model_layers.class_fields(class_field, class_sources)
    factors = {
        f.name: model_layers.open_factor(
            f.name, class_sources[f.name], fields[f.name], _keys(f.classes)
        )
        for f in design.factors
    }
    return {n: model_layers.open_covariate(n, source) for n, source in sources.items()}, factors


def _sources(
    run: Run[PredictOptions], saved: SavedModel, argument: str, given: Any, names: list[str]
) -> dict[str, Any]:
    """Each layer that was given, or else the one that the model remembers."""
    option = f"--{argument}"
    sources = (
        model_layers.covariate_sources(given, names)
        if argument == "covariate"
        else model_layers.named_sources(given, option)
    )
    if strangers := [name for name in sources if name not in names]:
        raise InputError(
            f"{option} gives {listing(strangers)}, which the model does not have. Say which "
            f"layer it stands for, like {option} NAME=PATH; they are: "
            f"{listing(names, 30) or 'none'}."
        )
    for name, source in sources.items():
        if (then := _scaling(saved.origins[name].source)) and not _scaling(source):
            warn(
                f"The model's {name} was read with {then}, and the layer that replaces it with no "
                "such setting. Add that to its path if it is stored in the same way."
            )
    for name in (name for name in names if name not in sources):
        source = sources[name] = saved.origins[name].source
        remedy = f"Give it like {option} {name}=PATH."
        if source is None:
            raise InputError(f"The model does not say where its layer {name} is. {remedy}")
        if isinstance(source, str | os.PathLike) and as_number(source, option) is None:
            if (path := file_of(source)) is None:
                raise InputError(f"The model's layer {name} is no longer at {source}. {remedy}")
            run.refuse_to_remove(path)
    if sources:  # run.toml then lists all that was read, and --resume checks it
        run.arguments[argument] = sources
    return {name: sources[name] for name in names}


def _scaling(source: Any) -> str:
    given = read_source(source)[1].given if isinstance(source, str | os.PathLike) else {}
    return "".join(f"|{key}={given[key]}" for key in ("scale", "offset") if key in given)
