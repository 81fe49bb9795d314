"""Reads logs from users' files, and lays them on one grid of steps."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from building.arrays import Floats
from building.clock import HOUR_S
from building.errors import InputError
from building.series import SeriesOptions
from building.series.holding import Held
from building.site.schema import MAX_ZONES
from zonewise.identify.finder import Columns, Finder
from zonewise.identify.logs import STEPS_S, Grid, Logs
from zonewise.identify.plausibility import check_heat


def from_files(
    paths: Sequence[Path],
    columns: Columns,
    options: SeriesOptions,
    zone_ids: Sequence[str],
    areas_m2: Sequence[float],
) -> Logs:
    finder = Finder(paths, columns, options)
    indoor = finder.held("indoor", None)
    ids, grid = grid_of(indoor, zone_ids)
    zones = len(ids)

    def means(role: str, count: int) -> Floats:
        found = [grid.means(held) for held in finder.held(role, count)]
        return np.column_stack(found) if found else np.zeros((grid.steps, count))

    outdoor_c, power_w = means("outdoor", 1)[:, 0], means("power", zones)
    ghi_w_m2 = means("solar", 1)[:, 0]
    # A sun sensor's offset would pass for a heater that is always on.
    night_w_m2 = np.nanquantile(ghi_w_m2, 0.15) if np.isfinite(ghi_w_m2).any() else 0.0
    logs = Logs(
        ids,
        grid.first_s,
        grid.step_s,
        np.column_stack([grid.instants(held) for held in indoor]),
        outdoor_c,
        power_w.clip(0),
        abs(means("cooling", zones)) - power_w.clip(None, 0),
        means("blind", zones),
        means("people", zones),
        (ghi_w_m2 - night_w_m2).clip(0),
        finder.notes,
        bool(columns.capacity_w),
        finder.series,
    )
    finder.note_what_was_not_read()
    if len(areas_m2) not in (0, zones):
        raise InputError("--floor-area-m2 takes one positive number for each zone")
    with explained(finder.notes):
        check_heat(logs, finder, areas_m2, ", ".join(map(str, paths)))
    return logs


@contextmanager
def explained(notes: Sequence[str]) -> Iterator[None]:
    """A refusal then says what was read, as a misreading may be its cause."""
    try:
        yield
    except InputError as error:
        raise InputError(
            "\n  ".join([f"{error}\nWhat was understood:", *notes]) if notes else error
        ) from error


def grid_of(indoor: list[Held], zone_ids: Sequence[str]) -> tuple[tuple[str, ...], Grid]:
    """The zones' ids, and the finest steps that their readings allow."""
    ids = tuple(zone_ids or (f"Z{number:04}" for number in range(1, len(indoor) + 1)))
    if len(ids) != len(indoor):
        raise InputError(f"--indoor: give one column for each of the zones {ids}, in that order")
    if len(ids) > MAX_ZONES:
        raise InputError(f"--indoor: names {len(ids)} zones, and the limit is {MAX_ZONES}")
    cadence_s = max(np.median(np.diff(held.times_s, append=held.times_s[-1])) for held in indoor)
    if cadence_s > 1.1 * STEPS_S[-1]:
        raise InputError(
            f"the indoor log has a reading every {cadence_s / HOUR_S:.1f} h; log at least hourly"
        )
    return ids, Grid(indoor, next(step_s for step_s in STEPS_S if cadence_s <= 1.1 * step_s))
