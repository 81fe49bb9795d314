"""Carries out a published schedule on days that its controller never saw.

It is the judge of the guarantee, so it imports nothing from `controller`. It has the `schedule`
message, the feedback's reserve, the site file, and the rooms' own equations. Arrays are
[day, step, zone] or parts of that.
"""

from dataclasses import dataclass

import numpy as np

from building.thermal import ThermalModel

# The message is rounded, and one zone's plant reaches its neighbours' air within a step.
TOLERANCE_K, TOLERANCE_KW = 0.01, 0.005
SIDES, LIMITS = np.array([1.0, -1.0])[:, None], ("min", "max")


@dataclass(frozen=True)
class Rooms:
    """x' = transition x + weather(blinds) + per_flux (heating, cooling) + per_person people.

    The first states are the air. `per_flux` is [side, state, zone], and negative for cooling.
    """

    start_c: np.ndarray
    transition: np.ndarray
    per_flux: np.ndarray
    per_person: np.ndarray
    weather: object

    @classmethod
    def of_fabric(cls, site, air_c):
        """The walls have settled between this air and the site's fixed weather."""
        model, sky = ThermalModel(site, site.step_s), site.fixed_weather
        sun_w_m2 = np.full(len(model.network.facades), sky.facade_irradiance_w_m2)

        def weather(closed):
            inputs = np.column_stack([closed, 0 * closed, 0 * closed])
            return model.step(np.zeros(model.states), sky.outdoor_c, sun_w_m2, inputs, 0 * closed)

        return cls(
            model.settled_state_c(np.full(model.zones, air_c), sky.outdoor_c),
            model.transition,
            np.array([model.per_heating_w_m2, -model.per_cooling_w_m2]),
            model.per_air_w_m2 * site.gain_per_person_w_m2,
            weather,
        )

    @property
    def k_per_w_m2(self):
        """[side, zone]: how far a step of each flux moves its own room."""
        return abs(self.per_flux.diagonal(axis1=1, axis2=2))

    def idle(self, state_c, closed, people):
        return state_c @ self.transition.T + self.weather(closed) + people @ self.per_person.T

    def pushed(self, flux_w_m2):
        """What fluxes [day, side, zone] add to the state."""
        return np.einsum("dsz,snz->dn", flux_w_m2, self.per_flux)


class Plant:
    """Gives what it can of the fluxes [day, side, zone] that it is asked for."""

    def __init__(self, site, days):
        self._site, (heating,) = site, site.heating
        groups = [heating, *site.cooling, heating][:2]
        self.most_w_m2 = site.input_limits[:, 1:].T
        self.quick = np.array([[not group.lag_minutes] for group in groups])
        self.has_thermostat = np.array([[group.thermostat] for group in groups])
        self._shared, self._on_off = heating.shared, heating.min_on_minutes is not None
        self._dwell = (heating.changeover_minutes or 0) * 60 // site.step_s
        self._side, self._locked = np.zeros(days, dtype=int), np.zeros(days)
        self._owed_w_m2 = 0.0
        self.kw_per_w_m2 = site.floor_areas_m2 / 1000 / [[group.efficiency] for group in groups]

    def give(self, flux_w_m2, mode):
        flux_w_m2 = flux_w_m2.clip(0, self.most_w_m2)
        if self._shared:
            flux_w_m2 = flux_w_m2.mean(axis=2, keepdims=True) + 0 * flux_w_m2
        if self._dwell:
            flux_w_m2 = flux_w_m2 * self._mode(flux_w_m2, mode)[..., None]
        if self._on_off:
            due_w_m2 = self._owed_w_m2 + flux_w_m2
            flux_w_m2 = self.most_w_m2 * (due_w_m2 >= self.most_w_m2 / 2)
            self._owed_w_m2 = due_w_m2 - flux_w_m2
        return flux_w_m2

    def _mode(self, flux_w_m2, planned):
        """[day, side]: the planned mode, or with none the busier side, once the last has run."""
        wanted = flux_w_m2.sum(axis=2).argmax(axis=1)
        changes = (wanted != self._side) & (self._locked <= 0) & flux_w_m2.any(axis=(1, 2))
        self._side = np.where(changes, wanted, self._side)
        self._locked = np.where(changes, self._dwell, self._locked) - 1
        if planned:
            self._side[:] = planned == "cooling"
        return self._side[:, None] == np.arange(2)


def _column(schedule, field):
    rows = [[zone.get(field) for zone in step["zones"].values()] for step in schedule["steps"]]
    return np.array(rows, dtype=float)


