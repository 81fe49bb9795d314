"""Chooses each day's move: a probe drawn at random, the one that gains most, or none."""

import logging
from collections.abc import Callable
from dataclasses import astuple
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.clock import DAY_S, HOUR_S
from building.site import Site
from controller.savings.blocks import day_of, generator_of, is_drawn
from controller.setpoint_rules.moves import DEPTHS_K, LEADS_H, Move, Prospect, Worth

log = logging.getLogger(__name__)

PROBING_DAYS, SEASON_DAYS = 24, 91
FEWEST_DAYS_TO_MOVE = 14
_PROBE_LEADS_H = (4, 9, 14, 14)
_PROBE_BLOCK_DAYS = 2  # one day alone would not stir the slowest mass
_IN_SEASON_SHARE = 0.05
_RECONSIDER_S = 3 * HOUR_S


class Mover:
    """A move that has begun runs to its end, as the heat that it stores is paid for first."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self.move: Move | None = None
        self.best: Worth | None = None  # the most gainful at the last look, whatever its doubt
        self.is_probe = False
        self._probing_since_s: float | None = None
        self._chosen_s, self._begun = -np.inf, False

    def probing_days_left(self, now_s: float) -> int:
        if not self._site.learning.probe_k or self._probing_since_s is None:
            return 0
        return max(0, PROBING_DAYS - int((now_s - self._probing_since_s) // DAY_S) % SEASON_DAYS)

    def stop(self) -> None:
        self.move, self._begun, self._chosen_s = None, False, -np.inf

    def setpoints_c(
        self,
        prospect: Prospect,
        metered: Bools,
        calling: Floats,
        weigh: Callable[[list[Move]], list[Worth]],
    ) -> Floats:
        """`metered` [side] says whose cost the meters see, and `calling` which side is in season.

        `weigh` gives nothing while the model cannot judge.
        """
        site, now_s = self._site, float(prospect.start_s[0])
        if site.learning.probe_k and self._probing_since_s is None and metered.any():
            self._probing_since_s = now_s
        if self.move and not 0 < self.move.until_s - now_s <= DAY_S:
            self.stop()
        if not (self._begun or 0 <= now_s - self._chosen_s < _RECONSIDER_S):
            self.move, self.is_probe = None, False
            if (until_s := prospect.dearest_s(site.step_s)) and metered.any():
                self._chosen_s = now_s
                self._choose(now_s, until_s, metered, calling, weigh)
        setpoints_c = prospect.setpoints_c(site, self.move)
        if not self._begun and (setpoints_c[0] != prospect.band_c[0]).any():
            self._begun = True
            log.info("%s: it %s", "a probe" if self.is_probe else "moving load", self.move)
        return setpoints_c

    def _choose(
        self,
        now_s: float,
        until_s: float,
        metered: Bools,
        calling: Floats,
        weigh: Callable[[list[Move]], list[Worth]],
    ) -> None:
        sides = np.flatnonzero(metered & (calling > _IN_SEASON_SHARE)).tolist()
        if self.probing_days_left(now_s):
            side = max(sides, key=lambda side: calling[side], default=None)
            probe = None if side is None else self._probe(side, until_s)
            # There is no need to ask what is known to lose.
            if probe and not any(each.gain + each.doubt < 0 for each in weigh([probe])):
                self.move, self.is_probe = probe, True
            return
        moves = [
            Move(s, lead, depth, until_s) for s in sides for lead in LEADS_H for depth in DEPTHS_K
        ]
        worths = weigh(moves) if moves else []
        self.best = max(worths, key=lambda each: each.gain, default=None)
        if sure := [each for each in worths if each.gain > each.doubt]:
            self.best = max(sure, key=lambda each: each.gain)
            self.move = self.best.move

    def _probe(self, side: int, until_s: float) -> Move | None:
        """The draw depends on the date alone, so that the weather cannot."""
        site, day = self._site, day_of(self._site, until_s)
        if not is_drawn(site, day // _PROBE_BLOCK_DAYS, 2, purpose=1):
            return None
        lead_h = float(generator_of(site, day, purpose=2).choice(_PROBE_LEADS_H))
        return Move(side, lead_h, site.learning.probe_k, until_s)

    def dump(self) -> dict[str, Any]:
        return {
            "move": astuple(self.move) if self.move and self._begun else None,
            "is_probe": self.is_probe,
            "probing_since_s": self._probing_since_s,
        }

    def restore(self, saved: dict[str, Any]) -> None:
        self._probing_since_s = saved["probing_since_s"]
        if saved["move"] and (self._site.learning.probe_k or not saved["is_probe"]):
            self.move, self.is_probe, self._begun = Move(*saved["move"]), saved["is_probe"], True
