"""How many stand histories one run may have. Past that it is refused before libcbm starts."""

import numpy as np

from landcarbon.core.errors import InputError, counted
from landcarbon.forest.science.cbm import Origins

MOST_ORIGINS = 10_000  # about 40 s of spin-up
MOST_STAND_YEARS = 3_000_000  # origins × ages, each with a row in memory
MOST_DISTURBED = 200_000


def refuse_too_many_origins(origins: Origins, oldest_yr: int) -> None:
    most = min(MOST_ORIGINS, MOST_STAND_YEARS // (oldest_yr + 1))
    if len(origins.curve) > most:
        for_ages = f" when they are followed to age {oldest_yr}" * (most < MOST_ORIGINS)
        raise InputError(
            f"There are {len(origins.curve):,} distinct stand histories, and one run takes "
            f"{most:,}{for_ages}. {_what_to_coarsen(origins)}"
        )


def refuse_too_many_disturbed(count: int, origins: Origins) -> None:
    if count > MOST_DISTURBED:
        raise InputError(
            f"The fires and harvests make {count:,} distinct stand histories, and one run takes "
            f"{MOST_DISTURBED:,}. Each age and each year of disturbance counts, so give ages in "
            f"classes or an earlier --until. {_what_to_coarsen(origins)}"
        )


def _what_to_coarsen(origins: Origins) -> str:
    curves, regions, lasts, temperatures = (len(np.unique(column)) for column in origins)
    remedies = ["a larger --temperature-step"] * (temperatures > regions)
    remedies += ["fewer curves", "a part of the area at a time, with --mask"]
    return (
        f"They come from {counted(curves, 'curve')}, {counted(temperatures, 'temperature')}, "
        f"{counted(regions, 'region')} and {counted(lasts, 'last disturbance')}. Use "
        f"{', or '.join(remedies)}."
    )
