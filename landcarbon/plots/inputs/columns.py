"""What each sheet holds."""

from dataclasses import dataclass, replace

from landcarbon.core.tables import doubts
from landcarbon.core.tables.columns import Column, Declaration
from landcarbon.core.tables.keys import NO, TICKED
from landcarbon.core.tables.numerals import MISSING_WORDS
from landcarbon.plots.inputs import fia, israd, signs
from landcarbon.survey.inputs import declared as soil

STAND = ("stand", "stand_id", "stand_code", "stand_name")
AGE = ("age", "age_yr", "stand_age", "stand_age_yr", "age_years")
DEGREES = ("longitude", "latitude", "lon", "long", "lat")
PLACE = ("x", "y", "easting", "northing", *DEGREES, "crs")
REMARKS = ("notes", "note", "comments", "comment", "remarks", "crew", "observer", "date", "time")
GROUPS = ("site", "block", "stand")  # within which plots are often numbered from 1


def _id(name: str, *others: str) -> Column:
    ends = ("", "_id", "_no", "_number", "_code", "_name")
    return Column(name, [stem + end for stem in (name, *others) for end in ends])


def _mark(name: str, *others: str) -> Column:
    """An id for which a dot or a dash is none."""
    names = [stem + end for stem in (name, *others) for end in ("", "_id", "_no", "_number")]
    return Column(name, names, missing=MISSING_WORDS)


def _across(name: str, *others: str, most: float) -> Column:
    return Column(
        name, others, unit="cm", bare="cm", least=0, most=most, offered=("cm", "mm", "in")
    )


def _along(name: str, *others: str, bare: str = "m", least: float = 0, most: float) -> Column:
    offered = ("m", "cm", "ft")
    return Column(name, others, unit="m", bare=bare, least=least, most=most, offered=offered)


def _of_soil(name: str, least: float, most: float) -> Column:
    column = next(column for column in soil.HORIZON_COLUMNS if column.name == name)
    return replace(column, least=least, most=most, typical=None)


_YES_NO = {"yes": TICKED, "no": NO}
_LIVE = ("live", "l", "alive", "living", "a")
_DEAD = ("dead", "d", "snag", "standing_dead", "dead_standing")
_GONE = ("removed", "harvested", "missing", "fallen", "down")
_AREAS = ("m2", "ha", "acre", "ft2")

_PLOT = Column("plot", ["plot_id", "plotid", "plot_name", "plot_no", "plot_number"], required=True)
# What describes a plot, in whichever sheet it stands.
DESCRIPTIVE = (
    _id("site"),
    _id("block"),
    Column("stand", STAND),
    Column("age", AGE),
    *(Column(name) for name in ("x", "y", "longitude", "latitude")),
    Column("crs", takes_text=True),
)
_OF_PLOTS = (
    _PLOT,
    *DESCRIPTIVE,
    Column("peat_depth_cm", unit="cm", least=0, most=soil.MOST_DEPTH_CM, offered=("cm", "m", "in")),
)
_VISIT = Column("visit", ["year", "census"], missing=MISSING_WORDS)
_DATE = Column("date", ["datetime", "date_time", "timestamp"])
_EXTENT = (
    Column("plot_area_m2", ["plot_size"], unit="m2", least=1, most=1e6, offered=_AREAS),
    _along("plot_radius_m", bare="", least=0.5, most=500),
    # Of the plot, or of its stand.
    Column("area_m2", unit="m2", never_bare=["area"], least=0, offered=_AREAS),
)
_PRISM = Column(
    "baf_m2_ha", ["prism_factor", "basal_area_factor", "prism"], unit="m2/ha", least=0.1, most=25
)
_LINE = _along("transect_length_m", "line_length", least=0.5, most=1e6)
_COUNT = Column("count", ["tally"], is_number=True, least=0)
_SPECIES = Column(
    "species",
    ["spp", "sp", "species_code", "spcd", "taxon", "species_name", "scientific_name"],
    takes_text=True,
)
_DECAY = Column(
    "decay_class",
    ["decay"],
    codes={str(n): [roman] for n, roman in enumerate(("i", "ii", "iii", "iv", "v"), 1)},
    missing=["0"],
)
_HETEROTROPHIC = Column(
    "heterotrophic_share",
    unit="fraction",
    quantity="share",
    bare="fraction",
    is_sure=True,
    fixed={"heterotrophic_percent": "%"},
    offered=("fraction", "%"),
    least=0,
    most=1,
)
_TEMPERATURE = Column(
    "temperature_c",
    ["soil_temperature", "temp"],
    unit="C",
    bare="C",
    least=-60,
    most=55,
    required=True,
)
_DBH = _across("dbh_cm", "diameter", most=1200)
_HEIGHT = _along("height_m", "ht", "total_height", "tree_height", most=120)

