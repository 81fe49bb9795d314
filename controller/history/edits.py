"""What has changed in the site file since the store last saw it."""

from typing import Any

from building.point_scales import fellows
from building.site import Site
from building.site.outputs import OutputPoint
from building.site.points import InputPoint
from building.site.templates import PLACEHOLDER

# Changing these leaves the meaning of a point's numbers as it was.
_HARMLESS = {"zone", "max_change", "manual_hold_minutes", "on_release", "min", "max", "step"}
_HARMLESS |= {
    "max_age_minutes",
    "readback_max_age_minutes",
    "refresh_minutes",
    "max_writes_per_day",
    "readback_grace_minutes",
    "watchdog",
}


def _meaning(entry: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in entry.items() if key not in _HARMLESS}


def _as_stored(point: InputPoint | OutputPoint) -> dict[str, Any]:
    return point.model_dump(mode="json", exclude_defaults=True)


class Edits:
    def __init__(self, site: Site, before: dict[str, Any] | None) -> None:
        """`before` is the site as the store holds it; None if it holds none."""
        self._site = site
        self._before = before or site.model_dump(mode="json", exclude_defaults=True)
        self.zones_before: list[str] = [zone["id"] for zone in self._before["zones"]]

    def _output_before(self, output: OutputPoint) -> dict[str, Any]:
        """The entry for the same device, which may have been in a zone of another name."""
        entries = [e for e in self._before.get("outputs", ()) if e["quantity"] == output.quantity]
        same_zone = [entry for entry in entries if entry["zone"] == output.zone]
        same_topic = [entry for entry in entries if entry["topic"] == output.topic]
        same_device = [entry for entry in same_zone if entry in same_topic]
        same_device.sort(key=lambda entry: entry.get("template", PLACEHOLDER) != output.template)
        alone = len(same_zone) == len(fellows(self._site, output)) == 1
        return next(iter(same_device + same_zone * alone + same_topic), {})

    def name_before(self, output: OutputPoint) -> str:
        """Empty for a device that is new."""
        if not (before := self._output_before(output)):
            return ""
        place = before["zone"], before["quantity"]
        alike = [e for e in self._before["outputs"] if (e["zone"], e["quantity"]) == place]
        return "/".join(place) + (f"#{alike.index(before) + 1}" if alike[1:] else "")

    def redefines(self, output: OutputPoint) -> bool:
        return _meaning(self._output_before(output)) != _meaning(_as_stored(output))

    def zones_with_other_thermometers(self) -> list[str]:
        def thermometers(entries: list[dict[str, Any]]) -> dict[str, list[dict[str, Any]]]:
            entries = [entry for entry in entries if entry["quantity"] == "temperature"]
            return {
                e["zone"]: [_meaning(o) for o in entries if o["zone"] == e["zone"]] for e in entries
            }

        plain = [{"quantity": "temperature"}]
        before = thermometers(self._before.get("inputs", []))
        now = thermometers([_as_stored(entry) for entry in self._site.inputs])
        return [z for z in self._site.zone_ids if before.get(z, plain) != now.get(z, plain)]
