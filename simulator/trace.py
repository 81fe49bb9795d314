"""What truly happened in each control step, as the twin alone knows it."""

import csv
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TextIO

import numpy as np

from building.arrays import Floats
from building.bus.payloads import parse_time_s
from building.clock import rfc3339

VIOLATION_K = 0.05


@dataclass(frozen=True)
class Trace:
    """One step, or with a leading axis, many. Most fields are [zone]."""

    end_s: Floats
    outdoor_c: Floats
    stored_heat_j: Floats
    # at the step's end
    air_c: Floats
    lower_c: Floats
    upper_c: Floats
    # means over the step
    people: Floats
    blind_closed: Floats
    heating_w_m2: Floats
    cooling_w_m2: Floats
    outside_band_k: Floats
    on_thermostat: Floats
    # The plant's meters, for the whole site; NaN unless it is an EnergyPlus file's
    electricity_kw: Floats = field(default_factory=lambda: np.array(np.nan))
    gas_kw: Floats = field(default_factory=lambda: np.array(np.nan))

    @classmethod
    def join(cls, steps: list["Trace"]) -> "Trace":
        return cls(*(np.array([getattr(step, f.name) for step in steps]) for f in fields(cls)))

    def since(self, step: int) -> "Trace":
        return Trace(*(getattr(self, each.name)[step:] for each in fields(self)))

    def outside_share(self, tolerance_k: float = 0.3) -> float:
        """The share of occupied zone-steps that end further than this outside the band in force."""
        outside = np.maximum(self.lower_c - self.air_c, self.air_c - self.upper_c) > tolerance_k
        return float((outside & (self.people > 0)).sum() / max(1, (self.people > 0).sum()))

    def violation_rate(self) -> float:
        """The share of steps that end with a zone more than 0.05 K outside its band."""
        outside_k = np.maximum(self.lower_c - self.air_c, self.air_c - self.upper_c)
        return float(np.mean(outside_k.max(axis=1) > VIOLATION_K))


_SITE_FIELDS = ("outdoor_c", "stored_heat_j")
_ZONE_FIELDS = tuple(each.name for each in fields(Trace))[3:-2]
_METER_FIELDS = ("electricity_kw", "gas_kw")


class TraceWriter:
    """One CSV row a step, flushed at once so that a killed run keeps its past."""

    def __init__(self, file: TextIO, zone_ids: tuple[str, ...], metered: bool = False) -> None:
        self._file, self._writer = file, csv.writer(file)
        by_zone = [f"{zone}.{name}" for name in _ZONE_FIELDS for zone in zone_ids]
        self._meters = _METER_FIELDS * metered
        self._writer.writerow(["time", *_SITE_FIELDS, *by_zone, *self._meters])

    def __call__(self, step: Trace) -> None:
        numbers = np.hstack(
            [getattr(step, name) for name in (*_SITE_FIELDS, *_ZONE_FIELDS, *self._meters)]
        )
        self._writer.writerow([rfc3339(float(step.end_s)), *numbers.round(4).tolist()])
        self._file.flush()


def read_trace(path: Path) -> Trace:
    with path.open(newline="", encoding="utf-8") as file:
        headings, *rows = csv.reader(file)
    unmetered = ["nan"] * len(_METER_FIELDS) * (headings[-1] not in _METER_FIELDS)
    numbers = np.array([row[1:] + unmetered for row in rows], dtype=float)
    by_zone: list[Any] = np.split(numbers[:, len(_SITE_FIELDS) : -2], len(_ZONE_FIELDS), axis=1)
    by_zone += list(numbers[:, -2:].T)
    times_s = np.array([parse_time_s(row[0]) for row in rows])
    return Trace(times_s, numbers[:, 0], numbers[:, 1], *by_zone)
