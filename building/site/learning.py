"""A site with no fabric: what it may say about learning, and what it may leave out."""

from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, Field

from building.arrays import Floats
from building.site.base import NonNegative, Section
from building.site.operation import MAX_PERIODS, Period
from building.site.templates import names_in

_SIDES = ("heating", "cooling")
_ALIKE_AREA_M2 = 20.0
_ANY_CAPACITY_W_M2 = 1000.0  # it only bounds what a read-back may say


class LoadPeriod(Period):
    kw: NonNegative


class Learning(Section):
    """What is stated here is taken as it is. The rest is learnt."""

    probe_k: Annotated[float, Field(ge=0, le=3)] = Field(
        0.0, description="Setpoints may move this far into the band, to see what that costs"
    )
    plant_hours: Annotated[tuple[Period, ...], Field(max_length=MAX_PERIODS)] = Field(
        (), description="Outside these, the plant does not answer its thermostats"
    )
    running_kw: NonNegative | None = Field(
        None, description="Fans and pumps, while every zone calls for heating or cooling"
    )
    base_load: Annotated[tuple[LoadPeriod, ...], Field(max_length=MAX_PERIODS)] = Field(
        (), description="What else the electricity meter sees; overlapping periods add up"
    )

    def base_load_kw(self, wall_s: Floats) -> Floats:
        return sum(
            (each.kw * each.covers(wall_s) for each in self.base_load), np.zeros_like(wall_s)
        )


def _entries(content: dict[str, Any], key: str) -> list[dict[str, Any]]:
    """Raises TypeError where these are not tables."""
    entries = content.get(key, ())
    if not isinstance(entries, list | tuple):
        raise TypeError(key)
    return [_table(entry) for entry in entries]


def _table(entry: Any) -> dict[str, Any]:
    if isinstance(entry, BaseModel):
        return entry.model_dump()
    if not isinstance(entry, dict):
        raise TypeError(entry)
    return entry


def completed(content: Any) -> Any:
    """A site file's content, with the keys filled in that a site with no fabric does not need.

    Anything else, and anything malformed, is left for the schema to judge.
    """
    try:
        content = _table(content)
        zones, outputs = _entries(content, "zones"), _entries(content, "outputs")
        groups = {kind: _entries(content, kind) for kind in _SIDES}
        comfort = _table(content.get("comfort"))
        planning = {"objective": "cost"} | _table(content.get("planning", {}))
        bands = [comfort, *_entries(comfort, "periods")]
    except TypeError:
        return content
    if not zones or content.get("elements") or content.get("constructions"):
        return content
    if any(zone.get("lumped") for zone in zones):
        return content
    if not any("floor_area_m2" in zone for zone in zones):
        zones = [zone | {"floor_area_m2": _ALIKE_AREA_M2} for zone in zones]
    if not any(groups.values()):
        groups = _implied_plant([zone.get("id") for zone in zones], outputs, bands)
    usual = {"max_w_m2": _ANY_CAPACITY_W_M2, "thermostat": True}
    plant = {kind: [usual | group for group in found] for kind, found in groups.items()}
    return content | plant | {"zones": zones, "planning": planning}


def _implied_plant(
    zone_ids: list[Any], outputs: list[dict[str, Any]], bands: list[dict[str, Any]]
) -> dict[str, list[dict[str, Any]]]:
    """A zone has the plant that is mapped, or else that which its band calls for."""
    found = {}
    for kind, limit in (("heating", "min_c"), ("cooling", "max_c")):
        served = []
        for zone in filter(lambda zone: isinstance(zone, str), zone_ids):
            own = [each for each in outputs if each.get("zone") == zone]
            mapped = [each.get("quantity") for each in own]
            mapped += [name for each in own for name in names_in(str(each.get("template")))]
            sided = {str(name).removesuffix("_setpoint") for name in mapped} & {*_SIDES}
            limited = any(band.get(limit) is not None for band in bands)
            by_band = limited and ("setpoint" in mapped or not sided)
            served += [zone] * (kind in sided or by_band)
        found[kind] = [{"zones": served}] if served else []
    return found
