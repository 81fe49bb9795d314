"""Guesses which quantity a column holds from its heading."""

import re

from building.series.table import split_words

# The first that fits a heading is its role.
_GUESSES = {
    None: r"set ?p|\bsp\b|\bstpt|diff|slab|floor|supply|return|water|dew"
    r"|humid|\brh\b|\bco2|\bd[nh]i\b",
    "cooling": r"cool",
    "solar": r"sol|sun|ghi|irrad|radiation|^ps\b",
    "blind": r"blind|shad",
    "people": r"^occ|people|person",
    "power": r"^p$|^p h|^ph|^p\b|power|heat|valve|vpos",
    "outdoor": r"out|ext|amb|^oat?\b|^t ?[aeo]\b",
    "indoor": r"^t$|\bt ?(int?|i|air)\b|indoor|inside|\broom|\bzone|zn t",
}
_BEST_GUESSES = {"solar": r"ghi|glob|horiz"}


def likely_names(names: list[str], role: str) -> list[str]:
    """Those of the names that speak most clearly of this role."""
    found = [name for name in names if _role_of(name) == role]
    return [name for name in found if re.search(_BEST_GUESSES.get(role, ""), name.lower())] or found


def _role_of(name: str) -> str | None:
    words = split_words(name.rpartition("/")[2] if "[" not in name and "(" not in name else name)
    return next((role for role, pattern in _GUESSES.items() if re.search(pattern, words)), None)
