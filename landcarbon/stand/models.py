"""A stand model, opened from its name, a parameter file or a table, with what to say of it."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from landcarbon.age.inputs import OLDEST_AGE_YR
from landcarbon.core.constants import Constant
from landcarbon.core.errors import InputError, listing, warn
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.run.arguments import file_of
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.reader import TableReader
from landcarbon.core.types import PathLike
from landcarbon.core.variables import Units
from landcarbon.pools.stock_columns import name_key
from landcarbon.stand.age_tables import read_carbon_curve
from landcarbon.stand.inputs import (
    STAND_MODELS,
    StandParameters,
    read_stand_parameters,
)
from landcarbon.stand.science import cflx
from landcarbon.stand.science.cflx_targets import CHECKS, TARGETS
from landcarbon.stand.science.curves import UNSPLIT, StandCurve, Tabulated, carbon_at
from landcarbon.stand.science.legacy import Legacy

# What `landcarbon soil` already counts, for `--exclude soil`.
SOIL_POOLS = (
    *("moss", "fine_wood", "forest_floor", "new_peat", "old_peat", "mineral_soil"),
    *("legacy", "new", "litter"),
)
_SOIL_WORDS = {"soil", "soc", "som", "peat", "floor", "duff", "humus", "lfh"}  # in a table's pools
_FOR_STOCKS = (
    "CFLX reproduces a chapter on two Minnesota forest types, and decays nothing that a fire "
    "killed. For a forest's stocks, or a whole ecosystem's, use `landcarbon forest`."
)
_NOTES = {
    "cflx": "CFLX keeps the yearly accounts of an even-aged stand. Basal area and diameter are "
    "logistic in age; the stems lost between them become snags, which fall to logs; and "
    "exp(−k·tᵖ) of each year's dead matter is left t years later. It has no decline, succession or "
    "climate. Its source's tables of constants were not available, so those labelled calibrated "
    "were fitted to its results: meeting those results is a consistency check, not validation.",
    "aspen-birch": "Aspen-birch has no roots unless tree.root_ratio is set (the chapter's "
    "inventory uses 0.3), and its mineral soil, to 50 cm, does not change.",
    "black-spruce": "Black spruce's total includes the old peat, 200 cm of it as built in, and its "
    "ANPP leaves out the moss. Its snags and logs are far fewer than were measured.",
    "legacy": "The legacy model is of mineral soil alone (Sun et al. 2004): the light and heavy "
    "fractions of the old carbon decay, while new carbon follows a Chapman–Richards curve. Its nep "
    "is therefore the change in the soil, not in the whole ecosystem.",
    "table": "A table's stocks are joined by straight lines, and held level after its last age.",
}


@dataclass(frozen=True)
class StandModel:
    name: str
    kind: str  # one of STAND_MODELS, or "table"
    curve: StandCurve
    first_age_yr: float
    oldest_age_yr: float  # that it was made for
    parameters: StandParameters | None = None
    accounts: cflx.Accounts | None = None
    given: Mapping[str, float] = field(default_factory=dict)  # the starting stocks that it took
    excluded: frozenset[str] = frozenset()

    @property
    def pools(self) -> list[str]:
        return [pool for pool in self.curve.stocks(np.zeros(1)) if pool not in self.excluded]

    @property
    def constants(self) -> tuple[Constant, ...]:
        own = () if self.parameters is None else self.parameters.constants
        return own + tuple(
            Constant(f"initial.{pool}_mg_ha", stock, "user", "--initial")
            for pool, stock in self.given.items()
            if self.kind != "legacy"
        )

    @property
    def notes(self) -> list[str]:
        return [_NOTES[key] for key in ("cflx" if self.accounts else "", self.kind) if key]

    def beyond_range(self) -> str:
        """Why ages past `oldest_age_yr` are doubtful."""
        if self.kind == "table":
            return "the last age of its table, so its stocks are held level there"
        reason = ": CFLX knows no decline or succession" if self.accounts else ""
        return f"the oldest that it was made for{reason}"

    def frame(self, last_age_yr: float, units: Units) -> pd.DataFrame:
        """The rows of curve.csv. In kg/m2, the names of the columns say so."""
        age_yr = np.arange(np.ceil(self.first_age_yr), last_age_yr + 1)
        carbon = carbon_at(self.curve, age_yr, self.pools, self.first_age_yr)
        carbon.pop(f"{UNSPLIT}_stock", None)
        structure = {}
        if self.accounts is not None:
            partial = ("npp", "respiration") if self.excluded else ()  # they would not give nep
            fluxes = self.accounts.fluxes.items()
            carbon |= {name: flux[: len(age_yr)] for name, flux in fluxes if name not in partial}
            structure = {name: x[: len(age_yr)] for name, x in self.accounts.structure.items()}
        return pd.DataFrame({"age": age_yr.astype(int), **in_units(carbon, units), **structure})


def in_units(carbon: Mapping[str, Any], units: Units) -> dict[str, Any]:
    if units.stock_per_mg_ha == 1:
        return dict(carbon)
    return dict(
        (f"{name}_kg_m2", values * units.stock_per_mg_ha)
        if name.endswith("_stock")
        else (f"{name}_g_m2_yr", values * units.flux_per_mg_ha_yr)
        for name, values in carbon.items()
    )


def builtin_model(text: Any) -> str | None:
    """The built-in model that this names, however it is capitalized or joined."""
    name = column_key(text).replace("_", "-") if isinstance(text, str) else ""
    return name if name in STAND_MODELS and (text == name or file_of(text) is None) else None


def open_model(
    source: Any,
    tables: TableReader,
    parameters: PathLike | None,
    initial: Mapping[str, float],
    start_age_yr: int = 0,
) -> StandModel:
    """`initial` may hold pools of other models too; those that this one has are in `given`."""
    builtin, is_path = builtin_model(source), isinstance(source, str | os.PathLike)
    if builtin is None and not isinstance(source, pd.DataFrame) and file_of(source) is None:
        raise InputError(
            f"The model {str(source)!r} is neither a file nor one of: {listing(STAND_MODELS)}. "
            "Check its name or path."
        )
    if builtin is None and parameters is not None:
        raise InputError("--parameters changes a built-in model. Name that model, or leave it out.")
    name = builtin or (Path(source).stem if is_path else "table")
    if builtin is None and not (is_path and Path(source).suffix.lower() == ".toml"):
        curve = read_carbon_curve(source, tables)
        first_yr = max(float(curve.age_yr[0]), start_age_yr)
        return StandModel(name, "table", curve, first_yr, float(curve.age_yr[-1]))

    found = read_stand_parameters(builtin, parameters if builtin else source)
    values = found.values
    oldest_yr = values.pop("oldest_age_yr")
    if found.model == "legacy":
        given = {pool: stock for pool, stock in initial.items() if pool == "legacy"}
        if given and start_age_yr:
            raise InputError("--initial legacy is the stock at age 0. Leave out --start-age.")
        model = StandModel(name, "legacy", Legacy(**values), start_age_yr, oldest_yr, found)
        if given:
            model = with_legacy_stock(model, "initial_stock_mg_ha", given["legacy"], "--initial")
        return replace(model, given=given)

    given = {pool: initial[pool] for pool in cflx.settable_pools(values) if pool in initial}
    if "old_peat" in given and not given.keys().isdisjoint(cflx.OLD_PEAT):
        raise InputError("--initial gives old_peat both whole and by layer. Choose one.")
    accounts = cflx.run_cflx(values, int(OLDEST_AGE_YR), start_age_yr, given)
    _warn_of_stand(name, found, accounts, oldest_yr)
    tabulated = Tabulated(accounts.age_yr, accounts.pools)
    return StandModel(name, found.model, tabulated, start_age_yr, oldest_yr, found, accounts, given)


def with_legacy_stock(model: StandModel, key: str, stock_mg_ha: float, option: str) -> StandModel:
    assert model.parameters is not None
    constants = tuple(
        Constant(key, stock_mg_ha, "user", option) if constant.name == key else constant
        for constant in model.parameters.constants
    )
    parameters = replace(model.parameters, constants=constants)
    values = {key: value for key, value in parameters.values.items() if key != "oldest_age_yr"}
    return replace(model, curve=Legacy(**values), parameters=parameters)


def _warn_of_stand(
    name: str, found: StandParameters, accounts: cflx.Accounts, oldest_yr: float
) -> None:
    grows_otherwise = any(key.startswith(("basal_area.", "tree.biomass")) for key in found.changed)
    if found.model == "aspen-birch" and not grows_otherwise:
        warn(
            "The aspen-birch constants are calibrated to published fluxes, and give about half the "
            "vegetation carbon that was measured in such stands. For stocks, give your yield table "
            "to `landcarbon forest`."
        )
    mortality = accounts.fluxes["mortality"][1:][accounts.age_yr[1:] <= oldest_yr]
    if found.changed and len(mortality) and np.mean(mortality == 0) > 0.5:
        warn(
            f"In {name}, basal area and diameter imply that stems do not thin in most years, and "
            "in those years no tree dies. Check that both curves are of the same stands."
        )


def check_initial(initial: Mapping[str, Any], models: Sequence[StandModel]) -> None:
    """Refuse a starting stock that no model takes."""
    settable = {"legacy": None} if any(model.kind == "legacy" for model in models) else {}
    for model in models:
        if model.accounts and model.parameters:
            settable |= dict.fromkeys(cflx.settable_pools(model.parameters.values))
    for pool in initial.keys() - settable.keys():
        remedy = f"Use: {listing(settable, 20)}." if settable else "A table gives its own."
        if any(model.accounts and pool in model.pools for model in models):
            remedy += " Living pools follow age; change their curves with --parameters."
        raise InputError(f"--initial cannot set {pool!r}. {remedy}")


def is_soil(pool: str) -> bool:
    return pool in SOIL_POOLS or not _SOIL_WORDS.isdisjoint(pool.split("_"))


def without_pools(models: Sequence[StandModel], exclude: Sequence[str]) -> list[StandModel]:
    """The models less these pools. `soil` stands for all that the soil model counts."""
    names = {name_key(pool).removesuffix("_stock") for pool in exclude}
    pools = dict.fromkeys(pool for model in models for pool in model.pools)
    if names and UNSPLIT in pools:
        raise InputError("--exclude needs pools, and a table gives only a total.")
    for name in names - pools.keys() - {"soil"}:
        raise InputError(f"--exclude has no pool {name!r}. Use soil, or: {listing(pools, 30)}.")
    if "soil" in names:
        names |= set(filter(is_soil, pools))
    if names and names >= pools.keys():
        raise InputError("--exclude leaves no pool. Exclude fewer.")
    return [replace(model, excluded=frozenset(names & set(model.pools))) for model in models]


def scope_notes(models: Sequence[StandModel]) -> list[str]:
    """What the answer must add: the pools left out, and what CFLX is for."""
    return _exclusion_notes(models) + [_FOR_STOCKS] * any(model.accounts for model in models)


def _exclusion_notes(models: Sequence[StandModel]) -> list[str]:
    pools = sorted({pool for model in models for pool in model.excluded})
    if not pools:
        return []
    # A table's pools are known only by their names, so say which were not taken for soil.
    kept = (
        f"{m.name} keeps: {listing(m.pools, 30)}." for m in models if m.kind == "table" and m.pools
    )
    return [f"The total and NEP leave out: {listing(pools, 30)}.", *kept]


def calibration_sheets(models: Sequence[StandModel]) -> list[Sheet]:
    """How the built-in constants of each CFLX model stand to the chapter's figures."""
    rows = []
    for kind in dict.fromkeys(model.kind for model in models if model.accounts):
        values = read_stand_parameters(kind).values
        accounts = cflx.run_cflx(values, int(values["oldest_age_yr"]))
        for figure in (*TARGETS[kind], *CHECKS[kind]):
            role = "check, not fitted" if figure.tolerance is None else "fitted target"
            reached = float(f"{figure.read(accounts):.3g}")
            rows.append((kind, figure.quantity, figure.unit, figure.published, reached, role))
    frame = pd.DataFrame(
        rows, columns=["model", "quantity", "unit", "published", "reached", "role"]
    )
    note = (
        "Of the built-in constants, whatever this run changed. The checks are of Marcell's stands "
        "of all ages, set beside the model's mean over its ages, and of one stand of 63 years."
    )
    return [Sheet("calibration", "Calibration targets and checks", frame, note)] if rows else []
