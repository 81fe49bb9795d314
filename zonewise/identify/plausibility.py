"""Tests the heat in a user's logs against what a building can be, before anything is fitted."""

from collections.abc import Sequence

import numpy as np

from building.errors import InputError
from zonewise.identify.finder import Finder
from zonewise.identify.logs import Logs
from zonewise.identify.quantities import ASSUMED_W, LEAST_ASSUMED_W

# The heat for each kelvin over outdoors, and the largest heat. Less than the first pair is no
# room; less than the second is more likely a building in kW than a cupboard in W.
_LEAST, _LEAST_ASSUMED = (1.0, 20.0), (8.0, LEAST_ASSUMED_W)
_MOST_W_K = 2e6
_PER_AREA_W_M2K = (0.03, 30.0)
_CLEARLY_COLDER_K = 4.0


def check_heat(logs: Logs, finder: Finder, areas_m2: Sequence[float], place: str) -> None:
    for role, power_w, sign in (("power", logs.heating_w, 1), ("cooling", logs.cooling_w, -1)):
        read = finder.read.get(role, [])
        for zone in range(len(logs.zone_ids) if read else 0):
            used = read[zone * len(read) // len(logs.zone_ids)]
            zone_w = (
                logs.heating_w[:, zone] + logs.cooling_w[:, zone]
                if role == "power"
                else power_w[:, zone]
            )
            over_k = sign * (logs.indoor_c[:, zone] - logs.outdoor_c)
            known = ~np.isnan(zone_w + over_k)
            if not (known.any() and zone_w[known].any()):
                continue
            most_w, mean_k = zone_w[known].max(), over_k[known].mean()
            # Cooling, and heating in mild weather, say little of the heat loss.
            loss_w_k = (
                zone_w[known].mean() / mean_k if sign > 0 and mean_k > _CLEARLY_COLDER_K else None
            )
            least_w_k, least_w = _LEAST_ASSUMED if used.unit == ASSUMED_W else _LEAST
            low, high = np.multiply(_PER_AREA_W_M2K, areas_m2[zone]) if areas_m2 else (0, _MOST_W_K)
            if most_w < least_w or (
                loss_w_k is not None and not max(low, least_w_k) <= loss_w_k <= high
            ):
                loss = "" if loss_w_k is None else f", and the zone loses about {loss_w_k:.2g} W/K"
                raise InputError(
                    f"{place}: read as {used.unit}, {used.name!r} is at most {most_w:.3g} W"
                    f"{loss}, which is unlike a building; give its unit with --{role}-unit (W, kW, "
                    "BTU/h, Wh, kWh), or --capacity-w if it is a share"
                )
    _check_direction(logs, place)


def _check_direction(logs: Logs, place: str) -> None:
    under_k = np.nan_to_num(logs.outdoor_c[:, None] - logs.indoor_c)
    heating_w = np.nan_to_num(logs.heating_w)
    if heating_w.any() and np.average(under_k, weights=heating_w) > 1:
        raise InputError(
            f"{place}: the heating runs mostly while it is warmer outdoors than in. Check --indoor "
            "against --outdoor, and --outdoor-unit; or give the column as --cooling"
        )
