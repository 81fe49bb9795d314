"""Answers to what a series file can leave ambiguous."""

from dataclasses import dataclass
from datetime import UTC, datetime

from building.series.day_order import DateOrder
from building.series.stamps import RepeatedHour
from building.series.values import DecimalMark


@dataclass(frozen=True)
class SeriesOptions:
    """Each has a flag of the same name."""

    time_column: str | None = None
    value_column: str | None = None
    timezone: str | None = None
    date_order: DateOrder | None = None
    repeated_hour: RepeatedHour | None = None
    decimal: DecimalMark | None = None
    time_origin: datetime = datetime(2019, 1, 1, tzinfo=UTC)
    max_gap_minutes: float | None = None
    default_timezone: str = "UTC"  # for stamps that neither the file nor `timezone` places
    max_skipped_share: float = 0.2
    in_column: str | None = None
    out_column: str | None = None
    empty_at: str | None = None
