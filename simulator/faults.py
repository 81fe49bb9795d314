"""The file that scripts faults, and the fabric as it says it was really built."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from building.errors import InputError
from building.point_names import METERS, actuator_names, sensor_names
from building.site import Site
from building.site.base import NonNegative, Section
from building.site.file import load_toml

MEASURING_FAULTS = ("stuck", "bias", "drift", "noise", "spikes", "motion")
SENSOR_FAULTS = (*MEASURING_FAULTS, "dropout", "delay", "repeat", "reorder")
ACTUATOR_FAULTS = ("actuator_stuck", "actuator_lag")
FABRIC_FAULTS = ("wall_conductivity", "wall_capacity", "window_u", "window_shgc")
THERMOSTAT_FAULTS = ("thermostat_offset", "valve_warmth", "stale_echo")
_NEEDS_NO_VALUE = ("dropout", "stuck", "repeat", "reorder", "actuator_stuck")
_MAY_BE_NEGATIVE = ("bias", "drift", "spikes", "stuck", "forecast_temperature", "thermostat_offset")


class Fault(Section):
    kind: Literal[
        "dropout", "stuck", "bias", "drift", "noise", "spikes", "delay", "repeat", "reorder",
        "actuator_stuck", "actuator_lag",
        "thermostat_offset", "valve_warmth", "stale_echo",
        "wall_conductivity", "wall_capacity", "window_u", "window_shgc",
        "forecast_temperature", "forecast_sun", "crowd", "window_open", "motion",
    ]  # fmt: skip
    target: str | None = Field(None, description="Z0001/temperature, Z0001/heating or Z0001")
    value: Annotated[float, Field(ge=-1e6, le=1e6)] | None = None
    start_hours: NonNegative = 0.0
    duration_hours: NonNegative = 1e9

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.value is None and self.kind not in _NEEDS_NO_VALUE:
            raise ValueError(f"{self.kind} needs a value")
        if (self.value or 0) < 0 and self.kind not in _MAY_BE_NEGATIVE:
            raise ValueError(f"the value of {self.kind} cannot be negative")
        if self.kind == "motion" and (self.value or 0) > 1:
            raise ValueError("the value of motion is a share, from 0 to 1")
        if self.kind in FABRIC_FAULTS and (self.start_hours or not self.value):
            raise ValueError(f"{self.kind} is a factor above 0 that holds for the whole run")
        return self


class FaultScript(Section):
    faults: Annotated[tuple[Fault, ...], Field(max_length=1000)] = ()


def read_faults(path: Path, site: Site) -> tuple[Fault, ...]:
    faults = load_toml(FaultScript, path).faults
    for number, fault in enumerate(faults, 1):
        targets: list[str | None] = [None]
        if fault.kind == "motion":
            targets += [f"{zone}/occupancy" for zone in site.zone_ids]
        elif fault.kind in SENSOR_FAULTS:
            targets += [*sensor_names(site), *METERS]
        elif fault.kind in ACTUATOR_FAULTS:
            targets += actuator_names(site)
        elif fault.kind in ("crowd", "window_open", *THERMOSTAT_FAULTS):
            targets += site.zone_ids
        if fault.target not in targets:
            raise InputError(
                f"{path}: faults[{number}].target: {fault.kind} cannot strike {fault.target!r}; "
                f"leave it out{f' or use one of {targets[1:]}' if targets[1:] else ''}"
            )
        if fault.kind == "stale_echo" and not _has_an_echo(site, fault.target):
            raise InputError(
                f"{path}: faults[{number}]: stale_echo needs [twin] devices = true, and a setpoint "
                "or a mode with a readback_topic in [[outputs]]"
            )
    return faults


def _has_an_echo(site: Site, zone: str | None) -> bool:
    echoing = (each for each in site.outputs if each.readback_topic and zone in (None, each.zone))
    return site.twin.devices and any(e.is_temperature or e.quantity == "mode" for e in echoing)


def as_built(site: Site, faults: tuple[Fault, ...]) -> Site:
    """The site with its walls and windows as the faults say they really are."""
    factor = dict.fromkeys(FABRIC_FAULTS, 1.0) | {
        fault.kind: fault.value or 1.0 for fault in faults if fault.kind in FABRIC_FAULTS
    }
    content = site.model_dump()
    for layer in (each for made in content["constructions"].values() for each in made["layers"]):
        if layer["thickness_m"]:
            layer["conductivity_w_mk"] *= factor["wall_conductivity"]
            layer["density_kg_m3"] *= factor["wall_capacity"]
    for window in filter(None, (element["window"] for element in content["elements"])):
        window["u_w_m2k"] *= factor["window_u"]
        window["shgc"] = min(1.0, window["shgc"] * factor["window_shgc"])
    return Site.model_validate(content)
