"""Stand models as maps: each cell takes its model's value at its age."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.age.rule import AgeRule
from landcarbon.age.stand_age import StandAge
from landcarbon.core.engine.job import Cells
from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, hectares, listing, warn
from landcarbon.core.files.paths import split_layer, stored_path
from landcarbon.core.layers.class_layers import UNLISTED, ClassLayer, Matcher
from landcarbon.core.layers.opening import open_classes, open_values
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import summary_row
from landcarbon.core.outputs.wording import amount, flux_sentence, stock_sentence
from landcarbon.core.readings import note_reading
from landcarbon.core.run.mapping import Mapped, grid_for, map_layers
from landcarbon.core.run.run import Run
from landcarbon.core.tables.code_tables import read_code_table
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.nature import MOST_STOCK_MG_HA
from landcarbon.core.types import Array, Bools, Floats, Ints
from landcarbon.core.variables import Variable
from landcarbon.pools.stated_units import own_unit, unit_factor
from landcarbon.pools.stock_columns import STOCK_UNITS
from landcarbon.stand import models
from landcarbon.stand.charts import comparison_charts, pool_title
from landcarbon.stand.inputs import STAND_MODELS
from landcarbon.stand.models import StandModel
from landcarbon.stand.options import StandOptions
from landcarbon.stand.science.curves import UNSPLIT, StandCurve, carbon_at
from landcarbon.stand.science.legacy import Legacy

_NO_STAND, _NO_MODEL = -3, -4  # beside the Matcher's own negative rows
_LEGACY_LAYERS = {
    "legacy": ("--initial legacy", "initial_stock_mg_ha"),
    "steady": ("--steady-stock", "steady_stock_mg_ha"),
}
_FAR_RATIO = 1.5  # between a starting and a steady stock; Sun et al.'s is 1.3


@dataclass(frozen=True)
class Cover:
    layer: ClassLayer
    model_of: Matcher  # from a class to the index of its model


def open_cover(
    run: Run[StandOptions],
    source: Any,
    field: str | None,
    code_table: Any,
    initial: Mapping[str, float],
) -> tuple[Cover, list[StandModel]]:
    """The cover layer and the models that its classes name. Their files are beside the table."""
    if code_table is None:
        raise InputError(
            "--cover needs --cover-classes, a table with the columns code and model. A model is "
            f"{listing(STAND_MODELS)}, a file, or none for ground without a stand."
        )
    table, keys = read_code_table(code_table, "--cover-classes", ("model",), run.tables)
    layer = open_classes(
        source,
        "--cover",
        field=field,
        field_option="--cover-field",
        usual_fields=("code", "cover", "cover_type", "class"),
        keys=keys,
    )
    is_file = isinstance(code_table, str | os.PathLike)
    folder = split_layer(code_table)[0].parent if is_file else Path()
    places: dict[Any, int] = {}
    chosen: list[StandModel] = []
    index = np.full(len(table), _NO_MODEL)
    for row, text in enumerate(table.text("model")):
        if column_key(text) == "none":
            index[row] = _NO_STAND
        elif text:
            named = models.builtin_model(text) or stored_path(text, folder)
            if named not in places:
                try:
                    model = models.open_model(named, run.tables, None, initial)
                except InputError as error:
                    raise InputError(f"{table.where(row)}: {error}") from None
                is_taken = any(model.name == other.name for other in chosen)
                places[named] = len(chosen)
                chosen.append(replace(model, name=f"{text} ({row + 1})") if is_taken else model)
            index[row] = places[named]
    if not chosen:
        raise InputError(f"{table.name} gives no class a model. Use: {listing(STAND_MODELS)}.")
    for file in (named for named in places if isinstance(named, Path)):
        run.refuse_to_remove(file)
        layer.files += (file,)  # so that --resume notices an edit
    return Cover(layer, layer.matcher(keys).through(index)), chosen


@dataclass(frozen=True)
class _Stand:
    curve: StandCurve
    pools: tuple[str, ...]
    first_age_yr: float
    oldest_age_yr: float


@dataclass(frozen=True)
class _StandMap:
    stands: tuple[_Stand, ...]
    names: tuple[str, ...]
    model_of: Matcher | None
    age: AgeRule
    stock_layers: Mapping[str, tuple[str, float]]  # each one's name, and its factor to Mg C/ha

    def which(self, cells: Cells) -> Ints:
        """The index of each entry's model."""
        assert self.model_of is not None
        classes, index = cells.distinct("cover")
        return self.model_of(classes["cover"])[index]

    def __call__(self, cells: Cells) -> dict[str, Array]:
        if self.model_of is None:
            is_stand = np.ones(len(cells), bool)
            ages = self.age(cells, is_stand)
            return self._carbon(cells, 0, slice(None), ages.years) | ages.maps(is_stand)
        classes, of_entry = cells.distinct("cover")
        of_class = self.model_of(classes["cover"])
        for tally, code in (("unlisted_cover", UNLISTED), ("no_model", _NO_MODEL)):
            chosen = of_class == code
            cells.tally(tally, classes["cover"][chosen], classes.area_ha[chosen])
        which = of_class[of_entry]
        ages = self.age(cells, which >= 0)
        blank = np.where(which == _NO_STAND, 0.0, np.nan)
        maps = {name: blank.copy() for name in self.names}
        for index in np.unique(of_class[of_class >= 0]).tolist():
            here = np.flatnonzero(which == index)
            carbon = self._carbon(cells, index, here, ages.years[here])
            nothing = 0 * carbon["total_stock"]
            for name, values in maps.items():
                values[here] = carbon.get(name, nothing)
        return maps | ages.maps(which >= 0)

    def _carbon(
        self, cells: Cells, index: int, here: Ints | slice, age_yr: Floats
    ) -> dict[str, Floats]:
        """One model's maps at some of the entries, whose doubts it tallies."""
        stand, area_ha = self.stands[index], cells.area_ha[here]
        curve, has_age = stand.curve, ~np.isnan(age_yr)
        is_far = np.zeros(len(age_yr), bool)
        if isinstance(curve, Legacy) and self.stock_layers:
            curve = replace(curve, **self._stocks(cells, here, has_age))
            is_far = has_age & _is_far(curve)
        carbon = carbon_at(curve, age_yr, stand.pools, stand.first_age_yr)
        is_known, too_young = ~np.isnan(carbon["total_stock"]), age_yr < stand.first_age_yr
        if (is_lacking := has_age & ~is_known & ~too_young).any():
            for values in carbon.values():
                values[is_lacking] = np.nan
        is_old, is_new = age_yr > stand.oldest_age_yr, is_known & np.isnan(carbon["nep"])
        doubts = is_old, too_young, is_new, is_lacking, is_far
        sums = np.array([[area_ha[concerned].sum()] for concerned in doubts])
        cells.tally("doubts", np.array([index]), *sums)
        return carbon

    def _stocks(self, cells: Cells, here: Ints | slice, has_age: Bools) -> dict[str, Any]:
        stocks = {}
        for layer, (name, factor) in self.stock_layers.items():
            stock = stocks[_LEGACY_LAYERS[layer][1]] = factor * cells[layer][here]
            if (wrong := has_age & ((stock < 0) | (stock > MOST_STOCK_MG_HA))).any():
                raise InputError(
                    f"{name} holds {stock[wrong][0]:g} Mg C/ha, which no soil does. Add its "
                    "unit to its path, like |unit=g/m2, or |nodata= if that value means none."
                )
        return stocks


