"""Alarms about getting commands out: the broker, the devices, and a cycle that failed."""

from collections.abc import Iterator

from building.bus.link import Link
from building.bus.reports import Alarm
from controller.outputs.devices import REPEATED_HOLDS, Device


def broker_alarms(link: Link, shortened: dict[str, int]) -> Iterator[Alarm]:
    """`shortened` has the whole size of each topic's message that was cut down to fit."""
    for topic, reason in link.refusals.denied.items():
        yield Alarm(
            code="publish_denied",
            message=f"The broker refuses our messages on {topic} ({reason}).",
            advice="Let the controller's user write to this topic in the broker's ACL.",
        )
    if refused := link.subscriber.refused:
        topic, reason = next(iter(refused.items()))
        others = f" and {len(refused) - 1} more" if len(refused) > 1 else ""
        yield Alarm(
            code="subscribe_denied",
            message=f"The broker refuses our subscription to {topic}{others} ({reason}).",
            advice="Let the controller's user read these topics in the broker's ACL, or raise "
            "the broker's limit on subscriptions. Then restart the controller.",
        )
    for topic, size in (shortened | link.oversized).items():
        fate = "left out" if topic in link.oversized else "cut short"
        yield Alarm(
            code="message_too_large",
            message=f"The message on {topic} has {size} bytes, more than the broker takes, "
            f"and is {fate}.",
            advice="Raise the broker's largest packet size (max_packet_size in Mosquitto), and "
            "restart the controller. Control goes on meanwhile.",
        )


def device_alarms(devices: list[Device], now_s: float) -> Iterator[Alarm]:
    for device in devices if now_s else ():
        if device.holds.left(now_s) < 1:
            yield Alarm(
                code="overridden_repeatedly",
                point=device.name,
                message=f"Device {device.name} was changed by something else {REPEATED_HOLDS} or "
                "more times in the last day.",
                advice="If it does so by itself, turn off its own schedule and its window "
                "detection. If people do, change the band to suit them.",
            )
        if device.writes.left(now_s) < 1:
            yield Alarm(
                code="writes_spent",
                point=device.name,
                message=f"Device {device.name} has had its writes for the day, and stays at the "
                "band's limit until one is free.",
                advice="Give it a coarser step, fewer comfort periods or more max_writes_per_day.",
            )


def cycle_alarm(error: str) -> Alarm:
    return Alarm(
        code="cycle_failed",
        message=f"The last cycle ended in an error, and sent nothing: {error}.",
        advice="The BMS takes over as setpoints expire. Keep the log, and report it as a bug.",
    )
