"""What people have asked for: the enable switches, expiring overrides and days away."""

from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Away, Override
from building.bus.payloads import PayloadError, decode_payload, validate
from building.bus.topics import Message, Topics
from building.input_kinds import INPUT_FIELDS
from building.series.values import STATE_WORDS
from building.site import Site
from controller.readings.away import Absences
from controller.readings.switches import WHOLE_SITE, Switches

_NARROWEST_BAND_K = 1.0
_LIMIT_MINUTES = 1440  # how long a limit stands that a person sets by itself
_ON_OR_OFF = {"0": 0, "1": 1, **STATE_WORDS}
_ONLY_LIMITS = "a site with no fabric takes only min_c and max_c, and its blinds' blind_closed"
_AWAY_WORDS = {"on": 1, "true": 1, "1": 1, "away": 1} | dict.fromkeys(
    ("off", "false", "0", "home", "none", "", "{}"), 0
)


def _fixes_inputs(override: Override, names: tuple[str, ...] = INPUT_FIELDS) -> bool:
    return any(getattr(override, name) is not None for name in names)


class Operator:
    def __init__(self, site: Site) -> None:
        topics = Topics(site.name)
        self._zone_ids = site.zone_ids
        self._limits = site.input_limits
        self._refused = INPUT_FIELDS[bool(site.blinds) :] if site.learns else ()
        self._switch_of = {topics.zone_enable(zone): zone for zone in site.zone_ids}
        self._switch_of[topics.enable] = WHOLE_SITE
        self._override_of = {topics.override(zone): zone for zone in site.zone_ids}
        self._limit_of = {
            topics.limit(zone, name): (zone, name)
            for zone in site.zone_ids
            for name in ("min_c", "max_c")
        }
        self._away_from: dict[str, tuple[str, ...]] = {topics.away: site.zone_ids}
        self._away_from |= {topics.zone_away(zone): (zone,) for zone in site.zone_ids}
        # The broker is asked to keep these while we are down, as each stands until the next.
        self.switch_topics = (*self._switch_of, *self._away_from)
        self.subscriptions = (*self.switch_topics, *self._override_of, *self._limit_of)
        self.away = Absences(site)
        self.switches = Switches(site)
        self._overrides: dict[str, tuple[float | None, Override]] = {}
        self.lost_overrides: dict[str, float] = {}  # of zones that are gone, until their end

    def receive(self, message: Message) -> None:
        """Raises PayloadError. An override's time starts at the next `expire`."""
        content, switch = decode_payload(message.payload), self._switch_of.get(message.topic)
        word = str(content).lower()
        state = _ON_OR_OFF.get(word)
        if switch is not None:
            self.switches.note_retained(switch, off=message.retain and state == 0)
        if message.retain:
            raise PayloadError("retained", "a retained command may be any age; send it unretained")
        if switch is not None:
            if state is None:
                raise PayloadError("malformed", f"{word[:40]!r} is neither on nor off")
            self.switches.set(switch, on=bool(state))
        elif message.topic in self._away_from:
            self._go_away(self._away_from[message.topic], content)
        elif message.backlog:
            raise PayloadError("backlog", "an override that waited at the broker may be any age")
        elif message.topic in self._limit_of:
            self._set_limit(*self._limit_of[message.topic], content)
        elif content in ("", None, {}):
            self._overrides.pop(self._override_of[message.topic], None)
        else:
            override = validate(Override, content)
            if _fixes_inputs(override, self._refused):
                raise PayloadError("malformed", _ONLY_LIMITS)
            self._overrides[self._override_of[message.topic]] = None, override

    def _go_away(self, zones: tuple[str, ...], content: Any) -> None:
        """Going or coming back, people leave the limits behind that they had set."""
        is_away = _AWAY_WORDS.get(str(content).lower())
        away = validate(Away, content) if is_away is None else Away() if is_away else None
        self.away.set(zones, away)
        for zone in zones:
            if zone in self._overrides and not _fixes_inputs(self._overrides[zone][1]):
                del self._overrides[zone]

    def _set_limit(self, zone: str, name: str, content: Any) -> None:
        """One limit, as a thermostat's dial sends it. The other stands, if one was set."""
        _, before = self._overrides.get(zone, (None, Override()))
        asked = validate(Override, {name: content, "minutes": _LIMIT_MINUTES})
        if getattr(asked, name) is None:
            raise PayloadError("malformed", "send a temperature in °C")
        limits_c = {"min_c": before.min_c, "max_c": before.max_c, name: getattr(asked, name)}
        if None not in limits_c.values() and limits_c["min_c"] >= limits_c["max_c"]:
            limits_c = {name: limits_c[name]}  # the other is pushed aside
        self._overrides[zone] = None, asked.model_copy(update=limits_c)

    def expire(self, now_s: float) -> None:
        self.away.expire(now_s)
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
        off = self.switches.off
        return np.array([self.site_enabled and zone not in off for zone in self._zone_ids])

    def override_until_s(self, zone: str) -> float | None:
        return self._overrides.get(zone, (None,))[0]

    def adjust_band(self, ends_s: Floats, step_s: int, lower_c: Floats, upper_c: Floats) -> None:
        """In place. A single new limit pushes the other one aside."""
        self.away.widen(ends_s, lower_c, upper_c)
        for zone, (until_s, override) in self._overrides.items():
            where = ends_s - step_s < (until_s or np.inf), self._zone_ids.index(zone)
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
        return self.switches.dump() | {"overrides": overrides, "away": self.away.dump()}

    def restore(self, saved: dict[str, Any]) -> None:
        self.switches.restore(saved)
        self.away.restore(saved.get("away", {}))
        self.lost_overrides = {
            zone: until_s or 0.0
            for zone, (until_s, _) in saved["overrides"].items()
            if zone not in self._zone_ids
        }
        self._overrides = {
            zone: (until_s, Override(**fields))
            for zone, (until_s, fields) in saved["overrides"].items()
            if zone in self._zone_ids and not _fixes_inputs(Override(**fields), self._refused)
        }
