"""The tables of a soil survey. `fixed` holds the names of SSURGO and of SLC.

A DBF cuts names to ten letters, hence dbthirdbar and fragvoltot.
"""

import re
from dataclasses import replace

from landcarbon.core.tables import doubts
from landcarbon.core.tables.columns import Column, Declaration, Doubt, Layout
from landcarbon.core.tables.keys import column_key
from landcarbon.pools.stock_columns import ColumnName

SENTINELS = (-9.0, -9.9, -99.0, -99.9, -999.0, -999.9, -9999.0, -99999.0, -32768.0, 9999.0)
# −9 is a depth: the top of 9 cm of litter.
_DEPTH_SENTINELS = (-99.0, -999.0, -9999.0, -99999.0, -32768.0, 9999.0)
DENSITY_RANGE_G_CM3 = (0.002, 2.65)  # from loose moss to solid quartz
MOST_CARBON_PERCENT = 70.0  # no soil holds more, so it is organic matter or g/kg
MOST_DEPTH_CM = 5000.0


def _of_format(*names: str, unit: str = "") -> dict[str, str]:
    return dict.fromkeys(names, unit)


def _depth(stems: tuple[str, ...], *published: str) -> Column:
    names = [form.format(stem) for form in ("{}", "depth_{}", "{}_depth") for stem in stems]
    return Column(
        f"{stems[0]}_cm",
        [name for name in names if name not in ("min", "max")],
        unit="cm",
        bare="cm",
        offered=("cm", "mm", "m", "in"),
        fixed=_of_format(*published, unit="cm"),
        least=-MOST_DEPTH_CM,
        most=MOST_DEPTH_CM,
        missing=_DEPTH_SENTINELS,
        required=True,
    )


def _percent(name: str, *names: str) -> Column:
    return Column(
        name,
        names,
        unit="%",
        bare="%",
        least=0,
        most=100,
        missing=SENTINELS,
        offered=("%", "fraction", "g/kg"),
    )


def is_deep_carbon(stem: str) -> bool:
    return re.match("deep_?(st|c(_|$)|carbon|soc)", stem) is not None


def may_be_stock(column: str) -> bool:
    name = ColumnName.of(column)
    return bool(name.unit or "stock" in name.stem or is_deep_carbon(name.stem))


POLYGON = Column(
    "polygon", ["polygon_id", "map_unit", "mapunit"], fixed=_of_format("mukey", "poly_id")
)
DRAINAGE = Column(
    "drainage", ["drainage_class", "drain"], fixed=_of_format("drainagecl"), takes_text=True
)
# What the field of a map may be called.
POLYGON_FIELDS = (POLYGON.name, *POLYGON.fixed, *POLYGON.names)
DRAINAGE_FIELDS = (DRAINAGE.name, *DRAINAGE.fixed, *DRAINAGE.names)

_PERCENT = Column(
    "percent",
    ["pct", "percentage", "share", "fraction", "extent"],
    is_number=True,
    fixed=_of_format("comppct_r", "comppct"),
)
_COMPONENT = Column(
    "component",
    ["soil", "series", "soil_series", "soil_name"],
    fixed=_of_format("compname", "soilname"),
)
_SOIL_KEY = Column("soil_key", fixed=_of_format("cokey", "soil_id"))
_TRAITS = (
    *map(Column, ("compkind", "kind", "mdep1", "taxorder", "taxsuborder")),
    Column("taxgrtgroup", fixed=_of_format("taxsubgrp", "taxclname")),
    Column("g_group3", fixed=_of_format("g_group2", "g_group")),
    Column("order3", fixed=_of_format("order2", "order")),
)

