"""What a learnt site's plant did in a step: as it says itself, or else as it was told."""

import numpy as np

from building.arrays import Floats
from building.input_kinds import BLIND, HEATING, INPUT_FIELDS
from building.site import Site
from controller.fault_detection.plant import Orders
from controller.readings.inbox import Inbox

_PLANT = ("heating", "cooling")
_IDLE_W_M2, _PART_OPEN = 0.1, 0.5  # a read-back says whether the plant runs, but not how hard


class PlantActivity:
    """Each answer is for the step from `start_s`, and is NaN where nothing tells."""

    def __init__(self, site: Site, inbox: Inbox) -> None:
        self._site, self._inbox = site, inbox
        self.orders = Orders.none(len(site.zones))
        self._closed: Floats = np.full(len(site.zones), np.nan)

    def setpoints_c(self, start_s: float) -> Floats:
        """[side, zone]: as the thermostats said at the step's end, or else as they were sent."""
        site, orders = self._site, self.orders
        names = [[f"{zone}/{side}_setpoint" for zone in site.zone_ids] for side in _PLANT]
        said_c = np.array(
            [[self._inbox.value(n, start_s + site.step_s) for n in row] for row in names]
        )
        if orders.start_s == start_s:
            sent_c = np.where(orders.answered_for, orders.setpoints_c[:, HEATING:].T, np.nan)
            said_c = said_c - orders.offsets_k
            said_c = np.where(np.isnan(said_c), sent_c, said_c)
        return said_c

    def outputs(self, start_s: float) -> Floats:
        """[side, zone]: from valves and run times, or else whether any heat was read back."""
        site, inbox = self._site, self._inbox
        shares = np.array(
            [[inbox.mean_rate(f"{z}/{side}", start_s) for z in site.zone_ids] for side in _PLANT]
        )
        read_w_m2 = inbox.step_means(INPUT_FIELDS[HEATING:], start_s).T
        running = np.where(np.isnan(read_w_m2), np.nan, _PART_OPEN * (read_w_m2 > _IDLE_W_M2))
        switched = self._inputs(start_s)[:, HEATING:] / site.input_limits[:, HEATING:].clip(1e-9)
        running = np.where(site.has_relay, switched.T, running)
        return np.where(np.isnan(shares), running, shares.clip(0, 1))

    def blinds(self, start_s: float) -> Floats:
        """[zone]: a blind that nothing tells of stands where it last did."""
        closed = self._inputs(start_s)[:, BLIND]
        self._closed = np.where(np.isnan(closed), self._closed, closed)
        return np.where(self._site.input_limits[:, BLIND] > 0, self._closed, np.nan)

    def _inputs(self, start_s: float) -> Floats:
        """[zone, kind]: as they were read back, or else as they were sent."""
        read, orders = self._inbox.step_means(INPUT_FIELDS, start_s), self.orders
        return np.where(np.isnan(read) & (orders.start_s == start_s), orders.inputs, read)