def _sides(schedule, field, names=("heating", "cooling")):
    return np.stack([_column(schedule, field.format(name)) for name in names], axis=1)


def _expected_people(rooms, closed, planned_w_m2, course_c):
    """The head counts under which the plan's inputs give the plan's air."""
    state_c, found, zones = rooms.start_c[None], [], course_c.shape[1]
    for blinds, flux_w_m2, air_c in zip(closed, planned_w_m2, course_c, strict=True):
        state_c = rooms.idle(state_c, blinds, 0 * air_c) + rooms.pushed(flux_w_m2[None])
        found.append(np.linalg.solve(rooms.per_person[:zones], air_c - state_c[0, :zones]))
        state_c = state_c + rooms.per_person @ found[-1]
    return np.array(found)


def _setpoints_c(schedule, planned_w_m2):
    """[step, side, zone]: as published, or else the planned air on a side that the plan runs."""
    published_c, band_c = _sides(schedule, "{}_setpoint_c"), _sides(schedule, "band_{}_c", LIMITS)
    following_c = np.where(planned_w_m2 > 0, _column(schedule, "predicted_c")[:, None], band_c)
    return np.where(np.isnan(published_c), following_c, published_c)


def risk(site, rooms, schedule, people, reserve_w_m2=None):
    """The share of days on which a room leaves the band in force, or the plant passes the cap.

    The plant follows the certificate's policy, as far as it really can:

    - `fixed`: the planned fluxes.
    - `affine`: those, less the heat of the last step's unexpected people, within the reserve
      [(more heat, less heat), step, zone] that the plan has set aside for that.
    - `thermostat`: quick plant with a thermostat holds its setpoint, and the band from the step in
      which someone comes. Other plant gives the planned fluxes.
    """
    days, steps, zones = people.shape
    reserve_w_m2 = np.full((2, steps, zones), np.inf) if reserve_w_m2 is None else reserve_w_m2
    policy, plant = schedule["certificate"]["policy"].partition(",")[0], Plant(site, days)
    closed, course_c = _column(schedule, "blind_closed"), _column(schedule, "predicted_c")
    planned_w_m2 = _sides(schedule, "{}_w_m2")
    setpoints_c = _setpoints_c(schedule, planned_w_m2)
    modes = schedule["plant_modes"].get(site.zone_ids[0])
    band_c, vacant_c = (
        np.array([[band.min_c or -np.inf], [band.max_c or np.inf]])
        for band in (site.comfort, site.comfort.vacant or site.comfort)
    )
    surprise_w_m2 = people - _expected_people(rooms, closed, planned_w_m2, course_c)
    surprise_w_m2 *= site.gain_per_person_w_m2

    state_c, broken = np.tile(rooms.start_c, (days, 1)), np.zeros(days, dtype=bool)
    for step, flux_w_m2 in enumerate(planned_w_m2):
        state_c = rooms.idle(state_c, closed[step], people[:, step])
        limits_c = np.where(site.is_occupied(people[:, step])[:, None], band_c, vacant_c)
        asked_w_m2 = np.tile(flux_w_m2, (days, 1, 1))
        if policy == "thermostat":
            reacts = plant.quick & plant.has_thermostat
            air_c = (state_c + rooms.pushed(asked_w_m2 * ~reacts))[:, None, :zones]
            short_k = np.fmax(SIDES * setpoints_c[step], SIDES * limits_c) - SIDES * air_c
            asked_w_m2 = np.where(reacts, short_k / rooms.k_per_w_m2, asked_w_m2)
        elif policy == "affine" and step:
            more_w_m2, less_w_m2 = reserve_w_m2[:, step]
            taken_w_m2 = surprise_w_m2[:, step - 1].clip(-more_w_m2, less_w_m2)
            net_w_m2 = (SIDES * flux_w_m2 * plant.quick).sum(axis=0) - taken_w_m2
            asked_w_m2 = np.where(plant.quick, SIDES * net_w_m2[:, None], asked_w_m2)
        given_w_m2 = plant.give(asked_w_m2, modes and modes[step])
        state_c = state_c + rooms.pushed(given_w_m2)
        outside_k = SIDES * (limits_c - state_c[:, None, :zones])
        bought_kw = (given_w_m2 * plant.kw_per_w_m2).sum(axis=(1, 2))
        broken |= (outside_k > TOLERANCE_K).any(axis=(1, 2))
        broken |= bought_kw > (site.tariff.peak_cap_kw or np.inf) + TOLERANCE_KW
    return broken.mean()
