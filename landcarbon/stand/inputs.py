"""Tables of stands' ages and carbon, users' own curves, and the constants of a stand model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from landcarbon.age.inputs import OLDEST_AGE_YR, read_age_ranges
from landcarbon.core.constants import Constant
from landcarbon.core.errors import InputError, counted, listing, warn
from landcarbon.core.files.toml_files import Section, read_toml
from landcarbon.core.option_values import as_list
from landcarbon.core.tables.keys import column_key
from landcarbon.core.tables.table import Table
from landcarbon.core.types import Floats, PathLike
from landcarbon.pools.stock_columns import ColumnName, name_key
from landcarbon.pools.stock_figures import StockFigures, refuse_co2

AGE = ("age", "stand_age", "age_yr", "age_years", "stand_age_yr", "stand_age_years")


def stock_columns(table: Table) -> dict[str, str]:
    """The columns that hold a stock, by pool. Plain `stock` or `carbon` is the pool `total`."""
    found: dict[str, str] = {}
    for column in _figures(table).stocks:
        words = ColumnName.of(column).words
        pool = "_".join(word for word in words if word not in ("stock", "carbon")) or "total"
        if found.setdefault(pool, column) != column:
            raise InputError(
                f"{table.name}: {found[pool]} and {column} hold the same pool. Keep one."
            )
    return found


def read_stock(table: Table, column: str) -> Floats:
    """A column in Mg C/ha, which is the unit of `<pool>_stock`; other names should give theirs."""
    column = table.require(column)
    name = ColumnName.of(column)
    refuse_co2(table.name, column)
    if name.is_yearly:
        warn(f"{table.name}: {column} is named like a flux, but was read as a stock.")
    if not name.unit and not name.stem.endswith("_stock"):
        warn(
            f"{table.name}: {column} names no unit that is known, so it was read as Mg C/ha. "
            "End its name in _mg_ha, _kg_m2 or _g_m2 to say."
        )
    factor = name.mg_ha or 1.0
    return factor * table.numbers(column, least=0, most=MOST_STOCK_MG_HA / factor)


def chosen_stock(
    table: Table, given: str | Sequence[str], usual: Sequence[str]
) -> tuple[str, Floats]:
    """The sum of the `given` columns; else the first `usual` pool, or the table's only one."""
    pools = stock_columns(table)
    names = [str(name) for name in as_list(given)]
    columns = [table.find(n) or pools.get(name_key(n)) or table.require(n) for n in names]
    if len(set(columns)) < len(columns):
        raise InputError(f"--stock names a column twice: {listing(columns)}. Give each once.")
    columns = columns or [pools[pool] for pool in usual if pool in pools][:1]
    if not columns and len(pools) != 1:
        choices = list(pools.values()) or table.columns
        raise InputError(
            f"{table.name}: name the column of carbon stocks with --stock; repeat it to add "
            f"several up. There are: {listing(choices, 30)}."
        )
    columns = columns or list(pools.values())
    name, stock = " + ".join(columns), np.sum([read_stock(table, c) for c in columns], axis=0)
    if "peat" in pools and (is_peatland := (stock == 0) & (table.numbers(pools["peat"]) > 0)).any():
        warn(
            f"{table.name}: in {counted(int(is_peatland.sum()), 'row')} with peat, {name} is 0. "
            "A peatland has no such layer to measure, so that counts as no value."
        )
        stock[is_peatland] = np.nan
    return name, stock


def read_ages(table: Table) -> Floats:
    """Stand ages. A range counts as its middle."""
    ranges = read_age_ranges(table, table.require(*AGE))
    return (ranges.low_yr + ranges.high_yr) / 2


def _figures(table: Table) -> StockFigures:
    return StockFigures([c for c in table.columns if _says_stock(c) and any(table.text(c))])


def _says_stock(column: str) -> bool:
    return bool({"stock", "carbon"} & set(column_key(column).split("_")))


CFLX_MODELS = ("aspen-birch", "black-spruce")
STAND_MODELS = (*CFLX_MODELS, "legacy")
MOST_STOCK_MG_HA = 10_000.0  # twenty metres of peat

# The least and the greatest sane value, by the end of a key. The first that fits counts.
_LIMITS = {
    "oldest_age_yr": (1.0, OLDEST_AGE_YR),
    "carbon_fraction": (0.1, 1.0),
    "most_m2_ha": (0.1, 500.0),
    "most_cm": (1.0, 500.0),
    "rate_per_yr": (0.0, 1.0),
    "midpoint_yr": (-300.0, 300.0),
    "biomass_multiplier_kg_ha": (1.0, 1e6),
    "multiplier_kg_ha": (0.0, 1e20),
    "litterfall_multiplier_kg_ha_yr": (0.0, 1e5),
    "most_kg_ha": (0.0, 1e6),
    ".exponent": (-3.0, 3.0),
    "growth_exponent": (0.1, 20.0),
    "_exponent": (0.05, 3.0),
    "tree.foliage_turnover_per_yr": (0.01, 2.0),
    "_share": (0.0, 1.0),
    "_ratio": (0.0, 20.0),
    "_per_yr": (0.0, 20.0),
    "_mg_ha_yr": (0.0, 50.0),
    "_mg_ha": (0.0, MOST_STOCK_MG_HA),
}


@dataclass(frozen=True)
class StandParameters:
    model: str  # one of STAND_MODELS
    constants: tuple[Constant, ...]
    changed: tuple[str, ...]  # the keys whose values are not the built-in set's

    @property
    def values(self) -> dict[str, float]:
        return {constant.name: constant.value for constant in self.constants}


def limits(key: str) -> tuple[float, float]:
    """The range that a constant must lie in."""
    return next(bounds for ending, bounds in _LIMITS.items() if key.endswith(ending))


def read_stand_parameters(model: str | None, file: PathLike | None = None) -> StandParameters:
    """A built-in set, changed by a file. With no `model`, the file must name its own."""
    own = None if file is None else read_toml(file)
    if own is not None:
        named = own.text("model", model, STAND_MODELS)
        if model not in (None, named):
            raise own.error("model", f'is "{named}", so it cannot change {model}. Run {named}.')
        model = named
    if model not in STAND_MODELS:
        raise InputError(f"There is no stand model {model!r}. Use one of: {listing(STAND_MODELS)}.")
    base = read_toml(model)
    built_in = _constants(base, base.values)
    changes = {}
    if own is not None:
        changes = _constants(own, base.values)
        own.warn_of_doubtful_fits()
    changed = tuple(key for key, new in changes.items() if new.value != built_in[key].value)
    return StandParameters(model, tuple((built_in | changes).values()), changed)


def _constants(section: Section, form: Mapping[str, object]) -> dict[str, Constant]:
    section.allow(form)
    found = {}
    for key in section:
        entry = form[key]
        if isinstance(entry, Mapping) and "value" in entry:
            least, most = limits(section.path + key)
            found[section.path + key] = section.constant(key, least=least, most=most)
        elif isinstance(entry, Mapping):
            found |= _constants(section.section(key), entry)
    return found
