"""What tells a file from one that replaces it."""

from pathlib import Path

Stamp = tuple[int, ...]


def stamp_of(path: Path) -> Stamp:
    """Its size and time; empty if there is no such file."""
    return (path.stat().st_size, path.stat().st_mtime_ns) if path.exists() else ()
