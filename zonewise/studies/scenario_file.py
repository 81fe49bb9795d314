"""Reads a user's own scenarios for the paper's study."""

from pathlib import Path

import numpy as np

from building.arrays import Floats
from building.errors import InputError
from building.series.cells import read_sheets
from building.series.values import parse_values
from zonewise.studies.paper import STEPS, in_every_zone


def read_scenarios(path: Path) -> Floats:
    sheet = read_sheets(path)[0]
    rows = [
        (line, cells[0].split() if len(cells) == 1 else cells)
        for line, cells in sheet.rows
        if not cells[0].lower().startswith(("# ", "sep="))
    ]
    if not rows:
        raise InputError(f"{path}: is empty; give one scenario a row, {STEPS} gains in W/m²")
    for line, cells in rows:
        if len(cells) != STEPS:
            raise InputError(
                f"{path}: line {line}: has {len(cells)} cells, not {STEPS} gains in W/m²"
            )

    def place(index: int) -> str:
        return f"{path}: line {rows[index // STEPS][0]}, column {index % STEPS + 1}"

    flat = [cell for _, cells in rows for cell in cells]
    gains = parse_values(flat, sheet.separator, None, place).numbers
    for index in np.flatnonzero(~((gains >= 0) & (gains <= 1e5)))[:1]:
        raise InputError(
            f"{place(index)}: {flat[index]!r} is not a gain from 0 to 100000 W/m²; "
            "the file takes no header"
        )
    return in_every_zone(gains.reshape(-1, STEPS))
