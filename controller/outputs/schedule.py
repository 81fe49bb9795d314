"""Writes a cycle's outcome as the `schedule` message."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
import orjson
from numpy.typing import NDArray

from building.arrays import Floats
from building.bus.refusals import packet_bytes
from building.bus.reports import HistoryReport, ModelMargin, Schedule, ScheduleStep, ZoneStep
from building.bus.topics import Message, Topics
from building.clock import at
from building.equipment import Equipment
from building.input_kinds import HEATING
from building.site import Site
from controller.deciding.decider import Decision
from controller.deciding.plant_limits import why_uncertifiable
from controller.forecasts.prices import Prices
from controller.forecasts.weather import Weather
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import fewest_scenarios

_STEP_FIELDS = tuple(name for name in ScheduleStep.model_fields if name != "zones")
_ZONE_FIELDS = tuple(ZoneStep.model_fields)


@dataclass(frozen=True)
class WrittenSchedule:
    """An object for each zone and step costs more than the plan, so those are made on demand."""

    message: Message
    summary: Schedule  # all but the steps

    @cached_property
    def whole(self) -> Schedule:
        return Schedule.model_validate_json(self.message.payload)

    def cut_to_fit(self, max_bytes: float) -> Message:
        """The message, with as many of its first steps as a broker takes."""
        message = self.message
        if packet_bytes(message) <= max_bytes:
            return message
        steps = len(self.whole.steps)
        while steps and (size := packet_bytes(message)) > max_bytes:
            steps = min(steps - 1, int(steps * max_bytes / size))
            modes = {zone: each[:steps] for zone, each in self.whole.plant_modes.items()}
            kept = {"steps": self.whole.steps[:steps], "plant_modes": modes}
            shorter = self.whole.model_copy(update=kept)
            message = Message.of(message.topic, shorter, retain=True)
        return message


def write_schedule(
    site: Site, decision: Decision, commanded: list[str], weather: Weather, prices: Prices
) -> WrittenSchedule:
    problem, days = decision.problem, decision.scenarios.days
    priced = site.planning.objective == "cost"
    margins_k = (
        (np.zeros((2, 1, len(site.zones))) + problem.margins_k).min(axis=1).round(3).tolist()
    )
    summary = Schedule(
        time=at(decision.boundary_s),
        mode=decision.mode,
        commanded=commanded,
        steps=[],
        certificate=decision.certificate,
        history=HistoryReport(
            days_held=days.held,
            days_needed=_days_needed(site, decision),
            simulated=days.simulated,
            conditioned_on=list(days.conditioned_on),
            support_days=[at(days.start_wall_s[i]).date().isoformat() for i in decision.support],
            left_out_days=[at(wall_s).date().isoformat() for wall_s in days.left_out_wall_s],
        ),
        model_margin={
            zone: ModelMargin(below_k=below_k, above_k=above_k)
            for zone, below_k, above_k in zip(site.zone_ids, *margins_k, strict=True)
        },
        plant_modes=_plant_modes(site, decision),
        weather=weather.source,
        prices=prices.source if priced else "",
    )
    steps = _steps_json(site, decision, prices.per_kwh if priced else None)
    before, _, after = summary.model_dump_json().encode().partition(b'"steps":[')
    payload = b"".join([before, b'"steps":[', steps, after])
    return WrittenSchedule(Message(Topics(site.name).schedule, payload, retain=True), summary)


def _plant_modes(site: Site, decision: Decision) -> dict[str, list[Literal["heating", "cooling"]]]:
    groups = Equipment.of(site).mode_groups if decision.modes else ()
    return {
        site.zone_ids[zone]: ["heating" if mode == HEATING else "cooling" for mode in modes]
        for group, modes in zip(groups, decision.modes, strict=True)
        for zone in group.zones
    }


def _zone_numbers(site: Site, decision: Decision) -> Floats:
    """[step, zone, field of a ZoneStep]: not finite for null. Unplanned setpoints are left out."""
    trajectory, people = decision.trajectory, decision.scenarios.expected_people(site)
    steps = len(trajectory.inputs)
    temperatures_c = trajectory.lowest_c, trajectory.expected_c, trajectory.highest_c
    columns = [*trajectory.inputs.transpose(2, 0, 1), *temperatures_c, *decision.band_c, people]
    columns += [np.zeros(people.shape)]  # for `in_use`
    columns += [] if decision.setpoints_c is None else list(decision.setpoints_c)
    numbers = np.array([column[:steps] for column in columns])
    if not np.isfinite(numbers[: _ZONE_FIELDS.index("band_min_c")]).all():
        raise ValueError("the plan holds a number that is not finite")
    return numbers.transpose(1, 2, 0).round(4) + 0.0  # no negative zeros


def _steps_json(site: Site, decision: Decision, per_kwh: Floats | None) -> bytes:
    """The steps, with commas between: all their values are written at once, and then named."""
    by_zone, first = _zone_numbers(site, decision), len(_STEP_FIELDS)
    steps, zones, fields = by_zone.shape
    width = first + zones * fields
    table = np.zeros((steps, width))
    table[:, 1] = decision.problem.outdoor_c[:steps].round(2)
    table[:, 2] = np.nan if per_kwh is None else per_kwh[:steps]
    table[:, first:] = by_zone.reshape(steps, width - first)
    cells = _cells(table.ravel())
    times_s = decision.boundary_s + site.step_s * np.arange(steps)
    cells[::width] = _cells(times_s.astype("datetime64[s]"))
    in_use = np.zeros(decision.problem.lower_c.shape, dtype=bool) | decision.in_use
    columns = range(first + _ZONE_FIELDS.index("in_use"), width, fields)
    for zone, column in enumerate(columns):
        cells[column::width] = _cells(in_use[:steps, zone].copy())
    return b",".join([_step_template(site.zone_ids, fields)] * steps) % tuple(cells)


def _cells(values: NDArray[Any]) -> list[bytes]:
    """Each as JSON. A time is in UTC, and a number that is not finite is null."""
    options = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NAIVE_UTC | orjson.OPT_UTC_Z
    return orjson.dumps(values, option=options)[1:-1].split(b",") if len(values) else []


@lru_cache(maxsize=4)
def _step_template(zone_ids: tuple[str, ...], fields: int) -> bytes:
    """With a place for the value of each zone's first `fields`. The others are null."""
    zone = dict.fromkeys(_ZONE_FIELDS) | dict.fromkeys(_ZONE_FIELDS[:fields], "%b")
    step = dict.fromkeys(_STEP_FIELDS, "%b") | {"zones": dict.fromkeys(zone_ids, zone)}
    return orjson.dumps(step).replace(b'"%b"', b"%b")


def _days_needed(site: Site, decision: Decision) -> int | None:
    """Exact for the calibrated margin; for `incremental`, if the support stays as it is."""
    planning, certificate = site.planning, decision.certificate
    if certificate.risk_bound <= planning.epsilon:
        return 0
    if why_uncertifiable(site):
        return None
    if planning.method in ("auto", "calibrated"):
        fewest = fewest_scenarios(planning.epsilon, planning.beta, certificate.left_out)
        days = decision.scenarios.days
        return max(0, fewest - days.held - len(days.left_out_wall_s))
    if planning.method == "deterministic" or decision.mode != "optimal":
        return None
    needed = max(certificate.scenarios, 10)
    while (
        risk_bound(certificate.support + certificate.left_out, needed, planning.beta)
        > planning.epsilon
    ):
        needed += needed // 10
    return needed - certificate.scenarios
