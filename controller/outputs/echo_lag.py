"""Tells a read-back that lags behind our writes from a device that a person has set."""

from dataclasses import dataclass, field


@dataclass
class EchoLag:
    """A cloud thermostat echoes a write, and then shows its old value until its next poll.

    Numbers are the device's own.
    """

    # The values that our writes replaced: the number, until when it may show, and if it was ours.
    replaced: list[tuple[float, float, bool]] = field(default_factory=list)
    has_returned: bool = False  # it shows one of those again
    is_behind: bool = False  # it shows one of those, again or still
    is_slow: bool = False  # it has been seen to catch up late

    @property
    def is_excused(self) -> bool:
        """Whether the read-back says nothing for now. One that never followed may be stuck."""
        return self.has_returned or (self.is_behind and self.is_slow)

    def note_write(self, old: float, until_s: float, *, was_ours: bool) -> None:
        self.replaced = [each for each in self.replaced if each[0] != old]
        self.replaced.append((old, until_s, was_ours))

    def note_shown(self) -> None:
        """It shows what was sent. From here on, only a value of our own may come back."""
        self.is_slow |= self.is_behind
        self.replaced = [each for each in self.replaced if each[2]]
        self.has_returned = self.is_behind = False

    def explains(self, echo: float, tolerance: float, now_s: float, grace_s: float) -> bool:
        """Whether the echo is a value that we replaced within the grace time."""
        # A clock that has jumped back must not lengthen the grace.
        self.replaced = [each for each in self.replaced if now_s < each[1] <= now_s + grace_s]
        return any(abs(echo - old) <= tolerance for old, _, _ in self.replaced)
