"""How much memory a site's controller takes."""

import os

from building.clock import DAY_S
from building.reduction import planning_network
from building.site import Site
from controller.planning.prediction import MOST_DENSE_ZONES

MAX_MB = 8000
_BASE_MB = 215
# Numbers held at the peak for each of these, fitted to 3 to 100 zones and 1 to 5 years.
_PER_SCENARIO_VALUE, _PER_STATE_PAIR, _PER_STEP_PAIR = 7, 14, 55


def needed_mb(site: Site, days: int | None = None) -> int | None:
    """With so many days of history, or else all that the site keeps.

    None for a site with no fabric, for which it has not been measured.
    """
    if site.learns:
        return None
    zones, steps = len(site.zones), site.planning.horizon_steps
    kept_days = site.history.max_age_days
    numbers = zones * kept_days * DAY_S // site.step_s
    numbers += _PER_SCENARIO_VALUE * min(days or kept_days, kept_days) * steps * zones
    numbers += _PER_STATE_PAIR * len(planning_network(site).capacity_j_k) ** 2
    zone_pairs = zones**2 if zones <= MOST_DENSE_ZONES else zones
    return round(_BASE_MB + 8 * (numbers + _PER_STEP_PAIR * zone_pairs * steps**2) / 2**20)


def installed_mb() -> float:
    """Infinite where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**20
    except (AttributeError, ValueError, OSError):
        return float("inf")
