"""What a building did, step by step: the data of every fit."""

from dataclasses import dataclass, fields, replace

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S
from building.point_names import LOGGED_METERS
from building.site import Site
from controller.history.store import Store
from controller.readings.inbox import Accepted

MAX_DAYS = 91
_NEAR_SETPOINT_K = 0.75  # thermostats overshoot, cycle, and differ from our sensors
_RUNNING_SHARE = 0.02
SIDES = np.array([1.0, -1.0])[:, None]  # [(heating, cooling), 1]: the way that each pushes


@dataclass(frozen=True)
class Logs:
    """The air is at each step's end, and the rest are means over it. NaN is a gap."""

    start_s: Floats  # [step]
    air_c: Floats  # [step, zone]
    setpoints_c: Floats  # [step, (heating, cooling), zone]
    outputs: Floats  # the same: a valve's position, or the share of the step that the plant ran
    people: Floats  # [step, zone]
    outdoor_c: Floats  # [step]
    sun_w_m2: Floats  # [step], on the horizontal
    meters_kw: Floats  # [step, (electricity, gas)]
    blinds: Floats  # [step, zone]: the share that was closed

    def __len__(self) -> int:
        return len(self.start_s)

    def __getitem__(self, steps: slice) -> "Logs":
        return replace(self, **{f.name: getattr(self, f.name)[steps] for f in fields(self)})

    def told(self, site: Site) -> Bools:
        """[step, zone]: each of its plants has a setpoint or a valve to tell what it did."""
        untold = np.isnan(self.setpoints_c) & np.isnan(self.outputs) & site.has_plant
        return np.asarray(~untold.any(axis=1))

    def usable(self, site: Site) -> Bools:
        """[step, zone]: all is known that the zone's move during the step depends on."""
        seen = ~np.isnan(self.air_c)
        began = np.vstack([np.zeros_like(seen[:1]), seen[:-1]])
        return np.asarray(seen & began & self.told(site) & ~np.isnan(self.outdoor_c)[:, None])

    def days(self, site: Site) -> float:
        """How much is usable, in the mean zone."""
        return float(self.usable(site).sum() / len(site.zones) * site.step_s / DAY_S)

    @property
    def short_k(self) -> Floats:
        """[step, side, zone]: how far the room ends short of each setpoint."""
        return np.asarray(SIDES * (self.setpoints_c - self.air_c[:, None]))

    def calls(self, site: Site) -> Bools:
        """[step, side, zone]: by its valve, or else as the room began or ended at a setpoint."""
        began_c = np.vstack([self.air_c[:1], self.air_c[:-1]])
        short_k = np.fmax(self.short_k, SIDES * (self.setpoints_c - began_c[:, None]))
        short_k = np.nan_to_num(short_k, nan=-np.inf)
        at_setpoint = (short_k >= -_NEAR_SETPOINT_K) & (short_k >= short_k[:, ::-1])
        calls = np.where(np.isnan(self.outputs), at_setpoint, self.outputs > _RUNNING_SHARE)
        return np.asarray(calls & site.has_plant)


def _point_names(site: Site) -> dict[str, list[str]]:
    """Where the store keeps each field's columns."""

    def of_zones(*quantities: str) -> list[str]:
        return [f"{zone}/logged_{what}" for what in quantities for zone in site.zone_ids]

    return {
        "air_c": of_zones("air"),
        "setpoints_c": of_zones("heating_setpoint", "cooling_setpoint"),
        "outputs": of_zones("heating", "cooling"),
        "people": of_zones("people"),
        "outdoor_c": ["outdoor/logged_air"],
        "sun_w_m2": ["outdoor/logged_sun"],
        "meters_kw": list(LOGGED_METERS),
        "blinds": of_zones("blind"),
    }


def as_readings(site: Site, logs: Logs) -> list[Accepted]:
    return [
        (name, start_s, value, site.step_s)
        for field, names in _point_names(site).items()
        for start_s, row in zip(logs.start_s.tolist(), getattr(logs, field), strict=True)
        for name, value in zip(names, np.ravel(row).tolist(), strict=True)
        if not np.isnan(value)
    ]


def read_logs(store: Store, site: Site, end_s: float = np.inf) -> Logs:
    """The whole hours of the last MAX_DAYS before an instant, from the first that was logged."""
    step_s, (begun_s, last_s) = site.step_s, store.span_s("outdoor/logged_air") or (0.0, 0.0)
    begun_s, end_s = (
        site.boundary_s(at_s, HOUR_S) for at_s in (begun_s, min(end_s, last_s + step_s))
    )
    start_s = np.arange(max(begun_s, end_s - MAX_DAYS * DAY_S), end_s, step_s)

    def column(name: str) -> Floats:
        values = np.full(len(start_s), np.nan)
        if len(start_s):
            rows = np.fromiter(store.rows(name, start_s[0], start_s[-1]), dtype=(float, 4))
            rows = rows.reshape(-1, 4)
            rows = rows[rows[:, 2] == step_s]  # not those of a time with another step
            values[((rows[:, 0] - start_s[0]) // step_s).astype(int)] = rows[:, 1]
        return values

    found = {
        field: np.column_stack([column(name) for name in names])
        for field, names in _point_names(site).items()
    }
    for field in ("setpoints_c", "outputs"):
        found[field] = found[field].reshape(len(start_s), 2, len(site.zones))
    for field in ("outdoor_c", "sun_w_m2"):
        found[field] = found[field][:, 0]
    for air_c in found["air_c"].T:
        _bridge_short_gaps(start_s, air_c)
    return Logs(start_s, **found)


def _bridge_short_gaps(times_s: Floats, air_c: Floats) -> None:
    """In place, for sensors that report less often than every step."""
    if (known := ~np.isnan(air_c)).any():
        gaps_s = np.diff(times_s[known], prepend=-np.inf, append=np.inf)
        short = gaps_s[np.searchsorted(times_s[known], times_s)] <= HOUR_S
        air_c[short] = np.interp(times_s[short], times_s[known], air_c[known])
