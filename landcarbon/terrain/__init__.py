"""Slope, aspect, curvature and wetness from a DEM."""
