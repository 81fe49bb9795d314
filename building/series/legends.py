"""Legends in headings, such as `desks [0:vacant 1:occupied]`."""

import re

import numpy as np

from building.arrays import Floats
from building.series.values import STATE_WORDS

_ENTRY = re.compile(r"(\d+) ?[:=] ?([^\W\d]+)")
_STATES = STATE_WORDS | {"present": 1.0} | dict.fromkeys(("vacant", "absent", "empty", "free"), 0.0)


def without_legend(heading: str) -> str:
    """The heading up to its legend, or to any other remark in brackets."""
    return re.sub(r"(?:[(\[{]|\b\d+ ?[:=] ?[^\W\d]).*", "", heading)


def decoded(codes: Floats, heading: str) -> tuple[Floats, list[str]]:
    """1 for on and 0 for off where the heading has a legend, and a note if one is due.

    A code for any other state, such as standby, becomes NaN.
    """
    legend = {int(code): _STATES.get(word) for code, word in _ENTRY.findall(heading.lower())}
    if len(legend) < 2 or legend == {0: 0, 1: 1}:
        return codes, []
    if not {0, 1} <= set(legend.values()):
        return codes, [
            f"the legend of {heading!r} is not understood; its codes are read as numbers"
        ]
    states = np.full(len(codes), np.nan)
    for code, state in legend.items():
        if state is not None:
            states[codes == code] = state
    return states, [f"the codes of {heading!r} are read as 0 and 1, by its legend"]
