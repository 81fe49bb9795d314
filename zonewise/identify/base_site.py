"""What a fitted site starts from: the site that was given, or an example on the logs' clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from building.clock import wall_clock_s
from building.errors import InputError
from building.series import Series
from building.series.reader import OWN_OFFSETS
from building.series.timezones import fixed_zone
from building.site import Site, load_site

_ASK = "give the building's time zone with --timezone"


@dataclass(frozen=True)
class BaseSite:
    """From --site and --timezone."""

    known: Site | None
    timezone: str | None

    def content(
        self, read: Sequence[Series], notes: list[str], *, by_the_hour: bool
    ) -> dict[str, Any]:
        """The site file's content before the fit. What was assumed is added to the notes.

        `by_the_hour` is for a fit that learns the hours of the day, and so needs their clock.
        """
        if self.known:
            return self.known.model_dump(mode="json", exclude_defaults=True)
        notes.append("the location and the band are the example's; set your own in the site file")
        example = load_site("home").model_dump(mode="json", exclude_defaults=True)
        location = example["location"]
        timezone = self.timezone or _timezone_of(read, location["timezone"])
        if by_the_hour and not timezone:
            raise InputError(f"the offsets in the logs change, and do not name their zone; {_ASK}")
        if timezone and not self.timezone:
            notes.append(
                f"the site keeps the logs' clock, {timezone}; if that is not local, {_ASK}"
            )
        return {
            "name": "fitted",
            "location": location | {"timezone": timezone or location["timezone"]},
            "comfort": example["comfort"],
            "planning": {"objective": "cost"},
        }


def _timezone_of(read: Sequence[Series], likely: str) -> str | None:
    """A zone whose clock shows the first series' times as written, or None if none is known.

    The series are read with no time zone given, and so in UTC where they have no offsets. Raises
    InputError if that puts some on another clock than the rest.
    """
    bare = [each for each in read if each.understood.timezone != OWN_OFFSETS]
    offset = [each for each in read if (each.wall_s != each.times_s).any()]
    if bare and offset:
        raise InputError(
            f"the times of {offset[0].name!r} have an offset from UTC, and those of "
            f"{bare[0].name!r} have none; {_ASK}"
        )
    times_s, wall_s = read[0].times_s, read[0].wall_s
    if np.allclose(wall_clock_s(times_s, ZoneInfo(likely)) - wall_s, 0, atol=1):
        return likely
    offsets_s = np.unique((wall_s - times_s).round())
    return fixed_zone(offsets_s[0], times_s[0]) if len(offsets_s) == 1 else None
