"""Names the time zone of a clock that never changes, as many loggers' clocks never do."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo, available_timezones

from building.clock import DAY_S, HOUR_S


def fixed_zone(offset_s: float, time_s: float) -> str | None:
    """The name of a zone that keeps this offset all year around an instant, if there is one."""
    if not offset_s:
        return "UTC"
    # The sign in these names is the reverse of the offset's.
    names = available_timezones() if offset_s % HOUR_S else {f"Etc/GMT{-offset_s / HOUR_S:+g}"}
    names &= available_timezones()
    return next((n for n in sorted(names) if _offsets_s(ZoneInfo(n), time_s) == {offset_s}), None)


def standard_time_advice(zone: ZoneInfo, time_s: float) -> str:
    """What to do about a logger that stays on a zone's standard time."""
    offset_s = min(_offsets_s(zone, time_s))
    hours, minutes = divmod(round(abs(offset_s) / 60), 60)
    offset = f"{'-' if offset_s < 0 else '+'}{hours:02}:{minutes:02}"
    name = fixed_zone(offset_s, time_s)
    mend = f"pass --timezone {name}, which is UTC{offset}" if name else f"add {offset} to its times"
    return f"if the logger stays on standard time all year, {mend}"


def _offsets_s(zone: ZoneInfo, time_s: float) -> set[float]:
    times = (datetime.fromtimestamp(time_s + days * DAY_S, UTC) for days in range(-180, 181, 30))
    offsets = (time.astimezone(zone).utcoffset() for time in times)
    return {offset.total_seconds() if offset else 0.0 for offset in offsets}
