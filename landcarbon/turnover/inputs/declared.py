"""The tables of radiocarbon: samples, the layers of a profile, and records of the air."""

from dataclasses import replace

from landcarbon.core.tables.columns import Column, Declaration, Doubt
from landcarbon.core.tables.declared import DeclaredTable
from landcarbon.pools.stock_columns import ColumnName
from landcarbon.survey.inputs import declared as soil

D14C_RANGE = (-1000.0, 1500.0)
FRACTION_MODERN_RANGE = (0.0, 2.5)
C14_AGE_RANGE = (-7400.0, 80_000.0)  # bomb carbon has a negative age
YEAR_RANGE = (1700.0, 2200.0)
_NO_RECORD = (-99.99, -999.0, -999.99, -9999.0)
_MOST_AGE_YEARS = 1e6


def _permil(name: str, *names: str) -> Column:
    least, most = D14C_RANGE
    return Column(name, names, unit="permil", bare="permil", is_sure=True, least=least, most=most)


def _number(name: str, limits: tuple[float, float], *names: str) -> Column:
    return Column(name, names, is_number=True, least=limits[0], most=limits[1])


def _of_israd(column: Column, ending: str) -> Column:
    """ISRaD's layers and fractions have the same columns."""
    return replace(column, fixed={f"{table}_{ending}": column.unit for table in ("lyr", "frc")})


def _error_of(column: Column, *names: str) -> Column:
    endings = ("sd", "sigma", "error", "err", "se")
    ours = [f"{stem}_{end}" for stem in column.stems for end in endings]
    fixed = {f"{name}_{end}": unit for name, unit in column.fixed.items() for end in endings}
    return replace(column, name=ours[0], names=[*ours[1:], *names], fixed=fixed, least=0, most=1e4)


def _age(name: str, least: float, *names: str) -> Column:
    return replace(
        _number(name, (least, _MOST_AGE_YEARS), *names), unit="yr", bare="yr", is_sure=True
    )


_D14C = _permil(
    "d14c", "delta14c", "delta_14c", "Δ14C", "mean_delta14c", "mean_d14c", "mean_Δ14C", "delta_c14"
)
_FRACTION_MODERN = _number(
    "fraction_modern", FRACTION_MODERN_RANGE, "f14c", "fm", "f_modern", "mean_f14c"
)
_C14_AGES = ("c14_age", "14c_age", "age_14c", "radiocarbon_age", "conventional_age")
_ENDINGS = ("", "_bp", "_yr", "_yr_bp", "_yrs_bp", "_years", "_years_bp")
# In the order in which a row's are preferred.
RADIOCARBON = (
    _of_israd(replace(_D14C, missing=[-9999.0]), "14c"),
    _of_israd(_FRACTION_MODERN, "fraction_modern"),
    _number("percent_modern", (0, 100 * FRACTION_MODERN_RANGE[1]), "pmc", "percent_modern_carbon"),
    replace(
        _number("c14_age", C14_AGE_RANGE, *(name + end for name in _C14_AGES for end in _ENDINGS)),
        missing=["modern", ">modern", "> modern", "post-bomb", -9999.0],
    ),
)
RADIOCARBON_NAMES = tuple(column.name for column in RADIOCARBON)
_SAMPLING = (
    _of_israd(_number("year", YEAR_RANGE, "sampling_year", "collection_year"), "obs_date_y"),
    _of_israd(_number("month", (1, 12)), "obs_date_m"),
    Column("date", ["sampling_date"], takes_text=True),
)

SAMPLES = Declaration(
    "observations",
    [
        _of_israd(Column("name", ["sample", "sample_id", "id"]), "name"),
        *_SAMPLING,
        *RADIOCARBON,
        *(_error_of(column, "sd") for column in RADIOCARBON),
    ],
    one_of=[RADIOCARBON_NAMES, ("year", "date")],
)

_STOCKS = ("stock", "carbon_stock", "c_stock", "soc_stock", "soil_stock", "peat_stock")


