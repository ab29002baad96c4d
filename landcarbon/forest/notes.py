"""What a run says of its method, and the table of the stands that it ran."""

from collections.abc import Sequence
from importlib.metadata import version

import pandas as pd

from landcarbon.core.outputs.findings import Sheet
from landcarbon.core.types import Floats
from landcarbon.forest.inputs.catalog import catalog
from landcarbon.forest.science.cbm import Origins, YieldCurve

PAST_THE_CURVE = "Past its last age a curve's volume stays the same, so NEP tends to zero."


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
