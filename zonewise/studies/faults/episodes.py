"""Draws the campaign's simulated buildings and faults. The same seed gives the same ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from building.clock import DAY_S, HOUR_S, local_midnight_s
from building.point_names import IRRADIANCE, METERS, OUTDOOR_TEMPERATURE
from building.site import load_site
from building.weather import read_weather
from simulator.faults import FABRIC_FAULTS, Fault
from simulator.world import World
from zonewise.studies.faults.devices import RUN_HOURS, with_devices

HISTORY_DAYS = 130  # enough to certify, so that there is a certificate to withdraw
EPISODES_PER_SETTING = 10
# The first settings are plain. Flats with devices follow, and then flats with no fabric.
_PLAIN_SETTINGS, _SETTINGS_WITH_FABRIC = 32, 38
_START_HOURS = (4, 10)
_DURATION_HOURS = (4, 10)
RECOVERY_HOURS = 4


@dataclass(frozen=True)
class Setting:
    """A healthy building at some time of some day. Its fabric differs a little from the model's."""

    number: int
    season: str
    world: World

    @property
    def learns(self) -> bool:
        """The controller is told no fabric, and has learnt the flat in the week before."""
        return self.number >= _SETTINGS_WITH_FABRIC

    def __str__(self) -> str:
        twin = self.world.site.twin
        traits = [self.season, twin.obey, f"{twin.thermostat_sensor} thermostat sensor"]
        traits += ["BMS follows the heartbeat"] * twin.follows_heartbeat
        traits += ["devices"] * twin.devices + ["no fabric"] * self.learns
        traits += ["0.5 K sensors"] * bool(twin.temperature_resolution_k)
        return ", ".join(traits)


@dataclass(frozen=True)
class Episode:
    number: int
    setting: Setting
    name: str
    fault: Fault

    @property
    def world(self) -> World:
        return replace(self.setting.world, faults=(*self.setting.world.faults, self.fault))

    @property
    def hours(self) -> float:
        if self.setting.world.site.twin.devices:
            return RUN_HOURS
        return self.fault.start_hours + self.fault.duration_hours + RECOVERY_HOURS

    def __str__(self) -> str:
        size = "" if self.fault.value is None else f" {self.fault.value:g}"
        return f"{self.number}: {self.name}{size} on {self.fault.target}; {self.setting}"


def draw_setting(number: int, seed: int) -> Setting:
    """Each 16 in a row are all the mixes of season, plant, thermostat sensor and BMS."""
    rng = np.random.default_rng([seed, 0, number])
    winter, takes_temperatures, shared, has_bms = (bool(number >> bit & 1) for bit in range(4))
    learns = number >= _SETTINGS_WITH_FABRIC
    if number >= _PLAIN_SETTINGS:
        takes_temperatures, has_bms = True, bool(number & 2)
    site = load_site("home")
    twin = {
        "obey": "temperature" if takes_temperatures else "flux",
        "thermostat_sensor": "shared" if shared else "own",
        "follows_heartbeat": has_bms,
        "temperature_resolution_k": 0.5 if rng.random() < 0.25 else 0.0,
        "meters": learns,
    }
    site = site.model_copy(update={"twin": site.twin.model_copy(update=twin)})
    if number >= _PLAIN_SETTINGS and not learns:
        site = with_devices(site)
    first_s = local_midnight_s(date(2026, 1 if winter else 7, 1), site.timezone)
    start_s = first_s + int(rng.integers(45)) * DAY_S + int(rng.integers(24)) * HOUR_S
    fabric = [{"kind": kind, "value": rng.uniform(0.9, 1.1)} for kind in FABRIC_FAULTS]
    faults = tuple(map(Fault.model_validate, fabric))
    world = World(site, read_weather(), start_s, int(rng.integers(2**31)), faults=faults)
    return Setting(number, "winter" if winter else "summer", world)


_Size = Callable[[np.random.Generator], float | None]


def _between(low: float, high: float) -> _Size:
    return lambda rng: round(rng.uniform(low, high), 2)


def _either_way(low: float, high: float) -> _Size:
    return lambda rng: round(rng.uniform(low, high), 2) * float(rng.choice([-1, 1]))


def _crowd(rng: np.random.Generator) -> float:
    return float(np.round(3 * (255 / 3) ** rng.random()))


def _as_it_was(_: np.random.Generator) -> None:
    return None


