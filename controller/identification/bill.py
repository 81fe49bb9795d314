"""What the meters read, given what the plant does.

    kW = Σ over heating and cooling of rate(outdoors) × push + running × share calling + base load

for each fuel. Pushes and shares are means over the floor area. The rate stands for the air's heat
capacity over the plant's efficiency, and the base load has a value for each hour of the week.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from building.arrays import Bools, Floats, Ints
from building.clock import DAY_S, HOUR_S, weekday
from building.site import Site
from controller.identification.logs import SIDES
from controller.identification.observed import Observed
from controller.identification.rooms import HOURS, hour_of, wall_s_of

KNOTS_C = np.arange(-40.0, 51.0, 2.5)
WEEK_HOURS = 168
TERMS = 5  # two for each side's rate, and the running cost
_FEWEST_HOURS, _FEWEST_HOURS_RUN = 48, 6
_WEEKDAY_PRIOR_HOURS = 8.0  # pulls each hour of the week towards the same hour of like days
_NARROWEST_RANGE_K = 5.0
_AT_SETPOINT_K = 0.15


@dataclass(frozen=True)
class Bill:
    """`rates_kw_k` and `running_kw` may have a further axis in front, for several models."""

    rates_kw_k: Floats  # [fuel, side, knot]
    running_kw: Floats  # [fuel]
    base_kw: Floats  # [fuel, HOURS + WEEK_HOURS]: by the type of day, and what each weekday adds

    def rates_at(self, outdoor_c: Floats) -> Floats:
        """Return the rates [step, ..., fuel, side] in this weather."""
        return np.asarray(np.einsum("tk,...k->t...", _between_knots(outdoor_c), self.rates_kw_k))

    def plant_kw(self, site: Site, pushes_k: Floats, running: Bools, outdoor_c: Floats) -> Floats:
        """[step, ..., fuel], for pushes and running plant [step, ..., zone]."""
        shares = floor_shares(site)
        efforts_k = np.stack([pushes_k.clip(0) @ shares, (-pushes_k).clip(0) @ shares], axis=-1)
        rates_kw_k = self.rates_at(outdoor_c)
        running_kw = (running @ shares)[..., None] * self.running_kw
        return np.asarray(np.einsum("t...s,t...fs->t...f", efforts_k, rates_kw_k) + running_kw)

    def others_kw(self, site: Site, start_s: Floats) -> Floats:
        """The base load [step, fuel]."""
        base_kw = self.base_kw.T[_hours(site, start_s)].sum(axis=0)
        base_kw[:, 0] += site.learning.base_load_kw(wall_s_of(site, start_s))
        return np.asarray(base_kw)


def floor_shares(site: Site) -> Floats:
    return np.asarray(site.floor_areas_m2 / site.floor_areas_m2.sum())


def _between_knots(outdoor_c: Floats) -> Floats:
    """[step, knot]: the weights of a straight line between the two nearest."""
    distance = abs(outdoor_c.clip(*KNOTS_C[[0, -1]])[:, None] - KNOTS_C) / np.diff(KNOTS_C)[0]
    return np.asarray((1 - distance).clip(0))


def _hours(site: Site, start_s: Floats) -> Ints:
    """[2, step]: the two columns of `base_kw` that apply."""
    wall_s = wall_s_of(site, start_s)
    of_week = 24 * weekday(wall_s) + wall_s % DAY_S // HOUR_S
    return np.array([hour_of(site, start_s), HOURS + of_week], dtype=int)


class Meters:
    """The meters' side of a fit. It works on hourly means, which hide cycling and late readings.

    The base load is projected out, so that only what differs from week to week has a say.
    """

    def __init__(self, site: Site, observed: Observed) -> None:
        self._site, self._per_hour = site, HOUR_S // site.step_s
        logs, self._shares = observed.logs, floor_shares(site)
        self._calls: Bools = observed.calls & observed.usable[:, None]
        # A side that has hardly run would get a wild rate from a few chance hours.
        hours_run = (self._calls @ self._shares).sum(axis=0) / self._per_hour
        self._calls &= (hours_run >= _FEWEST_HOURS_RUN)[:, None]
        # A room that is only near its setpoint may have had some heat, but has not run throughout.
        running = self._calls & ~(np.isnan(logs.outputs) & (logs.short_k < -_AT_SETPOINT_K))
        self._running = running.any(axis=1) @ self._shares
        read_kw = logs.meters_kw.copy()
        read_kw[:, 0] -= site.learning.base_load_kw(wall_s_of(site, logs.start_s))
        read_kw[:, 0] -= (site.learning.running_kw or 0.0) * self._running
        # A zone or two that cannot be seen are no reason to waste the hour.
        known = ~np.isnan(read_kw).any(axis=1) & (observed.usable @ self._shares > 0.8)
        self._first = np.arange(0, len(logs) - self._per_hour + 1, self._per_hour)
        self._first = self._first[self.hourly(known * 1.0) == 1]
        self.exist = len(self._first) >= _FEWEST_HOURS
        self._first = self._first[: len(self._first) * self.exist]

        self._base = np.eye(HOURS + WEEK_HOURS)[_hours(site, logs.start_s[self._first])].sum(axis=0)
        firmness = np.repeat([1e-3, _WEEKDAY_PRIOR_HOURS], [HOURS, WEEK_HOURS])
        if (logs.meters_kw[:, 0] < 0).any():
            # Solar panels behind the meter: their yield would pass for the plant's rest.
            sun_kw_m2 = self.hourly(np.nan_to_num(logs.sun_w_m2 - np.nanmean(logs.sun_w_m2))) / 1000
            self._base = np.column_stack([self._base, sun_kw_m2])
            firmness = np.append(firmness, firmness[0])
        gram = self._base.T @ self._base + np.diag(firmness)
        self._to_base = np.linalg.solve(gram, self._base.T)
        self.read_kw = self.hourly(read_kw)
        self._shapes = _rate_shapes(site, observed.drivers.outdoor_c)
        self._of_weather = np.einsum(
            "tk,sjk->tsj", _between_knots(observed.drivers.outdoor_c), self._shapes
        )

    def hourly(self, values: Floats) -> Floats:
        """[hour, ...] from [step, ...], for the hours that count."""
        return np.asarray(
            sum(values[self._first + i] for i in range(self._per_hour)) / self._per_hour
        )

    def unusual(self, hourly: Floats) -> Floats:
        """What the hour of the week does not explain."""
        return np.asarray(hourly - self._base @ (self._to_base @ hourly))

    def terms(self, pushes_k: Floats) -> Floats:
        """[hour, TERMS]."""
        efforts_k = (SIDES * pushes_k[:, None] * self._calls) @ self._shares
        by_rate = (efforts_k[..., None] * self._of_weather).reshape(len(pushes_k), -1)
        return self.hourly(np.column_stack([by_rate, self._running]))

    def factors(self, terms: Floats) -> Floats:
        """[fuel, TERMS]: the best that are not negative."""
        found = np.zeros((2, TERMS))
        for fuel in (0, 1) if self.exist else ():
            free = TERMS - (fuel == 0 and self._site.learning.running_kw is not None)
            read_kw = self.unusual(self.read_kw[:, fuel])
            found[fuel, :free] = nnls(self.unusual(terms[:, :free]), read_kw)[0]
        return found

    def slopes_kw_k(self, factors: Floats) -> Floats:
        """[step, zone]: what one more kelvin of push adds to a fuel with these factors."""
        rates_kw_k = (self._of_weather * factors[:-1].reshape(2, 2)).sum(axis=2)
        return np.asarray((SIDES * rates_kw_k[..., None] * self._calls).sum(axis=1) * self._shares)

    def bill(self, factors: Floats, terms: Floats) -> Bill:
        """From factors [model, fuel, TERMS]. The base load is the first model's."""
        by_side = factors[..., :-1].reshape(*factors.shape[:-1], 2, 2)
        running_kw = factors[..., -1] + [self._site.learning.running_kw or 0.0, 0.0]
        base_kw = self._to_base[: HOURS + WEEK_HOURS] @ (self.read_kw - terms @ factors[0].T)
        return Bill(np.einsum("...sj,sjk->...sk", by_side, self._shapes), running_kw, base_kw.T)


def _rate_shapes(site: Site, outdoor_c: Floats) -> Floats:
    """[side, 2, knot]. A rate is a mix of these: a straight line over the weather that was seen,
    and level beyond it; or the inverse of a stated efficiency curve.
    """
    coldest_c, hottest_c = np.quantile(outdoor_c, [0.02, 0.98])
    rising = ((KNOTS_C - coldest_c) / max(hottest_c - coldest_c, _NARROWEST_RANGE_K)).clip(0, 1)
    shapes = np.array([[1 - rising, rising]] * 2)
    for side, groups in enumerate((site.heating, site.cooling)):
        if groups and all(group.efficiency_curve for group in groups):
            inverses = [1 / group.efficiency_at(KNOTS_C) for group in groups]
            shapes[side] = np.mean(inverses, axis=0), np.zeros_like(KNOTS_C)
    return shapes
