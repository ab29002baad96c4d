"""A synthetic yield table for the boreal sample: a guess at black spruce, and nobody's data.

To write it again: python -m landcarbon.forest.sample sample_rasters/boreas
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from landcarbon.core.sample_fields import write_sample


def make_yields(final_volume_m3_ha: float = 95.0) -> pd.DataFrame:
    """A Chapman–Richards curve, every 10 years to 200."""
    age_yr = np.arange(0, 201, 10)
    volume = (final_volume_m3_ha * (1 - np.exp(-0.03 * age_yr)) ** 3).round(5)
    return pd.DataFrame(
        {"code": "spruce", "species": "Black spruce", "age": age_yr, "volume_m3_ha": volume}
    )


if __name__ == "__main__":
    write_sample({"yields": make_yields()}, Path(sys.argv[1]))
