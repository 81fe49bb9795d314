"""Feeds the estimator what the building really did, step by step."""

import zlib
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S
from building.input_kinds import COOLING, HEATING, INPUT_FIELDS
from building.point_names import OUTDOOR_TEMPERATURE, sent_name
from building.site import Site
from building.thermal import ThermalModel
from controller.estimation.estimator import Estimator
from controller.estimation.model_error import ModelError
from controller.inputs.inbox import CLOCK_SKEW_S, Accepted, Inbox
from controller.outlook.weather import Weather, WeatherOutlook

MAX_CATCH_UP_S = DAY_S
_STALE_READING_K = 0.3  # doubt in a reading that is a step or more old
_UNKNOWN_INPUT_SHARE = 0.25  # of the capacity


class Observer:
    def __init__(self, site: Site, model: ThermalModel, inbox: Inbox, outlook: WeatherOutlook):
        self._site, self._model, self._inbox, self._outlook = site, model, inbox, outlook
        self._limits = site.input_limits
        self.estimator = Estimator(site, model)
        self.model_error = ModelError(model.zones, site.step_s)
        self.time_s: float | None = None
        self._used_s = np.full(model.zones, -np.inf)  # the time of each zone's last reading used
        self._sent = np.full(self._limits.shape, np.nan)
        self._sent_is_exact = np.zeros(model.zones, dtype=bool)
        self._planned_for: Weather | None = None
        self._expected_people: Floats = site.usual_max_people / 2
        self._followed: list[Accepted] = []
        self.last_inputs = np.zeros(self._limits.shape)

    def alive(self, now_s: float) -> Bools:
        names = (f"{zone}/temperature" for zone in self._site.zone_ids)
        return np.array([self._inbox.fresh(name, now_s) is not None for name in names])

    def expect(self, sent: Floats, exact: Bools, weather: Weather, people: Floats) -> None:
        """Note the inputs sent for this step (NaN for none), and whether the plant takes them
        as they are rather than through a thermostat. `people` stands in for a silent counter.
        """
        self._expected_people = people
        self._sent, self._sent_is_exact, self._planned_for = sent, exact, weather

    def advance(self, boundary_s: float, now_s: float) -> None:
        """Bring the estimate to a step boundary, with the readings known at `now_s`."""
        step_s = self._site.step_s
        usable = np.isfinite(self.estimator.mean).all()
        if self.time_s is None or not usable or not 0 <= boundary_s - self.time_s <= MAX_CATCH_UP_S:
            self.estimator.reset(self._mean_outdoor_c(boundary_s))
            self.time_s, self._used_s[:] = boundary_s, -np.inf
        if self.time_s == boundary_s:
            self._correct(now_s, only_new=True)
        while self.time_s < boundary_s:
            predicted_c = self._predict(self.time_s)
            self.time_s += step_s
            measured_c = self._correct(now_s if self.time_s == boundary_s else self.time_s)
            self.model_error.add(measured_c - predicted_c)
            self._sent, self._planned_for = np.full(self._limits.shape, np.nan), None

    def take_followed(self) -> list[Accepted]:
        """The inputs taken as obeyed since the last call, for want of a read-back."""
        followed, self._followed = self._followed, []
        return followed

    def _mean_outdoor_c(self, now_s: float) -> float:
        day_c = self._inbox.recent[OUTDOOR_TEMPERATURE].mean(now_s - DAY_S, DAY_S)
        ahead = self._outlook.ahead(now_s, self._site.planning.horizon_steps)
        return float(ahead.outdoor_c.mean() if np.isnan(day_c) else day_c)

    def _mean(self, zone: str, quantity: str, start_s: float) -> float:
        recent = self._inbox.recent.get(f"{zone}/{quantity}")
        return recent.mean(start_s, self._site.step_s) if recent else np.nan

    def _predict(self, start_s: float) -> Floats:
        """Returns the air under the weather planned for; NaN where that would test nothing."""
        site, zone_ids = self._site, self._site.zone_ids
        read = np.array([[self._mean(z, name, start_s) for name in INPUT_FIELDS] for z in zone_ids])
        assumed = np.isnan(read) & (np.isnan(self._sent) | ~self._sent_is_exact[:, None])
        unknown_w_m2 = (self._limits * assumed)[:, [HEATING, COOLING]].max(axis=1)
        self.last_inputs = inputs = np.nan_to_num(np.where(np.isnan(read), self._sent, read))

        # Where nothing reads the plant back, what it was told is the only record for a later fit.
        told = np.isnan(read) & ~assumed & (self._limits > 0)
        for zone, kind in np.argwhere(told):
            name = sent_name(zone_ids[zone], INPUT_FIELDS[kind])
            self._followed.append((name, start_s, inputs[zone, kind], site.step_s))

        people = np.array([self._mean(zone, "occupancy", start_s) for zone in zone_ids])
        half_prior = site.usual_max_people / 2
        gains_w_m2 = (
            np.where(np.isnan(people), self._expected_people, people) * site.gain_per_person_w_m2
        )
        people_doubt_w_m2 = np.isnan(people) * half_prior * site.gain_per_person_w_m2

        weather = self._outlook.past(start_s)
        planned, estimator = self._planned_for or weather, self.estimator
        predicted_c = self._model.step(
            estimator.state_c,
            planned.outdoor_c[0],
            planned.facade_w_m2[0],
            inputs,
            gains_w_m2 + estimator.gains_w_m2,
        )[: self._model.zones]
        doubt_w_m2 = np.hypot(_UNKNOWN_INPUT_SHARE * unknown_w_m2, people_doubt_w_m2)
        estimator.predict(
            weather.outdoor_c[0], weather.facade_w_m2[0], inputs, gains_w_m2, doubt_w_m2
        )
        tracked = self._used_s >= start_s - site.step_s
        return np.where(tracked & (unknown_w_m2 == 0), predicted_c, np.nan)

    def _correct(self, now_s: float, *, only_new: bool = False) -> Floats:
        """Returns the new readings. A sensor that reports on change vouches for its last value."""
        lead_s = min(CLOCK_SKEW_S, self._site.step_s / 4)
        recents = (self._inbox.recent[f"{zone}/temperature"] for zone in self._site.zone_ids)
        found = [recent.fresh(now_s, lead_s) or (np.nan, np.nan) for recent in recents]
        times_s, values_c = np.array(found).T
        new = times_s > self._used_s
        staleness_k = _STALE_READING_K * ((now_s - times_s) / self._site.step_s).clip(0, 1)
        new_c = np.where(new, values_c, np.nan)
        self.estimator.correct(new_c if only_new else values_c, staleness_k)
        self._used_s = np.where(new, times_s, self._used_s)
        return new_c

    def dump(self) -> dict[str, Any]:
        planned = self._planned_for
        return {
            "model": self._fingerprint(),
            "time_s": self.time_s,
            "mean": self.estimator.mean,
            "covariance": self.estimator.covariance,
            "errors_k": self.model_error.errors_k,
            "used_s": self._used_s,
            "sent": self._sent,
            "expected_people": self._expected_people,
            "sent_is_exact": self._sent_is_exact,
            "planned_for": planned and [planned.outdoor_c[:1], planned.facade_w_m2[:1], ""],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """What was learnt about another model is of no use to this one."""
        if saved["model"] == self._fingerprint():
            self.time_s, self._used_s = saved["time_s"], saved["used_s"]
            self.estimator.mean, self.estimator.covariance = saved["mean"], saved["covariance"]
            self.model_error.errors_k = saved["errors_k"]
            self._sent, self._sent_is_exact = saved["sent"], saved["sent_is_exact"] > 0
            self._expected_people = saved["expected_people"]
            self._planned_for = saved["planned_for"] and Weather(*saved["planned_for"])

    def _fingerprint(self) -> str:
        network = self._model.network
        fabric = network.capacity_j_k, network.conductance_w_k.diagonal(), network.aperture_m2
        checksum = zlib.crc32(b"".join(part.round(3).tobytes() for part in fabric))
        return f"{self._site.zone_ids} {self._site.step_s} {checksum}"
