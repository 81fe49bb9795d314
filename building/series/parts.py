"""Joins the parts of one series that several files hold, such as a file for each month."""

from collections import Counter
from dataclasses import replace

import numpy as np

from building.errors import InputError
from building.series.reader import Series
from building.series.skipping import FORGIVEN_ROWS


def joined_parts(parts: list[tuple[str, Series]], max_skipped_share: float) -> Series:
    """One series from (file, series) pairs in one unit, in any order. They may overlap.

    Raises InputError if they disagree where they overlap, as those of two sensors do.
    """
    (place, whole), *rest = sorted(parts, key=lambda part: part[1].times_s[0])
    for next_place, part in rest:
        allowed = max_skipped_share * min(len(whole.values), len(part.values))
        if (differing := _disagreements(whole, part)) > max(FORGIVEN_ROWS, allowed):
            raise InputError(
                f"{place} and {next_place} both hold {part.name!r} for the same time, and "
                f"{differing} readings differ; leave one file out, or name the column as "
                "FILE/COLUMN, with the file's name less its ending"
            )
        place, whole = next_place, _joined(whole, part)
    return whole


def _disagreements(one: Series, other: Series) -> int:
    """Readings that the other lacks or contradicts, in the span that both cover."""
    first_s = max(one.times_s[0], other.times_s[0])
    last_s = min(one.times_s[-1], other.times_s[-1])
    within = min(
        ((first_s <= each.times_s) & (each.times_s <= last_s) & ~np.isnan(each.values)).sum()
        for each in (one, other)
    )
    _, ones, others = np.intersect1d(one.times_s, other.times_s, return_indices=True)
    # Exports round differently, more so in different units.
    return int(within - np.isclose(one.values[ones], other.values[others], rtol=0.003).sum())


def _joined(earlier: Series, later: Series) -> Series:
    """Of two rows with one time, the later file's is kept unless it has no value."""
    times_s, wall_s, values = (
        np.concatenate([getattr(earlier, name), getattr(later, name)])
        for name in ("times_s", "wall_s", "values")
    )
    order = np.lexsort((~np.isnan(values), times_s))
    rows = order[np.diff(times_s[order], append=np.inf) > 0]
    skipped = Counter(earlier.skipped) + Counter(later.skipped)
    skipped += Counter({"repeated time": len(order) - len(rows)})
    valued_s = times_s[rows][~np.isnan(values[rows])]
    understood = replace(
        earlier.understood,
        last=max(earlier, later, key=lambda each: each.times_s[-1]).understood.last,
        interval_s=float(np.median(np.diff(valued_s))) if len(valued_s) > 1 else None,
        readings=len(valued_s),
    )
    return replace(
        earlier,
        times_s=times_s[rows],
        wall_s=wall_s[rows],
        values=values[rows],
        understood=understood,
        skipped=dict(skipped),
        notes=tuple(dict.fromkeys((*earlier.notes, *later.notes))),
    )
