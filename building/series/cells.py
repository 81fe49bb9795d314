"""From a file's bytes to rows of text cells: CSV and its kin, xlsx, and Modelica tables."""

import csv
import io
import re
import unicodedata
import zipfile
from collections import Counter
from dataclasses import dataclass
from datetime import date, time
from pathlib import Path

from building.errors import InputError
from building.series.archives import ZIP_MARK, unpacked
from building.series.spaced import is_spaced, spaced_cells
from building.text import MEGABYTE, decode, read_bytes

MAX_FILE_BYTES = 100 * MEGABYTE
MAX_UNZIPPED_BYTES = 300 * MEGABYTE
MAX_ROWS = 2_000_000
MAX_COLUMNS = 500
MAX_CELL_CHARACTERS = 10_000
_MOST_SHEET_ROWS = 1_048_576

_MODELICA = re.compile(r"^(?:double|float)\s+(\w+)\s*\(\s*\d+\s*,\s*(\d+)\s*\).*$", re.MULTILINE)
_SAMPLE_LINES = 200

Row = tuple[int, list[str]]  # line number and cells


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. `separator` is None for a workbook, whose numbers are exact."""

    rows: list[Row]
    separator: str | None


def read_sheets(path: Path) -> list[Sheet]:
    data = unpacked(read_bytes(path, MAX_FILE_BYTES), path, MAX_FILE_BYTES)
    if data.startswith(ZIP_MARK):
        return _workbook(data, path)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or locked Excel file; save it as .xlsx or CSV")
    text = decode(data, path)
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"{path}: more than the limit of {MAX_ROWS:,} rows; split the file")
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u200b", "")
    if text.lstrip().startswith("#1") and _MODELICA.search(text):
        return [_modelica(text, path)]
    return [_delimited(text, path)]


def _delimited(text: str, path: Path) -> Sheet:
    separator = _separator(text)
    rows: list[Row] = []
    if separator == " ":
        for line, cells in enumerate(spaced_cells(text), 1):
            _append(rows, line, cells, path)
        return Sheet(rows, separator)
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    last_line = 0
    try:
        for cells in reader:
            if reader.line_num > last_line + 20:
                raise InputError(f"{path}: line {last_line + 1}: a quotation mark is never closed")
            _append(rows, last_line + 1, cells, path)
            last_line = reader.line_num
    except csv.Error as error:
        raise InputError(f"{path}: line {last_line + 1}: not a table: {error}") from error
    return Sheet(rows, separator)


def _separator(text: str) -> str:
    """The mark that most lines hold equally often; a comma comes last, as it may be decimal."""
    if declared := re.match(r'"?sep=(.)', text, re.IGNORECASE):
        return declared[1]
    head = text[:200_000].split("\n")[:_SAMPLE_LINES]
    lines = [re.sub(r'"[^"]*"', "", line) for line in head if re.search(r"\d", line)]
    for mark in ";\t|,":
        if sum(mark in line.strip(" ") for line in lines) > 0.6 * len(lines):
            return " " if is_spaced(lines, mark) else mark
    if is_spaced([line for line in head if re.search(r"\d", line)], None):
        return " "
    counts = Counter(mark for line in lines for mark in ";\t|," if mark in line)
    return counts.most_common(1)[0][0] if counts else ","


def _append(rows: list[Row], line: int, cells: list[str], path: Path) -> None:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{path}: line {line}: more than the limit of {MAX_COLUMNS} columns")
    if max(map(len, cells), default=0) > MAX_CELL_CHARACTERS:
        limit = f"{MAX_CELL_CHARACTERS:,} characters"
        raise InputError(f"{path}: line {line}: a cell is longer than the limit of {limit}")
    if cells:
        rows.append((line, cells))


def _modelica(text: str, path: Path) -> Sheet:
    tables = list(_MODELICA.finditer(text))
    if len(tables) > 1:
        raise InputError(f"{path}: holds {len(tables)} Modelica tables; keep one in the file")
    name, values = tables[0][1], min(int(tables[0][2]), MAX_COLUMNS) - 1
    first_line = text.count("\n", 0, tables[0].start()) + 1
    names = [name] if values == 1 else [f"{name}{index + 1}" for index in range(values)]
    rows: list[Row] = [(first_line, ["time (s)", *names])]
    for line, content in enumerate(text[tables[0].end() :].split("\n"), first_line):
        _append(rows, line, re.split(r"[\s,;]+", content.partition("#")[0].strip()), path)
    return Sheet(rows, None)


def _workbook(data: bytes, path: Path) -> list[Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_UNZIPPED_BYTES:
                limit_mb = MAX_UNZIPPED_BYTES // MEGABYTE
                raise InputError(f"{path}: unpacks to more than the limit of {limit_mb} MB")
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = []
        for worksheet in book.worksheets:
            worksheet.reset_dimensions()  # some writers state them wrongly
            rows: list[Row] = []
            for line, cells in enumerate(worksheet.iter_rows(values_only=True), 1):
                if line > _MOST_SHEET_ROWS:
                    raise InputError(f"{path}: has a row past the limit of {_MOST_SHEET_ROWS:,}")
                if cells:
                    _append(rows, line, [_cell_text(cell) for cell in cells], path)
            sheets.append(Sheet(rows, None))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets its XML and zip parsers' errors through
        raise InputError(f"{path}: not a readable xlsx workbook ({error})") from error
    return sheets


def _cell_text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    return "" if cell is None else unicodedata.normalize("NFKC", str(cell))
