"""What people have asked for: the enable switches and expiring overrides."""

from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Override
from building.bus.payloads import PayloadError, decode_payload, validate
from building.bus.topics import Message, Topics
from building.input_kinds import INPUT_FIELDS
from building.series.values import STATE_WORDS
from building.site import Site
from controller.readings.switches import WHOLE_SITE, Switches

_NARROWEST_BAND_K = 1.0


def _fixes_inputs(override: Override) -> bool:
    return any(getattr(override, name) is not None for name in INPUT_FIELDS)


class Operator:
    def __init__(self, site: Site) -> None:
        topics = Topics(site.name)
        self._zone_ids = site.zone_ids
        self._limits, self._takes_only_limits = site.input_limits, site.learns
        self._switch_of = {topics.zone_enable(zone): zone for zone in site.zone_ids}
        self._switch_of[topics.enable] = WHOLE_SITE
        self._override_of = {topics.override(zone): zone for zone in site.zone_ids}
        self.switch_topics = tuple(self._switch_of)
        self.subscriptions = (*self._switch_of, *self._override_of)
        self.switches = Switches(site)
        self._overrides: dict[str, tuple[float | None, Override]] = {}
        self.lost_overrides: dict[str, float] = {}  # of zones that are gone, until their end

    def receive(self, message: Message) -> None:
        """Raises PayloadError. An override's time starts at the next `expire`."""
        content, switch = decode_payload(message.payload), self._switch_of.get(message.topic)
        word = str(content).lower()
        state = {"0": 0, "1": 1, **STATE_WORDS}.get(word)
        if switch is not None:
            self.switches.note_retained(switch, off=message.retain and state == 0)
        if message.retain:
            raise PayloadError("retained", "a retained command may be any age; send it unretained")
        if switch is not None:
            if state is None:
                raise PayloadError("malformed", f"{word[:40]!r} is neither on nor off")
            self.switches.set(switch, on=bool(state))
        elif message.backlog:
            raise PayloadError("backlog", "an override that waited at the broker may be any age")
        elif content in ("", None, {}):
            self._overrides.pop(self._override_of[message.topic], None)
        else:
            override = validate(Override, content)
            if self._takes_only_limits and _fixes_inputs(override):
                raise PayloadError("malformed", "a site with no fabric takes only min_c and max_c")
            self._overrides[self._override_of[message.topic]] = None, override

    def expire(self, now_s: float) -> None:
        self.lost_overrides = {
            z: end_s for z, end_s in self.lost_overrides.items() if end_s > now_s
        }
        for zone, (until_s, override) in list(self._overrides.items()):
            # The minimum keeps a clock that jumps back from prolonging it.
            until_s = min(until_s or np.inf, now_s + 60 * override.minutes)
            self._overrides[zone] = until_s, override
            if until_s <= now_s:
                del self._overrides[zone]

    @property
    def site_enabled(self) -> bool:
        return WHOLE_SITE not in self.switches.off

    @property
    def enabled(self) -> Bools:
        return ~np.isin(self._zone_ids, list(self.switches.off)) & self.site_enabled

    def override_until_s(self, zone: str) -> float | None:
        return self._overrides.get(zone, (None,))[0]

    def adjust_band(self, ends_s: Floats, step_s: int, lower_c: Floats, upper_c: Floats) -> None:
        """In place. A single new limit pushes the other one aside."""
        for zone, (until_s, override) in self._overrides.items():
            where = ends_s - step_s < (until_s or 0), self._zone_ids.index(zone)
            if override.min_c is not None:
                lower_c[where] = override.min_c
                upper_c[where] = upper_c[where].clip(override.min_c + _NARROWEST_BAND_K)
            if override.max_c is not None:
                upper_c[where] = override.max_c
                if override.min_c is None:
                    lower_c[where] = lower_c[where].clip(None, override.max_c - _NARROWEST_BAND_K)

    def fixed_inputs(self) -> Floats:
        """[zone, kind]; NaN where the plan is free."""
        fixed = np.full(self._limits.shape, np.nan)
        for zone, (_, override) in self._overrides.items():
            blind, heating, cooling = (getattr(override, name) for name in INPUT_FIELDS)
            heating, cooling = (0 if cooling else heating), (0 if heating else cooling)
            fixed[self._zone_ids.index(zone)] = np.array([blind, heating, cooling], dtype=float)
        return np.asarray(np.minimum(fixed, self._limits))

    def dump(self) -> dict[str, Any]:
        overrides = {z: [until_s, o.model_dump()] for z, (until_s, o) in self._overrides.items()}
        return self.switches.dump() | {"overrides": overrides}

    def restore(self, saved: dict[str, Any]) -> None:
        self.switches.restore(saved)
        self.lost_overrides = {
            zone: until_s or 0.0
            for zone, (until_s, _) in saved["overrides"].items()
            if zone not in self._zone_ids
        }
        self._overrides = {
            zone: (until_s, Override(**fields))
            for zone, (until_s, fields) in saved["overrides"].items()
            if zone in self._zone_ids
            and not (self._takes_only_limits and _fixes_inputs(Override(**fields)))
        }
