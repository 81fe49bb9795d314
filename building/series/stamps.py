"""From a column of time stamps, as people write them, to instants."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Literal
from zoneinfo import ZoneInfo

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S, wall_clock_s
from building.errors import InputError
from building.series.day_order import ORDER_NAMES, DateOrder, day_number, disorder, order_of
from building.series.timezones import standard_time_advice

RepeatedHour = Literal["first", "second"]

_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001 (the origin of wall-clock seconds)
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "jst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10,
    "aedt": 11, "nzst": 12, "nzdt": 13, "est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7,
    "mdt": -6, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
_STAMP = re.compile(
    r"""(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+)?
    (?P<date>(?:\d{1,4}|[a-z]{3,9})[-/.\s]+(?:\d{1,2}|[a-z]{3,9})[-/.,\s]+\d{1,4})\.?
    (?:(?:t|,?\s+(?:at\s+)?|_)
       (?P<hour>\d{1,2})[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?
       \s*(?:(?P<half>[ap])\.?m\.?)?
       \s*(?P<zone>[a-z]{1,4})?\s*(?P<offset>[+-]\d{1,2}(?::?\d\d)?)?)?""",
    re.VERBOSE,
)


@dataclass(frozen=True)
class Stamps:
    """NaN marks a cell that is no time stamp."""

    wall_s: Floats  # the clock time as written
    offset_s: Floats  # NaN where the stamp does not give one


def looks_like_stamp(text: str) -> bool:
    if match := _STAMP.fullmatch(text.lower()):
        return any(day_number(match["date"], order) is not None for order in ORDER_NAMES)
    return len(text) > 10 and _from_iso(text) is not None


def parse_stamps(
    cells: Sequence[str], order: DateOrder | None, place: Callable[[int], str]
) -> tuple[Stamps, str]:
    """The stamps, and a note if the order of their dates was open to doubt."""
    parsed = np.full((len(cells), 2), np.nan)
    written: dict[int, re.Match[str]] = {}
    row_of_date: dict[str | int, int] = {}
    for row, cell in enumerate(cells):
        if iso := _from_iso(cell):
            parsed[row] = iso
            row_of_date.setdefault(int(iso[0] // DAY_S), row)
        elif match := _STAMP.fullmatch(cell.lower()):
            written[row] = match
            row_of_date.setdefault(match["date"], row)
    order = order or order_of(row_of_date, place)
    typed = ~np.isnan(parsed[:, 0])
    for row, match in written.items():
        day, clock_s = day_number(match["date"], order), _time_of_day_s(match)
        if day is not None and clock_s is not None:
            parsed[row] = day * DAY_S + clock_s, _offset_s(match, place(row))
    note, texts = "", (each for each in row_of_date if isinstance(each, str))
    if any(len({day_number(text, each) for each in ORDER_NAMES}) > 1 for text in texts):
        note = f"dates read with the {ORDER_NAMES[order]} first (see --date-order)"
        if typed.any() and _swap_back(parsed[:, 0], typed):
            note += "; a spreadsheet had swapped day and month in the others, which is undone"
    return Stamps(parsed[:, 0], parsed[:, 1]), note


def _swap_back(wall_s: Floats, typed: Bools) -> bool:
    """A spreadsheet of another country turns the dates that it can into wrong ones, and leaves the
    rest as text. Undo that, in place, if the rows then run on.
    """
    known, days = ~np.isnan(wall_s), np.nan_to_num(wall_s // DAY_S).astype(int)
    unique, back = np.unique(days[typed], return_inverse=True)
    dates = [_EPOCH + timedelta(int(day)) for day in unique]
    if any(each.day > 12 for each in dates):
        return False
    swapped, turned = days.copy(), (each.replace(month=each.day, day=each.month) for each in dates)
    swapped[typed] = np.array([(each - _EPOCH).days for each in turned])[back]
    if disorder(swapped[known].tolist()) >= disorder(days[known].tolist()):
        return False
    wall_s += DAY_S * (swapped - days)
    return True


def _from_iso(text: str) -> tuple[float, float] | None:
    if text[4:5] != "-" and text[8:9] != "T":
        return None
    try:
        stamp = datetime.fromisoformat(text)
    except ValueError:
        return None
    offset = stamp.utcoffset()
    wall_s = (stamp.replace(tzinfo=None) - _EPOCH).total_seconds()
    return wall_s, np.nan if offset is None else offset.total_seconds()


def _time_of_day_s(match: re.Match[str]) -> float | None:
    hour, minute = int(match["hour"] or 0), int(match["minute"] or 0)
    second = float((match["second"] or "0").replace(",", "."))
    if match["half"] and hour <= 12:
        hour = hour % 12 + (12 if match["half"] == "p" else 0)
    total_s = hour * HOUR_S + minute * 60 + second
    return total_s if minute < 60 and second < 61 and total_s <= DAY_S else None


def _offset_s(match: re.Match[str], place: str) -> float:
    if offset := match["offset"]:
        digits = offset[1:].replace(":", "")
        hours, minutes = (digits, "0") if len(digits) <= 2 else (digits[:-2], digits[-2:])
        return float(f"{offset[0]}1") * (int(hours) * HOUR_S + int(minutes) * 60)
    if not match["zone"]:
        return np.nan
    if match["zone"] not in _ZONE_HOURS:
        raise InputError(
            f"{place}: the time zone {match['zone'].upper()!r} is unknown or ambiguous; "
            "remove it from the stamps and pass --timezone"
        )
    return _ZONE_HOURS[match["zone"]] * HOUR_S


def to_instants(
    stamps: Stamps, zone: ZoneInfo, repeated: RepeatedHour | None, place: Callable[[int], str]
) -> Floats:
    """Instants for stamps in file order; NaN for a local time that the clocks skipped."""
    times_s = stamps.wall_s - stamps.offset_s
    local = np.flatnonzero(np.isnan(stamps.offset_s) & ~np.isnan(stamps.wall_s))
    wall_s = stamps.wall_s[local]
    # The offsets a day before and a day after are the only two that can apply.
    candidates = []
    for probe_s in (wall_s - DAY_S, wall_s + DAY_S):
        guess_s = wall_s - (wall_clock_s(probe_s, zone) - probe_s).round()
        candidates.append(np.where(abs(wall_clock_s(guess_s, zone) - wall_s) < 1, guess_s, np.nan))
    early_s, late_s = np.fmin(*candidates), np.fmax(*candidates)
    twice = np.flatnonzero(late_s > early_s)
    newest_first = len(wall_s) > 1 and np.median(np.diff(wall_s)) < 0
    for day in np.unique(wall_s[twice] // DAY_S):
        rows = twice[wall_s[twice] // DAY_S == day][:: -1 if newest_first else 1]
        if repeated is None:
            rows = rows[_second_pass(wall_s[rows], zone, place(local[rows[0]])) :]
        if repeated != "first":
            early_s[rows] = late_s[rows]
    times_s[local] = early_s
    return times_s


def _second_pass(wall_s: Floats, zone: ZoneInfo, place: str) -> int:
    """Where the stamps of a repeated hour start again, which shows that the clocks went back."""
    restarts = np.flatnonzero(np.diff(wall_s) < 0)
    if not restarts.size and len(wall_s) == 2 and wall_s[0] == wall_s[1]:
        return 1
    if restarts.size != 1:
        stamp = (_EPOCH + timedelta(seconds=wall_s[0])).isoformat(" ", "minutes")
        raise InputError(
            f"{place}: {stamp} occurs twice in {zone.key}, when the clocks go back; "
            f"{standard_time_advice(zone, wall_s[0])}. If it follows summer time, pass "
            "--repeated-hour first or second"
        )
    return int(restarts[0]) + 1


def from_numbers(numbers: Floats, heading: str, origin: datetime) -> tuple[Stamps, str]:
    """Stamps from a column of numbers, and a note on how they were understood."""
    unknown = np.full(len(numbers), np.nan)
    if np.isnan(numbers).all():
        return Stamps(unknown, unknown), "no time could be read"
    typical = float(np.nanmedian(numbers))
    for unit, per_second in (("", 1), ("milli", 1e3), ("micro", 1e6), ("nano", 1e9)):
        if 3e8 < typical / per_second < 5e9:
            note = f"times read as {unit}seconds since 1970 (UTC)"
            return Stamps(numbers / per_second, np.zeros(len(numbers))), note
    unit_s = _stated_unit_s(heading)
    if unit_s is None and np.nanmin(numbers) > 25_569 and np.nanmax(numbers) < 73_050:
        wall_s = ((numbers - 25_569) * DAY_S).round()
        return Stamps(wall_s, unknown), "times read as spreadsheet day numbers"
    origin = origin if origin.tzinfo else origin.replace(tzinfo=UTC)
    offset_s = (origin.utcoffset() or timedelta()).total_seconds()
    wall_s = origin.timestamp() + offset_s + numbers * (unit_s or 1)
    note = f"the file has no dates: time 0 is taken as {origin.isoformat()} (see --time-origin)"
    return Stamps(wall_s, np.full(len(numbers), offset_s)), note


def _stated_unit_s(heading: str) -> int | None:
    units = {"s|sec|secs|seconds": 1, "min|mins|minutes": 60, "h|hr|hours": HOUR_S}
    words = set(re.findall(r"[a-z]+", heading.lower()))
    return next((unit_s for names, unit_s in units.items() if words & set(names.split("|"))), None)
