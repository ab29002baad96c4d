"""Finding libcbm, and saying plainly when it cannot run here."""

import ctypes
import platform
import warnings
from functools import cache
from pathlib import Path
from types import ModuleType

from landcarbon.core.errors import InputError

_SUPPORTED = "64-bit Windows, Linux with glibc on x86-64, and macOS 13 to 15"


@cache
def library_path() -> str:
    """The compiled library, which has been seen to load."""
    try:
        from libcbm import resources
    except ImportError:
        raise InputError(
            "`forest` runs CBM-CFS3 through libcbm, which is not installed. Install it with: "
            'pip install "landcarbon[cbm]"'
        ) from None
    try:
        if platform.system() == "Linux":
            path = _linux_path(resources)
        else:
            path = resources.get_libcbm_bin_path()
        ctypes.CDLL(path)
    except (RuntimeError, OSError, ValueError) as error:
        raise InputError(
            f"libcbm cannot run on this machine ({platform.platform()}). It has binaries only "
            f"for {_SUPPORTED}. Run `forest` on one of those; the other commands work here. "
            f"libcbm said: {error}"
        ) from None
    return str(path)


def _linux_path(resources: ModuleType) -> str:
    """libcbm warns on any Linux but Ubuntu, and fails on those that have no version number.

    Its binary needs only glibc, so whether it loads is the better test.
    """
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "untested linux distribution")
            return str(resources.get_libcbm_bin_path())
    except (KeyError, RuntimeError):
        folder = Path(resources.get_local_dir())
        return str(min(folder.glob("libcbm_bin/ubuntu_*/libcbm.so")))
