"""Fits logs that have no zone heat, as a controller with no fabric does."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.errors import InputError
from building.series import SeriesOptions
from building.site import Site
from building.site.file import validated
from controller.identification.findings import findings_of
from controller.identification.fitting import fit
from controller.identification.logs import MAX_DAYS, Logs
from controller.identification.model import Model
from controller.identification.observed import Observed
from controller.identification.rooms import Rooms
from controller.identification.sensor_offsets import as_the_room_sees, sensor_offsets_k
from controller.identification.trial import (
    FEWEST_DAYS,
    UNSEEN_DAYS,
    Errors,
    errors_of,
    forecast,
    try_a_fit,
)
from zonewise.identify.base_site import BaseSite
from zonewise.identify.files import grid_of
from zonewise.identify.finder import Columns, Finder
from zonewise.identify.fitting import UndeterminedError

_FABRIC = ("elements", "constructions", "blinds")
_ZONE_FABRIC = ("lumped", "air_changes_per_hour", "furniture_j_k")


@dataclass(frozen=True)
class Learnt:
    site: Site
    model: Model  # fitted to all the logs
    errors: Errors  # of one that was fitted without the last days, on those
    untaught: Errors  # of a typical room, and the meters' mean
    persistence_k: float  # the same error of the air, if it is taken to stay as it is
    offsets_k: Floats  # [zone]: each thermostat's reading less its room's
    unseen: Observed
    forecast_c: Floats  # [step, zone] for those days
    notes: list[str]

    def summary(self) -> dict[str, Any]:
        offsets_k = dict(zip(self.site.zone_ids, self.offsets_k.tolist(), strict=True))
        offsets = [
            f"The thermostat of {zone} reads {abs(offset_k):.1f} K "
            f"{'above' if offset_k > 0 else 'below'} the room's sensor, which the fit allows for."
            for zone, offset_k in offsets_k.items()
            if offset_k
        ]
        return {
            "days": round(self.model.days, 1),
            "unseen_days": round(len(self.unseen.logs) * self.site.step_s / DAY_S, 1),
            "rmse_within_12h_k": self.errors.air_k,
            "untaught_rmse_within_12h_k": self.untaught.air_k,
            "persistence_rmse_within_12h_k": self.persistence_k,
            "sensor_offsets_k": offsets_k,
            "meters_rmse_kw": self.errors.meters_kw,
            "untaught_meters_rmse_kw": self.untaught.meters_kw,
            "can_judge_cost": self.model.bill is not None,
            "learnt": [*findings_of(self.site, self.model), *offsets],
            "notes": self.notes,
        }


def learn(site: Site, logs: Logs, notes: list[str]) -> Learnt:
    unseen_days = max(UNSEEN_DAYS, round(len(logs) * site.step_s / DAY_S / 4))
    unseen_steps = unseen_days * DAY_S // site.step_s
    offsets_k: Floats = np.zeros(len(site.zones))
    if (seen := logs[:-unseen_steps]).days(site) >= 1:
        offsets_k = sensor_offsets_k(site, seen)
        logs = as_the_room_sees(logs, offsets_k)
    if not (trial := try_a_fit(site, logs, Model.unfitted(site), unseen_days)):
        raise UndeterminedError(
            f"only {logs.days(site):.1f} days have the temperatures, the outdoors, and a setpoint "
            "or a valve for each plant",
            f"log at least {FEWEST_DAYS} days, up to the end of the file, and better a month",
        )
    if np.isinf(trial.errors.air_k):
        raise UndeterminedError(
            "in the last days the valves are hardly ever shut, so no forecast can be tested",
            "log the setpoints too",
        )
    observed = Observed.of(site, logs)
    unseen = observed[-unseen_steps:]
    persistence_k = _persistence_k(site, unseen)
    # A room may happen to be typical, and then no fit could do much better.
    if not (trial.errors.beat(trial.rival_errors) or trial.errors.air_k < persistence_k / 2):
        raise UndeterminedError(
            "the fit predicts the last days no better than a typical room does",
            "check that each setpoint goes with its room, and log a few weeks with setbacks",
        )
    if trial.errors.air_k > persistence_k:
        raise UndeterminedError(
            f"on the last days the fit misses by {trial.errors.air_k:.2f} K, and assuming no "
            f"change by only {persistence_k:.2f} K",
            "check that each setpoint goes with its room and that the plant followed it to the "
            "end of the logs, and log a few weeks with setbacks",
        )
    forecast_c = forecast(site, trial.model, unseen)[0]
    errors = trial.errors, trial.rival_errors, persistence_k
    return Learnt(site, fit(site, observed), *errors, offsets_k, unseen, forecast_c, notes)


def _persistence_k(site: Site, unseen: Observed) -> float:
    """The error of a forecast that keeps each room as it was, scored as a model's is."""
    typical = Model.unfitted(site)
    rooms, plant = typical.all_rooms, typical.plant
    nothing = (0 * each for each in (rooms.gains_k, rooms.offset_k, rooms.hourly_k))
    on_the_air = 0 * rooms.weights + np.eye(rooms.weights.shape[-1])[0]
    idle = replace(plant, seen_flat_out=np.ones_like(plant.seen_flat_out))  # at a push of 0
    still = replace(typical, all_rooms=Rooms(site.step_s, on_the_air, *nothing), plant=idle)
    return errors_of(site, still, unseen).air_k


