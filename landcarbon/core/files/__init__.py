"""Paths, text, zips and TOML files, however they were saved."""
