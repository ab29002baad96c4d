"""Type names that every layer of the package uses."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    import xarray as xr

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Array: TypeAlias = NDArray[Any]

PathLike: TypeAlias = str | os.PathLike[str]
TableSource: TypeAlias = "PathLike | pd.DataFrame"
RasterSource: TypeAlias = "PathLike | xr.DataArray"
MapSource: TypeAlias = "PathLike | xr.DataArray | gpd.GeoDataFrame"
