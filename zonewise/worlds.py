"""Builds the twin's world from what a command was given."""

import logging
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from building.clock import DAY_S, at, local_midnight_s
from building.errors import InputError
from building.series import SeriesOptions
from building.series.head_counts import read_head_counts
from building.series.prices import PriceRecord, read_prices
from building.site import Site, load_site
from building.weather import read_weather
from simulator.faults import read_faults
from simulator.replay import align, scale_to_site
from simulator.world import VACANT, World
from zonewise.problems import DEFAULT_START

log = logging.getLogger(__name__)

PLANT_KINDS = ("rc", "energyplus")


@dataclass(frozen=True)
class PriceRequest:
    """A file of prices, and how to read it."""

    path: Path
    column: str | None = None
    scale: float | None = None
    fee_per_kwh: float = 0.0


@dataclass(frozen=True)
class WorldRequest:
    weather: Path | None = None
    occupancy: Path | None = None
    series: SeriesOptions = field(default_factory=SeriesOptions)
    peak_people: float | None = None
    start: str | None = None
    seed: int = 0
    faults: Path | None = None
    prices: PriceRequest | None = None


def open_world(
    site: str | None, plant: str, request: WorldRequest, duration_s: float, *, relocate: bool
) -> World:
    """`plant` is one of PLANT_KINDS, or an EnergyPlus file, whose site is then the default."""
    if plant in PLANT_KINDS:
        return build_world(load_site(site or "home"), request, duration_s, relocate=relocate)
    from simulator.buildings.file import open_building
    from zonewise.buildings.site import describe

    file = open_building(plant, request.weather)
    year = at(_start_s(request.start, load_site("home"))).year
    described = describe(file, read_weather(file.weather), year)
    request = replace(request, weather=file.weather)
    chosen = load_site(site) if site else described.site
    if request.occupancy and not site:
        chosen = chosen.with_comfort(vacant=VACANT)
    world = build_world(chosen, request, duration_s, relocate=False)
    if world.site.zone_ids != described.site.zone_ids:
        raise InputError(
            f"--site: its zones are not those of {file.path.name}, {described.site.zone_ids}; "
            "leave it out, or make one with zonewise init --from"
        )
    whole = world.recording and replace(world.recording, people=world.recording.people.round())
    return replace(world, recording=whole, building=file, usual_week=described.usual_week)


def open_twin_world(
    site: str | None, plant: str, request: WorldRequest, steps: int | None, *, zone_heat: bool
) -> tuple[World, float]:
    """The world of the twin as a service, and how long EnergyPlus must be able to run."""
    step_s = load_site(site or "home").step_s
    world = open_world(
        site, plant, request, steps * step_s if steps else 14 * DAY_S, relocate=False
    )
    if zone_heat:
        twin = world.site.twin.model_copy(update={"readbacks": True})
        world = replace(world, site=world.site.model_copy(update={"twin": twin}))
    return world, steps * step_s if steps else 365 * DAY_S


def build_world(site: Site, request: WorldRequest, duration_s: float, *, relocate: bool) -> World:
    """`relocate` moves the site to a weather file's place, which needs a controller that agrees."""
    weather = read_weather(request.weather)
    if relocate and request.weather:
        site = weather.relocate(site)
    elif not site.fixed_weather and not weather.is_near(site.location):
        log.warning("the weather of %s is far from the site; see --weather", weather.name)
    start_s = site.boundary_s(_start_s(request.start, site))
    recording, understood = None, [f"read {weather}"] if request.weather else []
    if request.occupancy:
        counts = read_head_counts(request.occupancy, request.series)
        understood += counts.account
        recording = align(
            scale_to_site(counts, site, request.peak_people), site, start_s, duration_s
        )
    faults = read_faults(request.faults, site) if request.faults else ()
    prices = _prices(request, site)
    understood += prices.account if prices else ()
    world = World(site, weather, start_s, request.seed, recording, faults)
    return replace(world, understood=tuple(understood), prices=prices)


def _prices(request: WorldRequest, site: Site) -> PriceRecord | None:
    """The flags for a series file are the head counts', if there are any, and else the prices'."""
    if (asked := request.prices) is None:
        return None
    options = SeriesOptions() if request.occupancy else request.series
    options = replace(options, value_column=asked.column or options.value_column)
    return read_prices(asked.path, options, asked.scale, asked.fee_per_kwh, site.timezone)


def _start_s(text: str | None, site: Site) -> float:
    if text is None:
        day = DEFAULT_START if site.cooling else DEFAULT_START.replace(month=1)
        return local_midnight_s(day, site.timezone)
    try:
        start = datetime.now(UTC) if text == "now" else datetime.fromisoformat(text)
    except ValueError:
        start = None
    if start is None or not 1995 <= start.year <= 2099:
        raise InputError(f"--start: {text!r} is not a date like 2026-01-15, from 1995 to 2099")
    return start.replace(tzinfo=start.tzinfo or site.timezone).timestamp()


def without_fabric(site: Site, **changes: Any) -> Site:
    """Return the site's zones, place, band and tariff, as a user would list them."""
    kept = site.model_dump(include={"name", "location", "comfort", "planning", "tariff", "savings"})
    zones = [
        zone.model_dump(include={"id", "floor_area_m2", "usual_max_people"}) for zone in site.zones
    ]
    return Site.model_validate(kept | {"zones": zones} | changes)
