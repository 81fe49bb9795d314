"""Opens a file that was zipped or gzipped."""

import gzip
import io
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from building.errors import InputError
from building.text import MEGABYTE

ZIP_MARK, _GZIP_MARK = b"PK\x03\x04", b"\x1f\x8b"
_TABLES = (".csv", ".tsv", ".xlsx", ".dat", ".epw")
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, ValueError)


def unpacked(data: bytes, path: Path, max_bytes: int, suffixes: tuple[str, ...] = _TABLES) -> bytes:
    """The one file inside, or the data as they are. A workbook is a zip too, and is left whole."""
    try:
        if data.startswith(_GZIP_MARK):
            with gzip.open(io.BytesIO(data)) as file:
                data = file.read(max_bytes + 1)
        elif data.startswith(ZIP_MARK):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                if "[Content_Types].xml" not in archive.namelist():
                    with archive.open(_only_member(archive, path, suffixes)) as member:
                        data = member.read(max_bytes + 1)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(f"{path}: a damaged or locked archive ({error})") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: unpacks to more than the limit of {max_bytes / MEGABYTE:g} MB")
    return data


def _only_member(archive: zipfile.ZipFile, path: Path, suffixes: tuple[str, ...]) -> str:
    names = [
        member.filename
        for member in archive.infolist()
        if not (member.is_dir() or PurePosixPath(member.filename).name.startswith("."))
    ]
    tables = [name for name in names if name.lower().endswith(suffixes)]
    tables = tables or [name for name in names if "readme" not in name.lower()]
    if len(tables) != 1:
        raise InputError(f"{path}: holds {len(tables)} files, {tables[:10]}; unzip the one to read")
    return tables[0]
