"""How hard each zone's plant can push, and at which hours it answers at all."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from building.arrays import Bools, Floats
from building.clock import DAY_S
from building.site import Site
from controller.identification.logs import SIDES
from controller.identification.observed import Observed
from controller.identification.rooms import HOURS, hour_of, wall_s_of

_SHORT_K = 0.5  # a room that ends a step this far from its setpoint has had all that there was
_OPEN_SHARE = 0.95
_HARD_SHARE = 0.5  # of the strongest push
_FEWEST_STEPS = 6
_STRONGEST_QUANTILE = 0.99
_SILENT_SHARE = 0.15
_UNKNOWN_PULSE_K = 3.5
_LET_DOWN_K, _FEWEST_DAYS = 1.0, 3


@dataclass(frozen=True)
class Plant:
    most_k: Floats  # [side, zone]: its push flat out, or else the strongest that was seen
    seen_flat_out: Bools  # [side, zone]
    answers: Bools  # [HOURS]
    was_late: Bools  # [side, zone]: in some week it used up half of the comfort promise

    @classmethod
    def unknown(cls, zones: int) -> "Plant":
        never = np.zeros((2, zones), bool)
        return cls(np.zeros((2, zones)), never, np.ones(HOURS, bool), never)

    @classmethod
    def seen_in(cls, site: Site, observed: Observed, pushes_k: Floats) -> "Plant":
        logs, plant = observed.logs, cls.unknown(len(site.zones))
        pushes_k, calls = SIDES * pushes_k[:, None], observed.calls & observed.usable[:, None]
        strongest_k = _quantile(pushes_k, calls, _STRONGEST_QUANTILE)

        # A relay that rests was told to, whatever its room is short of.
        answers = _answers(observed, calls, pushes_k, strongest_k * ~site.has_relay)
        plant = replace(plant, answers=answers)

        # A thermostat that cycles leaves a room short too, but without pushing hard.
        struggling = (logs.short_k > _SHORT_K) & (pushes_k > _HARD_SHARE * strongest_k)
        flat_out = np.where(np.isnan(logs.outputs), struggling, logs.outputs > _OPEN_SHARE)
        flat_out &= calls & plant.answers_at(site, logs.start_s)[:, None, None]
        seen = flat_out.sum(axis=0) >= _FEWEST_STEPS
        most_k = np.where(seen, _quantile(pushes_k, flat_out, 0.5), strongest_k)
        return replace(plant, most_k=most_k, seen_flat_out=seen, was_late=_was_late(site, observed))

    @property
    def pulses_k(self) -> Floats:
        """[side, zone]: what to allow for when it runs for a whole step."""
        return np.where(self.most_k > 0, self.most_k, _UNKNOWN_PULSE_K)

    def answers_at(self, site: Site, start_s: Floats) -> Bools:
        """[step]: by the hours that the site states, or else by those that were learnt."""
        if stated := site.learning.plant_hours:
            wall_s = wall_s_of(site, start_s)
            return np.asarray(np.any([period.covers(wall_s) for period in stated], axis=0))
        return self.answers[hour_of(site, start_s)]

    def surely_k(self, site: Site, start_s: Floats) -> Floats:
        """[step, side, zone]: the push that it has been seen to give."""
        return np.asarray(self.most_k * self.answers_at(site, start_s)[:, None, None])

    def likely_k(self, site: Site, start_s: Floats) -> Floats:
        """The same, but without a limit where it has never been seen to reach one."""
        most_k = np.where(self.seen_flat_out, self.most_k, np.inf)
        return np.where(self.answers_at(site, start_s)[:, None, None] & site.has_plant, most_k, 0)


def _was_late(site: Site, observed: Observed) -> Bools:
    logs, comfort = observed.logs, site.comfort
    band_c = site.scheduled_band_c(logs.start_s[0], len(logs)).swapaxes(0, 1)
    used = observed.usable & (site.is_occupied(logs.people) | np.isnan(logs.people))
    late = used[:, None] & (SIDES * (band_c - logs.air_c[:, None]) > comfort.tolerance_k)
    tight_c = SIDES * band_c
    # No early start mends a miss of the setback itself.
    late &= (tight_c > tight_c.min(axis=0)) | (tight_c == tight_c.max(axis=0))
    week = min(len(logs), 7 * DAY_S // site.step_s)
    missed, steps = (
        sliding_window_view(each, week, axis=0)[:: DAY_S // site.step_s].sum(axis=-1)
        for each in (late, used[:, None])
    )
    return np.asarray((missed > comfort.max_outside_share / 2 * steps).any(axis=0))


def _answers(observed: Observed, calls: Bools, pushes_k: Floats, strongest_k: Floats) -> Bools:
    """[HOURS]. An hour is not the plant's if it let most callers down on most days."""
    logs, hour = observed.logs, observed.drivers.hour
    calls = calls | (logs.short_k > _LET_DOWN_K) & observed.usable[:, None] & (strongest_k > 0)
    let_down = calls & (logs.short_k > _LET_DOWN_K) & (pushes_k < _SILENT_SHARE * strongest_k)
    day = ((logs.start_s - logs.start_s[0]) // DAY_S).astype(int)
    asked, failed = np.zeros((2, HOURS, day[-1] + 1))
    np.add.at(asked, (hour, day), calls.sum(axis=(1, 2)))
    np.add.at(failed, (hour, day), let_down.sum(axis=(1, 2)))
    silent_days = (2 * failed > asked).sum(axis=1)
    return np.asarray((silent_days < _FEWEST_DAYS) | (2 * silent_days <= (asked > 0).sum(axis=1)))


def _quantile(values: Floats, chosen: Bools, share: float) -> Floats:
    """[side, zone], over the chosen steps; 0 where they are too few."""
    found = np.zeros(values.shape[1:])
    for side, zone in np.argwhere(chosen.sum(axis=0) >= _FEWEST_STEPS):
        found[side, zone] = np.quantile(values[chosen[:, side, zone], side, zone], share)
    return found.clip(0)
