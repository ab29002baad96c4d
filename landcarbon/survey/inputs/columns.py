"""The names that a column goes by: ours first, then those of SSURGO, of SLC and of habit.

A DBF cuts names to ten letters, hence dbthirdbar and fragvoltot.
"""

import re
from collections.abc import Iterable

from landcarbon.pools.stock_columns import ColumnName

POLYGON = ("polygon", "mukey", "poly_id", "polygon_id", "map_unit", "mapunit")
PERCENT = ("percent", "comppct_r", "comppct", "pct", "percentage", "share", "fraction", "extent")
DRAINAGE = ("drainage", "drainagecl", "drainage_class", "drain")
COMPONENT = ("component", "compname", "soil", "series", "soil_series", "soilname", "soil_name")
SOIL_KEY = ("cokey", "soil_id")
PIT = ("pit", "pit_id", "profile_id", "profile", "pedon")

HORIZON = ("horizon", "hzname", "hzn_mas", "desgnmaster", "horizon_name", "layer")


def _depth(*stems: str) -> tuple[str, ...]:
    forms = ("{}_cm", "depth_{}_cm", "{}_depth_cm", "{}", "depth_{}", "{}_depth")
    return tuple(form.format(stem) for form in forms for stem in stems)


TOP = (*_depth("top", "upper", "from"), "hzdept_r", "udepth")
BOTTOM = (*_depth("bottom", "lower", "to"), "hzdepb_r", "ldepth")


def _in_percent(*stems: str) -> tuple[str, ...]:
    forms = ("{}_percent", "{}_pct", "percent_{}", "pct_{}")
    return tuple(form.format(stem) for stem in stems for form in forms)


_CARBON = ("carbon", "organic_carbon", "soc", "oc", "c", "toc", "total_organic_carbon")
CARBON = (*_in_percent(*_CARBON), "orgcarb")
CARBON_G_KG = tuple(f"{stem}_g_kg" for stem in _CARBON)
CARBON_WITHOUT_UNIT = _CARBON
ORGANIC_MATTER = (*_in_percent("organic_matter", "om", "som"), "om_r", "organic_matter", "om")
LOI = (*_in_percent("loi", "loss_on_ignition"), "loi", "loss_on_ignition")

_DENSITY = ("bulk_density", "density", "bd")
_AS_G_CM3 = ("g_cm3", "g_cm_3", "g_cc", "g_ml", "mg_m3", "mg_m_3", "t_m3")
DENSITY = (
    *(f"{stem}_{unit}" for unit in _AS_G_CM3 for stem in _DENSITY),
    "dbthirdbar_r",
    "dbthirdbar",
    *_DENSITY,
)
DENSITY_KG_M3 = tuple(f"{stem}_{unit}" for unit in ("kg_m3", "kg_m_3") for stem in _DENSITY)
_FRAGMENTS = ("fragments", "coarse_fragments", "rock_fragments", "fragment")
FRAGMENTS = (
    *_in_percent(*_FRAGMENTS, "rock", "stones"),
    "cofrag",
    "fragvoltot_r",
    "fragvoltot",
    *_FRAGMENTS,
)

SENTINELS = (-9.0, -9.9, -99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0, -32768.0, 9999.0)
# −9 is a depth: the top of 9 cm of litter.
DEPTH_SENTINELS = (-99.0, -999.0, -9999.0, -99999.0, -32768.0, 9999.0)


def is_deep_carbon(stem: str) -> bool:
    return re.match("deep_?(st|c(_|$)|carbon|soc)", stem) is not None


def may_be_stock(column: str) -> bool:
    name = ColumnName.of(column)
    return bool(name.unit or "stock" in name.stem or is_deep_carbon(name.stem))


def stock_columns(header: Iterable[str], stem: str) -> dict[str, float]:
    """The columns that are this stem and a unit, each with the Mg/ha in one of its unit."""
    names = {column: ColumnName.of(column) for column in header}
    return {c: n.mg_ha for c, n in names.items() if n.stem == stem and n.mg_ha}