def stand_maps(
    run: Run[StandOptions],
    chosen: Sequence[StandModel],
    cover: Cover | None,
    stocks: Mapping[str, Any],
    years: int | None,
) -> Findings:
    age = StandAge(run.options, run.tables)
    field = run.options.stock_field
    stock_layers = {name: _open_stock(name, source, field) for name, source in stocks.items()}
    layers: dict[str, Layer] = {} if cover is None else {"cover": cover.layer}
    layers |= age.layers | {name: layer for name, (layer, _) in stock_layers.items()}
    grid = grid_for(run, *layers.values())
    layers = age.place(grid, layers, None)

    pools = list(dict.fromkeys(pool for model in chosen for pool in model.pools))
    variables = (
        Variable("total_stock", "Total stock", "stock", group="Whole stand"),
        Variable("nep", "Net ecosystem production", "flux", "diverging", group="Whole stand"),
        *(
            Variable(f"{pool}_stock", pool_title(pool), "stock", group="Pools")
            for pool in pools
            if pools != [UNSPLIT]
        ),
    )
    model = _StandMap(
        tuple(_Stand(m.curve, tuple(m.pools), m.first_age_yr, m.oldest_age_yr) for m in chosen),
        tuple(variable.name for variable in variables),
        None if cover is None else cover.model_of,
        age.rule,
        {name: (layer.name, factor) for name, (layer, factor) in stock_layers.items()},
    )
    mapped = map_layers(
        run,
        layers,
        model,
        (*variables, *age.variables),
        groupings={} if cover is None else {"model": model.which},
        grid=grid,
        optional=age.optional,
    )
    filled_ha = {} if cover is None else _check_cover(cover.layer, mapped)
    filled_ha |= age.conclude(mapped.tallies, "every map")
    _warn_of_doubts(chosen, mapped, run.options.steady_stock is not None)
    if not mapped.sums("all")[0][0].any():
        raise InputError(
            "No cell has a model, an age that it covers and a stock. Check the layers."
        )

    by_model = []
    if cover is not None:
        labels = {**{i: m.name for i, m in enumerate(chosen)}, _NO_STAND: "none"}
        keys = np.array([key for key in labels if key in mapped.keys("model")])
        by_model.append(mapped.rows("class", "model", [labels[key] for key in keys], keys))
    summary = mapped.summary(*by_model)
    answer = [stock_sentence(summary_row(summary, "total_stock"))]
    modelled = {pool for m in chosen if m.accounts for pool in m.pools}
    if assumed := sorted(modelled & {"mineral_soil", "old_peat"}):
        total = sum(summary_row(summary, f"{pool}_stock")["total"] for pool in assumed)
        answer.append(
            f"Of that, {amount(total)} Mg is {' and '.join(assumed).replace('_', ' ')}, which CFLX "
            "takes as given. It is no estimate for this ground."
        )
    if (flux := summary_row(summary, "nep"))["area_ha"]:
        answer.append(flux_sentence(flux, "In a year without disturbance the land"))
    curves = {
        m.name: m.frame(np.ceil(m.first_age_yr) + years if years else m.oldest_age_yr, run.units)
        for m in chosen
        if not (m.kind == "legacy" and stocks)  # every cell has a curve of its own
    }
    return Findings(
        title="Stand carbon",
        answer=answer + models.scope_notes(chosen),
        summary=summary,
        maps=mapped.maps,
        sheets=_curve_sheets(curves, cover is not None) + models.calibration_sheets(chosen),
        charts=comparison_charts(curves, run.units),
        filled_ha=filled_ha,
        group_titles={"class": "model"},
        notes=[
            "Each cell takes its model's value at its age. NEP is the change over the year that "
            "ends at that age. A pool that a cell's model lacks is zero there.",
            *dict.fromkeys(note for m in chosen for note in m.notes),
        ],
        constants=[
            replace(constant, name=f"{m.name}.{constant.name}") if cover else constant
            for m in chosen
            for constant in m.constants
            if constant.name not in (_LEGACY_LAYERS[layer][1] for layer in stocks)
        ],
    )


