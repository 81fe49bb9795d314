"""How occupied a run was. A saving in an empty building says little about this controller."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from building.clock import DAY_S, wall_clock_s
from simulator.trace import Trace
from simulator.world import World

_SOMEONE = 0.5  # scaled counts are fractions
_BUSY_SHARE = 0.15  # of the usual most, which a day in use reaches
_MOSTLY = 0.5
_GAPPY = 0.6


@dataclass(frozen=True)
class Occupancy:
    mean_people: float
    occupied_share: float  # of the steps, with someone in
    counted_share: float  # of the steps, not in a gap of the head counts
    days_in_use_share: float

    @classmethod
    def of(cls, world: World, trace: Trace) -> "Occupancy":
        site, people = world.site, trace.people.sum(axis=1)
        wall_s = wall_clock_s(trace.end_s - site.step_s / 2, site.timezone)
        counted = np.ones(len(people), dtype=bool)
        if world.recording:
            counted = ~np.isnan(world.recording.at(wall_s)[:, 0])
        busy = counted & (people >= max(_SOMEONE, _BUSY_SHARE * site.usual_max_people.sum()))
        days = wall_s // DAY_S
        return cls(
            float(people.mean()),
            float(np.mean(counted & (people >= _SOMEONE))),
            float(counted.mean()),
            len(np.unique(days[busy])) / len(np.unique(days)),
        )

    @property
    def warnings(self) -> list[str]:
        found = []
        if self.counted_share < _GAPPY:
            found.append(f"the head counts have a gap in {1 - self.counted_share:.0%} of the steps")
        if self.days_in_use_share <= _MOSTLY:
            empty_share = 1 - self.days_in_use_share
            found.append(f"the building is nearly empty on {empty_share:.0%} of the days")
        return [f"{warning}; choose another --start" for warning in found]

    def report(self) -> dict[str, Any]:
        return asdict(self) | {"warnings": self.warnings}

    def __str__(self) -> str:
        return (
            f"someone in on {self.occupied_share:.0%} of steps, {self.mean_people:.2g} people on "
            f"average, {self.counted_share:.0%} of steps counted"
        )