PLOT_LIST = Declaration(
    "plots",
    [
        *(*_OF_PLOTS, Column("visit", missing=MISSING_WORDS), *_EXTENT, _PRISM, _LINE),
        *(_HETEROTROPHIC, Column("trees_measured", codes=_YES_NO)),
    ],
    layouts=[fia.COND],
)
SINGLE_TREES = Declaration("trees", [_SPECIES, _DBH, _HEIGHT])
# A sheet needs one of these, unless there is a plot list.
SIZES = {
    "trees": ("plot_area_m2", "plot_radius_m", "baf_m2_ha", "stems_per_ha", "area_m2"),
    "wood": ("transect_length_m", "plot_area_m2", "plot_radius_m", "area_m2"),
}
TREES = Declaration(
    "trees",
    [
        *(*_OF_PLOTS, _VISIT, _DATE, *_EXTENT, _PRISM, _COUNT, _DECAY),
        _mark("subplot", "sub_plot", "point", "quadrat"),
        _mark("tree", "tag"),
        _mark("stem"),
        replace(_SPECIES, required=True),
        replace(_DBH, typical=(0.3, 100), required=True),
        replace(_HEIGHT, typical=(0.5, 80)),
        Column(
            "stems_per_ha",
            ["trees", "expansion_factor"],
            unit="1/ha",
            never_bare=["stems", "trees"],
            fixed={"tph": "1/ha", "tpa": "1/acre"},
            offered=("1/ha", "1/acre"),
            least=0,
            most=1e6,
        ),
        Column(
            "status",
            ["tree_status", "live_dead", "live_or_dead", "alive_or_dead", "condition"],
            codes={"live": _LIVE, "dead": _DEAD, "gone": _GONE},
        ),
        Column("dead", ["snag"], codes={"yes": (*TICKED, *_DEAD), "no": (*NO, *_LIVE)}),
        Column("live", ["alive"], codes={"yes": (*TICKED, *_LIVE), "no": (*NO, *_DEAD)}),
        Column("is_standing", codes=_YES_NO),
        Column(
            "crop",
            ["crop_tree"],
            codes={"yes": (*TICKED, "crop"), "no": (*NO, "non_crop", "noncrop")},
        ),
        Column(
            "ring_increment_mm",
            ["radial_increment", "increment"],
            unit="mm",
            least=0,
            offered=("mm", "cm", "in"),
        ),
        Column("increment_years", ["rings"], is_number=True, least=1, most=100),
    ],
    layouts=[fia.TREE],
    doubts=[
        doubts.VISITS,
        signs.OTHER_PLOTS,
        signs.TREE_CARBON,
        signs.STEM_COUNTS,
        signs.OUTSIDERS,
        signs.REMEASURED,
    ],
)
WOOD = Declaration(
    "wood",
    [
        *(*_OF_PLOTS, _VISIT, _DATE, *_EXTENT, _LINE, _COUNT, _DECAY, _SPECIES),
        _mark("subplot", "sub_plot"),
        _mark("piece", "log"),
        _id("transect", "line"),
        replace(
            _across("diameter_cm", "mid_diameter", "diam", most=500),
            typical=(0.1, 100),
            never_bare=["diam"],
        ),
        _across("large_diameter_cm", "diameter_large", "diameter_1", "diameter1", most=500),
        _across("small_diameter_cm", "diameter_small", "diameter_2", "diameter2", most=500),
        _along("length_m", most=100),
        Column(
            "density_g_cm3",
            ["wood_density"],
            unit="g/cm3",
            bare="g/cm3",
            least=0.01,
            most=1.5,
            offered=("g/cm3", "kg/m3"),
        ),
        _of_soil("carbon_percent", 5, 70),
    ],
    one_of=[("diameter_cm", "large_diameter_cm"), ("decay_class", "density_g_cm3")],
    doubts=[doubts.VISITS, signs.OTHER_PLOTS, signs.TALLIES],
)
_WEIGHED = (
    *(*_OF_PLOTS, _SPECIES, _of_soil("carbon_percent", 1, 70)),
    Column("layer", ["component", "stratum", "horizon"], takes_text=True),
    Column(
        "area_m2",
        ["quadrat_area", "trap_area", "frame_area"],
        unit="m2",
        least=0,
        most=100,
        offered=("m2", "cm2", "ft2"),
        required=True,
    ),
    Column("dry_mass_g", ["dry_weight", "mass", "biomass"], unit="g", least=0, required=True),
    Column("tare_g", unit="g", least=0, only_declared=True),
)
_FRAME = Column("quadrat", ["trap", "frame", "sample", "subplot", "quadrat_id", "trap_id"])
UNDERSTORY = Declaration(
    "understory",
    [*_WEIGHED, _FRAME, _VISIT, _DATE],
    one_of=[("layer",)],
    doubts=[doubts.VISITS, signs.OTHER_PLOTS, signs.TARE],
)
FLOOR = Declaration(
    "floor",
    [*_WEIGHED, _FRAME, _VISIT, _DATE, _of_soil("loi_percent", 1, 100)],
    doubts=[doubts.VISITS, signs.OTHER_PLOTS, signs.TARE],
)
LITTERFALL = Declaration(
    "litterfall",
    [
        *(*_WEIGHED, _FRAME),
        Column("start", ["start_date", "date_set"]),
        Column("end", ["end_date", "date_collected"]),
        Column("days", is_number=True, least=0),
        Column("collection", ["date"]),
    ],
    one_of=[("start", "days")],
    doubts=[signs.OTHER_PLOTS, signs.TARE],
)
HORIZONS = Declaration(
    "horizons",
    [
        *(*_OF_PLOTS, _VISIT),
        *(
            replace(c, names=[*c.names, "core", "subplot", "sub_plot"]) if c.name == "pit" else c
            for c in soil.HORIZON_COLUMNS
        ),
        Column(
            "carbon_density_g_cm3",
            unit="g/cm3",
            fixed=dict.fromkeys(("carbon_density_gc_cm3", "carbon_density_g_c_cm3"), "g/cm3"),
            offered=("g/cm3", "kg/m3"),
            least=0,
        ),
        Column("reported_mg_ha", unit="Mg/ha", least=0),
    ],
    one_of=[soil.CARBON_FORMS],
    doubts=[doubts.VISITS, signs.OTHER_PLOTS, *soil.HORIZON_DOUBTS, signs.OWN_STOCKS],
)
ISRAD_LAYERS = israd.declaration(HORIZONS)
RESPIRATION = Declaration(
    "respiration",
    [
        *(*_OF_PLOTS, replace(_DATE, required=True), _TEMPERATURE, _HETEROTROPHIC),
        Column("collar", ["chamber", "location"]),
        Column(
            "respiration_g_c_m2_day",
            ["soil_respiration", "flux", "efflux"],
            unit="g/m2/day",
            least=-10,
            most=100,
            required=True,
        ),
        Column("root_respiration_g_c_m2_day", unit="g/m2/day", least=0, most=100),
    ],
    doubts=[signs.OTHER_PLOTS],
)
TEMPERATURE = Declaration(
    "temperature",
    [
        replace(_PLOT, required=False),
        Column("stand", STAND),
        replace(_DATE, required=True),
        _TEMPERATURE,
    ],
)


