"""A rename that outlasts a brief hold on the file."""

import time
from pathlib import Path

# On Windows a virus scanner or indexer opens each new file, and QGIS needs a moment to close one.
_WAITS_S = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 1, 2)


def rename(source: Path, target: Path) -> None:
    """Move a file or folder, in place of any file that is there."""
    for wait_s in _WAITS_S:
        try:
            source.replace(target)
        except PermissionError:
            time.sleep(wait_s)
        else:
            return
    source.replace(target)
