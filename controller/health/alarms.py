"""What is wrong, in plain words, and what to do about it."""

from collections.abc import Iterator
from itertools import compress

from building.bus.reports import Alarm, Status
from building.clock import HOUR_S, at
from building.site import Site
from controller.core import Controller
from controller.health.feeds import feed_alarms
from controller.readings.clocks import CLOCK_FAULT
from controller.supervision.decider import Decision

# The health check gives it too, which is how the page knows the two for one problem.
NO_PLAN_ADVICE = "Check the temperature sensors first, then the controller's log."
_CATCHING_UP_S = HOUR_S


def alarms_for(controller: Controller, status: Status) -> Iterator[Alarm]:
    site, decision = controller.site, controller.decider.decision
    schedule = controller.schedule
    yield from _sensor_alarms(status)
    yield from map(_promise_alarm, compress(site.zone_ids, controller.promise.beyond_plant))
    if status.audit and status.audit.alarm:
        yield Alarm(
            code="promise_broken",
            message="Occupancy has broken certified plans more often than promised. "
            f"The margin is widened {status.audit.widening:.2f} times.",
            advice="If the building's use has changed for good, shorten history.max_age_days.",
        )
    if controller.experiment.stops_moving_load:
        yield Alarm(
            code="losing_money",
            message="Measured against the plain schedule, the plans cost more. Load is no longer "
            "moved to cheaper hours.",
            advice="Check the tariff and the efficiencies, and fit the model again. Then switch "
            "the site off and on, which starts the measurement afresh.",
        )
    if (learner := controller.source.learner) and (fault := learner.fault):
        yield Alarm(
            code="learning_failed",
            message=f"The model cannot be brought up to date: {fault}.",
            advice="Control goes on with the last one. Check the store, and keep the log.",
        )
    if status.time:
        yield from feed_alarms(controller.forecasts, status.time.timestamp())
    if decision is None or schedule is None:
        return
    if decision.failed:
        yield Alarm(
            code="no_plan",
            message=f"No new plan: {decision.certificate.reason}.",
            advice=NO_PLAN_ADVICE,
        )
    elif decision.mode == "relaxed" and (decision.support or _misses_for_long(site, decision)):
        yield _unreachable_alarm(decision)
    if schedule.weather not in ("forecast", "fixed"):
        yield Alarm(
            code="no_forecast",
            message="The weather forecast does not cover the horizon; the rest is extrapolated.",
            advice="Check whatever publishes the forecast.",
        )
    if schedule.prices == "extended":
        yield Alarm(
            code="no_prices",
            message="Prices do not cover the horizon; the day before or the tariff fills the rest.",
            advice="This is usual until day-ahead prices are out. If it lasts, check their source.",
        )


def _misses_for_long(site: Site, decision: Decision) -> bool:
    """A room that is only catching up, as after an unexpected arrival, is no cause for alarm."""
    steps = (decision.misses_k > site.comfort.tolerance_k).sum(axis=0).max()
    return bool(steps * site.step_s > min(_CATCHING_UP_S, len(decision.misses_k) * site.step_s / 2))


def _promise_alarm(zone: str) -> Alarm:
    return Alarm(
        code="promise_unreachable",
        point=f"{zone}/temperature",
        message=f"In the last day, {zone} left its band with someone in, and no plan could have "
        "been more careful.",
        advice="Check that its plant works and is large enough, and that its thermostat agrees "
        "with its sensor.",
    )


def _unreachable_alarm(decision: Decision) -> Alarm:
    message = "The comfort band cannot be held for every scenario."
    advice = "If this lasts, check the plant's capacity or widen the band."
    for scenario in decision.support:
        day = at(decision.scenarios.days.start_wall_s[scenario]).date()
        message += f" The most crowded is {day}."
        advice += " If that day's counts are wrong, add it to history.excluded_days."
    return Alarm(code="band_unreachable", message=message, advice=advice)


def _sensor_alarms(status: Status) -> Iterator[Alarm]:
    for name, point in status.points.items():
        if point.fault and point.fault.endswith(CLOCK_FAULT):
            yield Alarm(
                code="sensor_clock",
                point=name,
                message=f"The readings of {name} are {point.fault.rpartition(';')[0]}.",
                advice="Set the sender's clock and time zone, or look for what holds its messages "
                "up. With a path and no time_path, readings are dated as they come.",
            )
        elif point.fault and point.fault.startswith(("silent", "never")):
            is_room = name.endswith("/temperature") and not name.startswith("outdoor/")
            falls_back = is_room and not status.shadow
            yield Alarm(
                code="sensor_silent",
                point=name,
                message=f"Sensor {name} is {point.fault.replace('never heard', 'not yet heard')}."
                + falls_back * " Its zone is on plain comfort setpoints, and out of the heartbeat.",
                advice="Check the sensor and its topic. If it reports only on change, "
                "raise its max_age_minutes.",
            )
