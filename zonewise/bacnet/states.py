"""What the names of an object's states say of a window, or of someone's presence."""

import re
from collections.abc import Sequence

from building.series.values import STATE_WORDS

_MEANINGS = {
    "window": dict.fromkeys(("open", "opened", "tilted", "tilt", "ajar"), 1)
    | dict.fromkeys(("closed", "close", "shut"), 0),
    # In an occupancy mode, bypass is someone who stays late, and standby is an empty room by day.
    "occupancy": dict.fromkeys(("present", "presence", "motion", "bypass"), 1)
    | dict.fromkeys(("vacant", "absent", "empty", "standby", "notoccupied", "nomotion"), 0),
}
STATE_QUANTITIES = tuple(_MEANINGS)


def meaning_of(quantity: str, text: str) -> int | None:
    """Return 1 for open or occupied, 0 for closed or vacant, and None for any other text."""
    word = re.sub(r"[\W_]+", "", text.lower()).removeprefix("window")
    meaning = _MEANINGS[quantity].get(word, STATE_WORDS.get(word))
    return None if meaning is None else int(meaning)


def states_of(quantity: str, texts: Sequence[str], first: int) -> dict[str, int]:
    """Return an input's `states` for the texts that are understood, numbered from `first`."""
    meanings = ((number, meaning_of(quantity, text)) for number, text in enumerate(texts, first))
    return {str(number): meaning for number, meaning in meanings if meaning is not None}
