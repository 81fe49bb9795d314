"""Writes the controller's health as the `status` message."""

from building.bus.reports import Status, ZoneStatus
from building.clock import at
from controller.base import BaseController
from controller.evidence.findings import IMPLAUSIBLE
from controller.health.alarms import alarms_for
from controller.health.keeping import keeping_alarms


def status_of(controller: BaseController, now_s: float | None) -> Status:
    """Before a bus clock's first tick there is no time, and so no word on the points."""
    decision, last_good_s = controller.decider.decision, controller.decider.last_good_s
    status = Status(
        state="online",
        store=controller.writer.store.id,
        time=at(now_s) if now_s else None,
        last_good_cycle=at(last_good_s) if last_good_s else None,
        mode=decision.mode if decision else None,
        enabled=controller.operator.site_enabled,
        shadow=controller.commander.shadow,
        rejected_messages=controller.rejections.total,
        rejected=dict(controller.rejections.by_kind),
        audit=controller.audit.report(),
        comfort=controller.promise.report(),
        savings=controller.experiment.report(),
        learning=controller.learning(),
        zones=_zones(controller, now_s or 0.0),
        points=controller.inbox.status(now_s) if now_s else {},
    )
    alarms = [
        *controller.judge.alarms(),
        *alarms_for(controller, status),
        *keeping_alarms(controller),
    ]
    points = dict(status.points)
    for alarm in alarms:
        if alarm.code == IMPLAUSIBLE and alarm.point in points and not points[alarm.point].fault:
            points[alarm.point] = points[alarm.point].model_copy(update={"fault": "implausible"})
    return status.model_copy(update={"alarms": alarms, "points": points})


def _zones(controller: BaseController, now_s: float) -> dict[str, ZoneStatus]:
    modes = controller.commands.modes if controller.commands else {}
    enabled, errors_k = controller.operator.enabled, controller.estimator.model_error.rms_k()
    found, answered_for = {}, controller.answered_for
    promise, decision = controller.promise, controller.decider.decision
    outside_shares = promise.outside_shares()
    for index, zone in enumerate(controller.site.zone_ids):
        until_s, error_k = controller.commander.overridden_until_s(zone), errors_k[index]
        found[zone] = ZoneStatus(
            mode=modes.get(zone),
            enabled=bool(enabled[index]),
            override_until=at(until_s) if until_s > now_s else None,
            in_heartbeat=zone in answered_for,
            prediction_error_k=error_k and round(error_k, 3),
            band=decision and ("occupied" if decision.in_use_now[index] else "vacant"),
            outside_share=outside_shares[index],
            care=round(promise.care[index], 3),
        )
    return found
