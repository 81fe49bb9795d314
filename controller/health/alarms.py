"""What is wrong, in plain words, and what to do about it."""

from collections.abc import Iterator

import numpy as np

from building.bus.reports import Alarm, Status
from building.site import Site
from controller.deciding.decider import Decision

MAX_UNEXPLAINED_W_M2 = 15.0
# The health check gives it too, which is how the page knows the two for one problem.
NO_PLAN_ADVICE = "Check the temperature sensors first, then the controller's log."


def alarms_for(site: Site, status: Status, decision: Decision | None) -> Iterator[Alarm]:
    yield from _sensor_alarms(status)
    if status.audit and status.audit.alarm:
        yield Alarm(
            code="promise_broken",
            message="Occupancy has broken certified plans more often than promised. "
            f"The margin is widened {status.audit.widening:.2f} times.",
            advice="If the building's use has changed for good, shorten history.max_age_days.",
        )
    if decision is None:
        return
    yield from _model_alarms(site, status, decision)
    if decision.mode == "fallback":
        yield Alarm(
            code="no_plan",
            message=f"No new plan: {decision.certificate.reason}.",
            advice=NO_PLAN_ADVICE,
        )
    elif decision.mode == "relaxed":
        yield Alarm(
            code="band_unreachable",
            message="The comfort band cannot be held for every scenario.",
            advice="If this lasts, check the plant's capacity or widen the band.",
        )
    if decision.assessment.weather.source not in ("forecast", "fixed"):
        yield Alarm(
            code="no_forecast",
            message="The weather forecast does not cover the horizon; the rest is extrapolated.",
            advice="Check whatever publishes the forecast.",
        )
    if decision.assessment.prices.source == "extended" and site.planning.objective == "cost":
        yield Alarm(
            code="no_prices",
            message="Prices do not cover the horizon; the day before or the tariff fills the rest.",
            advice="This is usual until day-ahead prices are out. If it lasts, check their source.",
        )


def store_alarm(fault: str) -> Alarm:
    return Alarm(
        code="store_failing",
        message=f"History is not being saved: {fault}.",
        advice="Free disk space in the state directory. Control goes on meanwhile.",
    )


def _sensor_alarms(status: Status) -> Iterator[Alarm]:
    for name, point in status.points.items():
        if point.fault and point.fault.startswith(("silent", "never")):
            is_room = name.endswith("/temperature") and not name.startswith("outdoor/")
            falls_back = is_room and not status.shadow
            yield Alarm(
                code="sensor_silent",
                message=f"Sensor {name} is {point.fault.replace('never heard', 'not yet heard')}."
                + (" Its zone is on plain comfort setpoints." if falls_back else ""),
                advice="Check the sensor and its topic. If it reports only on change, "
                "raise its max_age_minutes.",
            )


def _model_alarms(site: Site, status: Status, decision: Decision) -> Iterator[Alarm]:
    gains_w_m2 = np.broadcast_to(decision.assessment.situation.known_gains_w_m2, len(site.zones))
    for (zone_id, zone), gain_w_m2 in zip(status.zones.items(), gains_w_m2, strict=True):
        error_k = zone.prediction_error_k
        if error_k is not None and (
            error_k > site.estimation.refit_error_k or abs(gain_w_m2) > MAX_UNEXPLAINED_W_M2
        ):
            yield Alarm(
                code="model_needs_fitting",
                message=f"The model of {zone_id} misses by {error_k:.2f} K one step ahead, "
                f"and leaves {gain_w_m2:+.0f} W/m² unexplained.",
                advice="Rule out an open window or a stuck valve, then fit the model again.",
            )
