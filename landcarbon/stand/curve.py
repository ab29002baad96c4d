"""`landcarbon stand`: a stand's carbon by age, as a curve or as maps."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.age.inputs import OLDEST_AGE_YR
from landcarbon.age.options import AgeOptions
from landcarbon.core.declarations import changed, options_of
from landcarbon.core.errors import InputError, warn
from landcarbon.core.option_values import as_list, as_number, whole_number
from landcarbon.core.options import MapOptions, RunOptions
from landcarbon.core.outputs.findings import Findings, Sheet
from landcarbon.core.outputs.summary import value_summary
from landcarbon.core.outputs.wording import figures
from landcarbon.core.run.run import Run
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.nature import MOST_STOCK_MG_HA
from landcarbon.core.tables.options import TableOptions
from landcarbon.core.types import Floats
from landcarbon.core.variables import Units, typeset
from landcarbon.stand import models
from landcarbon.stand.charts import curve_charts
from landcarbon.stand.inputs import STAND_MODELS
from landcarbon.stand.maps import open_cover, stand_maps, warn_of_steady_stock
from landcarbon.stand.options import StandOptions
from landcarbon.stand.science.curves import carbon_at

_FOR_CURVES = (*options_of(RunOptions), *options_of(TableOptions), "units", "workers")


def stand_findings(run: Run[StandOptions]) -> Findings:
    options = run.options
    is_map = any(given is not None for given in (options.age, options.origin, options.fires))
    start_age_yr = whole_number(options.start_age, "--start-age", 0, OLDEST_AGE_YR - 1)
    years = options.years
    if years is not None:
        years = whole_number(years, "--years", 1, OLDEST_AGE_YR - start_age_yr)
    stocks, layers = _starting_stocks(options.initial, options.steady_stock)
    steady_mg_ha = stocks.pop("steady", None)
    if is_map and start_age_yr:
        raise InputError("--start-age is for curves. Maps run from age 0; leave it out.")
    if options.stock_field is not None and not layers:
        raise InputError("--stock-field does nothing unless a stock is a map. Leave it out.")
    if not is_map:
        _refuse_map_options(options, layers)

    classes = None
    if options.cover is not None:
        if options.model is not None or options.parameters is not None:
            raise InputError(
                "With --cover, each class has its model in --cover-classes, which may name "
                "parameter files. Leave out the model and --parameters."
            )
        classes, chosen = open_cover(
            run, options.cover, options.cover_field, options.cover_classes, stocks
        )
    elif options.model is None and options.parameters is None:
        raise InputError(
            f"Name a model: {', '.join(STAND_MODELS)}, a parameter file or an age–carbon table."
        )
    else:
        source, changes = (
            (options.parameters, None)
            if options.model is None
            else (options.model, options.parameters)
        )
        chosen = [models.open_model(source, run.tables, changes, stocks, start_age_yr)]

    models.check_initial(stocks | {pool: 0 for pool in layers if pool == "legacy"}, chosen)
    if options.steady_stock is not None and all(m.kind != "legacy" for m in chosen):
        raise InputError("--steady-stock belongs to the legacy model. Leave it out.")
    if steady_mg_ha is not None:
        change = ("steady_stock_mg_ha", steady_mg_ha, "--steady-stock")
        chosen = [models.with_legacy_stock(m, *change) if m.kind == "legacy" else m for m in chosen]
    elif options.steady_stock is None and "legacy" in stocks:
        warn_of_steady_stock(chosen)
    chosen = models.without_pools(chosen, as_list(options.exclude))
    if is_map:
        return stand_maps(run, chosen, classes, layers, years)
    return _curve(chosen[0], years, run.units)


def _starting_stocks(initial: Any, steady_stock: Any) -> tuple[dict[str, float], dict[str, Any]]:
    """The numbers and the maps among them, by pool; the steady stock as `steady`."""
    if not isinstance(initial, Mapping | None):
        raise InputError(f"--initial is {initial!r}. Give stocks by pool, such as log=12.")
    given = [(column_key(p).removesuffix("_stock"), x) for p, x in (initial or {}).items()]
    if any(pool == "steady" for pool, _ in given):
        raise InputError("--initial cannot set 'steady'. Use --steady-stock.")
    given += [] if steady_stock is None else [("steady", steady_stock)]
    stocks, layers = {}, {}
    for pool, value in given:
        option = "--steady-stock" if pool == "steady" else f"--initial {pool}"
        if pool in stocks or pool in layers:
            raise InputError(f"{option} is given twice. Keep one.")
        number = as_number(value, option)
        if number is None and pool in ("legacy", "steady"):
            layers[pool] = value
        elif number is None or not 0 <= number <= MOST_STOCK_MG_HA:
            raise InputError(f"{option} is {value}. Give Mg C/ha, from 0 to {MOST_STOCK_MG_HA:g}.")
        else:
            stocks[pool] = number
    return stocks, layers


def _refuse_map_options(options: StandOptions, layers: Mapping[str, Any]) -> None:
    for_maps = changed(options, AgeOptions) + changed(options, MapOptions)
    given = ["--cover"] if options.cover is not None else []
    given += [option.flag for option in for_maps if option.name not in _FOR_CURVES]
    given += ["A stock that is not a number"] if layers else []
    if given:
        hint = " The length of a curve is --years." if given[0] == "--year" else ""
        raise InputError(f"{given[0]} is for maps, which need --age or --origin.{hint}")


def _first_greatest(values: Floats) -> int:
    """On a level stretch, rounding must not choose the year."""
    return int(np.isclose(values, np.nanmax(values), rtol=1e-9, atol=1e-9).argmax())


def _curve(model: models.StandModel, years: int | None, units: Units) -> Findings:
    first_yr = int(np.ceil(model.first_age_yr))
    last_yr = first_yr + years if years else max(int(model.oldest_age_yr), first_yr + 1)
    if last_yr > model.oldest_age_yr:
        warn(
            f"The curve runs to {last_yr} years. For {model.name}, {model.oldest_age_yr:g} is "
            f"{model.beyond_range()}."
        )
    age_yr = np.arange(first_yr, last_yr + 1.0)
    carbon = carbon_at(model.curve, age_yr, model.pools, model.first_age_yr)
    total, nep = carbon["total_stock"] * units.stock_per_mg_ha, carbon["nep"]
    peak, least = _first_greatest(nep), _first_greatest(-total)
    rows = [
        ("first_total_stock", total[0], units.stock),
        ("last_total_stock", total[-1], units.stock),
        ("least_total_stock", total[least], units.stock),
        ("least_total_stock_age", age_yr[least], "years"),
        ("mean_nep", nep[1:].mean() * units.flux_per_mg_ha_yr, units.flux),
        ("peak_nep", nep[peak] * units.flux_per_mg_ha_yr, units.flux),
        ("peak_nep_age", age_yr[peak], "years"),
    ]
    answer = [
        f"Carbon goes from {figures(total[0], 4)} {typeset(units.stock)} at age {first_yr} to "
        f"{figures(total[-1], 4)} at age {last_yr}."
    ]
    if 0 < least < len(total) - 1:
        answer.append(f"It is least at {age_yr[least]:g} years, {figures(total[least], 4)}.")
    if nep[peak] > 0:
        fastest = f"{figures(nep[peak] * units.flux_per_mg_ha_yr)} {typeset(units.flux)}"
        answer.append(f"It grows fastest at {age_yr[peak]:g} years, by {fastest}.")
        if len(losing := age_yr[peak:][nep[peak:] < 0]):
            rows.append(("negative_nep_age", losing[0], "years"))
            answer.append(f"NEP turns negative at {losing[0]:g} years.")
    frame = model.frame(last_yr, units)
    sheets = [Sheet("curve", "Carbon by age", frame, in_report=False)]
    if model.accounts is not None:
        parts = {f"{n}_stock": x[: len(frame)] for n, x in model.accounts.parts.items()}
        substrate = pd.DataFrame({"age": frame["age"], **models.in_units(parts, units)})
        sheets.append(Sheet("substrate", "Forest floor or old peat", substrate, in_report=False))
    return Findings(
        title=f"Stand carbon by age: {model.name}",
        answer=answer + models.scope_notes([model]),
        summary=value_summary((model.name, *row) for row in rows),
        sheets=sheets + models.calibration_sheets([model]),
        charts=curve_charts(frame, units, model.oldest_age_yr),
        figure_name="curve",
        notes=[
            *model.notes,
            "NEP is the change over the year that ends at an age; a gain is positive.",
        ],
        constants=model.constants,
    )
