"""Carbon of field plots and stands (Hunt et al. 2010)."""
