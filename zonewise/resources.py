"""How much memory and processor time a site's controller takes, as `make bench` measured them."""

import math
import os

from building.clock import DAY_S
from building.reduction import planning_network
from building.site import Site
from controller.identification.logs import MAX_DAYS
from controller.planning.prediction import MOST_DENSE_ZONES

MAX_MB = 8000
_BASE_MB = 215
# Numbers held at the peak for each of these, fitted to 3 to 100 zones and 1 to 5 years.
_PER_SCENARIO_VALUE, _PER_STATE_PAIR, _PER_STEP_PAIR = 7, 14, 55
_PER_LOGGED_STEP = 55  # of each zone, in the daily fit of a site with no fabric
# The longest cycle of 10 and of 100 zones under a cap, with a fabric and with the daily fit.
_WITH_FABRIC_S, _LEARNT_S = (0.53, 18.0), (1.7, 21.0)


def needed_mb(site: Site, days: int | None = None) -> int:
    """Return the peak memory with so many days of history, or else all that the site keeps."""
    zones, steps = len(site.zones), site.planning.horizon_steps
    kept_days = site.history.max_age_days
    numbers = zones * kept_days * DAY_S // site.step_s
    numbers += _PER_SCENARIO_VALUE * min(days or kept_days, kept_days) * steps * zones
    if site.learns:
        numbers += _PER_LOGGED_STEP * zones * MAX_DAYS * DAY_S // site.step_s
    else:
        numbers += _PER_STATE_PAIR * len(planning_network(site).capacity_j_k) ** 2
    zone_pairs = zones**2 if zones <= MOST_DENSE_ZONES else zones
    return round(_BASE_MB + 8 * (numbers + _PER_STEP_PAIR * zone_pairs * steps**2) / 2**20)


def longest_cycle_s(site: Site) -> float:
    """Return the processor time by a power law in the zones, for the default step and horizon."""
    of_ten_s, of_hundred_s = _LEARNT_S if site.learns else _WITH_FABRIC_S
    return float(f"{of_ten_s * (of_hundred_s / of_ten_s) ** math.log10(len(site.zones) / 10):.2g}")


def installed_mb() -> float:
    """Infinite where the system does not say."""
    try:
        return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**20
    except (AttributeError, ValueError, OSError):
        return float("inf")
