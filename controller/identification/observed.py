"""Logs in the terms of the room model: each step's state, its drivers and who was calling."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S
from building.site import Site
from controller.identification.logs import Logs
from controller.identification.rooms import (
    MASS_LAGS_S,
    Drivers,
    Rooms,
    kept_out,
    lagged_weather,
    running_means,
)


@dataclass(frozen=True)
class Observed:
    """Gaps are bridged, so that the masses can be followed; `usable` says where none was."""

    logs: Logs
    state_c: Floats  # [step, zone, state], at the step's start
    air_c: Floats  # [step, zone], at its end
    drivers: Drivers
    usable: Bools  # [step, zone]
    calls: Bools  # [step, side, zone]

    @classmethod
    def of(cls, site: Site, logs: Logs) -> "Observed":
        day, step_s = slice(DAY_S // site.step_s), site.step_s
        air_c = _bridged(logs.air_c, site.comfort.target_c)
        began_c = np.vstack([air_c[:1], air_c[:-1]])[..., None]
        settled_c = began_c[day].mean(axis=0) + np.zeros(len(MASS_LAGS_S))
        masses_c = running_means(began_c, MASS_LAGS_S, step_s, settled_c)
        weather = _bridged(np.column_stack([logs.outdoor_c, logs.sun_w_m2]), 0.0)
        lagged = lagged_weather(weather, step_s, weather[day].mean(axis=0))
        drivers = Drivers.of(site, logs.start_s, weather, lagged, _bridged(logs.people, 0.0))
        closed = _bridged(logs.blinds, 0.0)
        usual_w_m2 = kept_out(weather[day, 1], closed[day], step_s)[..., :1].mean(axis=0)
        drivers = drivers.shaded(kept_out(weather[:, 1], closed, step_s, usual_w_m2))
        state_c = np.concatenate([began_c, masses_c], axis=-1)
        return cls(logs, state_c, air_c, drivers, logs.usable(site), logs.calls(site))

    def __getitem__(self, steps: slice) -> "Observed":
        parts = self.logs, self.state_c, self.air_c, self.drivers, self.usable, self.calls
        return Observed(*(part[steps] for part in parts))  # type: ignore[arg-type]

    def pushes_k(self, rooms: Rooms) -> Floats:
        """[step, zone]: what the plant must have done, if these rooms are right."""
        return self.air_c - rooms.drifted_c(self.state_c, rooms.forcing_c(self.drivers))


def _bridged(columns: Floats, otherwise: float) -> Floats:
    steps, bridged = np.arange(len(columns)), np.full(columns.shape, otherwise)
    for index, column in enumerate(columns.T):
        if (known := ~np.isnan(column)).any():
            bridged[:, index] = np.interp(steps, steps[known], column[known])
    return bridged
