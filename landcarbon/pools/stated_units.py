"""The unit of a map or number: from an option, a raster's tag or a field's name; never guessed."""

import re
import unicodedata
from collections.abc import Mapping

from landcarbon.core.engine.layer import Layer
from landcarbon.core.errors import InputError, listing
from landcarbon.core.layers.value_layers import ClassValues
from landcarbon.pools.stock_columns import STOCK_UNITS, ColumnName

# Each unit's factor to the first.
FLUX_UNITS = {f"{name}/yr": factor for name, factor in STOCK_UNITS.items()}
WATER_UNITS = {"mm/yr": 1.0, "cm/yr": 10.0, "mm/day": 365.25, "kg/m2/yr": 1.0}


def own_unit(layer: Layer) -> str:
    """The unit that a raster's band or a field's name states, or ''."""
    if isinstance(layer, ClassValues) and not layer.unit:
        name = ColumnName.of(layer.field)
        return f"{name.unit}/yr" if name.is_yearly else name.unit
    return layer.unit


def stock_unit(text: str) -> tuple[float, bool] | None:
    """The Mg/ha in one of a unit such as 'kg C m-2', and whether it is yearly. None if neither."""
    name = ColumnName.of(text)
    rest = r"(per_)?(yr|year)(_1)?" if name.is_yearly else "(c|carbon|soc)?"
    return (name.mg_ha, name.is_yearly) if name.mg_ha and re.fullmatch(rest, name.stem) else None


def unit_factor(layer: Layer, stated: object, option: str, units: Mapping[str, float]) -> float:
    """What the layer's values are multiplied by to be in the first of `units`."""
    factors = {_plain(name): factor for name, factor in units.items()}
    tag = own_unit(layer)
    tagged = factors.get(_plain(tag))
    if stated is None:
        if tagged is None:
            found = f"has the unit {tag!r}, which is not known" if tag else "has no stated unit"
            raise InputError(f"{layer.name} {found}. Give {option}: {listing(units)}.")
        return tagged
    factor = factors.get(_plain(str(stated)))
    if factor is None:
        raise InputError(f"{option} is {stated!r}. Use one of: {listing(units)}.")
    if tagged not in (None, factor):
        raise InputError(
            f"{layer.name} says that it is in {tag}, but {option} is {stated}. Leave the option "
            f"out, or add |unit={stated} to the layer's path."
        )
    return factor


def _plain(unit: str) -> str:
    """'Mg C ha⁻¹ year⁻¹' gives 'mg/ha/yr'."""
    if found := stock_unit(unit):
        return f"{found[0]:g} Mg/ha{'/yr' * found[1]}"
    text = unicodedata.normalize("NFKC", unit).lower().replace("−", "-").replace("^", "")
    text = re.sub(r"(?<=[gt])\s*c\b", "", text.replace("year", "yr").replace("_", "/"))
    text = re.sub(r"[\s.·]+([a-z]+)-([12])", lambda m: f"/{m[1]}{m[2].strip('1')}", text)
    return re.sub(r"/d$", "/day", text.replace(" ", ""))
