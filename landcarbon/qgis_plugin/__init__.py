"""The QGIS plugin. `plugin/` runs inside QGIS; the rest describes the commands and packs it."""
