"""Follows the rooms of a learnt site, has their readings judged, and logs what is believed."""

from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.estimation.base import BaseEstimator, Readings
from controller.estimation.plant_activity import PlantActivity
from controller.fault_detection.counter import Count
from controller.fault_detection.detector import FaultDetector
from controller.fault_detection.plant import Orders, called_for_k
from controller.fault_detection.thermometer import Expected, Verdict
from controller.forecasts.weather import WeatherForecaster
from controller.identification.bill import floor_shares
from controller.identification.logs import SIDES, Logs, as_readings
from controller.identification.model import Model, layout_of
from controller.identification.rooms import STATES, SUN_LAGS_S, Drivers, kept_out, lagged_weather
from controller.readings.inbox import Inbox

_LEAST_SIGMA_K, _HELD_K = 0.15, 0.3
_UNSEEN_PLANT_K = 2.0  # fans and plant that start by themselves move a true room this far
_LEAST_RELAY_K_S = 0.4 / HOUR_S  # a relay that does less, before it is learnt, is in doubt


class Tracker(BaseEstimator):
    """The estimator of a site with no fabric. A believed reading is the air, as it is."""

    def __init__(
        self, site: Site, inbox: Inbox, forecaster: WeatherForecaster, detector: FaultDetector
    ) -> None:
        super().__init__(site, inbox, detector)
        self._forecaster, zones = forecaster, len(site.zones)
        self.rooms_c = np.full((zones, STATES), site.comfort.target_c)  # [zone, state]
        self.calling = np.zeros(2)  # [side]: the share of the floor, over about the last day
        self._begun = np.zeros(zones, dtype=bool)
        self._lagged, self._held_c = np.zeros(2), np.full((2, zones), np.nan)
        self._plant = PlantActivity(site, inbox)
        self.untold = np.zeros(zones, dtype=bool)  # nothing said what its plant was doing
        self.duties: Floats = np.zeros((2, zones))  # of each relay, over its last day of readings
        self.unseen = np.ones(zones, dtype=bool)  # its sensor is silent, or set aside
        self._kept_out: Floats = np.zeros((zones, len(SUN_LAGS_S)))
        self._ran: Floats = np.zeros((2, zones))

    @property
    def state_c(self) -> Floats:
        """As the planner has it: each zone's air, and then each zone's masses in turn.

        What blinds have kept out so far is among the drivers, so their states begin at 0.
        """
        return np.append(self.rooms_c.T, np.zeros(self._kept_out.size * bool(self._site.blinds)))

    @property
    def air_c(self) -> Floats:
        return self.rooms_c[:, 0]

    def drivers(
        self, start_s: float, outdoor_c: Floats, sun_w_m2: Floats, people: Floats
    ) -> Drivers:
        """For the steps from the state's instant on, with the blinds open."""
        columns = np.column_stack([outdoor_c, sun_w_m2])
        lagged = lagged_weather(columns, self._site.step_s, self._lagged)
        times_s = start_s + self._site.step_s * np.arange(float(len(columns)))
        past = kept_out(columns[:, 1], np.zeros(people.shape), self._site.step_s, self._kept_out)
        return Drivers.of(self._site, times_s, columns, lagged, people).shaded(past)

    def expect(self, orders: Orders) -> None:
        self._plant.orders = orders

    def advance(self, boundary_s: float, now_s: float, model: Model) -> None:
        """Bring the state to a step boundary, with the readings known at `now_s`."""
        if not (self._can_catch_up(boundary_s) and np.isfinite(self.rooms_c).all()):
            self._start_afresh(boundary_s)
            self.rooms_c[:], self._begun[:] = self._site.comfort.target_c, False
            day = self._forecaster.ahead(boundary_s, DAY_S // self._site.step_s)
            means = day.outdoor_c.mean(), day.facade_w_m2.mean()
            self._lagged = np.array([day.outdoor_c[0], 0.0, *means])
        assert self.time_s is not None
        if self.time_s == boundary_s:
            readings, still_k = self._listen(now_s), np.zeros_like(self.air_c)
            expected = self._expected(self.air_c, model.error_k, still_k[None], still_k, still_k)
            read_c = self._believed_c(readings, expected, self._awaited(readings))
            self.rooms_c[:, 0] = np.where(np.isnan(read_c), self.air_c, read_c)
        while self.time_s < boundary_s:
            start_s, self.time_s = self.time_s, self.time_s + self._site.step_s
            self._step(start_s, now_s if self.time_s == boundary_s else self.time_s, model)
        self.unseen = ~self.alive(now_s) | self._detector.readings_set_aside

    def _step(self, start_s: float, now_s: float, model: Model) -> None:
        site, times_s = self._site, np.array([start_s])
        self._detector.weigh_weather(start_s)
        weather, people = self._forecaster.past(start_s), self._people(start_s)
        self._detector.windows.during((start_s, now_s, float(weather.outdoor_c[0])))
        setpoints_c, outputs = self._plant.setpoints_c(start_s), self._plant.outputs(start_s)
        sun_w_m2, closed = weather.facade_w_m2[:, 0], self._plant.blinds(start_s)[None]
        drivers = self.drivers(start_s, weather.outdoor_c, sun_w_m2, np.nan_to_num(people)[None])
        drivers = drivers.shaded(kept_out(sun_w_m2, np.nan_to_num(closed), site.step_s))
        air_c, expected = self._predicted(start_s, model, drivers, setpoints_c, outputs)
        followed = self._begun.copy()
        read_c = self._believed_c(self._listen(now_s), expected, np.ones_like(followed))
        self.model_error.add(np.where(followed & (model.days > 0), read_c - air_c, np.nan))
        self.rooms_c = model.rooms.after(self.rooms_c, np.where(np.isnan(read_c), air_c, read_c))
        self.duties += (self._ran - self.duties) * ~np.isnan(read_c) * site.step_s / DAY_S

        of_plant, outdoors = (setpoints_c[None], outputs[None]), (weather.outdoor_c, sun_w_m2)
        meters_kw = np.full((1, 2), np.nan)  # `Metering` logs them, as their readings come
        self._log(
            Logs(times_s, read_c[None], *of_plant, people[None], *outdoors, meters_kw, closed)
        )

    def _predicted(
        self, start_s: float, model: Model, drivers: Drivers, setpoints_c: Floats, outputs: Floats
    ) -> tuple[Floats, list[Expected]]:
        """Return the air [zone] at the step's end, and what its readings are to be held against."""
        site, times_s = self._site, np.array([start_s])
        has_relay = site.has_relay & ~np.isnan(outputs)  # or else some thermostat has it
        held_c = np.where(
            np.isnan(setpoints_c), site.scheduled_band_c(start_s, 1)[:, 0], setpoints_c
        ).clip(*site.hard_limits_c)
        most_k = np.where(has_relay, 0.0, model.plant.likely_k(site, times_s))
        self._detector.plant_answers = bool(model.plant.answers_at(site, times_s)[0])
        air_c = model.rooms.simulate(self.rooms_c, drivers, held_c[None], most_k)[0][0]
        ran, least_k = np.nan_to_num(outputs) * has_relay, _LEAST_RELAY_K_S * site.step_s
        switched_k = (SIDES * ran * model.plant.most_k.clip(least_k)).sum(axis=0)
        air_c += switched_k

        # The plant may be stronger or weaker than it was, and a room that it lets go may fall fast.
        stirred_k = _UNSEEN_PLANT_K + abs(self.rooms_c[:, 1] - self.air_c)
        stirred_k += np.nan_to_num(abs(held_c - self._held_c)).max(axis=0)
        otherwise_c = [self.air_c - stirred_k, self.air_c + stirred_k, self.air_c.clip(*held_c)]
        swing_k = ((ran + self._ran > 0) * model.plant.pulses_k).max(axis=0)
        self._held_c, self._ran = held_c, ran
        # A room at its setpoint is held there, whatever the model expects of it.
        is_held = ((abs(self.air_c - held_c) < _HELD_K) & ~has_relay).any(axis=0)
        moved_k = (air_c - self.air_c if model.days else switched_k) * ~is_held
        # An error that the model already made while the sensor moved is not held against it.
        still = [int(each.still_s // site.step_s) for each in self._detector.thermometers.values()]
        moved_k = np.median([0 * moved_k, moved_k, moved_k + self.model_error.bias_k(still)], 0)
        forced_k = np.where(switched_k, moved_k, called_for_k(moved_k, self.air_c, setpoints_c))
        sigma_k = np.maximum(model.error_k.clip(_LEAST_SIGMA_K), swing_k / 2)
        return air_c, self._expected(air_c, sigma_k, otherwise_c - air_c, moved_k, forced_k)

    def _log(self, step: Logs) -> None:
        site = self._site
        self._records += as_readings(site, step)
        self.untold = ~step.told(site)[0]
        self.calling += (
            (step.calls(site)[0] @ floor_shares(site) - self.calling) * site.step_s / DAY_S
        )
        weather = np.column_stack([step.outdoor_c, step.sun_w_m2])
        self._lagged = lagged_weather(weather, site.step_s, self._lagged)[0]
        closed = np.nan_to_num(step.blinds)
        self._kept_out = kept_out(step.sun_w_m2, closed, site.step_s, self._kept_out)[0, :, 1:]

    def _believed_c(self, readings: Readings, expected: list[Expected], judged: Bools) -> Floats:
        """[zone]; NaN where no reading is taken in."""
        verdicts = self._verdicts(readings, expected, judged)
        believed = (verdicts == Verdict.BELIEVE) | (verdicts == Verdict.BELIEVE_AFRESH)
        first = believed & ~self._begun
        self.rooms_c[first], self._begun = readings.air_c[first, None], self._begun | believed
        return np.where(believed, readings.air_c, np.nan)

    def _people(self, start_s: float) -> Floats:
        """Without watts, only a count that the room cannot hold can be refuted."""
        site, detector = self._site, self._detector
        counted = self._inbox.occupancy.step_mean(start_s)
        rows = np.column_stack([counted, site.usual_max_people, site.max_people]).tolist()
        for zone, (people, usual, most) in zip(site.zone_ids, rows, strict=True):
            detector.weigh_count(zone, Count(people, usual, most, 0.0, np.nan, 0.0))
        return np.where(detector.counts_set_aside, np.nan, counted)

    def dump(self) -> dict[str, Any]:
        return {
            "layout": layout_of(self._site),
            "time_s": self.time_s,
            "rows": np.column_stack([self._begun, self._used_s, self.rooms_c]),
            "held_c": self._held_c,
            "lagged": self._lagged,
            "calling": self.calling,
            "duties": self.duties,
            "kept_out": self._kept_out,
            "errors_k": self.model_error.errors_k,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        if saved["layout"] == layout_of(self._site):
            rows, self.time_s = saved["rows"], saved["time_s"]
            self._begun, self._used_s, self.rooms_c = rows[:, 0] > 0, rows[:, 1], rows[:, 2:]
            self._lagged, self.calling = saved["lagged"], saved["calling"]
            self.model_error.resume(saved["errors_k"])
            self._held_c = saved["held_c"]
            self.duties = saved.get("duties", self.duties)
            self._kept_out = saved.get("kept_out", self._kept_out) * bool(self._site.blinds)
