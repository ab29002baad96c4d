"""The version of the package, which run files and checkpoints record."""

__version__ = "0.2.0"
