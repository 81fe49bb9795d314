"""Keeps the occupancy grid and the recent readings in step with the store and the inbox."""

import sqlite3

import numpy as np

from building.clock import DAY_S
from building.site import Site
from controller.history.grid import OccupancyGrid
from controller.history.store import REVISION_KEY, SIMULATED_KEY, Origin
from controller.history.transfer import counted_zones
from controller.history.writer import StoreWriter
from controller.readings.clocks import CLOCK_SKEW_S
from controller.readings.inbox import Inbox
from controller.readings.motion import with_hold

_SPARE_S = 30 * DAY_S
_REVISITED_STEPS = 8
_HEIR_S = 14 * DAY_S  # for so long, a new zone may be an old one renamed


class HistoryCache:
    def __init__(self, site: Site, inbox: Inbox, writer: StoreWriter) -> None:
        self._site, self._inbox, self._writer = site, inbox, writer
        self._names = [f"{zone}/occupancy" for zone in site.zone_ids]
        self.grid = OccupancyGrid(site, 0.0, 1)
        self.simulated = False
        self.redefined: set[str] = set()  # points whose stored readings meant something else
        # Zones that are gone but have history, each with the zones that may be them by a new name.
        self.orphans: dict[str, list[str]] = {}
        self.impossible_counts: list[tuple[str, float, float]] = []
        self._boundary_s = -np.inf
        self._revision = None
        self._changed_from_s = np.inf
        self._updates = 0

    def absorb(self) -> None:
        """Pass new readings on to the writer, noting how far back head counts have changed."""
        readings = self._inbox.take_accepted()
        self._writer.add_readings(readings)
        times_s = (time_s for name, time_s, _, _ in readings if name.endswith("/occupancy"))
        self._changed_from_s = min(self._changed_from_s, min(times_s, default=np.inf))

    def update(self, boundary_s: float) -> None:
        step_s = self._site.step_s
        self.absorb()
        in_step = 0 <= boundary_s - self._boundary_s <= step_s
        revisited_s = boundary_s - _REVISITED_STEPS * step_s
        if not (in_step and self.grid.index(boundary_s) < len(self.grid.people)):
            span_s = (self._site.history.max_age_days + 1) * DAY_S
            self.grid = OccupancyGrid(
                self._site, boundary_s - span_s, (span_s + _SPARE_S) // step_s
            )
            self._changed_from_s = -np.inf
        changed_from_s = -np.inf
        try:
            changed_from_s = self._read_store(boundary_s, revisited_s, recall=not in_step)
        except (sqlite3.Error, ValueError, TypeError) as error:
            self._writer.fault = str(error)

        for recent in self._inbox.recent.values():
            recent.keep_between(boundary_s - recent.span_s, boundary_s + 2 * step_s + CLOCK_SKEW_S)
        first_s = max(revisited_s, min(changed_from_s, boundary_s - step_s))
        for start_s in np.arange(self._site.boundary_s(first_s), boundary_s, step_s).tolist():
            means = self._inbox.occupancy.step_mean(start_s)
            np.copyto(self.grid.people[self.grid.index(start_s)], means, where=~np.isnan(means))

        changed_from_s = min(changed_from_s, first_s)
        self.grid.note_changes(changed_from_s)
        self.impossible_counts = self.grid.impossible_counts(boundary_s, changed_from_s)
        self._updates += boundary_s != self._boundary_s
        if boundary_s != self._boundary_s and self._updates % (DAY_S // step_s) == 0:
            self._writer.prune_soon(boundary_s)
        self._boundary_s = boundary_s

    def _read_store(self, boundary_s: float, revisited_s: float, *, recall: bool) -> float:
        """Returns the instant from which the grid may differ from what it was."""
        store, step_s = self._writer.store, self._site.step_s
        if (revision := store.get(REVISION_KEY)) != self._revision:
            self._revision, self._changed_from_s = revision, -np.inf
        if self.orphans or self._changed_from_s == -np.inf:
            self.orphans = self._find_orphans(boundary_s)
        if self._changed_from_s < revisited_s:
            self._writer.flush()
            self.simulated = bool(store.get(SIMULATED_KEY))
            first_s = self._site.boundary_s(max(self.grid.first_s, self._changed_from_s))
            rows = self.grid.people[self.grid.index(first_s) : self.grid.index(boundary_s)]
            for zone, name in enumerate(self._names):
                if name in self._inbox.points:
                    held = with_hold(self._site.zones[zone], store.held(name, first_s, boundary_s))
                    means = held.step_means(first_s, len(rows), step_s)
                    # While writes fail, memory knows more than the store.
                    kept = np.isnan(means) & (self._writer.fault is not None)
                    rows[:, zone] = np.where(kept, rows[:, zone], means)
        changed_from_s, self._changed_from_s = self._changed_from_s, np.inf
        for name, recent in self._inbox.recent.items() if recall else ():
            first_s = boundary_s - max(recent.span_s, recent.max_age_s)
            for time_s, value, _, origin in store.rows(name, first_s, boundary_s + step_s):
                # What is in memory came later than what the store has for the same instant.
                if origin == Origin.LIVE and name not in self.redefined and not recent.has(time_s):
                    recent.add(time_s, value)
        return changed_from_s

    def _find_orphans(self, now_s: float) -> dict[str, list[str]]:
        store = self._writer.store
        spans_s = {zone: store.span_s(f"{zone}/occupancy") for zone in counted_zones(store)}
        begun_s = {
            zone: (spans_s.get(zone) or (now_s,))[0]
            for zone in self._site.zone_ids
            if f"{zone}/occupancy" in self._inbox.points
        }
        young = {zone: at_s for zone, at_s in begun_s.items() if now_s - at_s < _HEIR_S}
        heirs = {
            zone: [heir for heir, at_s in young.items() if at_s > span_s[0]]
            for zone, span_s in spans_s.items()
            if span_s and zone not in self._site.zone_ids
        }
        return {zone: found for zone, found in heirs.items() if found}
