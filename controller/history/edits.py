"""What has changed in the site file since the store last saw it."""

from typing import Any

from building.site import Site
from building.site.points import InputPoint, OutputPoint

# Changing these leaves the meaning of a point's numbers as it was.
_HARMLESS = {"zone", "max_change", "manual_hold_minutes", "on_release", "min", "max", "step"}
_HARMLESS |= {"max_age_minutes", "readback_max_age_minutes"}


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
        return next(iter(same_zone + same_topic), {})

    def name_before(self, output: OutputPoint) -> str:
        return f"{self._output_before(output).get('zone', output.zone)}/{output.quantity}"

    def redefines(self, output: OutputPoint) -> bool:
        return _meaning(self._output_before(output)) != _meaning(_as_stored(output))

    def zones_with_other_thermometers(self) -> list[str]:
        def thermometers(entries: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
            return {e["zone"]: _meaning(e) for e in entries if e["quantity"] == "temperature"}

        plain = {"quantity": "temperature"}
        before = thermometers(self._before.get("inputs", []))
        now = thermometers([_as_stored(entry) for entry in self._site.inputs])
        return [z for z in self._site.zone_ids if before.get(z, plain) != now.get(z, plain)]