PIT = Column("pit", ["pit_id", "profile_id", "profile", "pedon", "pedon_id", "core_id"])
DEPTHS = (
    _depth(("top", "upper", "from", "min"), "hzdept_r", "udepth"),
    _depth(("bottom", "lower", "to", "max"), "hzdepb_r", "ldepth"),
    Column(
        "depth_range_cm",
        ["depth_interval", "depth_increment"],
        unit="cm",
        bare="cm",
        offered=("cm", "mm", "m", "in"),
        bounds=("top_cm", "bottom_cm"),
    ),
    Column(
        "thickness_cm",
        unit="cm",
        offered=("cm", "mm", "m", "in"),
        least=0,
        most=MOST_DEPTH_CM,
        spans=("top_cm", "bottom_cm"),
        only_declared=True,
    ),
)
CARBON = Column(
    "carbon_percent",
    [
        *("organic_carbon", "soil_organic_carbon", "soc", "oc", "organic_c", "org_c", "c_org"),
        *("corg", "toc", "total_organic_carbon", "c"),
    ],
    unit="%",
    offered=("%", "g/kg", "fraction", "dg/kg"),
    fixed={"orgcarb": "%"},
    least=0,
    most=MOST_CARBON_PERCENT,
    missing=SENTINELS,
)
ORGANIC_MATTER = replace(_percent("organic_matter_percent", "om", "som"), fixed={"om_r": "%"})
LOI = _percent("loi_percent", "loss_on_ignition")
DENSITY = Column(
    "bulk_density_g_cm3",
    ["dry_bulk_density", "density", "bd"],
    unit="g/cm3",
    bare="g/cm3",
    offered=("g/cm3", "kg/m3", "cg/cm3"),
    fixed=_of_format("dbthirdbar_r", "dbthirdbar", unit="g/cm3"),
    missing=SENTINELS,
)
_FRAGMENTS = replace(
    _percent("fragments_percent", "coarse_fragments", "rock_fragments", "fragment"),
    quantity="share",
    offered=(),
    fixed=_of_format("cofrag", "fragvoltot_r", "fragvoltot", unit="%")
    | _of_format("rock_percent", "rock_pct", "percent_rock", "pct_rock", unit="%")
    | _of_format("stones_percent", "stones_pct", "percent_stones", "pct_stones", unit="%"),
)
# What every table of horizons has, whatever its profiles belong to.
HORIZON_COLUMNS = (
    *(PIT, *DEPTHS, CARBON, ORGANIC_MATTER, LOI, DENSITY, _FRAGMENTS),
    Column(
        "horizon",
        ["horizon_name", "layer"],
        fixed=_of_format("hzname", "hzn_mas", "desgnmaster"),
    ),
    Column("material", codes={"mineral": [], "forest_floor": [], "peat": []}),
)
CARBON_FORMS = (CARBON.name, ORGANIC_MATTER.name, LOI.name)
_DENSITY_WORDS = {"density", "dens", "bulk", "bulkdensity", "bd", "db", "dbd", "bld", "bdod"}
_OF_OTHER_THINGS = {"carbon", "c", "gc", "soc", "oc", "n", "nitrogen", "particle", "root", "stem"}


def _may_be_bulk_density(_: object, column: str) -> bool:
    words = set(column_key(column).split("_"))
    return bool(words & _DENSITY_WORDS) and not words & _OF_OTHER_THINGS


MEASURED_CARBON = Doubt(
    CARBON.name,
    "measured carbon",
    "Carbon was worked out from organic matter.",
    ("total_c", "total_carbon", "org_carbon", "tc", "toc", "soc", "oc"),
)
HORIZON_DOUBTS = (
    doubts.FRAGMENTS,
    Doubt(DENSITY.name, "bulk density", "Every density was estimated.", (), _may_be_bulk_density),
    MEASURED_CARBON,
)
ISRAD = Layout(
    "ISRaD",
    ["lyr_top", "lyr_bot"],
    {
        "pit": "pro_name",
        "horizon": "lyr_hzn",
        "top_cm": "lyr_top",
        "bottom_cm": "lyr_bot",
        "carbon_percent": "lyr_c_org",
        "loi_percent": "lyr_loi",
        "bulk_density_g_cm3": "lyr_bd_samp",
    },
)
COASTAL_CARBON = Layout(
    "Coastal Carbon Network",
    ["study_id", "core_id", "depth_min", "depth_max"],
    {"top_cm": "depth_min", "bottom_cm": "depth_max", "bulk_density_g_cm3": "dry_bulk_density"},
)

COMPONENTS = Declaration(
    "components",
    [
        *(replace(column, required=True) for column in (POLYGON, _PERCENT)),
        *(DRAINAGE, _COMPONENT, _SOIL_KEY, *_TRAITS),
    ],
    also_reads=may_be_stock,
)
PITS = Declaration(
    "horizons",
    [POLYGON, DRAINAGE, _COMPONENT, _SOIL_KEY, *HORIZON_COLUMNS],
    one_of=[("polygon", "component", "soil_key"), CARBON_FORMS],
    layouts=[ISRAD, COASTAL_CARBON],
    doubts=HORIZON_DOUBTS,
    also_reads=may_be_stock,
)
_CHKEY, _RESKIND = Column("chkey"), Column("reskind")
_RESDEPT = Column("resdept_r", is_number=True)

# The kinds of table in a published survey.
KINDS = {
    "components": COMPONENTS,
    "names": Declaration("soil_names", [_SOIL_KEY, _COMPONENT, DRAINAGE, *_TRAITS]),
    "horizons": Declaration(
        "horizons",
        [
            *(replace(DENSITY, is_sure=True) if c is DENSITY else c for c in HORIZON_COLUMNS),
            *(_SOIL_KEY, _CHKEY, Column("desgnmaster"), Column("hzn_suf")),
        ],
    ),
    "fragments": Declaration(
        "fragments",
        [
            *(_CHKEY, Column("chfragskey"), Column("fragsize_r"), _RESKIND, _RESDEPT),
            Column("fragvol_r", is_number=True, missing=SENTINELS),
        ],
    ),
    "restrictions": Declaration("restrictions", [_SOIL_KEY, _RESKIND, _RESDEPT]),
    "land": Declaration(
        "land_areas",
        [
            POLYGON,
            *(
                Column(f"{part}_area_ha", unit="ha", bare="ha", is_sure=True, least=0, missing=[-9])
                for part in ("land", "water", "total")
            ),
        ],
    ),
}
