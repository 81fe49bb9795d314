"""How much memory a site's controller takes."""

import os

from building.network import build_network
from building.site import Site

# Fitted to the daemon's peak on 3 to 45 layered zones with a year of history.
_BASE_MB, _PER_ZONE_MB, _PER_ENTRY_MB = 210, 4, 95e-6


def needed_mb(site: Site) -> int | None:
    """None for a site with no fabric, for which it has not been measured."""
    if site.learns:
        return None
    rows, states = (
        len(site.zones) * site.planning.horizon_steps,
        len(build_network(site).capacity_j_k),
    )
    return round(_BASE_MB + _PER_ZONE_MB * len(site.zones) + _PER_ENTRY_MB * (rows**2 + states**2))


def installed_mb() -> float:
    """Infinite where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**20
    except (AttributeError, ValueError, OSError):
        return float("inf")
