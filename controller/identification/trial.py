"""Fits a model to all but the last days, and tries it on those beside the one in use."""

from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.identification.fitting import fit
from controller.identification.logs import SIDES, Logs
from controller.identification.model import Model
from controller.identification.observed import Observed
from controller.identification.plant import Plant

UNSEEN_DAYS = 2
FEWEST_DAYS = 5  # the unseen ones included
_FORECAST_S = 12 * HOUR_S
_LEAST_JUDGED_SHARE = 0.1
_LEAST_K, _LEAST_METER_SHARE = 0.05, 0.01  # smaller errors are luck


@dataclass(frozen=True)
class Errors:
    """RMS, over forecasts of 12 hours from the setpoints, the weather and the counts."""

    air_k: float
    meters_kw: float | None  # hourly, of the fuels together

    def beat(self, other: "Errors") -> bool:
        """A tenth less in one makes up for a tenth more in the other."""
        return self.air_k * (self.meters_kw or 1) < other.air_k * (other.meters_kw or 1)


@dataclass(frozen=True)
class Trial:
    model: Model
    errors: Errors
    rival_errors: Errors


def try_a_fit(site: Site, logs: Logs, rival: Model, unseen_days: int = UNSEEN_DAYS) -> Trial | None:
    """None while the logs hold too little."""
    cut = max(0, len(logs) - unseen_days * DAY_S // site.step_s)
    if logs[:cut].days(site) < FEWEST_DAYS - UNSEEN_DAYS - 0.5 or logs[cut:].days(site) < 1:
        return None
    observed = Observed.of(site, logs)
    model = fit(site, observed[:cut])
    errors = [errors_of(site, each, observed[cut:]) for each in (model, rival)]
    # What the plant showed in the last days counts at once, as a plan can ask for no more.
    plant = Plant.seen_in(site, observed, observed.pushes_k(model.rooms))
    return Trial(replace(model, plant=plant), *errors)


def forecast(site: Site, model: Model, observed: Observed) -> tuple[Floats, Floats]:
    """The air and the pushes [step, zone], starting again from what was measured every 12 hours."""
    logs, length = observed.logs, _FORECAST_S // site.step_s
    # Where only a valve is known, the plant is taken to have aimed at what the room then did.
    aimed_c = np.where(observed.calls, observed.air_c[:, None], -SIDES * np.inf)
    setpoints_c = np.where(np.isnan(logs.setpoints_c), aimed_c, logs.setpoints_c)
    # A relay is taken to have run when it did.
    has_relay = site.has_relay & ~np.isnan(logs.outputs)
    switched_k = (SIDES * np.where(has_relay, logs.outputs, 0.0) * model.plant.most_k).sum(axis=1)
    most_k = np.where(has_relay, 0.0, model.plant.likely_k(site, logs.start_s))
    given = model.rooms.forcing_c(observed.drivers) + switched_k, setpoints_c, most_k
    forecasts = [
        model.rooms.held(observed.state_c[first], *(each[first : first + length] for each in given))
        for first in range(0, len(logs), length)
    ]
    air_c, pushes_k = (np.concatenate(parts) for parts in zip(*forecasts, strict=True))
    return air_c, pushes_k + switched_k


def errors_of(site: Site, model: Model, observed: Observed) -> Errors:
    logs, (air_c, pushes_k) = observed.logs, forecast(site, model, observed)
    # A step that was aimed at its own outcome would prove nothing.
    judged = observed.usable & ~(observed.calls & np.isnan(logs.setpoints_c)).any(axis=1)
    air_k = np.inf
    if judged.sum() >= _LEAST_JUDGED_SHARE * observed.usable.sum():
        air_k = float(np.hypot(_LEAST_K, np.sqrt(np.mean((air_c - logs.air_c)[judged] ** 2))))

    read_kw = logs.meters_kw.sum(axis=1)
    if np.isnan(read_kw).all():
        return Errors(air_k, None)
    expected_kw = np.full(len(logs), np.nanmean(read_kw))
    if bill := model.bill:
        plant_kw = bill.plant_kw(site, pushes_k, pushes_k != 0, observed.drivers.outdoor_c)
        expected_kw = (plant_kw + bill.others_kw(site, logs.start_s)).sum(axis=1)
    hour = np.arange(len(logs)) // (HOUR_S // site.step_s)
    hourly_kw = np.bincount(hour, np.nan_to_num(expected_kw - read_kw)) / np.bincount(hour)
    least_kw = _LEAST_METER_SHARE * np.nanmean(abs(read_kw))
    return Errors(air_k, float(np.hypot(least_kw, np.sqrt(np.mean(hourly_kw**2)))))
