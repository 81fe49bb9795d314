"""Writes a cycle's outcome as the `schedule` message."""

from typing import Any, Literal

import numpy as np

from building.arrays import Floats
from building.bus.refusals import packet_bytes
from building.bus.reports import HistoryReport, ModelMargin, Schedule, ScheduleStep, ZoneStep
from building.bus.topics import Message
from building.clock import at
from building.equipment import Equipment
from building.input_kinds import HEATING, INPUT_FIELDS
from building.site import Site
from controller.forecasts.prices import Prices
from controller.forecasts.weather import Weather
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import fewest_scenarios
from controller.supervision.decider import Decision
from controller.supervision.plant_limits import why_uncertifiable


def schedule_of(
    site: Site, decision: Decision, commanded: list[str], weather: Weather, prices: Prices
) -> Schedule:
    """Return the schedule. Raises ValueError for a plan with a number that is not finite."""
    problem, days = decision.problem, decision.scenarios.days
    priced = site.planning.objective == "cost"
    margins_k = (
        (np.zeros((2, 1, len(site.zones))) + problem.margins_k).min(axis=1).round(3).tolist()
    )
    return Schedule(
        time=at(decision.boundary_s),
        mode=decision.mode,
        commanded=commanded,
        steps=_steps(site, decision, prices.per_kwh if priced else None),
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


def cut_to_fit(message: Message, schedule: Schedule, max_bytes: float) -> Message:
    """Return the schedule's message itself, or one with as many first steps as a broker takes."""
    steps = len(schedule.steps)
    while steps and (size := packet_bytes(message)) > max_bytes:
        steps = min(steps - 1, int(steps * max_bytes / size))
        modes = {zone: each[:steps] for zone, each in schedule.plant_modes.items()}
        kept = {"steps": schedule.steps[:steps], "plant_modes": modes}
        message = Message.of(message.topic, schedule.model_copy(update=kept), retain=True)
    return message


def _plant_modes(site: Site, decision: Decision) -> dict[str, list[Literal["heating", "cooling"]]]:
    groups = Equipment.of(site).mode_groups if decision.modes else ()
    return {
        site.zone_ids[zone]: ["heating" if mode == HEATING else "cooling" for mode in modes]
        for group, modes in zip(groups, decision.modes, strict=True)
        for zone in group.zones
    }


def _steps(site: Site, decision: Decision, per_kwh: Floats | None) -> list[ScheduleStep]:
    if not decision.trajectory.is_finite:
        raise ValueError("the plan holds a number that is not finite")
    columns = _zone_columns(site, decision)
    return [
        ScheduleStep(
            time=at(decision.boundary_s + step * site.step_s),
            outdoor_c=round(decision.problem.outdoor_c[step], 2),
            price_per_kwh=None if per_kwh is None else per_kwh[step],
            zones={
                zone_id: ZoneStep(**{name: rows[step][zone] for name, rows in columns.items()})
                for zone, zone_id in enumerate(site.zone_ids)
            },
        )
        for step in range(len(decision.trajectory.inputs))
    ]


def _zone_columns(site: Site, decision: Decision) -> dict[str, Any]:
    """Return the values [step][zone] for each field of a ZoneStep. An open limit is None."""
    trajectory = decision.trajectory
    numbers = dict(zip(INPUT_FIELDS, trajectory.inputs.transpose(2, 0, 1), strict=True))
    numbers |= {
        "predicted_min_c": trajectory.lowest_c,
        "predicted_c": trajectory.expected_c,
        "predicted_max_c": trajectory.highest_c,
        "band_min_c": decision.band_c[0],
        "band_max_c": decision.band_c[1],
        "expected_people": decision.scenarios.expected_people(site),
    }
    if decision.setpoints_c is not None:
        numbers["heating_setpoint_c"], numbers["cooling_setpoint_c"] = decision.setpoints_c
    columns = {name: values.round(4) + 0.0 for name, values in numbers.items()}  # and no −0
    columns["in_use"] = np.broadcast_to(decision.in_use, decision.problem.lower_c.shape)
    return {
        name: np.where(np.isfinite(values), values.astype(object), np.array(None)).tolist()
        for name, values in columns.items()
    }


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
