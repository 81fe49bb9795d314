"""Tables with nothing but spaces between their columns."""

import re

_STAMP = (
    r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}[ T]+\d\d?:[\d:.+Z-]+"
    r"(?: ?[AaPp][Mm]\b)?(?: (?:UTC|GMT|[+-]\d\d:?\d\d(?= +\S)))?"
)
_STAMP_AND_NUMBER = re.compile(rf"{_STAMP} +(?:\d[\d,]*|-[\d,]+ +\S*)(?: |$)")
_CELL = re.compile(rf'"[^"]*"|{_STAMP}|\S+')
_HEADING = re.compile(
    r'"[^"]*"|(?:(?:date|datum) +(?:time|(?:uhr)?zeit)\b|\S+)(?: +[(\[][^)\]]*[)\]])?',
    re.IGNORECASE,
)
_HEADING_LINES = 40


def is_spaced(lines: list[str], other_mark: str | None) -> bool:
    """`other_mark` is a separator that most of these lines hold. A comma may be a decimal one."""
    lines = [line.strip() for line in lines]
    if other_mark is None:
        return sum(len(_CELL.findall(line)) > 1 for line in lines) > 0.6 * len(lines)
    stamped = sum(bool(_STAMP_AND_NUMBER.match(line)) for line in lines)
    return other_mark == "," and stamped > 0.6 * len(lines)


def spaced_cells(text: str) -> list[list[str]]:
    """The cells of each line. A time stamp keeps its own spaces."""
    lines = text.split("\n")
    rows = [_CELL.findall(line) for line in lines]
    filled = [cells for cells in rows if cells]
    width = len(filled[len(filled) // 2]) if filled else 0
    for index, line in enumerate(lines[:_HEADING_LINES]):
        if len(rows[index]) > width and not re.search(_STAMP, line):
            # Headings of several words stand further apart, or else hold a unit or Date Time.
            apart = re.split(r"\s{2,}", line.strip("# "))
            rows[index] = apart if len(apart) == width else _HEADING.findall(line.strip("# "))
    return [[cell.strip('"') for cell in cells] for cells in rows]
