"""Zip files, unpacked within limits and never outside the folder given."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path

from landcarbon.core.errors import InputError

MAX_UNPACKED_BYTES = 50 * 1024**3
MAX_MEMBERS = 200_000
# Survey tables shrink about twentyfold. Far more than that, at any size that matters, is a bomb.
MAX_RATIO = 500
_HARMLESS_BYTES = 200 * 1024**2
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, UnicodeDecodeError)


def is_zip(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_dir()


def check_zip(path: Path) -> list[zipfile.ZipInfo]:
    """The files in a zip. One that is damaged or past a limit is refused without being unpacked."""
    try:
        with zipfile.ZipFile(path) as archive:
            members = [member for member in archive.infolist() if not member.is_dir()]
    except _DAMAGE:
        raise _damaged(path) from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    size = sum(member.file_size for member in members)
    most = min(MAX_UNPACKED_BYTES, max(_HARMLESS_BYTES, MAX_RATIO * path.stat().st_size))
    if size > most or len(members) > MAX_MEMBERS:
        raise InputError(
            f"{path} would unpack to {size / 1024**3:,.1f} GB in {len(members):,} files. The "
            f"limits are {MAX_UNPACKED_BYTES / 1024**3:g} GB, {MAX_RATIO} times the size of the "
            f"zip and {MAX_MEMBERS:,} files. If you trust it, unpack it and give what is inside."
        )
    return members


def unzip(path: Path, folder: Path, wanted: Callable[[str], bool] = lambda name: True) -> Path:
    """Unpack the `wanted` members as plain files into a new folder inside `folder`."""
    members = {
        parts: member
        for member in check_zip(path)
        if (parts := _safe_parts(path, member.filename)) and wanted("/".join(parts))
    }
    target = folder / path.name
    while target.exists():
        target = target.with_name(f"_{target.name}")
    target.mkdir(parents=True)
    size = sum(member.file_size for member in members.values())
    if size > shutil.disk_usage(target).free:
        raise InputError(
            f"{path} needs {size / 1024**3:,.1f} GB to unpack, more than the temporary folder has "
            "free. Set TMPDIR to a larger disk, or unpack it and give the folder."
        )
    try:
        with zipfile.ZipFile(path) as archive:
            for parts, member in members.items():
                file = target.joinpath(*parts)
                file.parent.mkdir(parents=True, exist_ok=True)
                with archive.open(member) as packed, file.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
    except _DAMAGE:
        raise _damaged(path) from None
    except (RuntimeError, OSError) as error:  # a password, a rare compression, a clash of names
        raise InputError(
            f"{path} cannot be unpacked: {error}. Give its unpacked folder instead."
        ) from None
    return target


def _safe_parts(path: Path, name: str) -> tuple[str, ...]:
    """The folders and name of a member, or nothing for the litter that macOS adds."""
    parts = tuple(part for part in re.split(r"[\\/]", name) if part not in ("", "."))
    if name.startswith(("/", "\\")) or any(not p.strip(". ") or ":" in p for p in parts):
        raise InputError(f"{path} holds {name!r}, which points outside the zip. Download it again.")
    litter = not parts or "__MACOSX" in parts or parts[-1].startswith("._")
    return () if litter or name.endswith("\\") else parts


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is cut short or damaged. Download or save it again.")
