"""The past day as the page draws it: what was measured, and what the plant did or was told."""

import sqlite3
from contextlib import suppress

import numpy as np

from building.arrays import Floats, nullable_lists
from building.clock import DAY_S, at
from building.input_kinds import INPUT_FIELDS
from building.point_names import sent_name
from controller.core import Controller
from controller.web.replies import Past, PastZone


class PastDay:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._site = controller, controller.site
        self._steps = DAY_S // self._site.step_s
        self._sent_at: dict[float, Floats] = {}

    def up_to(self, now_s: float, sent_now: Floats) -> Past:
        """`sent_now` [zone, kind] is for the step that begins at `now_s`."""
        site, first_s = self._site, now_s - DAY_S
        times_s = first_s + site.step_s * np.arange(float(self._steps))
        sent = self._sent(times_s)
        self._sent_at = dict(zip(times_s, sent, strict=True)) | {now_s: sent_now}
        counts = self._controller.inbox.occupancy.step_means(first_s, self._steps)
        band_c = np.array(site.band_c(times_s + site.step_s / 2))
        in_use = site.is_occupied(counts) | np.isnan(counts)
        in_use |= site.steps_never_vacant(first_s, self._steps)
        lower_c, upper_c = np.where(in_use, band_c, site.vacant_band_c(band_c))

        zones = {}
        for index, zone in enumerate(site.zone_ids):
            air_c, *done = (
                self._means(f"{zone}/{name}", first_s) for name in ("temperature", *INPUT_FIELDS)
            )
            inputs = np.where(np.isnan(done), sent[:, index].T, done)
            table = np.array(
                [air_c, *(each[:, index] for each in (lower_c, upper_c, counts)), *inputs]
            )
            columns = nullable_lists(table.round(3))
            zones[zone] = PastZone(**dict(zip(PastZone.model_fields, columns, strict=True)))
        prices = None
        if site.planning.objective == "cost":
            prices = self._controller.prices.ahead(first_s, self._steps).per_kwh.tolist()
        return Past(times=list(map(at, times_s)), price_per_kwh=prices, zones=zones)

    def _means(self, name: str, first_s: float) -> Floats:
        if recent := self._controller.inbox.recent.get(name):
            return recent.step_means(first_s, self._steps, self._site.step_s)
        return np.full(self._steps, np.nan)

    def _sent(self, times_s: Floats) -> Floats:
        """[step, zone, kind]; NaN where nothing was. After a restart the store remembers."""
        site, store = self._site, self._controller.writer.store
        sent = np.full((self._steps, len(site.zones), len(INPUT_FIELDS)), np.nan)
        if self._sent_at:
            return np.array([self._sent_at.get(time_s, sent[0]) for time_s in times_s])
        with suppress(sqlite3.Error):  # a failing store has an alarm of its own
            for zone, kind in np.ndindex(sent.shape[1:]):
                name = sent_name(site.zone_ids[zone], INPUT_FIELDS[kind])
                held = store.held(name, times_s[0], times_s[-1])
                sent[:, zone, kind] = held.step_means(times_s[0], self._steps, site.step_s)
        return sent
