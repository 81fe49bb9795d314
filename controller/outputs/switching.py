"""Fits a step's inputs to plant that switches: counted blinds, one mode to a group, and relays."""

import math
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np

from building.arrays import Bools, Floats
from building.blinds import BlindMoves
from building.equipment import Equipment, told_their_mode
from building.input_kinds import BLIND, COOLING, HEATING, OUTPUT_KINDS
from building.site import Site
from building.state_space import StateSpaceModel
from controller.outputs.relays import Relay, needed_for_the_band
from controller.outputs.thermostats import IDLE_W_M2
from controller.planning.problem import Positions
from controller.supervision.decider import Decision

_PUNCTUAL_S = 10  # a plan this soon after the step's start counts as made at it
_LEAST_S = 300  # for a relay with no stated times, against plans that come out of turn
_HOLDING_K, _W_M2_PER_K = 0.3, 10.0  # a room at its setpoint, or given heat, needs its mode too
_SEASON_C = 18.3  # 65 °F, the base of heating and cooling degree days


@dataclass
class Changeover:
    mode: int | None = None  # HEATING or COOLING
    since_s: float = -math.inf


@dataclass(frozen=True)
class Wishes:
    """What one step's inputs are wanted for. Arrays are [zone] or [zone, kind]."""

    decision: Decision
    air_c: Floats
    fixed: Bools  # by an operator, or by a hard limit
    active: Bools
    urgent: Bools


