"""Writes a cycle's outcome as the `schedule` message."""

import numpy as np

from building.arrays import nullable_lists
from building.bus.refusals import packet_bytes
from building.bus.reports import (
    HistoryReport,
    ModelMargin,
    Schedule,
    ScheduleStep,
    ZoneStep,
)
from building.bus.topics import Message
from building.clock import at
from building.site import Site
from controller.deciding.decider import Decision
from controller.forecasts.prices import Prices
from controller.forecasts.weather import Weather
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import fewest_scenarios


def schedule_of(
    site: Site, decision: Decision, commanded: list[str], weather: Weather, prices: Prices
) -> Schedule:
    trajectory, problem, days = decision.trajectory, decision.problem, decision.scenarios.days
    steps, priced = len(trajectory.inputs), site.planning.objective == "cost"
    in_use = np.broadcast_to(decision.in_use, problem.lower_c.shape)
    setpoints_c = decision.setpoints_c
    if setpoints_c is None:
        setpoints_c = np.full(problem.band_c.shape, np.nan)
    columns = (
        *trajectory.inputs.transpose(2, 0, 1),
        *(trajectory.lowest_c, trajectory.expected_c, trajectory.highest_c),
        *(*decision.band_c, decision.scenarios.expected_people(site), in_use),
        *setpoints_c,
    )
    rows = nullable_lists(np.stack([column[:steps] for column in columns], axis=-1).round(4))
    margins_k = np.broadcast_to(problem.margins_k, problem.band_c.shape).min(axis=1).round(3)
    names, zone_ids, step_s = tuple(ZoneStep.model_fields), site.zone_ids, site.step_s
    outdoor_c = problem.outdoor_c.round(2).tolist()
    per_kwh = prices.per_kwh[:steps].tolist() if priced else [None] * steps
    return Schedule(
        time=at(decision.boundary_s),
        mode=decision.mode,
        commanded=commanded,
        steps=[
            ScheduleStep.model_validate(
                {
                    "time": at(decision.boundary_s + step * step_s),
                    "outdoor_c": outdoor_c[step],
                    "price_per_kwh": per_kwh[step],
                    "zones": {
                        zone: dict(zip(names, row, strict=True))
                        for zone, row in zip(zone_ids, rows[step], strict=True)
                    },
                }
            )
            for step in range(steps)
        ],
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
        weather=weather.source,
        prices=prices.source if priced else "",
    )


def cut_to_fit(message: Message, schedule: Schedule, max_bytes: float) -> Message:
    """The schedule's message, with as many of its first steps as a broker takes."""
    steps = len(schedule.steps)
    while steps and (size := packet_bytes(message)) > max_bytes:
        steps = min(steps - 1, int(steps * max_bytes / size))
        shorter = schedule.model_copy(update={"steps": schedule.steps[:steps]})
        message = Message.of(message.topic, shorter, retain=message.retain)
    return message


def _days_needed(site: Site, decision: Decision) -> int | None:
    """Exact for the calibrated margin; for `incremental`, if the support stays as it is."""
    planning, certificate = site.planning, decision.certificate
    if certificate.risk_bound <= planning.epsilon:
        return 0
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