@dataclass(frozen=True)
class Kind:
    """One kind of sheet."""

    declaration: Declaration
    names: tuple[str, ...]  # of the file or the workbook's sheet
    template: str


EQUATION_ERRORS = [
    *(f"{k}_{end}" for k in ("intercept", "a", "b", "c") for end in ("low", "high", "se")),
    *(f"{pair}_correlation" for pair in ("ab", "ac", "bc")),
]
EQUATIONS = Declaration(
    "equations",
    [
        *(Column(name, required=True) for name in ("species", "component", "form")),
        *(Column(name, is_number=True, required=True) for name in ("a", "b")),
        *(Column(name, is_number=True) for name in ("intercept", "c", "factor", *EQUATION_ERRORS)),
        *(Column(name, unit="cm", least=0) for name in ("min_dbh_cm", "max_dbh_cm")),
        Column("carbon_percent", unit="%", least=5, most=70),
        *(Column(name) for name in ("other_names", "label", "se_label", "source")),
    ],
)
KINDS = {
    "plots": Kind(
        PLOT_LIST,
        ("plot_list", "plots", "plot", "plot_info"),
        "plot,stand,age,x,y,crs,peat_depth_cm,trees_measured",
    ),
    "trees": Kind(
        TREES,
        ("trees", "tree", "tree_list"),
        "plot,tree,species,dbh_cm,height_m,plot_area_m2,baf_m2_ha,status,decay_class,crop,"
        "ring_increment_mm,increment_years",
    ),
    "wood": Kind(
        WOOD,
        ("wood", "downed_wood", "logs", "dwd", "cwd"),
        "plot,piece,decay_class,diameter_cm,transect,transect_length_m,large_diameter_cm,"
        "small_diameter_cm,length_m,plot_area_m2,density_g_cm3,carbon_percent",
    ),
    "understory": Kind(
        UNDERSTORY,
        ("understory", "understorey", "clippings"),
        "plot,quadrat,layer,area_m2,dry_mass_g,carbon_percent",
    ),
    "floor": Kind(
        FLOOR,
        ("floor", "forest_floor"),
        "plot,quadrat,layer,area_m2,dry_mass_g,carbon_percent,loi_percent",
    ),
    "horizons": Kind(
        HORIZONS,
        ("horizons", "soil", "soils", "layers", "layer"),
        "plot,pit,horizon,material,top_cm,bottom_cm,carbon_percent,loi_percent,"
        "bulk_density_g_cm3,fragments_percent",
    ),
    "litterfall": Kind(
        LITTERFALL,
        ("litterfall", "litter_fall"),
        "plot,trap,start,end,component,area_m2,dry_mass_g,carbon_percent",
    ),
    "respiration": Kind(
        RESPIRATION,
        ("respiration", "soil_respiration"),
        "plot,collar,date,respiration_umol_m2_s,temperature_c,root_respiration_umol_m2_s,"
        "heterotrophic_share",
    ),
    "temperature": Kind(
        TEMPERATURE,
        ("temperature", "soil_temperature", "temperatures"),
        "plot,date,temperature_c",
    ),
    "equations": Kind(
        EQUATIONS,
        ("equations", "allometry"),
        "species,other_names,component,form,intercept,a,b,c,factor,min_dbh_cm,max_dbh_cm,"
        "carbon_percent,a_low,a_high,b_low,b_high,ab_correlation,source",
    ),
}
