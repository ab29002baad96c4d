"""The site files of FORCLIM-D: a soil's stock, its litter and its radiocarbon observations."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import cast

import numpy as np

from landcarbon.core.constants import Constant
from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.toml_files import Section, read_toml
from landcarbon.core.types import PathLike
from landcarbon.turnover.inputs.declared import D14C_RANGE
from landcarbon.turnover.inputs.samples import Samples
from landcarbon.turnover.science.forclim import (
    KINDS,
    MOST_LITTER_POOLS,
    MOST_SLOW_RATE_RATIO,
    FoliarDecay,
    Humus,
    Kind,
    Litter,
    Soil,
)
from landcarbon.turnover.science.radiocarbon import as_dates

SITES = ("meathop-5cm", "meathop-15cm", "meathop-20cm", "haumattli", "haumattli-adjusted")
MOST_STOCK_MG_HA, MOST_INPUT_MG_HA_YR, MOST_AET_MM_YR = 20_000.0, 50.0, 4000.0
_HUMUS_RANGES = {
    **{f"{kind}_humified": (0.0, 1.0) for kind in KINDS},
    "slow_transfer": (1e-9, 1.0),
    "fast_share": (0.001, 0.999),
    "living_wood_years": (0.01, 1000.0),
}
_KEYS = ("format", "model", "name", "source", "humus_stock_mg_ha", "aet_mm_yr")
_OTHER_POOLS = ("fast_humus", "slow_humus", "living_wood")


@dataclass(frozen=True)
class Site:
    name: str
    soil: Soil
    foliar_decay: FoliarDecay
    observations: Samples
    outliers: Samples  # drawn, but not fitted
    constants: Mapping[str, Constant]  # by dotted key


def experiment_constant(key: str) -> Constant:
    """One of the paper's settings, such as `beta`."""
    return read_toml("forclim").section("experiments").constant(key)


def read_site(source: PathLike) -> Site:
    """A built-in site by its name, or the user's file."""
    if source not in SITES and not (isinstance(source, str | Path) and Path(source).is_file()):
        raise InputError(f"--site {source} is not a file, nor one of: {listing(SITES)}.")
    root, defaults = read_toml(source, model="turnover"), read_toml("forclim")
    root.allow((*_KEYS, "litter", "humus", "observations", "outliers"))
    stock = root.constant("humus_stock_mg_ha", least=0.001, most=MOST_STOCK_MG_HA).value

    own = root.section("humus") if "humus" in root else None
    if own is not None:
        own.allow(_HUMUS_RANGES)
    values = {}
    for key, (least, most) in _HUMUS_RANGES.items():
        section = own if own is not None and key in own else defaults.section("humus")
        values[key] = section.constant(key, least=least, most=most).value
    wood_years = values.pop("living_wood_years")
    humus = Humus(**values)
    if humus.slow_rate_ratio > MOST_SLOW_RATE_RATIO:
        raise root.error(
            "humus.slow_transfer",
            f"and fast_share make slow humus decay {humus.slow_rate_ratio:.2g} times as fast as "
            "fast humus. Lower one of them.",
        )

    equation = defaults.section("foliar_decay")
    foliar_decay = FoliarDecay(*(equation.constant(f.name).value for f in fields(FoliarDecay)))
    listed = root.section("litter")
    if not 1 <= len(listed.values) <= MOST_LITTER_POOLS:
        raise root.error("litter", f"has {len(listed.values)} pools. Give from one to nine.")
    litter = tuple(_read_litter(root, name, foliar_decay) for name in listed)
    soil = Soil(litter, humus, stock, wood_years)
    if soil.humus_input_mg_ha_yr == 0:
        raise root.error("litter", "sends nothing to humus. Give a pool an input_mg_ha_yr above 0.")

    constants = {c.name: c for c in (*root.constants, *defaults.constants)}
    if all(pool.lignin_share is None for pool in litter):
        constants = {key: c for key, c in constants.items() if not key.startswith("foliar_decay.")}
    name = root.text("name", Path(source).stem)
    observed = (_read_observations(root, key) for key in ("observations", "outliers"))
    return Site(name, soil, foliar_decay, next(observed), next(observed), constants)


def _read_litter(root: Section, name: str, foliar_decay: FoliarDecay) -> Litter:
    if name in _OTHER_POOLS:
        raise root.error(f"litter.{name}", "is the name of another pool. Rename it.")
    entry = root.section("litter").section(name)
    kind = cast(Kind, entry.text("kind", choices=KINDS))
    entry.allow(("kind", "input_mg_ha_yr", "decay_per_yr", *["lignin_share"] * (kind == "foliar")))
    inflow = entry.constant("input_mg_ha_yr", least=0, most=MOST_INPUT_MG_HA_YR).value
    if "lignin_share" not in entry:
        decay = entry.constant("decay_per_yr", least=1e-4, most=1000).value
        return Litter(name, kind, inflow, decay)
    if "decay_per_yr" in entry:
        raise entry.error("lignin_share", "and decay_per_yr both set the decay. Remove one.")
    lignin = entry.constant("lignin_share", least=0, most=1).value
    aet = root.constant("aet_mm_yr", least=0, most=MOST_AET_MM_YR).value
    decay = foliar_decay(aet, lignin)
    if decay <= 0:
        raise entry.error(
            "lignin_share",
            f"and aet_mm_yr give a decay of {decay:.2g} a year, so they are outside the range of "
            "the equation. Give decay_per_yr instead.",
        )
    return Litter(name, kind, inflow, decay, lignin)


def _read_observations(root: Section, key: str) -> Samples:
    if key not in root:
        return Samples()
    entry = root.section(key)
    entry.allow(("year", "d14c"))
    years, d14c = np.array(entry.numbers("year")), np.array(entry.numbers("d14c"))
    if len(years) != len(d14c):
        raise entry.error("d14c", f"has {len(d14c)} values for {len(years)} years. Match them.")
    if ((d14c < D14C_RANGE[0]) | (d14c > D14C_RANGE[1])).any():
        raise entry.error("d14c", "has a value that no soil has. Give per mil.")
    names = tuple(f"sample {number + 1}" for number in range(len(years)))
    return Samples(as_dates(years), d14c, np.full(len(years), np.nan), names, root.file)
