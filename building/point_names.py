"""The names of a site's points, as topics, fault files and the store spell them."""

from building.input_kinds import OUTPUT_KINDS
from building.site import Site

OUTDOOR_TEMPERATURE = "outdoor/temperature"
IRRADIANCE = "outdoor/irradiance"
METERS = ("meter/electricity", "meter/gas")
LOGGED_METERS = ("meter/logged_electricity", "meter/logged_gas")  # the store's kW for each step


def sensor_names(site: Site) -> list[str]:
    zoned = [f"{zone}/{what}" for zone in site.zone_ids for what in ("temperature", "occupancy")]
    return [*zoned, OUTDOOR_TEMPERATURE, IRRADIANCE]


def actuator_names(site: Site) -> list[str]:
    return [f"{zone}/{kind}" for zone in site.zone_ids for kind in OUTPUT_KINDS]


def sent_name(zone: str, field: str) -> str:
    """Where the store keeps what an input was told to do, if nothing reads it back."""
    return f"{zone}/sent_{field}"


def aired_name(zone: str) -> str:
    """Where the store marks the steps in which a window disturbed a zone."""
    return f"{zone}/aired"
