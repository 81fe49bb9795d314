"""Site file sections for what the building is made of."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from building.site.base import Fraction, Name, NonNegative, Positive, Section

BOUNDARIES = ("outdoors", "ground", "adiabatic")
_CROWD_FACTOR, _CROWD_M2_EACH = 5, 1.5


class Layer(Section):
    """A slab of material, or a massless resistance such as an air gap."""

    thickness_m: Annotated[float, Field(gt=0, le=5)] | None = None
    conductivity_w_mk: Positive | None = None
    density_kg_m3: Positive | None = None
    specific_heat_j_kgk: Positive | None = None
    resistance_m2k_w: Positive | None = None

    @model_validator(mode="after")
    def _is_slab_or_resistance(self) -> Self:
        slab = (
            self.thickness_m,
            self.conductivity_w_mk,
            self.density_kg_m3,
            self.specific_heat_j_kgk,
        )
        if not (all(slab) if self.resistance_m2k_w is None else not any(slab)):
            raise ValueError(
                "give thickness_m, conductivity_w_mk, density_kg_m3 and specific_heat_j_kgk, "
                "or resistance_m2k_w alone"
            )
        return self

    @property
    def total_resistance_m2k_w(self) -> float:
        return self.resistance_m2k_w or (self.thickness_m or 0) / (self.conductivity_w_mk or 1)

    @property
    def capacity_j_m2k(self) -> float:
        return (self.thickness_m or 0) * (self.density_kg_m3 or 0) * (self.specific_heat_j_kgk or 0)


class Construction(Section):
    """Layers listed from the far side towards the room."""

    layers: Annotated[tuple[Layer, ...], Field(min_length=1, max_length=12)]
    h_room_w_m2k: Positive = 7.0
    h_far_w_m2k: Positive = 7.0
    absorptance: Fraction = 0.6

    @model_validator(mode="after")
    def _has_mass(self) -> Self:
        if not any(layer.capacity_j_m2k for layer in self.layers):
            raise ValueError("at least one layer needs a thickness and a material")
        return self


class Window(Section):
    area_m2: Positive
    u_w_m2k: Positive
    shgc: Fraction


class Element(Section):
    """A wall, floor, ceiling or roof between a zone and what lies on its far side."""

    zone: str
    far_side: str
    construction: str
    area_m2: Positive = Field(description="Gross area, windows included")
    azimuth_deg: Annotated[float, Field(ge=0, le=360)] | None = None
    tilt_deg: Annotated[float, Field(ge=0, le=180)] = 90.0
    window: Window | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.far_side == self.zone:
            raise ValueError("far_side is the element's own zone; use 'adiabatic' for inner mass")
        if self.far_side == "outdoors" and self.azimuth_deg is None and 0 < self.tilt_deg < 180:
            raise ValueError("an outside wall needs azimuth_deg (0 north, 90 east, 180 south)")
        if self.window and self.far_side != "outdoors":
            raise ValueError("only an element whose far_side is 'outdoors' can have a window")
        if self.net_area_m2 <= 0:
            raise ValueError("the window must be smaller than area_m2, which is the gross area")
        return self

    @property
    def net_area_m2(self) -> float:
        return self.area_m2 - (self.window.area_m2 if self.window else 0.0)


class Lumped(Section):
    """A zone as a chain of up to three nodes: its air, its mass, and a deeper mass."""

    air_j_k: Positive
    to_outdoors_w_k: NonNegative = 0.0
    mass_j_k: Positive | None = None
    air_to_mass_w_k: Positive | None = None
    mass_to_outdoors_w_k: NonNegative = 0.0
    deep_mass_j_k: Positive | None = None
    mass_to_deep_w_k: Positive | None = None
    to_neighbours_w_k: dict[str, NonNegative] = Field(
        default_factory=dict, description="Air to air; give each pair once"
    )
    aperture_m2: NonNegative = Field(
        0.0, description="Watts let in for each W/m² on the horizontal"
    )
    facade_apertures_m2: dict[Literal["north", "east", "south", "west"], NonNegative] = Field(
        default_factory=dict, description="The same for the sun on walls facing these ways"
    )
    wall_aperture_m2: NonNegative = Field(0.0, description="Sun that no blind stops, to the mass")
    sun_to_air: Fraction = 0.1

    @model_validator(mode="after")
    def _mass_is_whole(self) -> Self:
        if (self.mass_j_k is None) != (self.air_to_mass_w_k is None):
            raise ValueError("give both mass_j_k and air_to_mass_w_k, or neither")
        if (self.deep_mass_j_k is None) != (self.mass_to_deep_w_k is None):
            raise ValueError("give both deep_mass_j_k and mass_to_deep_w_k, or neither")
        if (self.mass_to_outdoors_w_k or self.deep_mass_j_k) and not self.mass_j_k:
            raise ValueError("mass_to_outdoors_w_k and deep_mass_j_k need mass_j_k")
        return self


class Zone(Section):
    id: Name
    label: Annotated[str, Field(max_length=200)] = ""
    floor_area_m2: Positive
    height_m: Annotated[float, Field(gt=0, le=100)] = 3.0
    air_changes_per_hour: Annotated[float, Field(ge=0, le=100)] = 0.0
    furniture_j_k: NonNegative = 0.0
    heat_per_person_w: Annotated[float, Field(ge=0, le=5000)] = 100.0
    usual_max_people: NonNegative = Field(2.0, description="The prior: 0 to this many people")
    max_people: Positive | None = Field(
        None, description="A count above this is doubted; by default, a dense crowd for the room"
    )
    occupancy_sensor: Literal["count", "presence", "none"] = "count"
    people_when_present: Positive = Field(1.0, description="What a presence sensor's 'on' means")
    # ASHRAE 90.1 lets occupancy sensors keep the lights on for at most these 20 minutes.
    hold_minutes: Annotated[float, Field(ge=0, le=720)] = Field(
        20.0, description="How long a presence sensor's last 'someone is in' stands"
    )
    lumped: Lumped | None = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.lumped and (self.air_changes_per_hour or self.furniture_j_k):
            raise ValueError(
                "a lumped zone has its air changes and furniture inside [zones.lumped]"
            )
        if self.max_people and self.max_people < self.usual_max_people:
            raise ValueError("max_people cannot be below usual_max_people")
        if self.id in (*BOUNDARIES, "outdoor"):
            raise ValueError(f"the id {self.id!r} is reserved; choose another")
        return self

    @property
    def most_people(self) -> float:
        crowd = max(_CROWD_FACTOR * self.usual_max_people, self.floor_area_m2 / _CROWD_M2_EACH)
        return max(self.max_people or math.ceil(crowd), self.people_when_present)

    @property
    def volume_m3(self) -> float:
        return self.floor_area_m2 * self.height_m
