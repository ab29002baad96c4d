"""The grid, blocks, threads or Dask, and totals."""

from landcarbon.core.foreign_settings import drop_unusable_settings

# Here, since all that uses a CRS starts from a grid, on a cluster too.
drop_unusable_settings()
