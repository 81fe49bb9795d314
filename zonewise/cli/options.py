"""Options that several commands share."""

import functools
import inspect
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from building.errors import InputError

if TYPE_CHECKING:
    from building.series import SeriesOptions
    from zonewise.worlds import PriceRequest

_Command = Callable[..., None]

SiteOption = Annotated[str, Option("--site", help="A site file, home, office or paper.")]
BrokerOption = Annotated[str, Option("--broker", help="mqtt://host:port, or mqtts, ws or wss.")]
StateOption = Annotated[Path, Option("--state", help="The directory that holds the store.")]
OutOption = Annotated[Path, Option("--out", help="The directory for plots and other results.")]
JsonOption = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
SeedOption = Annotated[int, Option("--seed", min=0, help="The same seed gives the same run.")]
WeatherOption = Annotated[
    Path | None, Option("--weather", help="An EPW or TMY3 file. [default: Greensboro]")
]
OccupancyOption = Annotated[
    Path | None, Option("--occupancy", help="Head counts to replay, scaled to the site.")
]
PeakOption = Annotated[
    float | None,
    Option(
        "--peak-people",
        min=0.01,
        max=100_000,
        help="Scale the file's peak to this. [default: the sum of usual_max_people]",
    ),
]
USUAL_START = "2026-07-15, or 2026-01-15 for a site that cannot cool"
StartOption = Annotated[
    str | None, Option("--start", help=f"A local date or time. [default: {USUAL_START}]")
]
FaultsOption = Annotated[Path | None, Option("--faults", help="A TOML script of faults.")]
LogJsonOption = Annotated[bool, Option("--log-json", help="Log one JSON object a line.")]

DEFAULT_BROKER = "mqtt://127.0.0.1:1883"

PlantOption = Annotated[
    str,
    Option(
        "--plant",
        help="The twin's physics: rc or energyplus for the site's own fabric, an IDF or epJSON "
        "file with its own plant, or the name of a model that EnergyPlus ships.",
    ),
]
TwinSiteOption = Annotated[
    str | None,
    Option(
        "--site", help="A site file, home, office or paper. [default: home, or the --plant file's]"
    ),
]


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class RepeatedHour(StrEnum):
    FIRST = "first"
    SECOND = "second"


class Decimal(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class SeriesFlags:
    """What settles an ambiguous series file."""

    time_column: Annotated[str | None, Option(help="Its heading or number.")] = None
    value_column: Annotated[
        str | None, Option(help="Its heading or number, or a room, entity or field.")
    ] = None
    timezone: Annotated[str | None, Option(help="For times in the file with no offset.")] = None
    date_order: Annotated[DateOrder | None, Option(help="Day, month or year first.")] = None
    repeated_hour: Annotated[RepeatedHour | None, Option(help="When clocks go back.")] = None
    decimal: Annotated[Decimal | None, Option(help="The decimal mark.")] = None
    time_origin: Annotated[str | None, Option(help="Time 0 of a file with no dates.")] = None
    max_gap_minutes: Annotated[
        float | None, Option(min=1, max=10_080, help="A longer silence is a gap.")
    ] = None
    max_skipped_share: Annotated[
        float | None, Option(min=0, max=1, help="Of the rows that may be lost. [default: 0.2]")
    ] = None
    in_column: Annotated[str | None, Option(help="A door counter's entries.")] = None
    out_column: Annotated[str | None, Option(help="Its exits.")] = None
    empty_at: Annotated[
        str | None, Option(help="When its count starts again. [default: the quietest night hour]")
    ] = None

    def options(self, default_timezone: str = "UTC") -> "SeriesOptions":
        from building.series import SeriesOptions

        given = {name: value for name, value in asdict(self).items() if value is not None}
        try:
            if self.time_origin:
                given["time_origin"] = datetime.fromisoformat(self.time_origin)
        except ValueError:
            raise InputError(
                f"--time-origin: {self.time_origin!r} is not like 2019-01-01T00:00"
            ) from None
        return SeriesOptions(**given, default_timezone=default_timezone)

    def arguments(self) -> list[str]:
        return as_arguments(**asdict(self))


@dataclass(frozen=True)
class PriceFlags:
    """A file of prices for the twin to publish a day ahead."""

    prices: Annotated[Path | None, Option(help="Electricity prices, in place of the tariff's.")] = (
        None
    )
    price_column: Annotated[str | None, Option(help="Its heading or number.")] = None
    price_scale: Annotated[
        float | None, Option(help="To money for each kWh. [default: by the heading]")
    ] = None
    price_fee: Annotated[float | None, Option(help="Added to the price of each kWh.")] = None

    def request(self) -> "PriceRequest | None":
        from zonewise.worlds import PriceRequest

        if self.prices:
            return PriceRequest(
                self.prices, self.price_column, self.price_scale, self.price_fee or 0
            )
        if given := self.arguments():
            raise InputError(f"{given[0].partition('=')[0]}: needs --prices")
        return None

    def arguments(self) -> list[str]:
        return as_arguments(**asdict(self))


def with_flags(keyword: str, group: type) -> Callable[[_Command], _Command]:
    """Replace a command's keyword with one option for each field of a dataclass."""
    flags = inspect.signature(group).parameters
    added = [flag.replace(kind=inspect.Parameter.KEYWORD_ONLY) for flag in flags.values()]

    def decorate(command: _Command) -> _Command:
        own = [p for name, p in inspect.signature(command).parameters.items() if name != keyword]

        @functools.wraps(command)
        def wrapper(**arguments: Any) -> None:
            given = group(**{name: arguments.pop(name) for name in flags})
            command(**{keyword: given}, **arguments)

        wrapper.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        wrapper.__annotations__ = {p.name: p.annotation for p in [*own, *added]}
        return wrapper

    return decorate


with_series_flags = with_flags("series", SeriesFlags)
with_price_flags = with_flags("price_file", PriceFlags)


def as_arguments(**options: object) -> list[str]:
    given = ((name, value) for name, value in options.items() if value is not None)
    return [f"--{name.replace('_', '-')}={value}" for name, value in given]


def parse_speed(text: str) -> float | None:
    try:
        if text == "max" or 0 < float(text) < math.inf:
            return None if text == "max" else float(text)
    except ValueError:
        pass
    raise InputError(f"--speed: {text!r} is neither max nor a number above 0")
