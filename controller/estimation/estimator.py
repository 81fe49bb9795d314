"""Feeds the Kalman filter what the building really did, step by step, as far as it is believed."""

import zlib
from typing import Any

import numpy as np

from building.arrays import Bools, Floats, nan_to
from building.clock import DAY_S, HOUR_S
from building.input_kinds import HEATING, INPUT_FIELDS
from building.network import Network
from building.point_names import OUTDOOR_TEMPERATURE, sent_name
from building.site import Site
from building.thermal import ThermalModel
from controller.estimation.base import BaseEstimator, Readings
from controller.estimation.kalman import KalmanFilter
from controller.estimation.saved_covariance import SavedCovariance
from controller.fault_detection.counter import Count
from controller.fault_detection.detector import FaultDetector
from controller.fault_detection.thermometer import Expected, Verdict
from controller.forecasts.weather import Weather, WeatherForecaster
from controller.readings.inbox import Inbox

_STALE_READING_K = 0.3  # doubt in a reading that is a step or more old
_UNKNOWN_INPUT_SHARE = 0.25  # of the capacity
_PROMPT_S, _LATEST_S = 300, 2 * HOUR_S  # a reading between these ages is brought up to date


class Estimator(BaseEstimator):
    def __init__(
        self,
        site: Site,
        model: ThermalModel,
        inbox: Inbox,
        forecaster: WeatherForecaster,
        detector: FaultDetector | None = None,
    ) -> None:
        super().__init__(site, inbox, detector or FaultDetector(site, inbox, forecaster))
        self._model, self._forecaster, self._limits = model, forecaster, site.input_limits
        self.kalman = KalmanFilter(site, model)
        reduction = model.network.reduction
        networks = [model.network, reduction.whole] if reduction else [model.network]
        self._fingerprints = [_fingerprint(site, network) for network in networks]
        self.saved_covariance = SavedCovariance(
            self.kalman, self.model_error, self._fingerprints, lambda: self.time_s
        )
        self._sent = np.full(self._limits.shape, np.nan)
        self._sent_is_exact = np.zeros(model.zones, dtype=bool)
        self._planned_for: Weather | None = None
        self._expected_people: Floats = site.usual_max_people / 2
        self._moves_k = np.zeros((_LATEST_S // site.step_s, model.zones))  # newest first
        self.last_inputs = np.zeros(self._limits.shape)

    @property
    def state_c(self) -> Floats:
        return self.kalman.state_c

    @property
    def air_c(self) -> Floats:
        return self.kalman.air_c

    def expect(self, sent: Floats, exact: Bools, weather: Weather, people: Floats) -> None:
        """Note the inputs sent for this step (NaN for none), and whether the plant takes them
        as they are rather than through a thermostat. `people` stands in for a silent counter.
        """
        self._expected_people = people
        self._sent, self._sent_is_exact, self._planned_for = sent, exact, weather

    def advance(self, boundary_s: float, now_s: float) -> None:
        """Bring the estimate to a step boundary, with the readings known at `now_s`."""
        if not (self._can_catch_up(boundary_s) and np.isfinite(self.kalman.mean).all()):
            self.kalman.reset(self._mean_outdoor_c(boundary_s))
            self._start_afresh(boundary_s)
        assert self.time_s is not None
        if self.time_s == boundary_s:
            self._look_again(now_s)
        while self.time_s < boundary_s:
            start_s, self.time_s = self.time_s, self.time_s + self._site.step_s
            self._step(start_s, now_s if self.time_s == boundary_s else self.time_s)
            self._sent, self._planned_for = np.full(self._limits.shape, np.nan), None
        self.kalman.forget_gains(self._detector.sensor_failed | ~self.alive(now_s))

    def _mean_outdoor_c(self, now_s: float) -> float:
        day_c = self._forecaster.readings(OUTDOOR_TEMPERATURE).mean(now_s - DAY_S, DAY_S)
        ahead = self._forecaster.ahead(now_s, self._site.planning.horizon_steps)
        return float(ahead.outdoor_c.mean() if np.isnan(day_c) else day_c)

    def _step(self, start_s: float, now_s: float) -> None:
        """Predict one step, have the readings judged against that, and take in those that pass."""
        site, kalman, detector = self._site, self.kalman, self._detector
        detector.weigh_weather(start_s)
        weather, read = (
            self._forecaster.past(start_s),
            self._inbox.step_means(INPUT_FIELDS, start_s),
        )
        detector.windows.during((start_s, now_s, float(weather.outdoor_c[0])))
        unknown_w_m2 = self._take_inputs(start_s, read)
        counted = self._inbox.occupancy.step_mean(start_s)
        people = np.where(np.isnan(counted), self._expected_people, counted)
        counted_c = self._predicted_c(weather, people.clip(0, site.max_people))
        before_c, untaught_before_c = kalman.air_c.copy(), kalman.untaught_c
        self._moves_k = np.concatenate([[counted_c - before_c], self._moves_k[:-1]])
        readings = self._listen(now_s)
        per_person_k = self._model.per_air_w_m2.diagonal() * site.gain_per_person_w_m2
        self._weigh_counts(counted, per_person_k, readings.air_c - counted_c, unknown_w_m2)

        uncounted = np.isnan(counted) | detector.counts_set_aside
        people = np.where(uncounted, self._expected_people, counted)
        planned_c = self._predicted_c(self._planned_for or weather, people)
        people_doubt_w_m2 = uncounted * site.usual_max_people / 2 * site.gain_per_person_w_m2
        kalman.predict(
            weather.outdoor_c[0],
            weather.facade_w_m2[0],
            self.last_inputs,
            people * site.gain_per_person_w_m2,
            np.hypot(_UNKNOWN_INPUT_SHARE * unknown_w_m2, people_doubt_w_m2),
        )
        self._moves_k[0] = kalman.air_c - before_c

        # The thermometer is not to blame for a wrong count or weather sensor, or for a thermostat.
        most_people = np.fmax(counted, site.usual_max_people)
        miscounted_k = np.array([-people, most_people - people]) * per_person_k
        held_c, pushed_k, forced_k = detector.allow_for_thermostats(
            start_s, readings.air_c, kalman.untaught_c - untaught_before_c, read
        )
        otherwise_k = nan_to(np.array([planned_c, *held_c]) - kalman.air_c, 0.0)
        doubts_k = np.concatenate([miscounted_k, otherwise_k])
        tests_model = (self._used_s >= start_s - site.step_s) & (unknown_w_m2 == 0) & readings.new
        expected = self._expected(
            kalman.air_c, kalman.sigma_k, doubts_k, pushed_k, forced_k, tests_model
        )
        tests_model &= ~detector.windows.disturbed
        believed_c = self._correct(now_s, readings, expected, np.ones(len(expected), dtype=bool))
        # The walls start as a guess, so the first errors are the estimate's and not the model's.
        tests_model &= np.array([each.is_settled for each in detector.thermometers.values()])
        self.model_error.add(np.where(tests_model, believed_c - planned_c, np.nan))
        detector.weigh_model(self.model_error.rms_k, kalman.gains_w_m2)

    def _look_again(self, now_s: float) -> None:
        """Within a step, only a sensor that is heard for the first time or after a silence tells
        us something: the others have moved on with a step that the estimate has not taken.
        """
        readings, nothing = self._listen(now_s), np.zeros(self._model.zones)
        expected = self._expected(self.air_c, self.kalman.sigma_k, nothing[None], nothing, nothing)
        self._correct(now_s, readings, expected, self._awaited(readings))

    def _take_inputs(self, start_s: float, read: Floats) -> Floats:
        """Set `last_inputs`. Returns the capacity [zone] of plant whose output is a guess."""
        assumed = np.isnan(read) & (np.isnan(self._sent) | ~self._sent_is_exact[:, None])
        self.last_inputs = inputs = nan_to(nan_to(read, self._sent), 0.0)
        # Where nothing reads the plant back, what it was told is the only record for a later fit.
        for zone, kind in zip(
            *(np.isnan(read) & ~assumed & (self._limits > 0)).nonzero(), strict=True
        ):
            name = sent_name(self._site.zone_ids[zone], INPUT_FIELDS[kind])
            self._records.append((name, start_s, inputs[zone, kind], self._site.step_s))
        return np.asarray((self._limits * assumed)[:, HEATING:].max(axis=1))

    def _predicted_c(self, weather: Weather, people: Floats) -> Floats:
        kalman = self.kalman
        gains_w_m2 = people * self._site.gain_per_person_w_m2 + kalman.gains_w_m2
        outdoors = weather.outdoor_c[0], weather.facade_w_m2[0]
        state_c = self._model.step(kalman.state_c, *outdoors, self.last_inputs, gains_w_m2)
        return state_c[: self._model.zones]

    def _late_k(self, zone: int, late_s: float) -> float:
        """The model's moves since then."""
        if late_s <= _PROMPT_S:
            return 0.0
        ages_s = self._site.step_s * np.arange(len(self._moves_k) + 1.0)
        since_k = np.append(0.0, self._moves_k[:, zone].cumsum())
        return float(np.interp(late_s, ages_s, since_k))

    def _weigh_counts(
        self, counted: Floats, per_person_k: Floats, surprise_k: Floats, unknown_w_m2: Floats
    ) -> None:
        site, detector = self._site, self._detector
        untold = detector.readings_set_aside | detector.windows.disturbed | (unknown_w_m2 > 0)
        surprise_k = np.where(untold, np.nan, surprise_k)
        errors_k = [sensor.noise_k for sensor in detector.thermometers.values()]
        columns = counted, site.usual_max_people, site.max_people, per_person_k, surprise_k
        rows = np.array([*columns, np.fmax(errors_k, self.kalman.sigma_k)]).T.tolist()
        for zone, row in zip(site.zone_ids, rows, strict=True):
            detector.weigh_count(zone, Count(*row))

    def _correct(
        self, now_s: float, readings: Readings, expected: list[Expected], judged: Bools
    ) -> Floats:
        """Have these zones' readings judged, and take in the believed ones, which are returned."""
        detector, kalman = self._detector, self.kalman
        verdicts = self._verdicts(readings, expected, judged)
        afresh = verdicts == Verdict.BELIEVE_AFRESH
        if (retracted := afresh | (verdicts == Verdict.RETRACT)).any():
            kalman.retract(retracted)
            kalman.forget_rooms(afresh)
        believed_c = np.where(afresh | (verdicts == Verdict.BELIEVE), readings.air_c, np.nan)
        steps_old = ((now_s - readings.times_s) / self._site.step_s).clip(0, 1)
        kalman.correct(believed_c, _STALE_READING_K * steps_old)
        kalman.confirm(judged & [sensor.has_answered for sensor in detector.thermometers.values()])
        return believed_c

    def dump(self) -> dict[str, Any]:
        planned = self._planned_for
        return {
            "model": self._fingerprints[0],
            "time_s": self.time_s,
            "mean": self.kalman.mean,
            "taught": self.kalman.taught,
            "used_s": self._used_s,
            "sent": self._sent,
            "expected_people": self._expected_people,
            "sent_is_exact": self._sent_is_exact,
            "planned_for": planned and [planned.outdoor_c[:1], planned.facade_w_m2[:1], ""],
        }

    def restore(self, saved: dict[str, Any]) -> None:
        """What was learnt about another model is of no use to this one."""
        if saved["model"] in self._fingerprints:
            self.time_s, self._used_s = saved["time_s"], saved["used_s"]
            self.kalman.resume(saved["mean"], saved.get("taught"))
            if "covariance" in saved:  # as the first release kept it
                self.saved_covariance.restore(saved)
            self._sent, self._sent_is_exact = saved["sent"], saved["sent_is_exact"] > 0
            self._expected_people = saved["expected_people"]
            self._planned_for = saved["planned_for"] and Weather(*saved["planned_for"])


def _fingerprint(site: Site, network: Network) -> str:
    fabric = [network.capacity_j_k, network.links_w_k.diagonal(), network.aperture_m2]
    if network.reduction:
        fabric.append(network.from_nodes.data + 1)  # the 1 keeps rounding from giving a −0
    checksum = zlib.crc32(b"".join(part.round(3).tobytes() for part in fabric))
    return f"{site.zone_ids} {site.step_s} {checksum}"
