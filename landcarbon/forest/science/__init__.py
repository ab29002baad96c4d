"""CBM-CFS3 through libcbm, and what is read from its results."""
