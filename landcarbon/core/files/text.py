"""Text files, however they were saved."""

import codecs
import re
from pathlib import Path

from landcarbon.core.errors import InputError, warn
from landcarbon.core.types import PathLike

MAX_TEXT_BYTES = 2 * 1024**3

_STRAY = re.compile("[\udc80-\udcff]")
_MARKS = (  # UTF-32 first, since its mark starts with that of UTF-16
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: PathLike) -> str:
    """The text of a file in UTF-8, UTF-16 or a single-byte code page, with \\n ending its lines."""
    return read_utf8(path).decode("utf-8")


def read_utf8(path: PathLike) -> bytes:
    """The same as `read_text`, as UTF-8 bytes, which a large table is parsed from."""
    try:
        size = Path(path).stat().st_size
        if size > MAX_TEXT_BYTES:
            raise InputError(
                f"{path} holds {size / 1024**3:,.1f} GB, and the limit for a text file is "
                f"{MAX_TEXT_BYTES / 1024**3:g} GB. Keep only the rows and columns that you need."
            )
        data = Path(path).read_bytes()
    except OSError as error:
        problem = "it is a folder" if Path(path).is_dir() else error.strerror
        raise InputError(f"{path} cannot be read: {problem}. Check the path.") from None
    data = _as_utf8(data, path).removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")
    if b"\0" in data:
        raise InputError(f"{path} is not a text file. Check that it is the right one, and whole.")
    if b"\r" in data:
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def read_first_utf8(path: PathLike, size: int = 64_000) -> bytes:
    """Enough of a file to see its header, whatever it turns out to be. Nothing if unreadable."""
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(size)
    except OSError:
        return b""
    text = data.decode(_wide_encoding(data) or "utf-8-sig", errors="replace")
    return re.sub(r"\r+\n?", "\n", text).encode("utf-8")


def _as_utf8(data: bytes, path: PathLike) -> bytes:
    if wide := _wide_encoding(data):
        try:
            return data.decode(wide).encode("utf-8")
        except UnicodeDecodeError:
            raise InputError(f"{path} is cut short or damaged. Save or copy it again.") from None
    if data.isascii():
        return data
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return _decode_legacy(data, path).encode("utf-8")
    return data


def _decode_legacy(data: bytes, path: PathLike) -> str:
    text = data.decode("utf-8", errors="surrogateescape")
    head = text[:200_000]
    if len(re.findall("[\x80-\ud7ff]", head)) >= 2 * len(_STRAY.findall(head)) > 0:
        # UTF-8, into which a few characters were pasted from elsewhere.
        return _STRAY.sub(lambda m: bytes([ord(m[0]) & 0xFF]).decode("cp1252", "replace"), text)
    encoding = _code_page(data)
    if encoding != "cp1252":
        warn(
            f"{path} is not in UTF-8, and its encoding is guessed to be {encoding}. "
            "Numbers are not affected; check that the names look right."
        )
    return data.decode(encoding, errors="replace")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows by the zero that goes with each Latin letter.
    even, odd = data[:2000:2], data[1:2000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """Western Windows unless the bytes speak against it: a guess from a few accents is poor."""
    sample = b"\n".join(re.findall(rb"[^\n]{0,80}[\x80-\xff][^\n]{0,200}", data[:200_000]))
    # In cp1252 these bytes are unused or rare signs. On a Mac they are é, è, ü and the like.
    if re.search(
        rb"[a-z][\x81\x87-\x89\x8d-\x90\x9d\x9f]|[\x81\x8d\x8f\x90\x9d][a-z]|[a-z]\x8e", sample
    ):
        return "mac_roman"
    if re.search(rb"[\x80-\xff]{4}", sample):  # whole words in another alphabet
        from charset_normalizer import from_bytes

        for match in from_bytes(sample):  # the best first
            if not match.encoding.startswith(("utf_16", "utf_32")):  # those are ruled out
                return str(match.encoding)
    return "cp1252"
