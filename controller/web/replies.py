"""The replies of the JSON API, beside the `status` and `schedule` messages."""

from pydantic import Field

from building.bus.messages import Payload, Time
from building.bus.reports import SavingsDay, Schedule, Status


class SiteFacts(Payload):
    name: str
    timezone: str
    temperature_unit: str = Field(description="For display; every number in the API is in °C")
    currency: str
    step_s: int
    horizon_steps: int
    epsilon: float
    simulated_time: bool = Field(description="The time comes from ticks on the bus")
    has_vacant_band: bool = False
    zones: dict[str, str] = Field(description="Labels by id")


class PastZone(Payload):
    """Means over each step; null where nothing is known."""

    temperature_c: list[float | None]
    band_min_c: list[float | None]
    band_max_c: list[float | None]
    people: list[float | None]
    blind_closed: list[float | None]
    heating_w_m2: list[float | None]
    cooling_w_m2: list[float | None]


class Past(Payload):
    """The last 24 hours, by the start of each step."""

    times: list[Time]
    price_per_kwh: list[float] | None
    zones: dict[str, PastZone]


class Health(Payload):
    healthy: bool
    reason: str
    advice: str = Field(description="What to do; empty while healthy")
    broker_connected: bool
    last_plan_age_s: float | None = Field(description="Real seconds since the last good plan")


class Overview(Payload):
    site: SiteFacts
    health: Health
    status: Status | None
    schedule: Schedule | None
    past: Past | None
    savings_days: list[SavingsDay] = Field(default_factory=list)
