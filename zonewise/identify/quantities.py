"""Brings a logged quantity to our unit, and stops where its unit is unknown or cannot be right."""

import re
from dataclasses import dataclass, replace

import numpy as np

from building.arrays import Floats
from building.errors import InputError
from building.series import Series
from building.series.amounts import Counting, counting_of, per_second
from building.series.units import Kind, in_our_unit, kind_of, unit_named

_VALVE = re.compile(r"valve|pos\b|percent", re.IGNORECASE)
_POSSIBLE_C = {"outdoor": (-70, 60), "indoor": (-10, 60), "setpoint": (-10, 50)}
_USUAL_C = {"outdoor": (-45, 45), "indoor": (2, 40), "setpoint": (4, 40)}  # of the median
ASSUMED_W = "W, assumed"
LEAST_ASSUMED_W = 250.0  # a lower peak is more likely a building in kW than a cupboard in W
_GLITCH_SHARE = 0.01  # of a meter's readings
_NOON_W_M2 = (20, 1700)
_POWER_UNITS = "W, kW or BTU/h; Wh or kWh for energy; or %, fraction or s with --capacity-w"


@dataclass(frozen=True)
class Column:
    """A series, with the unit that its flag gives, if that was given."""

    series: Series
    place: str  # the file
    flag: str
    given: str | None

    def unit(self, *kinds: Kind) -> str | None:
        """The flag's, or else the heading's. The last letter of a name such as T_w is no unit."""
        if self.given:
            unit = unit_named(re.sub(r"[ _-]*(total|each)$", "", self.given))
            if kind_of(unit) not in kinds:
                raise InputError(f"{self.flag}: {self.given!r} is not a unit of this quantity")
            return unit
        unit = self.series.unit
        if unit and kind_of(unit) not in kinds:
            if re.search(r"[ _/.][a-z]$", self.series.name, re.IGNORECASE):
                return None
            raise self.refusal(f"is in {unit}, which is another quantity", "choose another column")
        return unit

    def refusal(self, problem: str, mend: str = "", units: str = "") -> InputError:
        mends = " or ".join(
            filter(None, (f"give its unit with {self.flag}{units and f' ({units})'}", mend))
        )
        return InputError(f"{self.place}: {self.series.name!r} {problem}; {mends}")

    def as_read(self, values: Floats, unit: str) -> Series:
        understood = replace(self.series.understood, unit=unit)
        return replace(self.series, values=values, unit=unit, understood=understood)

    def rate(self, unit: str) -> tuple[Floats, str]:
        """For each second, from an amount for each row or so far; and its unit in words."""
        amounts = in_our_unit(self.series.values, unit)
        counting: Counting | None = counting_of(amounts)
        if self.given and self.given.endswith(("total", "each")):
            counting = "total" if self.given.endswith("total") else "each"
        if counting is None:
            units = f"'{unit} total' or '{unit} each'"
            raise self.refusal("may be a running total, or the amount for each row", units=units)
        words = f"{unit} {'so far' if counting == 'total' else 'for each row'}"
        return per_second(self.series.times_s, amounts, counting), words


def celsius(column: Column, what: str, *, beside_fahrenheit: bool) -> Series:
    """`what` is indoor, outdoor or setpoint."""
    unit, series = column.unit(Kind.TEMPERATURE), column.series
    if unit is None and beside_fahrenheit:
        raise column.refusal("has no unit, and stands beside one in °F", units="degC or degF")
    values = in_our_unit(series.values, unit) if unit else series.values
    (low, high), (usually_above, usually_below) = _POSSIBLE_C[what], _USUAL_C[what]
    if not usually_above <= np.nanmedian(values) <= usually_below:
        raise column.refusal(
            f"reads about {np.nanmedian(series.values):g}, which is no {what} temperature "
            f"in {unit or '°C'}",
            "mend the dead sensor",
            "degC, degF or K; --fahrenheit is for all",
        )
    wild = (values < low) | (values > high)
    skipped = series.skipped | (
        {f"outside {low} to {high} °C": int(wild.sum())} if wild.any() else {}
    )
    return replace(
        column.as_read(np.where(wild, np.nan, values), unit or "°C, assumed"), skipped=skipped
    )


def watts(column: Column, capacity_w: float | None, *, may_assume: bool) -> Series:
    """With no unit it is a share if there is a capacity, or else watts if `may_assume`."""
    unit, series = column.unit(Kind.POWER, Kind.ENERGY, Kind.SHARE, Kind.TIME), column.series
    if unit and kind_of(unit) == Kind.POWER:
        return column.as_read(in_our_unit(series.values, unit), unit)
    if unit and kind_of(unit) == Kind.ENERGY:
        return column.as_read(*column.rate(unit))
    if capacity_w:
        shares = share(column)
        return column.as_read(capacity_w * shares.values, f"{shares.unit} of {capacity_w:g} W")
    if unit or _VALVE.search(series.name):
        raise InputError(
            f"{column.place}: {series.name!r} is a position or a run time, not a power; give the "
            f"power at 100 % with --capacity-w, or another unit with {column.flag}"
        )
    if not may_assume or (counting_of(series.values) == "total" and len(set(series.values)) > 20):
        raise column.refusal("has no unit", units=_POWER_UNITS)
    return column.as_read(series.values, ASSUMED_W)


def metered_w(column: Column) -> Series:
    """What a meter says was bought. One that counts it as negative is refused."""
    series = watts(column, None, may_assume=False)
    values = series.values[~np.isnan(series.values)]
    if values.sum() < 0 and np.mean(values > 0) < _GLITCH_SHARE:
        raise InputError(
            f"{column.place}: the meter {series.name!r} is {'almost ' * (values > 0).any().item()}"
            "never positive, so it may count what is bought as negative; reverse its sign in the "
            "file, or leave the meter out"
        )
    if values.sum() > 0:
        return series
    doubt = "is negative on the whole; check its sign" if values.any() else "is never positive"
    return replace(series, notes=(*series.notes, f"the meter {series.name!r} {doubt}"))


def share(column: Column) -> Series:
    """Of a valve or a blind, or of the time that a plant ran."""
    unit, values = column.unit(Kind.SHARE, Kind.TIME), column.series.values
    if unit and kind_of(unit) == Kind.TIME:
        values, words = column.rate(unit)
    else:
        words = unit or f"{'%' if np.nanmax(values) > 1 else 'fraction'}, assumed"
        values = in_our_unit(values, words.removesuffix(", assumed"))
    if (most := np.nanquantile(abs(values), 0.99)) > 1.1:
        raise column.refusal(
            f"comes to {most:.0%}, read as {words}", units="%, fraction, s, min or h"
        )
    return column.as_read(values.clip(-1, 1), words)


def sun_w_m2(column: Column) -> Series:
    unit, values = column.unit(Kind.IRRADIANCE, Kind.IRRADIATION), column.series.values
    words = unit or "W/m², assumed"
    if unit and kind_of(unit) == Kind.IRRADIATION:
        values, words = column.rate(unit)
    elif unit:
        values = in_our_unit(values, unit)
    noon_w_m2 = np.nanquantile(values, 0.995)
    if noon_w_m2 and not _NOON_W_M2[0] <= noon_w_m2 <= _NOON_W_M2[1]:
        problem = f"reaches {noon_w_m2:.3g} W/m², read as {words}, which is no sun at noon"
        raise column.refusal(problem, units="W/m2, kW/m2, Wh/m2 or J/cm2")
    return column.as_read(values, words)
