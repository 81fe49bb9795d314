"""Alarms about what the controller keeps: its store, its history and people's switches."""

from collections.abc import Iterator

from building.bus.reports import Alarm
from building.clock import at
from controller.core import Controller
from controller.history.store import FILE_NAME
from controller.history.writer import StoreWriter
from controller.readings.operator import Operator

_DAYS_NAMED = 5
_RESTORE = (
    f"Stop the controller, move {FILE_NAME} and its -wal file out of the state directory, put a "
    "backup there if you have one, and start it again."
)
# By what SQLite says.
_MENDS = {
    ("malformed", "not a database", "no such"): f"The file is damaged, and is kept. {_RESTORE}",
    ("readonly", "read-only", "unable to open", "denied"): "Let the controller's user write to "
    "the state directory and its files, and restart it.",
    ("locked", "busy"): "End the other program that is writing to the store.",
    ("full",): "Free disk space in the state directory.",
    ("i/o",): "Check the disk of the state directory, and that it has free space.",
}


def storage_alarms(controller: Controller) -> Iterator[Alarm]:
    yield from _store_alarms(controller.writer)
    yield from _switch_alarms(controller.operator)
    yield from _history_alarms(controller)


def store_alarm(fault: str) -> Alarm:
    mends = (mend for words, mend in _MENDS.items() if any(w in fault.lower() for w in words))
    return Alarm(
        code="store_failing",
        message=f"History is not being saved: {fault}.",
        advice=f"{next(mends, _RESTORE)} Control goes on meanwhile; check the zones' switches.",
    )


def _store_alarms(writer: StoreWriter) -> Iterator[Alarm]:
    if fault := writer.fault or writer.store.unusable:
        yield store_alarm(fault)
    if writer.store.was_emptied or writer.unreadable:
        lost = f"saved state ({', '.join(writer.unreadable)})" if writer.unreadable else "history"
        yield Alarm(
            code="state_lost",
            message=f"The store's {lost} could not be read at the start, and begins afresh.",
            advice="Check the zones' switches, and restore a backup if you need the history. "
            "A restart ends this alarm.",
        )


def _switch_alarms(operator: Operator) -> Iterator[Alarm]:
    for zone, gone in operator.switches.off_in_place_of.items():
        yield Alarm(
            code="switch_lost",
            message=f"{', '.join(gone)} was switched off, and has left the site file. {zone} is "
            "new and may be the same room, so it is off too.",
            advice="Send on or off to the new zone's enable topic.",
        )
    for switch in operator.switches.unheeded:
        yield Alarm(
            code="switch_lost",
            message=f"The broker retains an off for {switch or 'the site'}. It may be any age, "
            "and is not obeyed.",
            advice="Send off again if it is meant, or else clear the retained message.",
        )
    for zone in operator.lost_overrides:
        yield Alarm(
            code="switch_lost",
            message=f"{zone} had an override, and has left the site file.",
            advice="If the zone was renamed, send the override again under its new id.",
        )


def _history_alarms(controller: Controller) -> Iterator[Alarm]:
    for zone, heirs in controller.history.orphans.items():
        yield Alarm(
            code="history_orphaned",
            message=f"The store has history for {zone}, which has left the site file, and next "
            f"to none for {', '.join(heirs)}.",
            advice="If the zone was renamed, carry it over: zonewise history rename OLD NEW.",
        )
    days: dict[str, dict[str, None]] = {}
    for zone, wall_s, _ in controller.history.impossible_counts:
        days.setdefault(zone, {})[at(wall_s).date().isoformat()] = None
    for zone, found in days.items():
        named, more = list(found)[-_DAYS_NAMED:], len(found) - _DAYS_NAMED
        yield Alarm(
            code="history_implausible",
            message=f"More people than fit are stored for {zone} on {', '.join(named)}"
            + (f" and {more} earlier days" if more > 0 else "")
            + ". Those days shape no plan.",
            advice="Add them to history.excluded_days. If they are right, raise max_people.",
        )
