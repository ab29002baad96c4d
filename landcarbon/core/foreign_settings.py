"""Settings that QGIS, PostGIS or conda left in the environment for their own PROJ and GDAL."""

import os

import rasterio
from rasterio.env import PROJDataFinder, set_proj_data_search_path
from rasterio.errors import CRSError

_OF_PROJ = ("PROJ_DATA", "PROJ_LIB")
_OF_GDAL = ("GDAL_DATA", "GDAL_DRIVER_PATH")


def drop_unusable_settings() -> None:
    """Where they name a database that rasterio's PROJ cannot read, go back to rasterio's own.

    They have to leave the environment, since rasterio reads them again for each file.
    """
    own = PROJDataFinder().search_wheel()
    if not own or not any(name in os.environ for name in _OF_PROJ):
        return
    try:
        with rasterio.Env():
            rasterio.CRS.from_epsg(4326)
    except CRSError:
        for name in (*_OF_PROJ, *_OF_GDAL):
            os.environ.pop(name, None)
        set_proj_data_search_path(own)
