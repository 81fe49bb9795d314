"""A building's logs on one grid of steps, and reading them from the controller's store."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.signal import lfilter

from building.arrays import Floats
from building.clock import HOUR_S
from building.equipment import Equipment
from building.errors import InputError
from building.input_kinds import HEATING
from building.point_names import IRRADIANCE, OUTDOOR_TEMPERATURE, aired_name, sent_name
from building.series import Series
from building.series.holding import Held
from building.site import Site
from controller.history.store import Store
from controller.readings.motion import with_hold

MAX_DAYS = 120  # of the newest data; more would only slow the fit
STEPS_S = (900, 1800, 3600)


@dataclass(frozen=True)
class Logs:
    """Air temperatures are at the start of each step, the rest are means over it. NaN is a gap."""

    zone_ids: tuple[str, ...]
    first_s: float
    step_s: int
    indoor_c: Floats  # [step, zone]
    outdoor_c: Floats  # [step]
    heating_w: Floats  # [step, zone]
    cooling_w: Floats
    blind_closed: Floats
    people: Floats
    ghi_w_m2: Floats  # [step]
    notes: list[str] = field(default_factory=list)
    heat_is_a_share: bool = False  # of a capacity, and not metered
    series: Sequence[Series] = ()  # as read from files, the indoor ones first


def from_store(store: Store, site: Site) -> Logs:
    indoor = [store.held(f"{zone}/temperature") for zone in site.zone_ids]
    if not all(len(held.times_s) for held in indoor):
        raise InputError(f"{store.path}: lacks temperatures for some of {site.zone_ids}")
    grid = Grid(indoor, max(site.step_s, STEPS_S[0]))

    zones = {f"{zone.id}/occupancy": zone for zone in site.zones}

    def read(name: str) -> Held:
        return with_hold(zones[name], store.held(name)) if name in zones else store.held(name)

    def means(*names: str) -> Floats | None:
        """Of the first of these points to cover each step; None if none is stored."""
        found = [grid.means(held) for name in names if len((held := read(name)).times_s)]
        return np.where(np.isnan(found[0]), found[-1], found[0]) if found else None

    def by_zone(name: str) -> Floats:
        found = (means(f"{zone}/{name}", sent_name(zone, name)) for zone in site.zone_ids)
        return np.column_stack([np.zeros(grid.steps) if m is None else m for m in found])

    if (outdoor_c := means(OUTDOOR_TEMPERATURE)) is None:
        raise InputError(f"{store.path}: has no outdoor temperature; map one in [[inputs]]")
    ghi_w_m2 = means(IRRADIANCE)
    aired = np.column_stack([grid.means(store.held(aired_name(z))) > 0 for z in site.zone_ids])
    aired[1:] |= aired[:-1]  # a step's end is the next one's start
    return Logs(
        site.zone_ids,
        grid.first_s,
        grid.step_s,
        np.where(aired, np.nan, np.column_stack([grid.instants(held) for held in indoor])),
        outdoor_c,
        by_zone("heating_w_m2") * site.floor_areas_m2,
        by_zone("cooling_w_m2") * site.floor_areas_m2,
        by_zone("blind_closed"),
        by_zone("occupancy"),
        np.zeros(grid.steps) if ghi_w_m2 is None else ghi_w_m2.clip(0),
    )


def through_emitters(logs: Logs, site: Site) -> Logs:
    """The heat as it reached the air, so that a fit does not learn a lag that the site states."""
    lags_s, powers_w = Equipment.of(site).lag_s[:, HEATING:].T, [logs.heating_w, logs.cooling_w]
    for side, zone in np.argwhere(lags_s > 0):
        steps, powers_w[side] = logs.step_s / lags_s[side, zone], powers_w[side].copy()
        given_w, kept = powers_w[side][:, zone], np.exp(-steps)
        known_w = np.nan_to_num(given_w)
        before_w = lfilter([0, 1 - kept], [1, -kept], known_w)
        given_w += (before_w - known_w) * (1 - kept) / steps  # the mean over the step
    return replace(logs, heating_w=powers_w[0], cooling_w=powers_w[1])


class Grid:
    def __init__(self, indoor: list[Held], step_s: int) -> None:
        last_s = min(held.times_s[-1] for held in indoor)
        first_s = max(*(held.times_s[0] for held in indoor), last_s - MAX_DAYS * 24 * HOUR_S)
        self.first_s, self.step_s = float(first_s), step_s
        self.steps = max(0, int((last_s - first_s) // step_s)) + 1

    def means(self, held: Held) -> Floats:
        return held.step_means(self.first_s, self.steps, self.step_s)

    def instants(self, held: Held) -> Floats:
        """Between neighbouring readings by a straight line; never across a gap."""
        times_s = self.first_s + self.step_s * np.arange(self.steps)
        before = (np.searchsorted(held.times_s, times_s, side="right") - 1).clip(0)
        joined = (np.diff(held.times_s, append=np.inf) <= held.hold_s)[before]
        known = joined | (held.times_s[before] == times_s)
        return np.where(known, np.interp(times_s, held.times_s, held.values), np.nan)
