"""What a run says of its method, and the table of the stands that it ran."""

from collections.abc import Sequence
from importlib.metadata import version

import numpy as np
import pandas as pd

from landcarbon.core.errors import listing, warn
from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.types import Floats
from landcarbon.core.variables import CO2_PER_C, typeset
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.science.cbm import Origins, YieldCurve
from landcarbon.soil.claims import about

PAST_THE_CURVE = "Past its last age a curve's volume stays the same, so NEP tends to zero."
NO_INTERVAL = "These figures are CBM-CFS3's for your yields, and have no interval."
ECOSYSTEM_LIMITS = (
    "The errors of the yields and of CBM-CFS3 are not counted, and may be larger than the flux. "
    "Growth (npp) and decay (respiration) each hold some litter twice; the net flux does not."
)
_MOST_AT_AGE_1_MG_HA = 2.0  # above ground; even aspen suckers grow less


def nep_claim(row: pd.Series) -> str:
    """From the summary's row. With no range to judge it by, no sink or source is named."""
    return (
        f"In a year without disturbance the forest {'loses' if row['total'] < 0 else 'gains'} "
        f"about {about(abs(row['mean']))} {typeset(row['unit'])} "
        f"({about(abs(row['total']))} Mg C a year in all)."
    )


def stock_claim(row: pd.Series, opening: str = "The") -> str:
    return (
        f"{opening} {about(row['area_ha'], digits=3)} ha mapped hold about {about(row['total'])} "
        f"Mg of carbon, {about(row['mean'])} {typeset(row['unit'])} on average "
        f"({about(row['total'] * CO2_PER_C)} Mg as CO₂)."
    )


def warn_of_fast_starts(curves: Sequence[YieldCurve], origins: Origins, by_age: Floats) -> None:
    """Judged on the results: a few m³ can convert to much biomass, by species and region."""
    aboveground, *_, npp, respiration = by_age[:, 1].T
    is_fast = (aboveground > _MOST_AT_AGE_1_MG_HA) | (npp > respiration)
    if codes := [curves[index].code for index in np.unique(origins.curve[is_fast])]:
        warn(
            f"The yields of {listing(codes)} have so much volume in their first years that "
            f"CBM-CFS3 grows up to {about(aboveground[is_fast].max())} Mg C/ha above ground by age "
            "1. Fresh burns and cuts then take up too much, and may show as sinks. Volume is "
            "linear from age 0, unless the table gives the last age that has none."
        )


def method_notes() -> list[str]:
    return [
        f"The model is CBM-CFS3 (Kurz et al. 2009), run by libcbm {version('libcbm')} of the "
        "Canadian Forest Service with its default parameters. Dead matter starts from repeated "
        "wildfires at the region's interval, and then the last disturbance. It has no moss, "
        "understory, drainage or peat, and temperature changes decay but not growth.",
        "A flux is that of the year that ends at the stand's age, and age 0 takes the first "
        "year's. NEP is NPP less heterotrophic respiration; a gain is positive. It leaves out what "
        "a fire or a harvest takes. Results are no better than the yields, and have no interval.",
    ]


def origins_sheet(
    curves: Sequence[YieldCurve], origins: Origins, area_ha: Floats | None = None
) -> Sheet:
    known = catalog()
    frame = pd.DataFrame(
        {
            "code": [curves[index].code for index in origins.curve],
            "species": [" + ".join(curves[index].species) for index in origins.curve],
            "region": [known.regions.titles[number] for number in origins.region],
            "last_disturbance": [known.disturbances.titles[n] for n in origins.last_disturbance],
            "temperature_c": origins.temperature_c.round(4),
            "fire_interval_yr": [known.return_interval_yr[number] for number in origins.region],
            **({} if area_ha is None else {"area_ha": area_ha}),
        }
    )
    return Sheet("histories", "The stands that CBM-CFS3 ran", frame)