def _curve_sheets(curves: Mapping[str, pd.DataFrame], is_named: bool) -> list[Sheet]:
    if not curves:
        return []
    frame = pd.concat(curves, names=["model"]).reset_index(level=0, drop=not is_named)
    return [Sheet("curve", "Carbon by age", frame.reset_index(drop=True), in_report=False)]


def _open_stock(name: str, source: Any, field: str | None) -> tuple[Layer, float]:
    """A map of soil carbon, and its factor to Mg C/ha."""
    option = _LEGACY_LAYERS[name][0]
    layer = open_values(
        source,
        option,
        field=field,
        field_option="--stock-field",
        usual_fields=("total_stock_mg_ha", "total_stock", "stock_mg_ha"),
    )
    if not own_unit(layer):
        warn(
            f"{layer.name} ({option}) names no unit, so it was read as Mg C/ha. To confirm or "
            "change that, add |unit=Mg/ha, |unit=kg/m2 or |unit=g/m2 to its path."
        )
        note_reading(layer.name, "(unit)", option, "Mg/ha", "assumed")
        return layer, 1.0
    return layer, unit_factor(layer, None, "its unit after its path, as |unit= one of", STOCK_UNITS)


def _check_cover(layer: ClassLayer, mapped: Mapped) -> dict[str, float]:
    layer.refuse_unlisted(mapped.tallies["unlisted_cover"], "--cover-classes")
    blank = mapped.tallies["no_model"]
    if len(blank.keys):
        warn(
            f"These classes of {layer.name} have no model, and are nodata (the model none counts "
            f"as zero): {layer.describe(blank.keys, blank.sums[0])}"
        )
    return {"No model": float(blank.sums.sum())}


