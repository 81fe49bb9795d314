"""Probes: setpoints moved into the band on days drawn at random, to learn what storing costs."""

import logging
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.models.prospect import DEARER_SHARE, Prospect
from controller.models.thermostats import inside_c
from controller.planning.problem import INWARDS
from controller.savings.blocks import day_of, generator_of, is_drawn

log = logging.getLogger(__name__)

PROBING_DAYS, SEASON_DAYS = 24, 91
_LEADS_H = (4, 9, 14, 14)
_BLOCK_DAYS = 2  # one day alone would not stir the slowest mass
_RECONSIDER_S = 3 * HOUR_S


@dataclass(frozen=True)
class Probe:
    """One side's setpoints go further into the band, wherever the price is about to rise."""

    side: int
    lead_h: float
    depth_k: float
    until_s: float  # the dearest step of the coming day

    def __str__(self) -> str:
        verb = ("heats", "cools")[self.side]
        return (
            f"{verb} up to {self.depth_k:g} K further for {self.lead_h:g} h before the price rises"
        )

    def depths_k(self, prospect: Prospect) -> Floats:
        """Return how far it moves each plain setpoint [side, step, zone]."""
        prices, lead = prospect.prices, round(self.lead_h * HOUR_S / prospect.site.step_s)
        ahead = sliding_window_view(np.pad(prices, (0, lead), "edge"), lead + 1).max(axis=1)
        rises = ahead - prices > DEARER_SHARE * abs(prices).mean()
        chosen = prospect.conditioned & (rises & (prospect.start_s < self.until_s))[:, None]
        chosen[1 - self.side] = False
        band_c = prospect.band_c.clip(*prospect.site.hard_limits_c)
        return abs(inside_c(band_c, band_c + INWARDS * self.depth_k * chosen) - band_c)


class Probes:
    """Draws each day's probe in the first days of a season. One that has begun runs to its end."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.probe: Probe | None = None
        self._since_s: float | None = None
        self._drawn_s, self._begun = -np.inf, False

    def days_left(self, now_s: float) -> int:
        if not self._site.learning.probe_k or self._since_s is None:
            return 0
        return max(0, PROBING_DAYS - int((now_s - self._since_s) // DAY_S) % SEASON_DAYS)

    def stop(self) -> None:
        self.probe, self._begun, self._drawn_s = None, False, -np.inf

    def depths_k(self, prospect: Prospect, side: int | None, *, can_weigh: bool) -> Floats:
        """Return today's probe of this side as in `Probe.depths_k`, which is 0 if there is none."""
        now_s = float(prospect.start_s[0])
        if self._site.learning.probe_k and self._since_s is None:
            self._since_s = now_s
        if self.probe and not 0 < self.probe.until_s - now_s <= DAY_S:
            self.stop()
        if not (self._begun or 0 <= now_s - self._drawn_s < _RECONSIDER_S):
            self.probe = None
            if self.days_left(now_s) and side is not None and (until_s := prospect.dearest_s):
                self._drawn_s, probe = now_s, self._drawn(side, until_s)
                if probe and not (can_weigh and _does_harm(probe, prospect)):
                    self.probe = probe
        if self.probe is None:
            return np.zeros(prospect.band_c.shape)
        depths_k = self.probe.depths_k(prospect)
        if not self._begun and depths_k[:, 0].any():
            self._begun = True
            log.info("a probe: it %s", self.probe)
        return depths_k

    def _drawn(self, side: int, until_s: float) -> Probe | None:
        """The draw depends on the date alone, so that the weather cannot."""
        site, day = self._site, day_of(self._site, until_s)
        if not is_drawn(site, day // _BLOCK_DAYS, 2, purpose=1):
            return None
        lead_h = float(generator_of(site, day, purpose=2).choice(_LEADS_H))
        return Probe(side, lead_h, site.learning.probe_k, until_s)

    def dump(self) -> dict[str, Any]:
        under_way = astuple(self.probe) if self.probe and self._begun else None
        return {"move": under_way, "is_probe": True, "probing_since_s": self._since_s}

    def restore(self, saved: dict[str, Any]) -> None:
        self._since_s = saved["probing_since_s"]
        if saved["move"] and saved["is_probe"] and self._site.learning.probe_k:
            self.probe, self._begun = Probe(*saved["move"]), True


def _does_harm(probe: Probe, prospect: Prospect) -> bool:
    """Whether the model already knows that it loses, or that it raises a peak that counts."""
    worth = prospect.worth_of(prospect.band_c + INWARDS * probe.depths_k(prospect))
    return worth.gain + worth.uncertainty < 0 or not worth.keeps_peak
