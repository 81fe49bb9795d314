"""Writes fitted zones into the content of a site file."""

from typing import Any

import numpy as np

from controller.identification.lumped_zone import ZoneFit, derived
from zonewise.identify.fitting import FACADE, NEIGHBOUR
from zonewise.identify.logs import Logs

_ASSUMED_LOSS_W_M2K = 1.5


def site_content(
    logs: Logs, fits: dict[str, ZoneFit], base: dict[str, Any], areas_m2: list[float]
) -> dict[str, Any]:
    content = {
        key: value
        for key, value in base.items()
        if key not in ("elements", "constructions", "learning")
    }
    zones = [dict(zone) for zone in base.get("zones", [{"id": zone} for zone in logs.zone_ids])]
    for index, (zone, fit) in enumerate(zip(zones, fits.values(), strict=True)):
        values = {name: float(f"{value:.5g}") for name, value in fit.values.items()}
        values.pop("start_k", None)
        for replaced in ("air_changes_per_hour", "furniture_j_k"):
            zone.pop(replaced, None)
        if "heat_per_person_w" in values:
            zone["heat_per_person_w"] = values.pop("heat_per_person_w")
            zone.setdefault("usual_max_people", np.ceil(np.nanmax(logs.people[:, index])))
        if areas_m2:
            zone["floor_area_m2"] = areas_m2[index]
        elif "floor_area_m2" not in zone:
            zone["floor_area_m2"] = max(
                1, round(derived(values)["heat_loss_w_k"] / _ASSUMED_LOSS_W_M2K)
            )
            logs.notes.append(
                f"assumed {zone['floor_area_m2']} m² for {zone['id']}; see --floor-area-m2"
            )
        zone["lumped"] = _lumped(values, logs.zone_ids[index + 1 :])
    content["zones"] = zones
    if "zones" not in base:
        content |= _actuators(logs, zones)
    return content


def _lumped(values: dict[str, float], later_zones: tuple[str, ...]) -> dict[str, Any]:
    lumped: dict[str, Any] = {name: value for name, value in values.items() if "." not in name}
    lumped[NEIGHBOUR[:-1]] = {zone: values[NEIGHBOUR + zone] for zone in later_zones}
    facades = (name for name in values if name.startswith(FACADE))
    return lumped | {FACADE[:-1]: {name.removeprefix(FACADE): values[name] for name in facades}}


def _actuators(logs: Logs, zones: list[dict[str, Any]]) -> dict[str, Any]:
    """Each is given the most that it was seen to do."""
    found: dict[str, Any] = {"blinds": [], "heating": [], "cooling": []}
    for index, zone in enumerate(zones):
        for kind, power_w in (("heating", logs.heating_w), ("cooling", logs.cooling_w)):
            if (most_w := np.nanmax(power_w[:, index])) > 0:
                limit = float(f"{most_w / zone['floor_area_m2']:.4g}")
                found[kind].append({"zones": [zone["id"]], "max_w_m2": limit})
        if (most := np.nanmax(logs.blind_closed[:, index])) > 0:
            found["blinds"].append({"zones": [zone["id"]], "max_closed": min(float(most), 1.0)})
    return found
