"""The sheets, and the names that their columns go by. Ours comes first."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

from landcarbon.core.variables import M2_HA_PER_FT2_ACRE, M2_PER_ACRE, M2_PER_HA, M_PER_FOOT
from landcarbon.plots.science.respiration import G_M2_DAY_PER_UMOL_M2_S
from landcarbon.survey.inputs import columns as soil

Measure: TypeAlias = Mapping[str, float]  # each name, with the factor that gives our unit


def _named(stems: Iterable[str], units: Measure) -> dict[str, float]:
    return {f"{s}_{unit}".rstrip("_"): factor for s in stems for unit, factor in units.items()}


def _ids(*stems: str) -> tuple[str, ...]:
    return tuple(s + end for s in stems for end in ("", "_id", "_code", "_name", "_no", "_number"))


_CM = {"cm": 1.0, "mm": 0.1, "in": 2.54, "inches": 2.54, "": 1.0}
_M = {"m": 1.0, "cm": 0.01, "ft": M_PER_FOOT, "": 1.0}
_M2 = {"m2": 1.0, "ha": M2_PER_HA, "cm2": 1e-4, "acres": M2_PER_ACRE}

PLOT = ("plot", "plot_id", "plotid", "plot_name", "plot_no", "plot_number")
STAND = ("stand", "stand_id", "stand_code", "stand_name")
SITE = _ids("site", "block")
AGE = ("age", "age_yr", "stand_age", "stand_age_yr", "age_years")
PLACE = ("x", "y", "easting", "northing", "longitude", "latitude", "lon", "long", "lat", "crs")
REMARKS = ("notes", "note", "comments", "comment", "remarks", "crew", "observer", "date", "time")
TREES_MEASURED = ("trees_measured",)
PEAT_DEPTH_CM = _named(["peat_depth"], {"cm": 1.0, "m": 100.0})

SUBPLOT = ("subplot", "point", "quadrat")

TREE = ("tree", "tree_id", "tree_no", "tree_number", "tag")
STEM = ("stem", "stem_id")
SPECIES = ("species", "spp", "sp", "species_code", "spcd", "taxon")
DBH_CM = _named(["dbh", "diameter"], _CM)
HEIGHT_M = _named(["height", "ht", "total_height", "tree_height"], _M)
PLOT_AREA_M2 = _named(["plot_area", "plot_size"], _M2)
BARE_AREA_M2 = _named(["area"], _M2)  # of the plot, or of its stand
SAME_AREA_SHARE = 0.05  # allows for a rounded radius
PLOT_RADIUS_M = _named(["plot_radius"], {"m": 1.0, "ft": M_PER_FOOT})
BAF_WITHOUT_UNIT = ("baf", "prism_factor", "basal_area_factor", "prism")
BAF_M2_HA = _named(
    BAF_WITHOUT_UNIT, {"m2_ha": 1.0, "ft2_ac": M2_HA_PER_FT2_ACRE, "ft2_acre": M2_HA_PER_FT2_ACRE}
)
COUNT = {"count": 1.0, "tally": 1.0}
STATUS = ("status", "tree_status", "live_dead", "live_or_dead", "condition")
LIVE, DEAD = ("live", "alive"), ("dead", "snag")
DECAY = ("decay_class", "decay")
CROP = ("crop", "crop_tree")
INCREMENT_MM = _named(["ring_increment", "radial_increment", "increment"], {"mm": 1.0, "cm": 10.0})
INCREMENT_YEARS = {"increment_years": 1.0, "rings": 1.0}
CENSUS = ("year", "census", "visit")

PIECE = ("piece", "piece_id", "log", "log_id")
TRANSECT = _ids("transect", "line")
DIAMETER_CM = _named(["diameter", "mid_diameter"], _CM)
LARGE_END_CM = _named(["large_diameter", "diameter_large", "diameter_1", "diameter1"], _CM)
SMALL_END_CM = _named(["small_diameter", "diameter_small", "diameter_2", "diameter2"], _CM)
LENGTH_M = _named(["length"], _M)
TRANSECT_M = _named(["transect_length", "line_length"], {"m": 1.0, "ft": M_PER_FOOT, "": 1.0})
WOOD_G_CM3 = _named(["density", "wood_density"], {"g_cm3": 1.0, "kg_m3": 1e-3, "": 1.0})

FRAME = ("quadrat", "trap", "frame", "sample", "subplot", "quadrat_id", "trap_id")
LAYER = ("layer", "component", "stratum", "horizon")
FRAME_M2 = _named(["area", "quadrat_area", "trap_area", "frame_area"], {"m2": 1.0, "cm2": 1e-4})
DRY_MASS_G = _named(["dry_mass", "dry_weight", "mass", "biomass"], {"g": 1.0, "kg": 1000.0})
CARBON_PERCENT = dict.fromkeys(soil.CARBON, 1.0)
LOI_PERCENT = dict.fromkeys(soil.LOI, 1.0)
START, END = ("start", "start_date", "date_set"), ("end", "end_date", "date_collected")
DAYS = {"days": 1.0}
COLLECTION = ("collection", "date")

DATE = ("date", "datetime", "date_time", "timestamp")
CLOCK = ("time", "time_of_day", "hour", "hr", "minute")
CALENDAR = ("year", "month", "day", "doy", "day_of_year", "season")
LOGGER = _ids("logger", "sensor", "probe", "station", "serial")
LOGGER_DEPTH = _named(
    ["depth", "soil_depth", "logger_depth", "sensor_depth", "probe_depth"], {**_CM, "m": 100.0}
)
COLLAR = ("collar", "chamber", "location")
_FLUX = {
    "umol_m2_s": G_M2_DAY_PER_UMOL_M2_S,
    "μmol_m2_s": G_M2_DAY_PER_UMOL_M2_S,
    "g_c_m2_day": 1.0,
}
RESPIRATION_G_M2_DAY = _named(["respiration", "soil_respiration", "flux", "efflux"], _FLUX)
ROOT_G_M2_DAY = _named(["root_respiration"], _FLUX)
HETEROTROPHIC_SHARE = {"heterotrophic_share": 1.0, "heterotrophic_percent": 0.01}
TEMPERATURE_C = _named(["temperature", "soil_temperature", "temp"], {"c": 1.0, "": 1.0})


@dataclass(frozen=True)
class Layout:
    """One kind of sheet."""

    names: tuple[str, ...]  # of the file or the workbook's sheet
    template: str
    own: tuple[Iterable[str], ...] = ()  # columns that describe a row, not its plot

    @property
    def own_columns(self) -> list[str]:
        return [name for aliases in self.own for name in aliases]


_EXTENT = (PLOT_AREA_M2, BARE_AREA_M2, PLOT_RADIUS_M)
_WEIGHED = (FRAME, LAYER, SPECIES, FRAME_M2, DRY_MASS_G, CARBON_PERCENT)
_HORIZON = (soil.PIT, soil.HORIZON, soil.TOP, soil.BOTTOM, soil.CARBON, soil.CARBON_G_KG, soil.LOI)
_SOLID = (soil.ORGANIC_MATTER, soil.DENSITY, soil.DENSITY_KG_M3, soil.FRAGMENTS)
LAYOUTS = {
    "plots": Layout(
        ("plot_list", "plots", "plot", "plot_info"),
        "plot,stand,age,x,y,crs,peat_depth_cm,trees_measured",
    ),
    "trees": Layout(
        ("trees", "tree", "tree_list"),
        "plot,tree,species,dbh_cm,height_m,plot_area_m2,baf_m2_ha,status,decay_class,crop,"
        "ring_increment_mm,increment_years",
        (
            *(TREE, STEM, SPECIES, DBH_CM, HEIGHT_M, *_EXTENT, BAF_M2_HA, COUNT, STATUS),
            *(LIVE, DEAD, DECAY, CROP, INCREMENT_MM, INCREMENT_YEARS),
        ),
    ),
    "wood": Layout(
        ("wood", "downed_wood", "logs", "dwd", "cwd"),
        "plot,piece,decay_class,diameter_cm,transect,transect_length_m,large_diameter_cm,"
        "small_diameter_cm,length_m,plot_area_m2,density_g_cm3,carbon_percent",
        (
            *(PIECE, TRANSECT, SPECIES, DECAY, DIAMETER_CM, LARGE_END_CM, SMALL_END_CM, LENGTH_M),
            *(TRANSECT_M, *_EXTENT, WOOD_G_CM3, CARBON_PERCENT, COUNT),
        ),
    ),
    "understory": Layout(
        ("understory", "understorey", "clippings"),
        "plot,quadrat,layer,area_m2,dry_mass_g,carbon_percent",
        _WEIGHED,
    ),
    "floor": Layout(
        ("floor", "forest_floor"),
        "plot,quadrat,layer,area_m2,dry_mass_g,carbon_percent,loi_percent",
        (*_WEIGHED, LOI_PERCENT),
    ),
    "horizons": Layout(
        ("horizons", "soil", "soils", "layers", "layer"),
        "plot,pit,horizon,material,top_cm,bottom_cm,carbon_percent,loi_percent,"
        "bulk_density_g_cm3,fragments_percent",
        (*_HORIZON, *_SOLID, ("material", "reported_mg_ha")),
    ),
    "litterfall": Layout(
        ("litterfall", "litter_fall"),
        "plot,trap,start,end,component,area_m2,dry_mass_g,carbon_percent",
        (*_WEIGHED, START, END, DAYS, COLLECTION),
    ),
    "respiration": Layout(
        ("respiration", "soil_respiration"),
        "plot,collar,date,respiration_umol_m2_s,temperature_c,root_respiration_umol_m2_s,"
        "heterotrophic_share",
        (DATE, COLLAR, RESPIRATION_G_M2_DAY, ROOT_G_M2_DAY, HETEROTROPHIC_SHARE, TEMPERATURE_C),
    ),
    "temperature": Layout(
        ("temperature", "soil_temperature", "temperatures"),
        "plot,date,temperature_c",
        (DATE, TEMPERATURE_C),
    ),
    "equations": Layout(
        ("equations", "allometry"),
        "species,other_names,component,form,intercept,a,b,c,factor,min_dbh_cm,max_dbh_cm,"
        "carbon_percent,a_low,a_high,b_low,b_high,ab_correlation,source",
    ),
}
