"""Rasters, polygons and points, opened as layers on a grid."""
