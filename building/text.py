"""Reads a user's file as text, whatever editor or spreadsheet saved it."""

import codecs
from pathlib import Path

from building.errors import InputError

MEGABYTE = 1_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + n: bytes([n]).decode("cp1252", "replace") for n in range(128, 256)}


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / MEGABYTE:g} MB")
    return data


def decode(data: bytes, path: Path) -> str:
    """Text with plain newlines. Unmarked bytes that are not UTF-8 are taken as Windows-1252."""
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError:
        # Byte by byte, so that one stray byte does not garble the UTF-8 around it.
        text = data.decode("utf-8-sig", errors="surrogateescape").translate(_WINDOWS_1252)
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path}: not a text file")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a\0")


def guessed_line(data: bytes) -> int | None:
    """The number of the first line whose characters `decode` has to guess, if there is one."""
    try:
        data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        return data.count(b"\n", 0, error.start) + 1
    return None


def read_text(path: Path, max_bytes: int) -> str:
    return decode(read_bytes(path, max_bytes), path)


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"
