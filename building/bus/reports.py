"""The payloads in which the controller reports its plan and its health."""

import datetime
from typing import Literal

from pydantic import Field

from building.bus.messages import Mode, Payload, Time
from building.certificate import Certificate

Action = Literal["heating", "cooling", "idle", "off"]


class HistoryReport(Payload):
    days_held: int = Field(0, description="Past days with a whole window from this time of day")
    days_needed: int | None = Field(None, description="Further days before ε can be certified")
    simulated: bool = False
    conditioned_on: list[str] = Field(default_factory=list)
    support_days: list[str] = Field(
        default_factory=list, description="The days that shape the plan"
    )
    left_out_days: list[str] = Field(
        default_factory=list, description="Excluded days, and those with an impossible count"
    )


class ZoneStep(Payload):
    """Inputs during the step; temperatures and limits at its end."""

    blind_closed: float
    heating_w_m2: float
    cooling_w_m2: float
    predicted_min_c: float
    predicted_c: float
    predicted_max_c: float
    band_min_c: float | None
    band_max_c: float | None
    expected_people: float
    in_use: bool = Field(True, description="Someone may be in; if not, the band is the vacant one")
    heating_setpoint_c: float | None = Field(None, description="Planned, on a site with no fabric")
    cooling_setpoint_c: float | None = None


class ScheduleStep(Payload):
    time: Time
    outdoor_c: float
    price_per_kwh: float | None = None
    zones: dict[str, ZoneStep]


class ModelMargin(Payload):
    """Kept clear of the band, as far as the comfort promise has found that it must be."""

    below_k: float
    above_k: float


class Schedule(Payload):
    """The plan for the horizon. `steps` is short or empty when the controller has fallen back."""

    time: Time
    mode: Mode
    commanded: list[str] = Field(description="The zones that were sent a setpoint")
    steps: list[ScheduleStep]
    certificate: Certificate
    history: HistoryReport = HistoryReport()
    model_margin: dict[str, ModelMargin] = Field(default_factory=dict)
    plant_modes: dict[str, list[Literal["heating", "cooling"]]] = Field(
        default_factory=dict, description="For each step, in zones whose one mode is planned"
    )
    weather: str = Field("", description="forecast, extended, readings, assumed or fixed")
    prices: str = Field("", description="forecast, extended or tariff")

    @property
    def failed(self) -> bool:
        """No plan could be made. A site that has no model yet falls back without failing."""
        return self.mode == "fallback" and self.certificate.method == "none"


class Alarm(Payload):
    code: str
    message: str
    advice: str
    point: str | None = Field(None, description="The sensor or device at fault, if it is one")


class PointStatus(Payload):
    value: float | None
    age_s: float | None
    fault: str | None


class ZoneStatus(Payload):
    mode: Mode | None
    enabled: bool
    override_until: Time | None
    in_heartbeat: bool | None = Field(None, description="False while the BMS should run it")
    prediction_error_k: float | None = Field(description="RMS one step ahead, over recent days")
    band: Literal["occupied", "vacant"] | None = Field(None, description="The one in force")
    outside_share: float | None = Field(None, description="As in `comfort`, for this zone")
    care: float = Field(0.0, description="From 0 to 1: margins and early starts for the promise")
    min_c: float | None = Field(None, description="The band that people have asked for, now")
    max_c: float | None = None
    action: Action | None = Field(None, description="Planned")
    away: bool = False
    away_until: Time | None = Field(None, description="Null if it is until further notice")
    window_open: Literal["contact", "drop"] | None = Field(None, description="And what shows it")
    set_by_hand: list[str] = Field(default_factory=list, description="Devices that are left alone")
    thermostat_offset_k: float | None = Field(
        None, description="Learnt: its thermostat's sensor above the room's. Null if it has none"
    )


class AuditReport(Payload):
    promised_risk: float
    realised_risk: float | None
    plans_audited: int
    alarm: bool
    widening: float


class ComfortReport(Payload):
    """Shares of the time that someone was in, over the last 60 days, by the rooms' own sensors."""

    promised_share: float
    tolerance_k: float
    days: int
    occupied_steps: int = Field(description="That time, in steps, summed over the zones")
    outside_share: float | None = Field(description="Outside the band by over the tolerance")
    beyond_plant_share: float | None = Field(description="The part of that which no care mended")
    bound: float = Field(description="The most that the rest can be, after this many steps")
    arrivals: int = Field(0, description="Times that someone came into an empty room")
    arrivals_outside_share: float | None = Field(
        None, description="The share of them that found it outside its band"
    )


class Saving(Payload):
    """For the mean day: what the plain schedule takes, and how much less the plans do."""

    plain: float
    saved: float
    low: float = Field(description="The confidence interval of `saved`")
    high: float


class SavingsDay(Payload):
    date: datetime.date
    block: datetime.date = Field(description="The first day of its block")
    plain: bool
    cost: float
    energy_kwh: float
    outside_hours: float = Field(description="Of occupied zones, summed over them")
    outdoor_c: float
    sun_w_m2: float = Field(description="The mean over the day and the facades")
    people: float


class SavingsReport(Payload):
    """The estimates are null until there are enough days."""

    source: str = Field(description="Of the energy: meters, readbacks or none")
    confidence: float
    plain_days: int
    planned_days: int
    days_needed: int | None = Field(description="Further days, roughly; null if it cannot be said")
    cost: Saving | None
    energy_kwh: Saving | None
    outside_hours: Saving | None
    unscored_days: dict[str, int] = Field(default_factory=dict, description="Counts by reason")
    plain_now: bool = False
    stopped_moving_load: bool = False


class LearningReport(Payload):
    """Of a site with no fabric."""

    version: int = Field(description="Of the model in use; 0 is none, and the plain schedule")
    pinned: bool = Field(description="An operator chose this version")
    adopted: Time | None
    days_logged: float
    error_k: float | None = Field(description="RMS over 12 hours, on days that it had not seen")
    can_judge_cost: bool
    probing_days_left: int
    load: str = Field(description="Whether load is being moved, and why")
    learnt: list[str]
    needs: list[str]


class Status(Payload):
    """The controller's health. Its will is this message with only `state` set."""

    state: Literal["online", "offline"]
    instance: str | None = None
    store: str | None = None
    started: Time | None = None
    time: Time | None = None
    last_good_cycle: Time | None = None
    mode: Mode | None = None
    enabled: bool | None = None
    shadow: bool | None = None
    plan_seconds: float | None = None
    rejected_messages: int = 0
    rejected: dict[str, int] = Field(default_factory=dict, description="Counts by cause")
    alarms: list[Alarm] = Field(default_factory=list)
    audit: AuditReport | None = None
    comfort: ComfortReport | None = None
    savings: SavingsReport | None = None
    learning: LearningReport | None = None
    zones: dict[str, ZoneStatus] = Field(default_factory=dict)
    points: dict[str, PointStatus] = Field(default_factory=dict)
