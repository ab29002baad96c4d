"""The grid, blocks, threads or Dask, and totals."""
