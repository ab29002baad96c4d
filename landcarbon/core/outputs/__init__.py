"""GeoTIFFs, QGIS styles, figures, the report and the run file."""
