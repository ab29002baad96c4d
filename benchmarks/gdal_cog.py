"""A map as GDAL's own COG, with DEFLATE at its default level: python gdal_cog.py MAP TARGET"""

import sys

import rasterio.shutil

options = {"compress": "deflate", "overviews": "ignore_existing", "resampling": "average"}
rasterio.shutil.copy(*sys.argv[1:], driver="COG", num_threads=2, bigtiff="if_safer", **options)
