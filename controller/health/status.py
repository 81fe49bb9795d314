"""Writes the controller's health as the `status` message."""

import numpy as np

from building.arrays import nullable_lists
from building.bus.reports import Action, Status, ZoneStatus
from building.clock import at
from building.input_kinds import HEATING
from controller.core import Controller
from controller.fault_detection.findings import IMPLAUSIBLE
from controller.health.alarms import alarms_for
from controller.health.delivery import device_alarms
from controller.health.storage import storage_alarms
from controller.supervision.problem import asked_band_c

_IDLE_W_M2, _HELD_K = 0.05, 0.2


def status_of(controller: Controller, now_s: float | None) -> Status:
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
        learning=controller.source.report(decision),
        zones=_zones(controller, now_s or 0.0),
        points=controller.inbox.status(now_s) if now_s else {},
    )
    alarms = [
        *controller.detector.alarms(),
        *controller.metering.alarms,
        *alarms_for(controller, status),
        *storage_alarms(controller),
        *device_alarms(controller.commander.devices.all, now_s or 0.0),
    ]
    if not alarms:
        return status
    points = dict(status.points)
    for alarm in alarms:
        if alarm.code == IMPLAUSIBLE and alarm.point in points and not points[alarm.point].fault:
            points[alarm.point] = points[alarm.point].model_copy(update={"fault": "implausible"})
    return status.model_copy(update={"alarms": alarms, "points": points})


def _zones(controller: Controller, now_s: float) -> dict[str, ZoneStatus]:
    modes = controller.commands.modes if controller.commands else {}
    enabled, errors_k = controller.operator.enabled, controller.estimator.model_error.rms_k
    found, answered_for = {}, controller.answered_for
    promise, decision = controller.promise, controller.decider.decision
    outside_shares, site, windows = (
        promise.outside_shares(),
        controller.site,
        controller.detector.windows,
    )
    band_c = np.array(site.band_c(np.array([now_s])))
    band_c = asked_band_c(site, now_s + 1 - site.step_s, controller.operator, band_c)[:, 0].round(2)
    limits_c, back_offs = nullable_lists(band_c.T), promise.back_off.round(3).tolist()
    held, contacts_open = controller.commander.devices.held(now_s), windows.contacts_open(now_s)
    for index, zone in enumerate(controller.site.zone_ids):
        until_s, error_k = controller.commander.overridden_until_s(zone), errors_k[index]
        away_s, dropped = controller.operator.away.until_s(zone), windows.openings[zone].is_dropping
        min_c, max_c = limits_c[index]
        found[zone] = ZoneStatus(
            mode=modes.get(zone),
            enabled=bool(enabled[index]),
            override_until=at(until_s) if until_s > now_s else None,
            in_heartbeat=zone in answered_for,
            prediction_error_k=error_k and round(error_k, 3),
            band=decision and ("occupied" if decision.in_use_now[index] else "vacant"),
            outside_share=outside_shares[index],
            care=back_offs[index],
            min_c=min_c,
            max_c=max_c,
            action=_action(controller, index),
            away=away_s is not None,
            away_until=at(away_s) if away_s and away_s < np.inf else None,
            window_open="contact" if contacts_open[index] else "drop" if dropped else None,
            set_by_hand=[device.name for device in held if device.zone == index],
            thermostat_offset_k=controller.commander.offsets.learnt_k(index),
        )
    return found


def _action(controller: Controller, zone: int) -> Action:
    """By the fluxes sent, or else by where the room stands against its setpoints."""
    if (
        not controller.commands
        or controller.site.zone_ids[zone] not in controller.commands.commanded
    ):
        return "off"
    orders = controller.commands.orders
    calls = orders.inputs[zone, HEATING:] > _IDLE_W_M2
    if controller.site.learns:
        short_k = (orders.setpoints_c[zone, HEATING:] - controller.estimator.air_c[zone]) * [1, -1]
        calls = (short_k > -_HELD_K) & controller.site.has_plant[:, zone]
    return "heating" if calls[0] else "cooling" if calls[1] else "idle"
