"""Puts each step's evidence to the watchers of all points, and sums up what follows from it."""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.reports import Alarm
from building.input_kinds import BLIND, HEATING, INPUT_FIELDS, OUTPUT_KINDS
from building.point_names import IRRADIANCE, OUTDOOR_TEMPERATURE
from building.point_scales import output_scale
from building.site import Site
from building.site.outputs import SETPOINTS
from building.sun import clear_sky_ghi_w_m2
from controller.fault_detection import findings, plant
from controller.fault_detection.counter import Count, Counter
from controller.fault_detection.model import ModelFit
from controller.fault_detection.plant import Device, Orders
from controller.fault_detection.room import Room
from controller.fault_detection.thermometer import Expected, Heard, Thermometer, Verdict
from controller.fault_detection.weather_sensors import WeatherSensor
from controller.fault_detection.windows import Windows
from controller.forecasts.weather import WeatherForecaster
from controller.readings.inbox import Inbox

_OUTDOOR_STEP_K = 3.0
_USUAL_CAPACITY_W_M2 = 100.0  # sizes the tolerances where no fabric states one
_ABSURD_K = 10.0  # a doubted reading this far from the model says nothing about the room


class FaultDetector:
    """Tests each reading against the model, each read-back against its command, and each room.

    The estimator asks it about the sensors. `watch` then looks at the plant and the rooms.
    """

    def __init__(self, site: Site, inbox: Inbox, weather: WeatherForecaster) -> None:
        self._site, self._inbox, self._weather = site, inbox, weather
        self._limits, zones = site.input_limits, site.zone_ids
        if site.learns:
            self._limits = self._limits.clip(None, _USUAL_CAPACITY_W_M2)
        self._has_thermostat = site.has_thermostat
        self.thermometers = {zone: Thermometer() for zone in zones}
        self.counters = {zone: Counter() for zone in zones}
        self.weather_sensors = {OUTDOOR_TEMPERATURE: WeatherSensor(), IRRADIANCE: WeatherSensor()}
        self.models = {zone: ModelFit() for zone in zones}
        self.windows = Windows(site, inbox)
        self.rooms = {zone: Room() for zone in zones}
        self.devices = {f"{zone}/{kind}": Device() for zone in zones for kind in OUTPUT_KINDS}
        self._tolerances = plant.FLUX_TOLERANCE * self._limits
        self._tolerances[:, BLIND] = plant.BLIND_TOLERANCE
        self._echoes: dict[str, tuple[int, int]] = {}
        self._states: dict[str, tuple[int, str]] = {}  # the modes and enables that are read back
        for output in site.outputs:
            zone, kind = zones.index(output.zone), output.input_kind
            if output.is_temperature:
                if output.readback_topic:
                    at = zone, SETPOINTS.index(output.quantity)
                    self._echoes[f"{output.zone}/{output.quantity}"] = at
            elif kind is None:
                if output.readback_topic:
                    self._states[f"{output.zone}/{output.quantity}"] = zone, output.quantity
            else:
                step = (output.step or 0) * abs(output_scale(site, output).gain)
                # A relay is told all or nothing, so there is no rounding to allow for.
                self._tolerances[zone, kind] += step / 2 * (step < self._limits[zone, kind])
        self.devices |= {point: Device() for point in (*self._echoes, *self._states)}
        self._orders = self._orders_before = Orders.none(len(zones))
        self._watched_s = -np.inf
        self.plant_answers = True  # at this hour; a learnt site may have a time switch

    # What follows from the evidence, for each zone

    @property
    def readings_set_aside(self) -> Bools:
        return np.array([sensor.set_aside for sensor in self.thermometers.values()])

    @property
    def blips(self) -> Bools:
        """The readings that are set aside, but too new and too near to change a setpoint for."""
        return np.array([sensor.blip for sensor in self.thermometers.values()])

    @property
    def sensor_failed(self) -> Bools:
        return np.array([sensor.doubted for sensor in self.thermometers.values()])

    @property
    def counts_set_aside(self) -> Bools:
        return np.array([counter.set_aside for counter in self.counters.values()])

    @property
    def unsteerable(self) -> Bools:
        """A blind is not worth giving a zone back for."""
        stuck = (p.split("/") for p, device in self.devices.items() if device.stuck)
        zones = {zone for zone, what in stuck if what != "blind"}
        return np.array([zone in zones for zone in self._site.zone_ids])

    @property
    def to_retest(self) -> Bools:
        """[zone, kind]: plant that has not run since it was called on in vain."""
        retest = np.zeros(self._limits.shape, dtype=bool)
        for name, kind in OUTPUT_KINDS.items():
            retest[:, kind] = [self.devices[f"{zone}/{name}"].retest_s > 0 for zone in self.rooms]
        return retest

    @property
    def stuck_w_m2(self) -> Floats:
        """The heat that comes whatever is commanded."""
        gains_w_m2 = np.zeros(len(self.rooms))
        for index, zone in enumerate(self.rooms):
            for kind, sign in (("heating", 1), ("cooling", -1)):
                device = self.devices[f"{zone}/{kind}"]
                if device.stuck and device.read > device.told:
                    gains_w_m2[index] += sign * device.read
        return gains_w_m2

    def alarms(self) -> Iterator[Alarm]:
        for zone, most in zip(self._site.zone_ids, self._site.max_people, strict=True):
            if self.rooms[zone].out_of_band:
                yield findings.of_room(zone, self.rooms[zone])
            if self.thermometers[zone].doubted:
                yield findings.of_thermometer(f"{zone}/temperature", self.thermometers[zone])
            if self.counters[zone].doubted:
                yield findings.of_counter(f"{zone}/occupancy", self.counters[zone], most)
        yield from (findings.of_device(p, d) for p, d in self.devices.items() if d.disobeys)
        for point, sensor in self.weather_sensors.items():
            if sensor.doubted:
                yield findings.of_weather_sensor(point, sensor)
        yield from (findings.of_model(zone, fit) for zone, fit in self.models.items() if fit.wrong)
        yield from self.windows.alarms()

    def objections(self) -> list[str]:
        """Why no plan can be certified now; empty if one can."""
        rooms = self.thermometers.items()
        aside = [f"{z}/temperature" for z, t in rooms if t.is_suspect]
        aside += [f"{z}/occupancy" for z, counter in self.counters.items() if counter.set_aside]
        aside += [point for point, sensor in self.weather_sensors.items() if sensor.doubted]
        grounds = {
            "out of band:": [zone for zone, room in self.rooms.items() if room.out_of_band],
            "readings are doubted:": aside,
            "not doing as told:": [p for p, device in self.devices.items() if device.disobeys],
            "being retested:": [p for p, device in self.devices.items() if device.retest_s],
            "the model is wrong in": [zone for zone, fit in self.models.items() if fit.wrong],
        }
        return [f"{ground} {', '.join(names)}" for ground, names in grounds.items() if names]

    # The sensors, one step at a time

    def weigh_weather(self, start_s: float) -> None:
        """From here on, the weather forecaster does without the sensors that are set aside."""
        if self._site.fixed_weather:
            return
        step_s, recent, sensors = self._site.step_s, self._inbox.recent, self.weather_sensors
        forecast_c = self._weather.forecast_of("outdoor_c", np.array([start_s + step_s / 2]))[0]
        # The estimate goes by the step's mean, and the next plan by the last reading.
        outdoor = recent[OUTDOOR_TEMPERATURE]
        air_c, last = outdoor.mean(start_s, step_s), outdoor.fresh(start_s + step_s)
        if last and not abs(last[1] - air_c) < _OUTDOOR_STEP_K:
            air_c = last[1]
        sensors[OUTDOOR_TEMPERATURE].judge_air(air_c, float(forecast_c), step_s)
        ghi_w_m2 = recent[IRRADIANCE].mean(start_s, step_s)
        most_w_m2 = self._clear_sky_w_m2(start_s) if ghi_w_m2 > 0 else np.nan
        sensors[IRRADIANCE].judge_sun(ghi_w_m2, most_w_m2, step_s)
        self._weather.set_aside = {point for point, each in sensors.items() if each.set_aside}

    def _clear_sky_w_m2(self, start_s: float) -> float:
        step_s, recent = self._site.step_s, self._inbox.recent
        # A reading may have been taken as long ago as it stands, when the sun was higher.
        times_s = (
            start_s + step_s - (recent[IRRADIANCE].max_age_s + step_s) / 4 * np.arange(4, -1, -1)
        )
        # Without a forecast there is nothing to put in its place, and nothing to say that the
        # site's location is right: the maximum is then NaN.
        forecast_w_m2 = self._weather.forecast_of("ghi_w_m2", times_s[-1:])
        clear_w_m2 = np.maximum(clear_sky_ghi_w_m2(self._site.location, times_s), forecast_w_m2)
        return float(clear_w_m2.max())

    def weigh_count(self, zone: str, count: Count) -> None:
        self.counters[zone].judge(count, self._site.step_s)

    def weigh_reading(self, zone: str, heard: Heard | None, expected: Expected) -> Verdict:
        sensor = self.thermometers[zone]
        verdict = self.windows.weigh(zone, heard, expected, sensor)
        return verdict or sensor.judge(heard, expected, self._site.step_s)

    def allow_for_thermostats(
        self, start_s: float, air_c: Floats, pushed_k: Floats, read: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Where thermostats of unknown output may have taken the rooms [(lowest, highest), zone],
        or else NaN; and the `pushed_k` and `forced_k` of `Expected`.
        """
        now, before = self._orders_for(start_s)
        forced_k = plant.forced_k(pushed_k, read, self._limits, now, before)
        if not self._has_thermostat.any():
            return np.full((2, len(read)), np.nan), pushed_k, forced_k
        unread = (np.isnan(read) & (self._limits > 0))[:, HEATING:].any(axis=1)
        guessed = self._has_thermostat & unread
        held_c = np.where(guessed, now.setpoints_c[:, HEATING:].T, np.nan)
        called_k = plant.called_for_k(pushed_k, air_c, held_c)
        return held_c, np.where(guessed, called_k, pushed_k), np.where(guessed, called_k, forced_k)

    def trust_again(self, zone: str) -> None:
        """Forget all that is held against a zone's points."""
        self.thermometers[zone], self.counters[zone] = Thermometer(), Counter()
        self.trust_devices_again(zone)

    def trust_devices_again(self, zone: str) -> None:
        self.devices |= {point: Device() for point in self.devices if point.startswith(f"{zone}/")}

    # The plant, the rooms and the model

    def note(self, orders: Orders) -> None:
        if orders.start_s != self._orders.start_s:
            self._orders_before = self._orders
        self._orders = orders

    def weigh_model(self, errors_k: list[float | None], gains_w_m2: Floats) -> None:
        limit_k, step_s = self._site.estimation.refit_error_k, self._site.step_s
        for zone, error_k, gain in zip(self.models, errors_k, gains_w_m2, strict=True):
            unrounded_k = error_k and self.thermometers[zone].less_rounding_k(error_k)
            self.models[zone].judge(unrounded_k, float(gain), limit_k, step_s)

    def watch(self, boundary_s: float, read_c: Floats, estimated_c: Floats) -> None:
        """Judge the step that has ended, once. `read_c` [zone] is NaN where a sensor is silent."""
        if boundary_s == self._watched_s:
            return
        self._watched_s, start_s = boundary_s, boundary_s - self._site.step_s
        now, before = self._orders_for(start_s)
        self._watch_inputs(start_s, now, before, np.array([read_c, estimated_c]))
        self._watch_echoes(boundary_s, now, before)

        frost_c, overheat_c = limits_c = self._site.hard_limits_c
        aside = self.readings_set_aside
        air_c = np.where(aside & (abs(read_c - estimated_c) > _ABSURD_K), np.nan, read_c)
        urgent = ~aside & ((air_c < frost_c) | (air_c > overheat_c))
        # A zone that we do not command has no band of ours to keep, nor has one that is aired.
        no_band = np.isnan(now.band_c) | self.windows.disturbed
        bands_c = np.where(no_band, np.array(limits_c)[:, None], now.band_c).T
        for room, air, band, at_once in zip(
            self.rooms.values(), air_c.tolist(), bands_c, urgent.tolist(), strict=True
        ):
            room.judge(air, band, self._site.step_s, urgent=at_once)

    def _orders_for(self, start_s: float) -> tuple[Orders, Orders]:
        if self._orders.start_s == start_s:
            return self._orders, self._orders_before
        return (Orders.none(len(self.rooms)),) * 2

    def _watch_inputs(self, start_s: float, now: Orders, before: Orders, air_c: Floats) -> None:
        step_s = self._site.step_s
        read = self._inbox.step_means(INPUT_FIELDS, start_s)
        sent, miss = now.inputs, plant.misses(read, now.inputs, before.inputs, self._tolerances)
        if self._site.learns:
            has_run = [[self.devices[f"{z}/{k}"].has_run for k in OUTPUT_KINDS] for z in self.rooms]
            may_answer = np.array(has_run) & self.plant_answers
            unmet = plant.misses_setpoint(read, self._limits, now, may_answer)
            sent, miss = np.where(np.isnan(sent), [now.setpoints_c, unmet], [sent, miss])
        if (wrong := miss != 0).any():
            wrong &= ~plant.thermostat_explains(miss, now, before, air_c)
            wrong |= (miss > 0) & plant.fights(read, self._limits, now, air_c[0])
        ours = now.answered_for[:, None] & ~np.isnan(sent + read)
        held_c = np.where(self._has_thermostat[:, None], now.setpoints_c, np.nan)
        columns = now.inputs, held_c, read, self._limits, self._tolerances, ours, wrong, now.as_flux
        for zone, rows in zip(
            self.rooms, np.array(columns).transpose(1, 2, 0).tolist(), strict=True
        ):
            for name, kind in OUTPUT_KINDS.items():
                told, told_c, done, limit, tolerance, is_ours, is_wrong, as_flux = rows[kind]
                device, verdict = self.devices[f"{zone}/{name}"], None
                device.has_run |= done > tolerance
                if is_ours:
                    seized = device.has_seized(told, told_c, done, limit)
                    verdict = bool(is_wrong or (seized and not as_flux))
                device.judge(told, done, tolerance, step_s, wrong=verdict)
                device.note_call(
                    step_s,
                    called=told > tolerance,
                    idle=bool(is_ours) and kind != BLIND and done < plant.IDLE * limit,
                    fell_short=bool(verdict) and done < told,
                )

    def _watch_echoes(self, boundary_s: float, now: Orders, before: Orders) -> None:
        for point, at in self._echoes.items():
            told_c, echo_c = float(now.targets_c[at]), self._inbox.value(point, boundary_s)
            tolerance_k = plant.ECHO_TOLERANCE_K
            miss = plant.misses(*map(np.array, (echo_c, told_c, before.targets_c[at], tolerance_k)))
            wrong = (
                bool(miss) if now.answered_for[at[0]] and not np.isnan(told_c + echo_c) else None
            )
            self.devices[point].judge(told_c, echo_c, tolerance_k, self._site.step_s, wrong=wrong)
        for point, (zone, quantity) in self._states.items():
            told = float(now.modes[zone] if quantity == "mode" else now.enabled[zone])
            echo = self._inbox.value(point, boundary_s)
            wrong = echo != told if now.answered_for[zone] and not np.isnan(told + echo) else None
            self.devices[point].judge(told, echo, 0.5, self._site.step_s, wrong=wrong)

    def _watchers(self) -> dict[str, dict[str, Any]]:
        names = "thermometers", "counters", "weather_sensors", "models", "rooms", "devices"
        return {name: getattr(self, name) for name in names} | {"openings": self.windows.openings}

    def dump(self) -> dict[str, Any]:
        watchers = {
            group: {name: vars(watcher).copy() for name, watcher in members.items()}
            for group, members in self._watchers().items()
        }
        orders = [vars(self._orders), vars(self._orders_before)]
        return watchers | {"zones": list(self.rooms), "orders": orders, "at_s": self._watched_s}

    def restore(self, saved: dict[str, Any]) -> None:
        for group, members in self._watchers().items():
            for name in members.keys() & saved.get(group, {}).keys():
                known = {field.name for field in fields(members[name])} & saved[group][name].keys()
                vars(members[name]).update({key: saved[group][name][key] for key in known})
        if saved["zones"] == list(self.rooms):
            self._watched_s = saved["at_s"]
            self._orders, self._orders_before = (
                replace(
                    Orders.none(len(self.rooms)),
                    **each | {key: each[key] > 0 for key in ("as_flux", "answered_for")},
                )
                for each in saved["orders"]
            )
