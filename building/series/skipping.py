"""Accounts for every row that is left out, and refuses a file that would lose too many."""

from collections import Counter
from collections.abc import Callable

import numpy as np

from building.arrays import Bools, Floats
from building.errors import InputError
from building.series.values import MISSING_WORDS

FORGIVEN_ROWS = 2  # even in the shortest file
_LIKELY_CAUSES = {
    "repeated time": "Rows with one time hold different values. The file may mix rooms or sensors, "
    "or keep the time of day in a column that was not recognised",
    "unreadable time": "The stamps may change their form, or need --date-order or --time-column",
    "unreadable value": "This may be the wrong column, or words that mean neither on nor off",
    "local time that does not exist": "The times may be in another zone; see --timezone",
}


def rows_to_keep(
    times_s: Floats, wall_s: Floats, values: Floats, cells: list[str]
) -> tuple[Bools, dict[str, int], dict[str, Bools]]:
    """The rows, how many went for each cause, and those of them in which something was lost.

    Of rows with one stamp, the last with a value is kept.
    """
    timed = np.flatnonzero(~np.isnan(times_s))
    order = timed[np.lexsort((timed, ~np.isnan(values[timed]), times_s[timed]))]
    last = np.diff(times_s[order], append=np.inf) > 0
    keep, differs = np.zeros((2, len(times_s)), dtype=bool)
    keep[order[last]] = True
    differs[order] = abs(values[order] - values[order[last]][np.cumsum(last) - last]) > 0
    blank = np.array([cell.lower() in MISSING_WORDS for cell in cells])
    lost = {
        "unreadable value": keep & np.isnan(values) & ~blank,
        "unreadable time": np.isnan(wall_s),
        "local time that does not exist": np.isnan(times_s) & ~np.isnan(wall_s),
        "repeated time": differs,
    }
    skipped = Counter({"no value": int((keep & blank).sum())})
    skipped.update({cause: int(rows.sum()) for cause, rows in lost.items()})
    skipped["repeated time"] = len(timed) - int(keep.sum())
    return keep, dict(+skipped), lost


def refuse_heavy_loss(
    name: str,
    lost: dict[str, Bools],
    place: Callable[[int], str],
    max_share: float,
    cause: str = "",
) -> None:
    """`cause` is the likely one, for a loss that this module does not know."""
    counts = {reason: int(rows.sum()) for reason, rows in lost.items()}
    worst = max(counts, key=counts.__getitem__)
    total, rows = sum(counts.values()), len(lost[worst])
    if total > max(FORGIVEN_ROWS, max_share * rows):
        raise InputError(
            f"{place(int(lost[worst].argmax()))}: {total} of the {rows} rows of {name!r} would be "
            f"skipped, mostly as: {worst}. {cause or _LIKELY_CAUSES[worst]}. "
            "To read it all the same, raise --max-skipped-share."
        )
