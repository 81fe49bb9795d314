"""The windows of all zones: their contacts, and what follows while one is open."""

from collections.abc import Iterator

import numpy as np

from building.arrays import Bools
from building.bus.reports import Alarm
from building.clock import HOUR_S
from building.site import Site
from controller.fault_detection.opening import Opening
from controller.fault_detection.thermometer import Expected, Heard, Thermometer, Verdict
from controller.readings.inbox import Inbox

FORGOTTEN_S = 2 * HOUR_S


class Windows:
    def __init__(self, site: Site, inbox: Inbox) -> None:
        self._inbox, self._step_s = inbox, site.step_s
        self.openings = {zone: Opening() for zone in site.zone_ids}
        self._step: tuple[float, float, float] | None = None

    def during(self, step: tuple[float, float, float] | None) -> None:
        """The start of the step whose readings come next, when they are taken, and its outdoor °C.
        None is for a second look within a step.
        """
        self._step = step

    def weigh(
        self, zone: str, heard: Heard | None, expected: Expected, sensor: Thermometer
    ) -> Verdict | None:
        """None where the reading is the thermometer's to judge."""
        opening = self.openings[zone]
        if self._step is None:
            return Verdict.IGNORE if opening.disturbs else None
        (start_s, until_s, outdoor_c), recent = self._step, self._inbox.recent[f"{zone}/window"]
        states = [*filter(None, [recent.fresh(start_s)]), *recent.between(start_s, until_s)]
        contact = any(is_open for _, is_open in states) if states else None
        return opening.judge(contact, outdoor_c, heard, expected, sensor, self._step_s)

    def contacts_open(self, now_s: float) -> Bools:
        return np.array([self._inbox.value(f"{zone}/window", now_s) > 0 for zone in self.openings])

    def open(self, now_s: float) -> Bools:
        return self.contacts_open(now_s) | [each.is_dropping for each in self.openings.values()]

    @property
    def disturbed(self) -> Bools:
        return np.array([opening.disturbs for opening in self.openings.values()])

    def alarms(self) -> Iterator[Alarm]:
        for zone, opening in self.openings.items():
            if opening.open_s >= FORGOTTEN_S and not opening.settling_s:
                yield Alarm(
                    code="window_open",
                    point=f"{zone}/window",
                    message=f"The window of {zone} has been open for {opening.open_s / HOUR_S:.0f} "
                    "h. The zone is kept from frost and overheating, and no more.",
                    advice="Shut it. If it is shut, check the contact and its states: 1 is open.",
                )