def _warn_of_doubts(chosen: Sequence[StandModel], mapped: Mapped, has_steady_stock: bool) -> None:
    if "doubts" not in mapped.tallies:  # no cell has a model
        return
    areas = mapped.tallies["doubts"].at(np.arange(len(chosen)))
    for model, (old_ha, young_ha, _, lacking_ha, far_ha) in zip(chosen, areas.T, strict=True):
        if old_ha:
            warn(
                f"{hectares(old_ha)} of {model.name} are older than {model.oldest_age_yr:g} years, "
                f"{model.beyond_range()}."
            )
        if young_ha:
            warn(
                f"{hectares(young_ha)} of {model.name} are younger than its table's first age, "
                f"{model.first_age_yr:g}, and are nodata."
            )
        if lacking_ha:
            warn(f"{hectares(lacking_ha)} of {model.name} have no soil stock, and are nodata.")
        if far_ha and not has_steady_stock:
            warn(f"On {hectares(far_ha)} {_far_from_steady(model)}")
    if new_ha := areas[2].sum():
        warn(
            f"{hectares(new_ha)} are at their model's first age, where no year of the stand has "
            "ended. They have stocks, but are nodata in nep."
        )
    scopes = {m.name: frozenset(map(models.is_soil, m.pools)) for m in chosen}
    if len(set(scopes.values())) > 1:
        words = {(True,): "soil alone", (False,): "no soil pool", (): "nothing"}
        told = (
            f"{name} {words.get(tuple(scope), 'soil and more')}" for name, scope in scopes.items()
        )
        warn(
            f"The models do not count the same pools ({listing(told)}), so their totals are "
            "unlike. --exclude soil leaves the soil out of all."
        )


def warn_of_steady_stock(chosen: Sequence[StandModel]) -> None:
    """Where one number replaced the starting stock, and the steady stock no longer suits it."""
    for model in chosen:
        if isinstance(model.curve, Legacy) and _is_far(model.curve):
            warn(f"In {model.name} {_far_from_steady(model)}")


def _is_far(curve: Legacy) -> Any:
    initial, steady = curve.initial_stock_mg_ha, curve.steady_stock_mg_ha
    return (initial * _FAR_RATIO < steady) | (initial > _FAR_RATIO * steady)


def _far_from_steady(model: StandModel) -> str:
    assert isinstance(model.curve, Legacy)
    return (
        f"the starting stock is far from the {model.curve.steady_stock_mg_ha:g} Mg C/ha that the "
        "soil recovers to, and that gap drives the change. If it is not meant, give --steady-stock."
    )
