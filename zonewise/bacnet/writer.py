"""Brings one commanded object into line with the command that stands, in as few writes as it can.

An object with no priority array keeps whatever was last written, by us or by a person. So the
writer releases it by writing `on_release`, and leaves it alone for a while after a person sets it.
"""

import logging
import math
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress

from building.budget import DailyBudget
from building.site.outputs import OutputPoint
from zonewise.bacnet.lease import Command
from zonewise.bacnet.mapped import Mapped, NotKnownError
from zonewise.bacnet.remote import RefusedError, Remote

log = logging.getLogger(__name__)

_ROUNDING = 0.5  # of a device that keeps whole numbers
_FIRST_RETRY_S, _LAST_RETRY_S = 2.0, 300.0  # after a refusal, doubling
_BUDGET_SLACK_S = 60.0  # a write reaches us a little later than the controller counted it


def _same(one: float, other: float) -> bool:
    return math.isclose(one, other, rel_tol=1e-6, abs_tol=1e-3)  # a REAL has seven digits


class Writer:
    """`clock` gives the controller's time, which may be a simulated one.

    With `in_lock_step`, an unchanged command is written too, as a simulated device waits for it.
    """

    def __init__(
        self, remote: Remote, mapped: Mapped, clock: Callable[[], float], *, in_lock_step: bool
    ) -> None:
        assert isinstance(mapped.point, OutputPoint)
        assert mapped.point.bacnet
        self._remote, self.mapped, self._clock = remote, mapped, clock
        self.output, self._priority = mapped.point, mapped.point.bacnet.priority
        self._in_lock_step = in_lock_step
        self.may_hold = False  # a value of ours may command the object
        self._is_checked = False  # for what an earlier bridge left behind
        self._command: Command | None = None  # the last written, while it is thought to stand
        self._number = math.nan  # what was written for it
        self._before = self._seen = math.nan  # what the object showed before that, and since
        self._is_astray = self._was_away = False
        self._written_s = self._held_until_s = -math.inf
        self._budget = DailyBudget(self.output.max_writes_per_day or math.inf)
        self._refused: float | None = None  # the value, or None for a release
        self._retry_s, self._pause_s = -math.inf, _FIRST_RETRY_S

    def forget(self) -> None:
        """The device has been away, so a value that has changed may be a restart's."""
        self._was_away = True

    def _shown(self) -> float:
        """Return the number in our place, or NaN if it is empty. Raises NotKnownError."""
        commands = self.mapped.commands()
        if not self.mapped.has_priorities:
            return self.mapped.number()
        ours = commands.get(self._priority, math.nan)
        return float(ours) if isinstance(ours, int | float) else math.inf

    def look(self, *, may_clear: bool) -> None:
        """After a read: note what a killed bridge left, a device lost or a person set."""
        with suppress(NotKnownError):
            shown = self._shown()
            if may_clear and not self._is_checked:
                self._is_checked = True
                can_release = self.mapped.has_priorities or self.output.on_release is not None
                self.may_hold |= can_release and not math.isnan(shown)
            if self._command and not _same(self._number_for(self._command.value), self._number):
                self._command = None  # its units have changed
            if self._command:
                self._follow(shown)
            self._was_away = False
        self.mapped.is_set_by_hand = self._is_held()

    def _follow(self, shown: float) -> None:
        seen, self._seen, miss = self._seen, shown, abs(shown - self._number)
        if math.isnan(shown):
            self._command = None
        elif math.isnan(seen):  # the device may round or limit what it is given, or ignore it
            self._is_astray = miss > _ROUNDING and _same(shown, self._before)
        elif _same(shown, seen):
            return
        elif miss <= _ROUNDING and miss < abs(seen - self._number):  # our own write, shown late
            self._is_astray = False
        elif self._was_away:
            self._command = None
        elif self.mapped.has_priorities or self.output.is_flux:
            self._is_astray = True
        else:
            log.info("%s was set by hand to %g; leaving it for now", self.mapped, shown)
            self._held_until_s = self._clock() + 60 * self.output.manual_hold_minutes
            self._command, self.may_hold = None, False

    def _is_held(self) -> bool:
        now_s = self._clock()  # which may have jumped back
        self._held_until_s = min(self._held_until_s, now_s + 60 * self.output.manual_hold_minutes)
        return now_s < self._held_until_s

    async def align(
        self, command: Command | None, refresh: Callable[[list[Mapped]], Awaitable[None]]
    ) -> bool:
        """Write or release it if need be, and return whether it should be read back.

        Raises NoAnswerError, and then can be run again.
        """
        value = command.value if command else None
        if value == self._refused and time.monotonic() < self._retry_s:
            return False
        try:
            if self._job(command) and self._command and not self.mapped.has_priorities:
                await refresh([self.mapped])  # a person may have set it since the last poll
                if command:
                    self.mapped.number()  # so it waits until that is known
            if not (job := self._job(command)):
                return False
            await job()
        except (RefusedError, NotKnownError) as error:
            self._refuse(str(error))
            self._refused, self._retry_s = value, time.monotonic() + self._pause_s
            self._pause_s = min(2 * self._pause_s, _LAST_RETRY_S)
        else:
            self._retry_s, self._pause_s = -math.inf, _FIRST_RETRY_S
        return True

    def _job(self, command: Command | None) -> Callable[[], Awaitable[None]] | None:
        release = self._release if self.may_hold else None
        if command is None:
            return release
        if not self.mapped.known or (self._is_held() and not command.urgent):
            return None
        last, left = self._command, self._budget.left(self._clock() + _BUDGET_SLACK_S)
        if last and last.value == command.value:
            refresh_s = 60 * (self.output.refresh_minutes or math.inf)
            is_due = self._clock() - self._written_s >= refresh_s
            is_due |= (self._is_astray or self._in_lock_step) and command != last
            if most := self.output.max_writes_per_day:  # half of it is kept for changes
                is_due &= command.urgent or left > most / 2
            return (lambda: self._write(command, again=True)) if is_due else None
        # The older value that stands may be a setback, so it is not left in place of this one.
        if reason := self._obstacle(is_spent=left < 1 and not command.urgent):
            self._refuse(reason)
            return release
        return lambda: self._write(command)

    def _obstacle(self, *, is_spent: bool) -> str | None:
        try:
            self.mapped.scale()
            if self.mapped.has_priorities is None:
                self.mapped.commands()
        except NotKnownError as error:
            return str(error)
        if not self.mapped.has_priorities and self.output.on_release is None:
            return "it has no priority array, so it needs an on_release to go back to"
        return "its max_writes_per_day are spent" if is_spent else None

    def _refuse(self, reason: str) -> None:
        if reason != self.mapped.refusal:
            log.error("%s is not written: %s", self.mapped, reason)
        self.mapped.refusal = reason

    async def _write(self, command: Command, *, again: bool = False) -> None:
        number = self._number_for(command.value)
        self.may_hold = True  # before, as a write may arrive though its answer is lost
        self._command, self._held_until_s, self._before = None, -math.inf, math.nan
        with suppress(NotKnownError):
            self._before = self._shown()
        if again or self._in_lock_step or not _same(self._before, number):
            await self._send(number)
            self._budget.spend(self._clock())
        self._command, self._number, self._seen = command, number, math.nan
        self._written_s, self._is_astray, self.mapped.refusal = self._clock(), False, None

    async def _release(self) -> None:
        self._command, left_at = None, self.output.on_release
        if self.mapped.has_priorities is False and left_at is not None:
            state = self.output.states.get(left_at) if isinstance(left_at, str) else None
            value = float(left_at if state is None else self.output.word_for[state])
            number, shown = self._number_for(value), math.nan
            with suppress(NotKnownError):
                shown = self._shown()
            if not _same(shown, number):
                await self._send(number)
        else:
            await self._send(None)
        self.may_hold, self.mapped.refusal = False, None
        log.info("%s is relinquished", self.mapped)

    def _number_for(self, value: float) -> float:
        number = self.mapped.scale().to_device(value)
        return number if self.mapped.kind.startswith("analog") else round(number)

    async def _send(self, number: float | None) -> None:
        self.mapped.known_s = math.inf
        try:
            await self._remote.write(self.mapped.identifier, number, self._priority)
        finally:
            self.mapped.known_s = time.monotonic()
            for name in self.mapped.changing:
                self.mapped.known.pop(name, None)
