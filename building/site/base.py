"""Types shared by every section of the site file."""

import re
from typing import Annotated, Literal

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field


class Section(BaseModel):
    """Unknown keys are refused: a misspelt key must not fall back to a default in silence."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def topic_level(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}", name):
        raise ValueError(
            f"{name!r} becomes part of an MQTT topic, so use 1 to 64 letters, digits, '-' and '_'"
        )
    return name


def _day_name(day: object) -> object:
    return day.strip().lower()[:3] if isinstance(day, str) else day


Name = Annotated[str, AfterValidator(topic_level)]
Positive = Annotated[float, Field(gt=0, le=1e12)]
NonNegative = Annotated[float, Field(ge=0, le=1e12)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Probability = Annotated[float, Field(gt=0, lt=1)]
IndoorCelsius = Annotated[float, Field(ge=-10, le=50)]
OutdoorCelsius = Annotated[float, Field(ge=-70, le=65)]
Day = Annotated[
    Literal["mon", "tue", "wed", "thu", "fri", "sat", "sun"], BeforeValidator(_day_name)
]
DAYS: tuple[Day, ...] = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
