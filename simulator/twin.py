"""The twin's core: messages in, messages out, and time passed in."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import replace

import numpy as np
import simpy

from building.arrays import Floats
from building.bus.messages import Clock, Heartbeat, PartialSetpoint, PriceForecast, Readback
from building.bus.payloads import decode_payload, validate
from building.bus.topics import Message, Topics
from building.clock import at
from simulator import forecaster
from simulator.actuators import Actuators
from simulator.gateway import Gateway
from simulator.injector import Injector
from simulator.meters import Meters
from simulator.occupants import Process
from simulator.plant import Plant
from simulator.rig import Rig
from simulator.sensors import Sensors
from simulator.surroundings import Conditions, Surroundings
from simulator.thermostat import OwnSensors
from simulator.trace import Trace
from simulator.world import World, make_plant


class Twin:
    """Warms up under its own thermostat; the first `step` then gives the readings at the start."""

    def __init__(
        self,
        world: World,
        plant: Plant | None = None,
        on_step: Callable[[Trace], None] = lambda step: None,
        external: tuple[str, ...] = (),
    ) -> None:
        self.world, self.site = world, world.site
        self.topics = Topics(self.site.name)
        self.plant = plant or make_plant(world)
        self.actuators = Actuators(self.site)
        self._gateway = Gateway(self.site, self.actuators.devices.all)
        self.rig = Rig(self.site, external)
        self.now_s = world.start_s
        self.on_step = on_step
        # Turns the time and the band [(lower, upper), zone] into the own thermostat's setpoints.
        self.timer: Callable[[float, Floats], Floats] | None = None
        self.publishes = True  # a run that nobody listens to is quicker without
        self._surroundings = Surroundings(self.site, world.weather)
        noise = np.random.default_rng([world.seed, 1])
        self._faults = Injector(self.site, world.faults, world.start_s, noise.spawn(1)[0])
        self._sensors = Sensors(self.site, noise, self._faults, external)
        self._own_sensors = OwnSensors(self.site, self._faults)
        self._meters = Meters(self.site, self._faults)
        self._zone_of = {self.topics.setpoint(z): i for i, z in enumerate(self.site.zone_ids)}
        self._gain_per_person_w_m2 = self.site.gain_per_person_w_m2
        self._inputs = np.zeros_like(self.site.input_limits)
        self._since_sample: list[Floats] = []
        self._since_step: list[Floats] = []
        self._outbox: list[Message] = []
        self._conditions: Conditions  # of the last plant step
        self._warm_until_s = -np.inf
        self._prices_sent: PriceForecast | None = None

        self._env = env = simpy.Environment(world.warmup_start_s)
        self._occupants = world.occupants()
        self._occupants.start(env)
        settings, step_s = self.site.twin, self.site.step_s
        first_plant_step_s = world.warmup_start_s + settings.plant_step_s
        # At one instant the plant moves first, under the people who were there; the clock is last.
        env.process(self._every(settings.plant_step_s, first_plant_step_s, -0.1, self._run_plant))
        env.process(self._publishing(forecaster.ISSUE_PERIOD_S, 0.1, self._forecast))
        env.process(self._publishing(settings.sample_period_s, 0.2, self._sense))
        env.process(self._every(step_s, world.start_s, 0.3, self._tick))

    @property
    def subscriptions(self) -> list[str]:
        heartbeat = [self.topics.heartbeat] if self.site.twin.follows_heartbeat else []
        return [*self._zone_of, *heartbeat, *self.rig.subscriptions, *self.actuators.devices.topics]

    def receive(self, message: Message) -> None:
        """Raises PayloadError for a bad payload, and is then unchanged."""
        if message.retain:
            return
        if message.topic in self._zone_of:
            setpoint = validate(PartialSetpoint, decode_payload(message.payload))
            # One from the future, such as an earlier run's, would shut out the right ones.
            if setpoint.time.timestamp() <= self.now_s + self.site.step_s:
                self.actuators.command(self._zone_of[message.topic], setpoint)
        elif message.topic == self.topics.heartbeat and self.site.twin.follows_heartbeat:
            zones = validate(Heartbeat, decode_payload(message.payload)).zones
            # A fast run has only one heartbeat a step, so each stands for that long.
            self.actuators.lend(np.isin(self.site.zone_ids, zones), self.now_s + self.site.step_s)
        elif message.topic in self.actuators.devices.topics:
            self.actuators.devices.receive(message, self.now_s)
        else:
            self.rig.receive(message)

    def step(self, until_s: float) -> list[Message]:
        """Run to a multiple of the plant step, and return what was published on the way."""
        if until_s + 0.5 > self._env.now:
            self._env.run(until_s + 0.5)
        self.now_s = until_s
        sent, self._outbox = self._outbox, []
        return sent

    def skip_warmup(self, warm: "Twin") -> None:
        """Take over the plant's state from a twin that has run to the start of the same world.

        The worlds may differ in faults that strike later. Call this before the first `step`.
        """
        ours = {id(warm.site): self.site, id(warm._faults): self._faults}
        state = warm.plant, warm.actuators, warm._gateway, warm._own_sensors, warm._inputs
        self.plant, self.actuators, self._gateway, self._own_sensors, self._inputs = deepcopy(
            state, ours
        )
        self._warm_until_s = warm.now_s

    def announce(self) -> list[Message]:
        """The present readings and time, for a run that joins the wall clock between samples."""
        self._forecast(self.now_s)
        self._sense(self.now_s)
        return [*self.step(self.now_s), Message.of(self.topics.clock, Clock(time=at(self.now_s)))]

    def _every(
        self, period_s: int, first_s: float, lag_s: float, act: Callable[[float], None]
    ) -> Process:
        time_s = first_s
        while True:
            yield self._env.timeout(time_s + lag_s - self._env.now)
            act(time_s)
            time_s = self.site.boundary_s(time_s, period_s) + period_s

    def _publishing(self, period_s: int, lag_s: float, act: Callable[[float], None]) -> Process:
        if self.publishes:
            yield from self._every(period_s, self.world.start_s, lag_s, act)

    def _people(self, now_s: float) -> Floats:
        if not self._faults.faults:
            return self._occupants.people
        crowd = [self._faults.total(now_s, zone, "crowd") for zone in self.site.zone_ids]
        return np.asarray(self._occupants.people + np.array(crowd))

    def _counted(self, now_s: float) -> Floats | None:
        return self._people(now_s) if self._occupants.counted else None

    def _drive(self, start_s: float, conditions: Conditions) -> Floats:
        """Advance the plant by one of its steps. Returns the inputs that were wanted of it."""
        if self.timer and start_s >= self.world.start_s:
            lower_c, upper_c = self.timer(
                start_s, np.array([conditions.lower_c, conditions.upper_c])
            )
            conditions = replace(conditions, lower_c=lower_c, upper_c=upper_c)
        sensed_c = self._sensors.at_thermostats_c(start_s, self.plant.air_c)
        sensed_c = sensed_c + self._own_sensors.above_the_room_k(start_s, self._inputs)
        people = self._people(start_s)
        wanted = self.actuators.outputs(
            start_s, sensed_c, conditions, self.site.is_occupied(people)
        )
        self._inputs = self._faults.actuate(start_s, self.rig.actuate(wanted), self._inputs)
        gains_w_m2 = people * self._gain_per_person_w_m2
        if self._faults.faults:
            colder_k = self.plant.air_c - conditions.outdoor_c
            gains_w_m2 = gains_w_m2 - self._faults.draughts_w_m2k(start_s) * colder_k
        self.plant.step(conditions, self._inputs, gains_w_m2)
        return wanted

    def _scheduled_band_c(self, conditions: Conditions) -> Floats:
        """[(lower, upper), zone] for the plant step that has just run, were someone in."""
        return np.array([conditions.lower_c, conditions.upper_c])

    def _run_plant(self, end_s: float) -> None:
        if end_s <= self._warm_until_s:
            return
        start_s = end_s - self.site.twin.plant_step_s
        conditions = self._surroundings.during(start_s)
        wanted = self._drive(start_s, conditions)
        if start_s >= self.world.start_s:
            air_c, people = self.plant.air_c, self._people(start_s)
            band_c = self._scheduled_band_c(conditions)
            band_c = self.world.band_in_force_c(band_c, people == 0, start_s)
            self._conditions = conditions = replace(
                conditions, lower_c=band_c[0], upper_c=band_c[1]
            )
            outside_k = np.maximum(conditions.lower_c - air_c, air_c - conditions.upper_c).clip(0)
            self._since_sample.append(self._inputs)
            self._since_step.append(
                np.array([people, *self._inputs.T, outside_k, self.actuators.on_thermostat])
            )
            self._outbox += self.rig.messages(end_s, air_c, people, wanted, conditions)

    def _forecast(self, now_s: float) -> None:
        bias_k = self._faults.total(now_s, None, "forecast_temperature")
        sun = np.prod([f.value or 0.0 for f in self._faults.active(now_s, None, "forecast_sun")])
        issued = forecaster.forecast(self._surroundings, now_s, self.world.seed, bias_k, float(sun))
        self._outbox.append(Message.of(self.topics.weather_forecast, issued, retain=True))
        if self.world.prices:
            prices = forecaster.day_ahead_prices(self.world, now_s)
            if prices != self._prices_sent:
                self._outbox.append(Message.of(self.topics.price_forecast, prices, retain=True))
            self._prices_sent = prices

    def _sense(self, now_s: float) -> None:
        if self._since_sample and not self.world.building:
            self._meters.sample(now_s, self._since_sample, self._conditions)
        asked = self.site.twin.readbacks
        if self._since_sample and (self.world.building is None if asked is None else asked):
            since = at(now_s - len(self._since_sample) * self.site.twin.plant_step_s)
            means = np.mean(self._since_sample, axis=0).round(4)
            for zone, (blind, heat, cool) in zip(self.site.zone_ids, means, strict=True):
                done = Readback(
                    time=since, blind_closed=blind, heating_w_m2=heat, cooling_w_m2=cool
                )
                self._outbox.append(Message.of(self.topics.readback(zone), done))
        self._since_sample.clear()

        people, conditions = self._counted(now_s), self._surroundings.during(now_s)
        readings = self._sensors.sample(now_s, self.plant.air_c, people, conditions)
        for device in self.actuators.devices.all:
            device.poll(now_s, 60 * self._faults.total(now_s, device.output.zone, "stale_echo"))
        self._outbox += self._gateway.relayed(readings, self._inputs)

    def _traced(self, now_s: float) -> Trace:
        last = self._conditions
        site_wide = map(np.array, (now_s, last.outdoor_c, self.plant.stored_heat_j))
        at_end = self.plant.air_c, last.lower_c, last.upper_c
        columns = [*site_wide, *at_end, *np.mean(self._since_step, axis=0)]
        return Trace(*columns)

    def _tick(self, now_s: float) -> None:
        if self._since_step:
            self.on_step(self._traced(now_s))
            self._since_step.clear()
        self._outbox.append(Message.of(self.topics.clock, Clock(time=at(now_s))))
