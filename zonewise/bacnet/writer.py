"""Brings one device's commanded objects into line with the commands that stand."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

from building.site.outputs import OutputPoint
from zonewise.bacnet.lease import Command
from zonewise.bacnet.reader import Mapped
from zonewise.bacnet.remote import RefusedError, Remote

log = logging.getLogger(__name__)


@dataclass
class Written:
    mapped: Mapped
    output: OutputPoint
    command: Command | None = None  # the last that went out
    may_hold: bool = False  # our priority may command the object
    is_checked: bool = False  # for what an earlier bridge left behind
    refusal: str | None = None

    @property
    def priority(self) -> int:
        assert self.output.bacnet
        return self.output.bacnet.priority

    @property
    def is_in_force(self) -> bool | None:
        """Whether our priority commanded it at the last reading; None if it has no priorities."""
        slots = self.mapped.slots
        return slots[self.priority - 1] if slots else None


class Writer:
    def __init__(self, remote: Remote, points: list[Mapped]) -> None:
        self._remote, self.writes = remote, 0
        self._all = [Written(e, e.point) for e in points if isinstance(e.point, OutputPoint)]

    def look(self, *, may_clear: bool) -> None:
        """After a poll: note what a killed bridge left, and what a restarted device has lost."""
        for each in (
            each for each in self._all if each.mapped.known.get("present-value") is not None
        ):
            if may_clear and not each.is_checked:
                each.is_checked, each.may_hold = True, each.may_hold or bool(each.is_in_force)
            if each.is_in_force is False:
                each.command = None

    async def align(self, command_for: Callable[[OutputPoint], Command | None]) -> list[Mapped]:
        """Returns the points that were written. Raises NoAnswerError, and then can be run again."""
        changed = []
        for each in self._all:
            command = command_for(each.output)
            try:
                if command is None and each.may_hold:
                    await self._relinquish(each)
                elif command and command != each.command and each.mapped.scale:
                    await self._write(each, command)
                else:
                    continue
                each.refusal = None
            except RefusedError as error:
                if str(error) != each.refusal:
                    log.error("%s is not written: %s", each.mapped, error)
                each.refusal, each.command = str(error), command
            changed.append(each.mapped)
            self.writes += 1
        return changed

    async def _write(self, each: Written, command: Command) -> None:
        if each.is_in_force is None and each.output.on_release is None:
            raise RefusedError("it has no priority array, so it needs an on_release to go back to")
        each.may_hold = True  # before, as a write may arrive though its answer is lost
        await self._send(each, command.value)
        each.command = command

    async def _relinquish(self, each: Written) -> None:
        each.command, left_at = None, each.output.on_release
        if each.is_in_force is None and left_at is not None:
            state = each.output.states.get(left_at) if isinstance(left_at, str) else None
            await self._send(each, float(left_at if state is None else each.output.word_for[state]))
        else:
            await self._remote.write(each.mapped.identifier, None, each.priority)
        each.may_hold = False
        log.info("%s is relinquished", each.mapped)

    async def _send(self, each: Written, value: float) -> None:
        assert each.output.bacnet
        if not (scale := each.mapped.scale):
            raise RefusedError("its units are not known yet")
        number = scale.to_device(value)
        number = number if each.output.bacnet.object.startswith("analog") else round(number)
        await self._remote.write(each.mapped.identifier, number, each.priority)
