"""Turns a flux into whole steps of on and off, with the same mean."""

import math
from dataclasses import dataclass

import numpy as np

from building.arrays import Floats


@dataclass
class Relay:
    """Keeps count of the running time that it owes, and runs once that is half a step's worth."""

    min_on_s: float
    min_off_s: float
    on: bool = False
    since_s: float = -math.inf
    owed_s: float = 0.0
    duty: float = 0.0
    counted_s: float = -math.inf

    def locked_s(self, now_s: float) -> float:
        """How much longer it must stay as it is."""
        least_s = self.min_on_s if self.on else self.min_off_s
        return max(0.0, min(self.since_s, now_s) + least_s - now_s)

    def turn(self, now_s: float, duty: float, step_s: float, needed: bool | None = None) -> bool:
        """Whether it is on for the coming `step_s`. `needed` overrules the count, not the times."""
        passed_s, most_s = now_s - self.counted_s, self.min_on_s + self.min_off_s + step_s
        if 0 <= passed_s <= 2 * most_s:
            self.owed_s = min(max(self.owed_s + (self.duty - self.on) * passed_s, -most_s), most_s)
        self.owed_s *= duty > 0
        self.duty, self.counted_s, self.since_s = duty, now_s, min(self.since_s, now_s)
        due = duty >= 1 or (duty > 0 and self.owed_s + duty * step_s >= step_s / 2)
        if (due if needed is None else needed) != self.on and not self.locked_s(now_s):
            self.on, self.since_s = not self.on, now_s
        return self.on


def needed_for_the_band(
    relay: Relay, step_s: float, pulse_k: Floats, duties: Floats, room_k: Floats
) -> bool | None:
    """True if resting now would take the room out of its band, False if running would; else None.

    `pulse_k` [step] is what one step of running does. `duties` are the plan's, and `room_k` is how
    far the plan's air is from [(the limit that this plant keeps, the other limit), step].
    """
    steps = min(len(pulse_k), len(duties))

    def change_k(first: bool, held_s: float) -> Floats:
        held = np.arange(steps) < max(1, math.ceil(held_s / step_s))
        return np.convolve(pulse_k, (held == first) - duties[:steps])[:steps]

    short_k = -(room_k[0, :steps] + change_k(False, relay.min_off_s * relay.on)).min()
    over_k = -(room_k[1, :steps] - change_k(True, relay.min_on_s * (not relay.on))).min()
    return bool(short_k > over_k) if max(short_k, over_k) > 0 else None
