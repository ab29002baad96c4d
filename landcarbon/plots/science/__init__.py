"""The equations: arrays in, arrays out, no files."""
