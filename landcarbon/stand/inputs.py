"""The constants of a stand model, built in or changed by a file."""

from collections.abc import Mapping
from dataclasses import dataclass

from landcarbon.age.inputs import OLDEST_AGE_YR
from landcarbon.core.constants import Constant
from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.toml_files import Section, read_toml
from landcarbon.core.tables.nature import MOST_STOCK_MG_HA
from landcarbon.core.types import PathLike

CFLX_MODELS = ("aspen-birch", "black-spruce")
STAND_MODELS = (*CFLX_MODELS, "legacy")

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
