"""Carbon on plots, fitted to layers and predicted for every cell."""
