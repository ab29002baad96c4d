"""Soil surveys and pits: SSURGO, Soil Landscapes of Canada, and your own."""
