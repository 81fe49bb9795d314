"""Counts what may happen only so many times in any 24 hours."""

from dataclasses import dataclass, field

from building.clock import DAY_S


@dataclass
class DailyBudget:
    most: float
    times_s: list[float] = field(default_factory=list)

    def left(self, now_s: float) -> float:
        # A clock that has jumped back must not keep the budget spent for longer than a day.
        self.times_s = [min(at_s, now_s) for at_s in self.times_s if at_s > now_s - DAY_S]
        return self.most - len(self.times_s)

    def spend(self, now_s: float) -> None:
        self.left(now_s)
        self.times_s.append(now_s)

    def since_last_s(self, now_s: float) -> float:
        return now_s - min(self.times_s[-1], now_s) if self.times_s else DAY_S
