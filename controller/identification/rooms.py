"""How each room drifts while its plant is idle, and what a thermostat does about that.

In one step the air moves to a weighted mean of itself, three masses, a fixed temperature and the
outdoors, plus the sun, the people and the day's usual gains. A mass is a running mean of the
room's own air, so every state is known from what was measured. The plant's *push* is where the
air really ends, less that drift [K]. No watts are needed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from building.arrays import Floats, Ints
from building.clock import DAY_S, HOUR_S, wall_clock_s
from building.site import Site

MASS_LAGS_S = HOUR_S * np.array([1.5, 8.0, 36.0])
STATES = 1 + len(MASS_LAGS_S)
# Of the outdoors and the sun through the walls, and then of both through the slowest mass. Without
# those, the sun that a slab gives back for days passes for a leak of stored heat.
WEATHER_LAGS_S = HOUR_S * np.array([6.0, 4.0, 36.0, 36.0])
HOURS = 48  # of a working day and of a rest day
SUN_LAGS_S = WEATHER_LAGS_S[1::2]
SHADED_SHARE = 0.75  # of the sun's effect, by a closed blind: walls and roof still get theirs
_SURROUNDINGS_C = 22.0  # the ground, and rooms that are not controlled
_SUN_UNIT_W_M2, _CROWD_M2_EACH = 1000.0, 10.0


@dataclass(frozen=True)
class Drivers:
    """What acts on the rooms from outside."""

    around_c: Floats  # [step, (surroundings, outdoors, the same at two lags)]
    heat: Floats  # [step, zone, (sun, the same at two lags, people)], each about 1 at its most
    hour: Ints  # [step], below HOURS

    @classmethod
    def of(
        cls, site: Site, start_s: Floats, weather: Floats, lagged: Floats, people: Floats
    ) -> "Drivers":
        """`weather` is [step, (outdoor °C, sun W/m²)], and `lagged` is from `lagged_weather`."""
        around_c = np.column_stack(
            [np.full(len(weather), _SURROUNDINGS_C), weather[:, 0], lagged[:, ::2]]
        )
        suns = np.column_stack([weather[:, 1], lagged[:, 1::2]]).T[..., None] / _SUN_UNIT_W_M2
        crowd = people * _CROWD_M2_EACH / site.floor_areas_m2
        return cls(
            around_c, np.stack(np.broadcast_arrays(*suns, crowd), -1), hour_of(site, start_s)
        )

    @property
    def outdoor_c(self) -> Floats:
        return self.around_c[:, 1]

    @property
    def of_nobody(self) -> "Drivers":
        """The same in an empty building."""
        return Drivers(self.around_c, self.heat * [1, 1, 1, 0], self.hour)

    def shaded(self, kept_out_w_m2: Floats) -> "Drivers":
        """Return the same, less the sun that is `kept_out`."""
        less = np.pad(kept_out_w_m2 / _SUN_UNIT_W_M2, [(0, 0), (0, 0), (0, 1)])
        return Drivers(self.around_c, self.heat - less, self.hour)

    def __getitem__(self, steps: slice | Ints) -> "Drivers":
        return Drivers(self.around_c[steps], self.heat[steps], self.hour[steps])


def wall_s_of(site: Site, start_s: Floats) -> Floats:
    """The local clock in the middle of these steps, as the weekly schedules see it."""
    return site.as_scheduled_s(wall_clock_s(start_s + site.step_s / 2, site.timezone))


def hour_of(site: Site, start_s: Floats) -> Ints:
    wall_s = wall_clock_s(start_s + site.step_s / 2, site.timezone)
    return np.asarray(wall_s % DAY_S // HOUR_S + 24 * site.history.is_rest_day(wall_s), dtype=int)


def running_means(values: Floats, lags_s: Floats, step_s: int, before: Floats) -> Floats:
    """[step, ..., lag], going on from `before` [..., lag]. `values` broadcast to the same."""
    values = np.broadcast_to(values, (len(values), *before.shape)) - before
    kept = np.exp(-step_s / lags_s)
    means = [lfilter([1 - k], [1, -k], values[..., lag], axis=0) for lag, k in enumerate(kept)]
    return np.asarray(np.stack(means, axis=-1) + before)


def lagged_weather(weather: Floats, step_s: int, before: Floats) -> Floats:
    """Return the running means [step, lag] of the weather [step, 2], going on from `before`."""
    return running_means(np.tile(weather, 2), WEATHER_LAGS_S, step_s, np.resize(before, 4))


def kept_out(sun_w_m2: Floats, closed: Floats, step_s: int, before: Floats | float = 0.0) -> Floats:
    """Return the sun [step, zone, (now, at two lags)] that blinds [step, zone] keep out, in W/m².

    `before` [zone, lag] is what the lagged values were.
    """
    now = (SHADED_SHARE * closed * sun_w_m2[:, None])[..., None]
    before = before + np.zeros((closed.shape[1], len(SUN_LAGS_S)))
    return np.concatenate([now, running_means(now, SUN_LAGS_S, step_s, before)], axis=-1)


@dataclass(frozen=True)
class Rooms:
    """All but `step_s` may have further axes in front, for several models at once."""

    step_s: int
    weights: Floats  # [zone, STATES + 4], which sum to 1
    gains_k: Floats  # [zone, 4], for each of `Drivers.heat`
    offset_k: Floats  # [zone]
    hourly_k: Floats  # [HOURS]: lights, plugs and fans, alike in all zones

    @cached_property
    def kept(self) -> Floats:
        """[state]: the share of each state that outlasts a step, once the air's end is given."""
        return np.append(0.0, np.exp(-self.step_s / MASS_LAGS_S))

    def per_person_k(self, site: Site) -> Floats:
        """[zone]: the warming in one step."""
        return np.asarray(self.gains_k[:, -1] * _CROWD_M2_EACH / site.floor_areas_m2)

    @property
    def per_sun_k(self) -> Floats:
        """[zone, (now, at two lags)]: the warming in one step, for each W/m² on the horizontal."""
        return self.gains_k[:, :-1] / _SUN_UNIT_W_M2

    def forcing_c(self, drivers: Drivers) -> Floats:
        """[step, ..., zone]: the part of the drift that does not depend on the state."""
        return np.asarray(
            np.einsum("tk,...zk->t...z", drivers.around_c, self.weights[..., STATES:])
            + np.einsum("tzk,...zk->t...z", drivers.heat, self.gains_k)
            + np.moveaxis(self.hourly_k[..., drivers.hour], -1, 0)[..., None]
            + self.offset_k
        )

    def drifted_c(self, state_c: Floats, forcing_c: Floats) -> Floats:
        """Where the air [..., zone] ends a step from the state [..., zone, STATES], if let be."""
        return np.asarray(
            np.einsum("...k,...k->...", state_c, self.weights[..., :STATES]) + forcing_c
        )

    def after(self, state_c: Floats, air_c: Floats) -> Floats:
        return np.asarray(air_c[..., None] + self.kept * (state_c - air_c[..., None]))

    def simulate(
        self, state_c: Floats, drivers: Drivers, setpoints_c: Floats, most_k: Floats
    ) -> tuple[Floats, Floats]:
        """The air and the push [step, ..., zone] under thermostats.

        `setpoints_c` and the plant's strongest push `most_k` are [step, side, ..., zone].
        """
        return self.held(state_c, self.forcing_c(drivers), setpoints_c, most_k)

    def held(
        self, state_c: Floats, forcing_c: Floats, setpoints_c: Floats, most_k: Floats
    ) -> tuple[Floats, Floats]:
        """The same, given the forcing [step, ..., zone]."""
        air_c, pushes_k = [], []
        for now_c, (lower_c, upper_c), (up_k, down_k) in zip(
            forcing_c, setpoints_c, most_k, strict=True
        ):
            drifted_c = self.drifted_c(state_c, now_c)
            wanted_k = np.minimum(np.maximum(drifted_c, lower_c), upper_c) - drifted_c
            pushes_k.append(np.minimum(np.maximum(wanted_k, -down_k), up_k))
            air_c.append(drifted_c + pushes_k[-1])
            state_c = self.after(state_c, air_c[-1])
        return np.array(air_c), np.array(pushes_k)
