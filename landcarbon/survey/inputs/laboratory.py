"""The built-in constants for horizons."""

from functools import cache

from landcarbon.core.constants import Constant
from landcarbon.core.errors import InputError, listing
from landcarbon.core.files.toml_files import read_toml
from landcarbon.survey.science import DENSITY_METHODS, Laboratory


def laboratory() -> Laboratory:
    return _read()[0]


def laboratory_constants(density: str) -> tuple[Constant, ...]:
    """What a run with this estimate of density lists in its report."""
    unused = tuple(f"density.{method}." for method in DENSITY_METHODS if method != density)
    return tuple(constant for constant in _read()[1] if not constant.name.startswith(unused))


def density_method(name: str) -> str:
    """The method for the text of `--density`."""
    method = str(name).strip().lower()
    if method not in DENSITY_METHODS:
        raise InputError(f"--density is {name!r}. Use one of: {listing(DENSITY_METHODS)}.")
    return method


@cache
def _read() -> tuple[Laboratory, list[Constant]]:
    root = read_toml("horizons", model="horizons")

    def values(path: str, *keys: str) -> list[float]:
        section = root
        for part in path.split("."):
            section = section.section(part)
        return [section.constant(key).value for key in keys]

    matter, offset = values("carbon", "organic_matter_per_carbon", "mineral_offset_percent")
    mineral, floor, peat = values(
        "carbon", "mineral_per_loi", "forest_floor_per_loi", "peat_per_loi"
    )
    lines = {}
    for method in ("veldhuis", "trumbore"):
        intercept, slope = values(f"density.{method}", "intercept", "slope_per_percent")
        lines[method] = (intercept, slope)
    densities = values("density.federer", "organic_g_cm3", "mineral_g_cm3")
    limits = values("organic", "least_carbon_percent", "least_peat_cm")
    constants = Laboratory(matter, (mineral, floor, peat), offset, lines, *densities, *limits)
    return constants, root.constants
