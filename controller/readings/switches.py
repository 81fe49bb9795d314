"""The enable switches. They are kept in the store and on the broker, so that one may be lost."""

import logging
from typing import Any

from building.bus.messages import SwitchState
from building.site import Site

log = logging.getLogger(__name__)

WHOLE_SITE = ""


class Switches:
    def __init__(self, site: Site) -> None:
        self._zone_ids = site.zone_ids
        self.off: set[str] = set()
        self.revision = 0
        self.zones_before: list[str] = []  # for a saved state that does not list its zones
        # New zones that are off because a zone that was off has gone, and may be one of them.
        self.off_in_place_of: dict[str, list[str]] = {}
        self._retained_off: set[str] = set()
        self._heard: dict[str, bool] = {}  # since this process started

    @property
    def unheeded(self) -> list[str]:
        """The switches that are on, though the broker retains an `off` for them."""
        return sorted(self._retained_off - self.off)

    def note_retained(self, switch: str, *, off: bool) -> None:
        (self._retained_off.add if off else self._retained_off.discard)(switch)

    def set(self, switch: str, *, on: bool) -> None:
        self._heard[switch] = on
        self.off_in_place_of.pop(switch, None)
        if on == (switch in self.off):
            log.info("%s is switched %s", switch or "the site", "on" if on else "off")
            self.off ^= {switch}
            self.revision += 1

    def state(self) -> SwitchState:
        zones = list(self._zone_ids)
        return SwitchState(revision=self.revision, switched_off=sorted(self.off), zones=zones)

    def recall(self, state: SwitchState) -> None:
        """Take the broker's note if it is newer than the store's, and what was heard since."""
        if state.revision > self.revision - len(self._heard):
            before, revision = self.off, max(self.revision, state.revision)
            self._adopt(state.switched_off, state.zones)
            for switch, on in self._heard.items():
                self.set(switch, on=on)
            self.revision = revision + (self.off != {*state.switched_off})
            if self.off != before:
                log.warning("the store had lost a switch, which the broker still knew")

    def _adopt(self, switched_off: list[str], zones_then: list[str]) -> None:
        self.off = {*switched_off} & {*self._zone_ids, WHOLE_SITE}
        if gone := sorted({*switched_off} - self.off):
            new = [zone for zone in self._zone_ids if zone not in zones_then]
            self.off_in_place_of |= dict.fromkeys(new, gone)
            self.off |= {*new}
            self.revision += 1

    def dump(self) -> dict[str, Any]:
        return self.state().model_dump() | {"off_in_place_of": self.off_in_place_of}

    def restore(self, saved: dict[str, Any]) -> None:
        self.revision = saved.get("revision", int(bool(saved["switched_off"])))
        kept = saved.get("off_in_place_of", {})
        self.off_in_place_of = {zone: kept[zone] for zone in self._zone_ids if zone in kept}
        self._adopt(saved["switched_off"], saved.get("zones", self.zones_before))