def logs_from_files(
    paths: Sequence[Path],
    columns: Columns,
    options: SeriesOptions,
    base: BaseSite,
    areas_m2: Sequence[float],
) -> tuple[Site, Logs, list[str]]:
    """The site with no fabric, its logs, and notes on how they were read."""
    finder = Finder(paths, columns, options)
    indoor = finder.held("indoor", None)
    ids, grid = grid_of(indoor, base.known.zone_ids if base.known else ())
    step_s = max(grid.step_s, base.known.step_s if base.known else 0)
    end_s = (grid.first_s + (grid.steps - 1) * grid.step_s) // HOUR_S * HOUR_S
    grid.first_s = max(-(-grid.first_s // HOUR_S) * HOUR_S, end_s - MAX_DAYS * DAY_S)
    grid.step_s, grid.steps = step_s, max(0, int((end_s - grid.first_s) // step_s)) + 1

    def means(role: str, count: int, otherwise: float = np.nan) -> Floats:
        found = [grid.means(held)[:-1] for held in finder.held(role, count)]
        return np.column_stack(found) if found else np.full((grid.steps - 1, count), otherwise)

    def by_side(what: str) -> Floats:
        return np.stack([means(f"{side}_{what}", len(ids)) for side in ("heating", "cooling")], 1)

    unmetered_kw = 0.0 if columns.has("electricity", "gas") else np.nan
    logs = Logs(
        grid.first_s + step_s * np.arange(grid.steps - 1.0),
        np.column_stack([grid.instants(held)[1:] for held in indoor]),
        by_side("setpoint"),
        by_side("valve"),
        means("people", len(ids), 0.0),
        means("outdoor", 1)[:, 0],
        means("solar", 1, 0.0)[:, 0].clip(0),
        np.hstack([means(fuel, 1, unmetered_kw) for fuel in ("electricity", "gas")]) / 1000,
        np.full((grid.steps - 1, len(ids)), np.nan),
    )
    finder.note_what_was_not_read()
    content = base.content(finder.series, finder.notes, by_the_hour=True)
    content = _site_content(content, ids, logs, areas_m2)
    planning = {"step_minutes": step_s // 60, "objective": "cost"}
    content["planning"] = content.get("planning", {}) | planning
    return validated(Site, content, "the site with no fabric"), logs, finder.notes


def _site_content(
    base: dict[str, Any], ids: Sequence[str], logs: Logs, areas_m2: Sequence[float]
) -> dict[str, Any]:
    """Without the fabric. Unless the base says so, a zone has the plant that has a column."""
    if len(areas_m2) not in (0, len(ids)):
        raise InputError("--floor-area-m2 takes one positive number for each zone")
    content = {key: value for key, value in base.items() if key not in _FABRIC}
    if "blinds" in base and any(each["quantity"] == "blind" for each in base.get("outputs", ())):
        content["blinds"] = base["blinds"]
    content["zones"] = zones = [
        {key: value for key, value in zone.items() if key not in _ZONE_FABRIC}
        for zone in base.get("zones", [{"id": zone} for zone in ids])
    ]
    for zone, area_m2 in zip(zones, areas_m2, strict=False):
        zone["floor_area_m2"] = area_m2
    for side, kind in enumerate(("heating", "cooling")):
        is_logged = not np.isnan([logs.setpoints_c[:, side], logs.outputs[:, side]]).all()
        groups = base.get(kind, []) if "zones" in base else [{}] * is_logged
        content[kind] = [group | {"thermostat": True} for group in groups]
        if groups and not is_logged:
            raise InputError(f"the site has {kind}; give --{kind}-setpoint or --{kind}-valve")
    return content