class Switching:
    def __init__(self, site: Site) -> None:
        self._site, self._limits = site, site.input_limits
        self.equipment = equipment = Equipment.of(site)
        self.blinds = BlindMoves(equipment)
        self._changeovers = [Changeover() for _ in equipment.mode_groups]
        one_target = {site.zone_ids.index(o.zone) for o in site.outputs if o.quantity == "setpoint"}
        told = told_their_mode(site)
        self._untold = [
            told.isdisjoint(group.zones) and not one_target.isdisjoint(group.zones)
            for group in equipment.mode_groups
        ]
        ours = np.tile(~site.has_thermostat[:, None], 3)
        for output in (each for each in site.outputs if each.is_flux):
            ours[site.zone_ids.index(output.zone), OUTPUT_KINDS[output.quantity]] = True
        on_s, off_s = equipment.min_on_s, equipment.min_off_s
        self._relays = {
            (zone, kind): Relay(on_s[zone, kind] or _LEAST_S, off_s[zone, kind] or _LEAST_S)
            for zone, kind in np.argwhere(equipment.on_off & ours).tolist()
        }

    def _pulse_k(self, model: StateSpaceModel, zone: int, kind: int) -> Floats:
        """For as far ahead as a choice made now binds the room."""
        relay, per_w_m2 = self._relays[zone, kind], (model.per_heating_w_m2, model.per_cooling_w_m2)
        ahead_s = max(relay.min_on_s, relay.min_off_s) + self.equipment.lag_s[zone, kind]
        states_k = [per_w_m2[kind - HEATING][:, zone] * model.input_limits[zone, kind]]
        while len(states_k) * self._site.step_s < ahead_s:
            states_k.append(model.transition @ states_k[-1])
        return np.array(states_k)[:, zone]

    def _punctual_s(self, now_s: float) -> float:
        boundary_s = self._site.boundary_s(now_s)
        return boundary_s if now_s - boundary_s < _PUNCTUAL_S else now_s

    def _locked_s(self, group: int, now_s: float) -> float:
        """A mode stays for its dwell time, and until its relays may stop."""
        zones, dwell_s = astuple(self.equipment.mode_groups[group])
        since_s = min(self._changeovers[group].since_s, now_s)
        running = (relay for (zone, _), relay in self._relays.items() if zone in zones and relay.on)
        return float(max(0.0, since_s + dwell_s - now_s, *(r.locked_s(now_s) for r in running)))

    def positions(self, now_s: float) -> Positions | None:
        """For the planner. None if there is nothing that it must commit to."""
        if not (self._changeovers or self.blinds.counted.any()):
            return None
        now_s, groups = self._punctual_s(now_s), range(len(self._changeovers))
        return Positions(
            self.blinds.closed,
            self.blinds.left(now_s),
            tuple(each.mode for each in self._changeovers),
            tuple(math.ceil(self._locked_s(g, now_s) / self._site.step_s) for g in groups),
        )

    @property
    def modes(self) -> Floats:
        """[zone]: HEATING or COOLING; NaN where the plant may do either."""
        modes = np.full(len(self._limits), np.nan)
        for group, changeover in zip(self.equipment.mode_groups, self._changeovers, strict=True):
            modes[list(group.zones)] = changeover.mode or np.nan
        return modes

    def fit(self, now_s: float, inputs: Floats, wishes: Wishes) -> Floats:
        """The inputs [zone, kind] that the plant can be given, and from now on is taken to have."""
        now_s, inputs = self._punctual_s(now_s), inputs.copy()
        unmoved = wishes.fixed[:, BLIND] | ~wishes.active  # by us, that is
        self.blinds.closed[wishes.fixed[:, BLIND]] = inputs[wishes.fixed[:, BLIND], BLIND]
        closed = self.blinds.move(now_s, np.where(unmoved, self.blinds.closed, inputs[:, BLIND]))
        inputs[:, BLIND] = closed
        for group in range(len(self._changeovers)):
            self._change_over(group, now_s, inputs, wishes)
        barred = np.arange(3) == HEATING + COOLING - self.modes[:, None]
        inputs[barred] = 0
        # Whatever is running goes first, so that its opposite can start as it stops.
        for at in sorted(self._relays, key=lambda at: not self._relays[at].on):
            self._switch(at, now_s, inputs, wishes, barred=bool(barred[at]))
        return inputs

    def _change_over(self, group: int, now_s: float, inputs: Floats, wishes: Wishes) -> None:
        zones, changeover = list(self.equipment.mode_groups[group].zones), self._changeovers[group]
        decision, has_plant = wishes.decision, self._limits[:, HEATING:].T > 0
        aimed_c = decision.aimed_c[:, 0].clip(*self._site.hard_limits_c)
        short_k = np.nan_to_num(np.array([[1], [-1]]) * (aimed_c - wishes.air_c), nan=-1e3)
        needs = (short_k + _HOLDING_K).clip(0) + inputs[:, HEATING:].T / _W_M2_PER_K
        weights = self._site.floor_areas_m2 * wishes.active * np.where(wishes.urgent, 100, 1)
        heating, cooling = (needs * has_plant * weights)[:, zones].sum(axis=1)
        is_forced = wishes.fixed[zones, HEATING:].any() or wishes.urgent[zones].any()
        is_planned = (decision.trajectory.inputs[:, zones, HEATING:] > IDLE_W_M2).any()
        is_wanted = is_forced or is_planned or (short_k * has_plant > _HOLDING_K)[:, zones].any()
        if not (sides := has_plant[:, zones].any(axis=1)).all():
            mode = HEATING + int(sides.argmax())
        elif self._untold[group] and not is_wanted:
            # A unit that is left in the other mode holds the room at our target, so a room at its
            # setpoint is no sign of need.
            mode = HEATING if decision.problem.outdoor_c.mean() < _SEASON_C else COOLING
        elif decision.modes and not is_forced:
            mode = int(decision.modes[group][0])
        elif heating != cooling:
            mode = HEATING if heating > cooling else COOLING
        else:
            mode = changeover.mode or HEATING + int(short_k[:, zones].sum(axis=1).argmax())
        changeover.since_s = min(changeover.since_s, now_s)
        if mode != changeover.mode and not self._locked_s(group, now_s):
            changeover.mode, changeover.since_s = mode, now_s

    def _switch(
        self, at: tuple[int, int], now_s: float, inputs: Floats, wishes: Wishes, *, barred: bool
    ) -> None:
        (zone, kind), relay, step_s = at, self._relays[at], self._site.step_s
        decision, other = wishes.decision, (zone, HEATING + COOLING - kind)
        duty, needed = inputs[at] / self._limits[at] * (inputs[at] > IDLE_W_M2), None
        allowed = decision.problem.input_range is None or decision.problem.input_range[1, 0][at]
        unpredicted = np.broadcast_to(decision.unpredicted, (2, len(inputs)))[kind - HEATING, zone]
        if barred or not wishes.active[zone] or (other in self._relays and self._relays[other].on):
            duty, needed = 0.0, False
        elif allowed and not (unpredicted or wishes.fixed[zone, HEATING:].any()):
            plan, sides = decision.trajectory, np.array([[1], [-1]])
            room_k = sides * (
                plan.expected_c[:, zone] - decision.aimed_c[:, : len(plan.inputs), zone]
            )
            needed = needed_for_the_band(
                relay,
                step_s,
                self._pulse_k(decision.model, *at),
                plan.inputs[:, zone, kind] / self._limits[at],
                room_k if kind == HEATING else room_k[::-1],
            )
        left_s = self._site.boundary_s(now_s) + step_s - now_s
        inputs[at] = self._limits[at] * relay.turn(now_s, float(duty), left_s, needed)
        inputs[other] *= not relay.on

    def dump(self) -> dict[str, Any]:
        ids, groups = self._site.zone_ids, self.equipment.mode_groups
        blinds = zip(ids, self.blinds.closed.tolist(), self.blinds.budgets, strict=True)
        return {
            "blinds": {zone: [closed, budget.times_s] for zone, closed, budget in blinds},
            "modes": {
                ids[group.zones[0]]: asdict(each)
                for group, each in zip(groups, self._changeovers, strict=True)
            },
            "relays": {
                f"{ids[zone]}/{kind}": [each.on, each.since_s, each.owed_s]
                for (zone, kind), each in self._relays.items()
            },
        }

    def restore(self, saved: dict[str, Any]) -> None:
        ids = self._site.zone_ids
        for index, zone in enumerate(ids):
            closed, self.blinds.budgets[index].times_s = saved["blinds"].get(zone, (0.0, []))
            self.blinds.closed[index] = min(closed, self._limits[index, BLIND])
        self._changeovers = [
            Changeover(**saved["modes"].get(ids[group.zones[0]], {}))
            for group in self.equipment.mode_groups
        ]
        for (index, kind), relay in self._relays.items():
            if state := saved["relays"].get(f"{ids[index]}/{kind}"):
                relay.on, relay.since_s, relay.owed_s = state
