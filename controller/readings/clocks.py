"""Notices a sender whose clock is wrong, so that it is not taken for a silent sensor."""

from dataclasses import dataclass

from building.clock import DAY_S, at

CLOCK_SKEW_S = 300
CLOCK_FAULT = "check the sender's clock"
_NEVER_SET_S = 946_684_800  # the start of 2000
_SLOW_S = 3000  # short of an hour, which is what a missed change to summer time makes
ON_TIME_S = _SLOW_S / 2
# A utility's portal gives a day's readings on the next day, or the one after.
LATEST_METER_READING_S = 3 * DAY_S


def stamp_fault(time_s: float, now_s: float) -> str | None:
    """Why no reading can have been taken at that time."""
    if time_s > now_s + CLOCK_SKEW_S:
        return f"stamped {time_s - now_s:.0f} s in the future; {CLOCK_FAULT}"
    if time_s < _NEVER_SET_S <= now_s:
        return f"stamped in {at(time_s).year}; {CLOCK_FAULT}"
    return None


@dataclass
class Lateness:
    """How old a point's newest reading was when it came."""

    came_s: float
    late_s: float

    def fault(self, now_s: float, max_age_s: float) -> str | None:
        still_sending = now_s - self.came_s <= max_age_s
        if still_sending and self.late_s >= min(_SLOW_S, max(max_age_s, ON_TIME_S)):
            return f"stamped {self.late_s / 60:.0f} min in the past; {CLOCK_FAULT}"
        return None
