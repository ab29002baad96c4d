"""Whole-ecosystem carbon from CBM-CFS3, alone or joined to the soil model."""
