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
from controller.scenario.after_the_fact import risk_bound
from controller.scenario.calibrated import fewest_scenarios


def schedule_of(site: Site, decision: Decision, commanded: list[str]) -> Schedule:
    trajectory, draw, assessed = decision.trajectory, decision.draw, decision.assessment
    problem = assessed.problem
    steps, priced = len(trajectory.inputs), site.planning.objective == "cost"
    columns = (
        *trajectory.inputs.transpose(2, 0, 1),
        *(trajectory.lowest_c, trajectory.expected_c, trajectory.highest_c),
        *(problem.lower_c[:steps], problem.upper_c[:steps], draw.expected_people[:steps]),
    )
    rows = nullable_lists(np.stack(columns, axis=-1).round(4))
    margins_k = np.broadcast_arrays(problem.margin_below_k, problem.margin_above_k)
    return Schedule(
        time=at(decision.boundary_s),
        mode=decision.mode,
        commanded=commanded,
        steps=[
            ScheduleStep(
                time=at(decision.boundary_s + step * site.step_s),
                outdoor_c=round(problem.outdoor_c[step], 2),
                price_per_kwh=assessed.prices.per_kwh[step] if priced else None,
                zones={
                    zone: ZoneStep(**dict(zip(ZoneStep.model_fields, row, strict=True)))
                    for zone, row in zip(site.zone_ids, rows[step], strict=True)
                },
            )
            for step in range(steps)
        ],
        certificate=decision.certificate,
        history=HistoryReport(
            days_held=draw.days_held,
            days_needed=_days_needed(site, decision),
            simulated=draw.simulated,
            conditioned_on=list(draw.conditioned_on),
            support_days=[at(draw.start_wall_s[i]).date().isoformat() for i in decision.support],
            left_out_days=[at(wall_s).date().isoformat() for wall_s in draw.left_out_wall_s],
        ),
        model_margin={
            zone: ModelMargin(below_k=round(below[0], 3), above_k=round(above[0], 3))
            for zone, below, above in zip(site.zone_ids, *(m.T for m in margins_k), strict=True)
        },
        weather=assessed.weather.source,
        prices=assessed.prices.source if priced else "",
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
        return max(0, fewest - decision.draw.days_held - len(decision.draw.left_out_wall_s))
    if planning.method == "deterministic" or decision.mode != "optimal":
        return None
    needed = max(certificate.scenarios, 10)
    while (
        risk_bound(certificate.support + certificate.left_out, needed, planning.beta)
        > planning.epsilon
    ):
        needed += needed // 10
    return needed - certificate.scenarios
