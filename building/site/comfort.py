"""The site file section that says what is comfortable, when, and how surely."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from building.arrays import Bools, Floats
from building.clock import WEEK_S
from building.site.base import Day, IndoorCelsius, Section
from building.site.operation import MAX_PERIODS, DatedPeriod

FROST_C, OVERHEAT_C = 8.0, 30.0
SETPOINT_GAP_K = 0.5
_LIMIT_GAP_K = 1.0
_FAR_S = 5e10  # only an open end lies beyond


class Vacant(Section):
    """The band while nobody is in. It only ever widens the band that the hour has."""

    min_c: IndoorCelsius | None = None
    max_c: IndoorCelsius | None = None

    @model_validator(mode="after")
    def _is_a_band(self) -> Self:
        if self.min_c is None and self.max_c is None:
            raise ValueError("give min_c, max_c or both")
        if self.min_c is not None and self.max_c is not None and self.min_c >= self.max_c:
            raise ValueError("min_c must be below max_c")
        return self

    def widened_c(self, band_c: Floats) -> Floats:
        """The band [(lower, upper), ...] of an empty room, from that of an occupied one."""
        lowest_c = np.inf if self.min_c is None else self.min_c
        highest_c = -np.inf if self.max_c is None else self.max_c
        return np.array([np.minimum(band_c[0], lowest_c), np.maximum(band_c[1], highest_c)])


class ComfortPeriod(DatedPeriod):
    zones: tuple[str, ...] | None = None
    min_c: IndoorCelsius | None = None
    max_c: IndoorCelsius | None = None
    vacant: bool | None = Field(
        None, description="False: someone counts as in, whatever the sensor says, as for sleepers"
    )

    def where(self, wall_s: Floats, zone_ids: tuple[str, ...], scheduled_s: Floats | None) -> Bools:
        """[time, zone]: it applies."""
        in_zone = [not self.zones or zone in self.zones for zone in zone_ids]
        return np.outer(self.applies(wall_s, scheduled_s), in_zone)


class Comfort(Section):
    """The band. A period replaces the limits it gives, and a later period an earlier one."""

    min_c: IndoorCelsius | None = None
    max_c: IndoorCelsius | None = None
    periods: Annotated[tuple[ComfortPeriod, ...], Field(max_length=MAX_PERIODS)] = ()
    holidays_as: Day | None = Field(
        None, description="The dates in history.holidays have the periods of this day"
    )
    vacant: Vacant | None = None
    max_outside_share: Annotated[float, Field(gt=0, le=1)] = Field(
        0.02, description="The promise: at most this share of occupied time outside the band"
    )
    tolerance_k: Annotated[float, Field(ge=0, le=5)] = Field(
        0.3, description="How far a room may pass a limit before it counts as outside"
    )
    frost_c: IndoorCelsius | None = Field(
        None, description="No plan or override goes below this; 8, or less if the band needs it"
    )
    overheat_c: IndoorCelsius | None = Field(
        None, description="No plan or override goes above this; 30, or more if the band needs it"
    )
    setpoint_gap_k: Annotated[float, Field(ge=0.1, le=5)] = Field(
        SETPOINT_GAP_K, description="The least between a heating and a cooling setpoint, as sent"
    )

    @model_validator(mode="after")
    def _has_a_limit(self) -> Self:
        if self.min_c is None and self.max_c is None:
            raise ValueError("give min_c, max_c or both")
        frost_c, overheat_c = self.hard_limits_c
        if not frost_c <= min(self._limits_c) <= max(self._limits_c) <= overheat_c:
            raise ValueError("every min_c and max_c must lie between frost_c and overheat_c")
        return self

    @property
    def _limits_c(self) -> list[float]:
        bands = [(each.min_c, each.max_c) for each in (self, *self.periods, self.vacant) if each]
        return [limit for band in bands for limit in band if limit is not None]

    @property
    def hard_limits_c(self) -> tuple[float, float]:
        """The frost and overheating limits."""
        frost_c = min(FROST_C, min(self._limits_c) - _LIMIT_GAP_K)
        overheat_c = max(OVERHEAT_C, max(self._limits_c) + _LIMIT_GAP_K)
        return (
            frost_c if self.frost_c is None else self.frost_c,
            overheat_c if self.overheat_c is None else self.overheat_c,
        )

    def band_c(
        self, wall_s: Floats, zone_ids: tuple[str, ...], scheduled_s: Floats | None = None
    ) -> tuple[Floats, Floats]:
        """Lower and upper limits [time, zone], infinite where there is none."""
        shape = (len(wall_s), len(zone_ids))
        lower = np.full(shape, -np.inf if self.min_c is None else self.min_c)
        upper = np.full(shape, np.inf if self.max_c is None else self.max_c)
        for period in self.periods:
            where = period.where(wall_s, zone_ids, scheduled_s)
            if period.min_c is not None:
                lower[where] = period.min_c
            if period.max_c is not None:
                upper[where] = period.max_c
        return lower, upper

    def never_vacant(self, wall_s: Floats, zone_ids: tuple[str, ...], scheduled_s: Floats) -> Bools:
        """[time, zone]: the last period that has a `vacant` key says false."""
        stated = np.zeros((len(wall_s), len(zone_ids)), dtype=bool)
        for period in self.periods:
            if period.vacant is not None:
                stated[period.where(wall_s, zone_ids, scheduled_s)] = not period.vacant
        return stated

    @property
    def telling_weeks_s(self) -> list[float]:
        """The local starts of some weeks that between them show every band that can occur."""
        edges_s = {edge_s for each in self.periods for edge_s in each.dated_wall_s}
        dated_s = sorted(edge_s for edge_s in edges_s if abs(edge_s) < _FAR_S)
        return [min(dated_s, default=WEEK_S) - WEEK_S, *dated_s]

    @property
    def target_c(self) -> float:
        """The middle of the band, or 2 K inside a one-sided one."""
        if self.min_c is None:
            return (self.max_c or 0.0) - 2
        return self.min_c + 2 if self.max_c is None else (self.min_c + self.max_c) / 2
