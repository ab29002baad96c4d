"""Boreal soil carbon (Rapalee et al. 1998): stocks, fluxes, uncertainty and fire years."""
