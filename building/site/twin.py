"""The site file section that describes the simulated building."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from building.site.base import IndoorCelsius, NonNegative, Section


class TwinSettings(Section):
    obey: Literal["flux", "temperature"] = Field(
        "flux", description="With temperature, the controller too plans for thermostats"
    )
    thermostat_sensor: Literal["own", "shared"] = Field(
        "own", description="A shared one is the published sensor, and has its faults"
    )
    follows_heartbeat: bool = Field(
        False, description="Take back each zone that the heartbeat leaves out, as a BMS would"
    )
    readbacks: bool | None = Field(
        None,
        description="Publish what the plant did; by default, unless it is an EnergyPlus file's",
    )
    meters: bool = Field(False, description="Publish the plant's kW, as an EnergyPlus file's does")
    solar_kw: NonNegative = Field(0.0, description="Peak power of panels behind the meter")
    window_contacts: bool = Field(False, description="Publish whether each zone's window is open")
    devices: bool = Field(
        False, description="Play the devices of [[inputs]] and [[outputs]], on their own topics"
    )
    occupancy: Literal["habits", "office", "poisson"] = "habits"
    bedrooms: Annotated[tuple[str, ...], Field(max_length=1000)] | None = Field(
        None, description="One resident for each entry; one in every zone if left out"
    )
    meeting_rooms: Annotated[tuple[str, ...], Field(max_length=100)] = Field(
        (), description="In an office, these zones have meetings and the others desks"
    )
    plant_step_s: Literal[10, 15, 20, 30, 60, 300] = 60
    sample_period_s: Literal[60, 300] = 300
    temperature_noise_k: NonNegative = 0.05
    temperature_resolution_k: NonNegative = Field(0.0, description="Room sensors round to this")
    forecast_noise_k: NonNegative = Field(0.3, description="Forecast error 12 hours ahead")
    forecast_noise_sun: NonNegative = Field(0.05, description="The same for sun, as a fraction")
    energyplus_convection: Literal["site", "natural"] = Field(
        "site", description="Inside surfaces take the constructions' h, or EnergyPlus's own"
    )
    initial_c: IndoorCelsius | None = None
    warmup_days: Annotated[int, Field(ge=0, le=60)] = 4

    @model_validator(mode="after")
    def _samples_follow_the_plant(self) -> Self:
        if self.sample_period_s < self.plant_step_s:
            raise ValueError("sample_period_s cannot be shorter than plant_step_s")
        return self
