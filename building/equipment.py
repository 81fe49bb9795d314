"""What a site's plant cannot do: modulate, answer at once, heat and cool together, move often."""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.input_kinds import BLIND, COOLING, HEATING
from building.point_scales import output_scale
from building.site import Site

USUAL_CHANGEOVER_S = 3600  # of a zone that has a mode or one target, and is in no group


@dataclass(frozen=True)
class ModeGroup:
    """Zones that all heat or all cool."""

    zones: tuple[int, ...]
    dwell_s: float


@dataclass(frozen=True)
class Equipment:
    # [zone, kind]
    on_off: Bools
    min_on_s: Floats
    min_off_s: Floats
    lag_s: Floats
    # [zone], of the blinds
    daylight_limit: Floats  # the most that one is closed in daylight while someone is in
    moves_per_day: Floats  # infinite where they are not counted
    mode_groups: tuple[ModeGroup, ...]

    @classmethod
    def of(cls, site: Site) -> "Equipment":
        limits = site.input_limits
        on_off, (min_on_s, min_off_s, lag_s) = limits < 0, np.zeros((3, *limits.shape))
        for kind, groups in ((HEATING, site.heating), (COOLING, site.cooling)):
            for group in groups:
                where = _indices(site, group.zones), kind
                times = group.min_on_minutes, group.min_off_minutes
                on_off[where], lag_s[where] = times != (None, None), 60 * group.lag_minutes
                min_on_s[where], min_off_s[where] = (60 * (minutes or 0) for minutes in times)
        for output in (each for each in site.outputs if each.is_flux):
            at = site.zone_ids.index(output.zone), HEATING + (output.quantity == "cooling")
            stride = (output.step or 0) * abs(output_scale(site, output).gain)
            on_off[at] |= bool(output.words) or bool(np.isclose(stride, limits[at]))

        daylight_limit, moves_per_day = limits[:, BLIND].copy(), np.full(len(limits), np.inf)
        for blinds in site.blinds:
            zones = _indices(site, blinds.zones)
            moves_per_day[zones] = blinds.moves_per_day or np.inf
            if blinds.max_closed_occupied is not None:
                daylight_limit[zones] = blinds.max_closed_occupied
        groups_ = _mode_groups(site)
        return cls(on_off, min_on_s, min_off_s, lag_s, daylight_limit, moves_per_day, groups_)

    def mode_group_of(self, zone: int) -> tuple[int, ...]:
        """The zones that share its plant's mode, which may be itself alone."""
        return next((group.zones for group in self.mode_groups if zone in group.zones), (zone,))


def _indices(site: Site, zones: tuple[str, ...] | None) -> list[int]:
    zone_ids = site.zone_ids
    return [zone_ids.index(zone) for zone in zones or zone_ids]


def told_their_mode(site: Site) -> set[int]:
    """Return the zones with an output that sets the mode."""
    outputs = (each for each in site.outputs if "mode" in (each.quantity, *each.carried))
    return {site.zone_ids.index(each.zone) for each in outputs}


def _mode_groups(site: Site) -> tuple[ModeGroup, ...]:
    groups = [
        ModeGroup(tuple(_indices(site, group.zones)), 60 * group.changeover_minutes)
        for group in site.heating
        if group.changeover_minutes is not None
    ]
    one_target = {site.zone_ids.index(o.zone) for o in site.outputs if o.quantity == "setpoint"}
    moded = told_their_mode(site) | {zone for zone in one_target if site.has_plant[:, zone].all()}
    alone = sorted(moded - {zone for group in groups for zone in group.zones})
    return (*groups, *(ModeGroup((zone,), USUAL_CHANGEOVER_S) for zone in alone))