def is_layer_stock(column: str) -> bool:
    name = ColumnName.of(column)
    return name.stem in _STOCKS and bool(name.mg_ha)


def _may_be_measured_carbon(table: DeclaredTable, column: str) -> bool:
    is_derived = table.has(soil.ORGANIC_MATTER.name, soil.LOI.name)
    return is_derived and soil.MEASURED_CARBON.names(column)


AGES = (
    _age("bottom_age_years", 0),
    _age("age_years", -200),  # of a layer's middle, before sampling
    _age("age_cal_bp", -200, "cal_bp", "cal_yr_bp", "cal_age_bp", "age_cal_yr_bp", "cal_years_bp"),
    _number("year_ce", (-_MOST_AGE_YEARS, YEAR_RANGE[1]), "age_ce", "age_ad"),
)
AGE_NAMES = tuple(column.name for column in AGES)
_TOP, _BOTTOM, _RANGE, _THICKNESS = soil.DEPTHS
LAYERS = Declaration(
    "layers",
    [
        Column("profile", soil.PIT.stems, fixed={"pro_name": ""}),
        replace(_TOP, fixed={**_TOP.fixed, "lyr_top": "cm"}, missing=()),
        replace(_BOTTOM, fixed={**_BOTTOM.fixed, "lyr_bot": "cm"}, missing=()),
        *(_RANGE, _THICKNESS),
        replace(soil.CARBON, fixed=dict.fromkeys(("orgcarb", "lyr_c_org", "lyr_c_tot"), "%")),
        soil.ORGANIC_MATTER,
        replace(soil.LOI, fixed={"lyr_loi": "%"}),
        replace(
            soil.DENSITY,
            fixed={**soil.DENSITY.fixed, "lyr_bd_samp": "g/cm3", "lyr_bd_tot": "g/cm3"},
        ),
        Column("lyr_soc_mg_ha", unit="Mg/ha", bare="g/cm2", is_sure=True, least=0),
        *_SAMPLING,
        *RADIOCARBON,
        *AGES,
    ],
    one_of=[(*RADIOCARBON_NAMES, *AGE_NAMES)],
    layouts=[soil.COASTAL_CARBON],
    doubts=[
        Doubt(
            "",
            "the compaction of the core",
            "Depths and densities were taken as they are.",
            ("compaction_fraction", "compaction_percent", "compaction_factor", "compression"),
        ),
        replace(soil.MEASURED_CARBON, words=(), shown_by=_may_be_measured_carbon),
    ],
    also_reads=is_layer_stock,
)

_YEARS = (-60_000.0, 3000.0)
_DATED = (
    _number("decimal_year", _YEARS, "decimal_date"),
    _number("year", _YEARS, "year_ad", "year_ce", "years", "yr", "date"),
    _number("month", (1, 12)),
    Column("day"),
)
# Each zone's column in Graven et al. (2017), and other names for it.
HEMISPHERES = {
    "north": ("NH", "nh_delta14c", "nh14c", "northern_hemisphere"),
    "tropics": ("tropics_delta14c", "tropics14c"),
    "south": ("SH", "sh_delta14c", "sh14c", "southern_hemisphere"),
}
_OF_AIR = (_D14C, _FRACTION_MODERN, *(_permil(z, *names) for z, names in HEMISPHERES.items()))
ATMOSPHERE = Declaration(
    "atmosphere",
    [
        *_DATED,
        Column("cal_bp", ["calbp"], is_number=True),
        *(replace(column, missing=_NO_RECORD) for column in _OF_AIR),
    ],
    one_of=[("year", "decimal_year", "cal_bp"), [column.name for column in _OF_AIR]],
)
CO2_PPM = replace(
    _number("co2_ppm", (100, 10_000), "IS92a", "co2", "ppm", "mean", "average"), missing=_NO_RECORD
)
CO2 = Declaration("co2", [*_DATED, CO2_PPM], one_of=[("year", "decimal_year")])
