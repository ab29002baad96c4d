"""Refit the compact curves of constants/atmosphere.toml, and print that file.

python -m landcarbon.turnover.calibration GRAVEN.csv RCP.csv IS92A.csv HUA.csv
"""

import warnings
from typing import Any

import click
import numpy as np
from scipy.interpolate import make_lsq_spline

from landcarbon.core.errors import LandcarbonWarning
from landcarbon.core.outputs.parameter_files import parameter_text
from landcarbon.core.types import Floats, PathLike
from landcarbon.turnover.inputs.atmosphere import clamped, read_atmosphere, read_co2
from landcarbon.turnover.inputs.declared import HEMISPHERES
from landcarbon.turnover.science.radiocarbon import Record

# Knots crowd where the air changed fast.
_D14C_KNOTS = (1890, 1925, 1950, 1954.5, 1957.5, 1959.5, 1961.5, 1962.5, 1963.5, 1964.5, 1967)
_D14C_LATE_KNOTS = (1975, 1990, 2005)
_CO2_KNOTS = (1800, 1850, 1900, 1935, 1955, 1975, 2000, 2050)
_LAST_OBSERVED_YEAR = 1990  # where Perruchoud et al. (1999) turn to IS92a
_SCORED_FROM = 1950
_ZONES = {"north": "north of 30° N", "tropics": "in the tropics", "south": "south of 30° S"}
_COMMENT = """\
Approximations of the air's Δ14C (per mil) and CO2 (ppm), so that `landcarbon turnover` runs \
with no download. They are not the published records: give those with --atmosphere and --co2.

Each is a cubic B-spline, fitted by least squares and read at the middle of each year. \
rms_error and largest_error are against its record, from 1950 on. \
landcarbon/turnover/calibration.py writes this file."""


def fit_curves(
    graven: PathLike, rcp: PathLike, is92a: PathLike, hua: PathLike | None = None
) -> str:
    """The text of the parameter file."""
    curves: dict[str, dict[str, Any]] = {}
    for hemisphere in HEMISPHERES:
        air = read_atmosphere(graven, hemisphere)
        curves[hemisphere] = {
            "title": f"Δ14C {_ZONES[hemisphere]}",
            "source": "Fitted to Graven et al. (2017), Geoscientific Model Development 10",
            **_fit(air.dates, air.values, (*_D14C_KNOTS, *_D14C_LATE_KNOTS)),
        }
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", LandcarbonWarning)  # IS92a's own history is not used
        observed, path = read_co2(rcp, "RCP45")["RCP45"], read_co2(is92a, "IS92a")["IS92a"]
        if hua is not None:
            curves["north_recent"] = _carried_on(curves["north"], read_atmosphere(hua))
    dates = observed.dates[observed.dates <= path.dates[-1]]
    ppm = np.where(dates < _LAST_OBSERVED_YEAR + 1, observed.at(dates), path.at(dates))
    curves["co2"] = {
        "title": "CO2 along IS92a",
        "source": "Fitted to Meinshausen et al. (2011) until 1990, then to the IPCC's IS92a",
        **_fit(dates, ppm, _CO2_KNOTS),
    }
    return parameter_text("atmosphere", curves, _COMMENT)


def _carried_on(curve: dict[str, Any], later: Record) -> dict[str, object]:
    """A straight line from the end of a curve, through the rest of a later record."""
    start, first = curve["knots"][-1], curve["coefficients"][-1]
    years, change = (
        later.dates[later.dates > start] - start,
        later.values[later.dates > start] - first,
    )
    slope, end = years @ change / (years @ years), later.last_year + 0.5
    errors = slope * years - change
    return {
        "title": "Δ14C north of 30° N, as a straight line after that",
        "source": "Fitted to Hua et al. (2022), Radiocarbon 64, zone NH1",
        "label": "calibrated",
        "knots": [start, end],
        "coefficients": [first, round(float(first + slope * (end - start)), 1)],
        "rms_error": round(float(np.sqrt(np.mean(errors**2))), 1),
        "largest_error": round(float(np.abs(errors).max()), 1),
    }


def _fit(dates: Floats, values: Floats, inner_knots: tuple[float, ...]) -> dict[str, object]:
    knots = [float(dates[0]), *inner_knots, float(dates[-1])]
    spline = make_lsq_spline(dates, values, clamped(knots))
    spline.c[:] = spline.c.round(1)
    errors = (spline(dates) - values)[dates >= _SCORED_FROM]
    return {
        "label": "calibrated",
        "knots": knots,
        "coefficients": spline.c.tolist(),
        "rms_error": round(float(np.sqrt(np.mean(errors**2))), 1),
        "largest_error": round(float(np.abs(errors).max()), 1),
    }


@click.command(help=__doc__)
@click.argument("records", nargs=3, type=click.Path(exists=True))
@click.argument("hua", required=False, type=click.Path(exists=True))
def main(records: tuple[str, str, str], hua: str | None) -> None:
    click.echo(fit_curves(*records, hua).encode("utf-8"), nl=False)


if __name__ == "__main__":
    main()
