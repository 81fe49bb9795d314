"""Alarms about getting commands out: a broker that refuses them, and a cycle that failed."""

from collections.abc import Iterator

from building.bus.link import Link
from building.bus.reports import Alarm


def broker_alarms(link: Link, shortened: dict[str, int]) -> Iterator[Alarm]:
    """`shortened` has the whole size of each topic's message that was cut down to fit."""
    for topic, reason in link.refusals.denied.items():
        yield Alarm(
            code="publish_denied",
            message=f"The broker refuses our messages on {topic} ({reason}).",
            advice="Let the controller's user write to this topic in the broker's ACL.",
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


def cycle_alarm(error: str) -> Alarm:
    return Alarm(
        code="cycle_failed",
        message=f"The last cycle ended in an error, and sent nothing: {error}.",
        advice="The BMS takes over as setpoints expire. Keep the log, and report it as a bug.",
    )