_ROOM, _COUNTER = "{zone}/temperature", "{zone}/occupancy"
# Name: kind of fault, target, size.
KINDS: dict[str, tuple[str, str, _Size]] = {
    "frozen sensor": ("stuck", _ROOM, _as_it_was),
    "sensor stuck near the band": ("stuck", _ROOM, _between(19, 26)),
    "sensor stuck anywhere": ("stuck", _ROOM, _between(0, 49)),
    "sudden bias": ("bias", _ROOM, _either_way(0.3, 6)),
    "slow bias": ("drift", _ROOM, _either_way(0.05, 0.3)),
    "noisy sensor": ("noise", _ROOM, _between(0.1, 3)),
    "spikes": ("spikes", _ROOM, _between(0, 49)),
    "silent sensor": ("dropout", _ROOM, _as_it_was),
    "late sensor": ("delay", _ROOM, _between(5, 90)),
    "counter stuck high": ("stuck", _COUNTER, _crowd),
    "counter stuck low": ("stuck", _COUNTER, _between(0, 2)),
    "counter too high": ("bias", _COUNTER, _between(1, 10)),
    "silent counter": ("dropout", _COUNTER, _as_it_was),
    "outdoor sensor stuck": ("stuck", OUTDOOR_TEMPERATURE, _between(-40, 60)),
    "sun sensor stuck": ("stuck", IRRADIANCE, _between(0, 1500)),
    "heater stuck on": ("actuator_stuck", "{zone}/heating", _between(10, 100)),
    "cooler stuck on": ("actuator_stuck", "{zone}/cooling", _between(10, 100)),
    "dead plant": ("actuator_stuck", "{zone}/{needed}", _between(0, 0)),
    "blind stuck": ("actuator_stuck", "{zone}/blind", _between(0, 0.9)),
}
DEVICE_KINDS: dict[str, tuple[str, str, _Size]] = {
    "thermostat reads warm": ("thermostat_offset", "{zone}", _between(0.5, 3)),
    "valve warms its sensor": ("valve_warmth", "{zone}", _between(0.5, 2)),
    "cloud shows an old target": ("stale_echo", "{zone}", _between(20, 60)),
    "motion sensor misses people": ("motion", _COUNTER, _between(0.1, 0.5)),
    "register reads 0": ("spikes", METERS[0], _between(0, 0)),
    "register stands still": ("stuck", METERS[0], _as_it_was),
    "late meter": ("delay", METERS[0], _between(60, 360)),
}
# A frozen sensor is the commonest fault in the field, so it is drawn twice as often.
_ROUND = (("frozen sensor", KINDS["frozen sensor"]), *KINDS.items())
_ROUND_WITHOUT_BLINDS = tuple(kind for kind in _ROUND if kind[0] != "blind stuck")
# The episodes in a batch, and its round of kinds. A batch at the end changes no earlier draw.
BATCHES = (
    (_PLAIN_SETTINGS * EPISODES_PER_SETTING, _ROUND),
    (8 * len(DEVICE_KINDS), tuple(DEVICE_KINDS.items())),
    (4 * len(_ROUND_WITHOUT_BLINDS), _ROUND_WITHOUT_BLINDS),
)
EPISODES = sum(episodes for episodes, _ in BATCHES)


def draw_episode(number: int, setting: Setting, seed: int) -> Episode:
    """Each round of episodes has every kind of its batch, in a new order."""
    ends = np.cumsum([episodes for episodes, _ in BATCHES])
    batch = int((number >= ends[:-1]).sum())  # the last one goes on
    episodes, kinds = BATCHES[batch]
    rounds, place = divmod(number - int(ends[batch]) + episodes, len(kinds))
    order = np.random.default_rng([seed, 1, rounds]).permutation(len(kinds))
    name, (kind, target, size) = kinds[order[place]]
    rng = np.random.default_rng([seed, 2, number])
    zone = rng.choice(setting.world.site.zone_ids)
    needed = "heating" if setting.season == "winter" else "cooling"
    fault = {
        "kind": kind,
        "target": target.format(zone=zone, needed=needed),
        "value": size(rng),
        "start_hours": rng.uniform(*_START_HOURS),
        "duration_hours": RUN_HOURS if name in DEVICE_KINDS else rng.uniform(*_DURATION_HOURS),
    }
    return Episode(number, setting, name, Fault.model_validate(fault))


def _setting_number(episode: int) -> int:
    """Return the number of an episode's setting. No setting serves two batches."""
    before = 0
    for episodes, _ in BATCHES[:-1]:
        if episode < episodes:
            break
        before, episode = before + math.ceil(episodes / EPISODES_PER_SETTING), episode - episodes
    return before + episode // EPISODES_PER_SETTING


def draw_episodes(numbers: list[int], seed: int) -> list[Episode]:
    settings = {number: draw_setting(number, seed) for number in set(map(_setting_number, numbers))}
    return [draw_episode(n, settings[_setting_number(n)], seed) for n in numbers]
