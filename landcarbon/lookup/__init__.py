"""Carbon by class, and comparisons of maps."""
