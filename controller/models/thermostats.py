"""Poses a problem for thermostats whose plant is known only by what it has been seen to do, and
turns the plan back into their setpoints. Arrays are [(heating, cooling), step, zone].
"""

from dataclasses import replace

import numpy as np

from building.arrays import Bools, Floats
from building.bus.messages import Mode
from building.clock import HOUR_S
from building.input_kinds import BLIND, HEATING, INPUT_KINDS
from building.site import Site
from controller.identification.model import Model
from controller.identification.planning_model import k_per_w_m2
from controller.identification.rooms import STATES, kept_out
from controller.models.source import Terms
from controller.outputs.thermostats import IDLE_W_M2, MIN_DEADBAND_K
from controller.planning.problem import INWARDS, Problem
from controller.planning.scenarios import ScenarioSet
from controller.supervision.decider import Decision
from controller.supervision.trajectory import Trajectory

STANDBY_K = 2.0  # the furthest from the band that a room waits for someone who may come
EARLIEST_START_S = 6 * HOUR_S
# Of the push flat out; and of the strongest seen, which a plant that was never late can better.
_RELIED_ON_SHARES = 0.8, 0.95
_MOST_IN_HAND = 0.5  # of the whole plant, as the visitors' own heat needs a reserve too
_ALLOWANCE_K = 0.02  # or only one plan, to the last digit, could keep a limit that is out of reach
_BEHIND_K, _FLAT_OUT_SHARE = 0.05, 0.9


def inside_c(band_c: Floats, wanted_c: Floats) -> Floats:
    """Return the setpoints as far into the band as is wanted, short of the other's deadband."""
    tight_c, inner_c = INWARDS * band_c, INWARDS * wanted_c
    inner_c = np.maximum(tight_c, np.minimum(inner_c, -tight_c[::-1] - MIN_DEADBAND_K))
    return np.asarray(INWARDS * inner_c)


class Thermostats:
    """One step's problem, in which no plan has to do better than plain thermostats could.

    A learnt capacity is a lower bound, so a limit beyond it is no reason to store heat: the plan is
    let off, and the thermostat is sent the limit all the same.
    """

    def __init__(
        self,
        site: Site,
        model: Model,
        problem: Problem,
        scenarios: ScenarioSet,
        in_use: Bools,
        terms: Terms,
    ) -> None:
        """Where a zone is not `in_use` [step, zone], the hours that a plan covers get a standby."""
        self._site, self._model, self._in_use = site, model, in_use
        self._per_w_m2, plant, steps = k_per_w_m2(site, model), model.plant, len(in_use)
        self._times_s = problem.start_s + site.step_s * np.arange(float(steps))
        relied_on = np.where(plant.seen_flat_out, *_RELIED_ON_SHARES) * (1 - terms.back_off / 2)
        most_k = (relied_on * plant.surely_k(site, self._times_s)).swapaxes(0, 1)
        if problem.input_range is not None:
            most_k *= _by_side(problem.input_range[1]) > 0
        self._most_k = most_k

        # To start before the schedule costs money, so it takes evidence of need.
        may_lead = plant.was_late & terms.strained & (not terms.plain)
        self._plain_c = _led_c(problem.aimed_c, may_lead, EARLIEST_START_S // site.step_s)
        # More heat never cools a room, so an empty building and a full one bound all between.
        prior_w_m2 = site.usual_max_people * site.gain_per_person_w_m2
        full_w_m2 = np.where(scenarios.is_uncounted, prior_w_m2, scenarios.busy_w_m2(site))
        gains_w_m2 = np.stack([np.zeros(in_use.shape), full_w_m2], axis=1)
        air_c, pushes_k = self._held(problem, gains_w_m2, self._plain_c, most_k)
        is_short = INWARDS * (self._plain_c - air_c) > 1e-9
        reach_c = self._best_c = _reach_c(self._plain_c, air_c, most_k)
        if may_lead.any() and terms.back_off.any():
            # The back-off's early start is a start, and not a time to be ready by.
            unled_c = self._held(problem, gains_w_m2, problem.aimed_c, most_k)[0]
            for_band_c = np.minimum(INWARDS * reach_c, INWARDS * problem.band_c)
            unled_c = _reach_c(problem.aimed_c, unled_c, most_k)
            reach_c = INWARDS * np.maximum(for_band_c, INWARDS * unled_c)
        standby_k = np.minimum(
            _closed_in_a_step_k(model, problem, air_c, most_k - INWARDS * pushes_k),
            np.minimum(STANDBY_K * (1 - terms.back_off), problem.slack_k(problem.aimed_c)),
        )
        # Plant is kept in hand only on a side that works, and never against a peak cap.
        works = (INWARDS * pushes_k > 0).any(axis=1, keepdims=True)
        may_wait = works & ~in_use & ~is_short & (site.tariff.peak_cap_kw is None)
        standby_k = np.minimum(standby_k, _MOST_IN_HAND * most_k) * may_wait

        input_range = np.zeros((2, *in_use.shape, len(INPUT_KINDS)))
        input_range[1, ..., HEATING:] = np.moveaxis(most_k / self._per_w_m2, 0, -1)
        input_range[..., BLIND] = _blind_range(site, problem, too_warm=is_short[1])
        self.problem = replace(
            problem, input_range=input_range, standby_k=standby_k, reach_c=reach_c
        )

    def _held(
        self, problem: Problem, gains_w_m2: Floats, setpoints_c: Floats, most_k: Floats
    ) -> tuple[Floats, Floats]:
        """Return the air and the pushes [case, step, zone] under gains [step, case, zone]."""
        known_w_m2 = np.expand_dims(problem.known_gains_w_m2, 1)
        air_c, pushes_k = self._model.rooms.held(
            problem.state_c.reshape(-1, len(self._per_w_m2))[:STATES].T,
            (known_w_m2 + gains_w_m2) * self._per_w_m2,
            setpoints_c.swapaxes(0, 1),
            most_k.swapaxes(0, 1),
        )
        return air_c.swapaxes(0, 1), pushes_k.swapaxes(0, 1)

    def expected(self, decision: Decision, setpoints_c: Floats) -> tuple[Floats, Floats]:
        """Return the air and the pushes [step, zone] under setpoints and the decision's blinds."""
        site, model, steps = self._site, self._model, len(self._times_s)
        closed = np.resize(decision.trajectory.inputs[..., BLIND], (steps, len(site.zones)))
        kept_out_w_m2 = kept_out(self.problem.facade_w_m2[:, 0], closed, site.step_s)
        gains_w_m2 = decision.scenarios.expected_people(site) * site.gain_per_person_w_m2
        gains_w_m2 -= (kept_out_w_m2 * model.rooms.per_sun_k).sum(axis=-1) / self._per_w_m2
        likely_k = model.plant.likely_k(site, self._times_s).swapaxes(0, 1)
        air_c, pushes_k = self._held(self.problem, gains_w_m2[:, None], setpoints_c, likely_k)
        return air_c[0], pushes_k[0]

    def carried_out(self, decision: Decision, may_store: Bools) -> Decision:
        """Return the decision with setpoints, and with the air that those are expected to give.

        A side may store heat or cold where `may_store` [side] says so, or if a certificate or the
        peak cap depends on it.
        """
        site, plan, plant = self._site, decision.trajectory, self._model.plant
        blinds = plan.inputs * (np.arange(len(INPUT_KINDS)) == BLIND)
        if decision.mode == "fallback":
            return replace(decision, trajectory=replace(plan, inputs=blinds))
        setpoints_c = self._setpoints_c(decision, may_store)
        expected_c = self.expected(decision, setpoints_c)[0]
        extreme_c = np.array([plan.lowest_c, plan.highest_c])
        if not self._model.days:  # all that is known is that thermostats aim at their setpoints
            extreme_c = extreme_c.clip(*setpoints_c)
        lowest_c, highest_c = INWARDS * np.minimum(INWARDS * extreme_c, INWARDS * expected_c)

        late_k = (INWARDS * (self.problem.band_c - expected_c)).max(axis=0)
        mode: Mode = "optimal" if self._model.days else "fallback"
        if self._model.days and (late_k[self._in_use] > site.comfort.tolerance_k).any():
            mode = "relaxed"
        return replace(
            decision,
            mode=mode,
            trajectory=Trajectory(blinds, lowest_c, expected_c, highest_c),
            support=decision.support if decision.mode == "optimal" == mode else (),
            in_use=self._in_use,
            setpoints_c=setpoints_c,
            # A plan cannot call on a side that it has never seen at work, so the rooms decide.
            modes=decision.modes if (plant.most_k > 0)[site.has_plant].all() else (),
        )

    def _setpoints_c(self, decision: Decision, may_store: Bools) -> Floats:
        """Return the planned air where the plan runs a side, and elsewhere the limit in force."""
        plan = decision.trajectory
        wanted_c, plain_c = INWARDS * plan.expected_c, INWARDS * self._plain_c
        net_w_m2 = INWARDS * np.subtract(*_by_side(plan.inputs))
        if self._site.tariff.peak_cap_kw is None:
            # Plant may have more to give than it has shown, so it is sent the whole band when the
            # plan is behind, or asks for all that has been seen of a plant with no known limit.
            ahead_k = INWARDS * (np.array([plan.lowest_c, plan.highest_c]) - self._best_c)
            asks_all = net_w_m2 * self._per_w_m2 > _FLAT_OUT_SHARE * self._most_k
            may_have_more = ~self._model.plant.seen_flat_out[:, None]
            is_tried = (abs(ahead_k) < _BEHIND_K) | asks_all & may_have_more
            wanted_c = np.where(is_tried, np.maximum(wanted_c, plain_c), wanted_c)
            is_free = may_store[:, None, None] | decision.certificate.certified
            wanted_c = np.where(is_free, wanted_c, np.minimum(wanted_c, plain_c))
        wanted_c = np.where(net_w_m2 > IDLE_W_M2, wanted_c, -np.inf)
        return inside_c(decision.aimed_c, INWARDS * wanted_c)


def _blind_range(site: Site, problem: Problem, too_warm: Bools) -> Floats:
    """Return [(least, most), step, zone], with the sun kept out until a room is last `too_warm`.

    A plan is let off that limit, and so would not close them itself.
    """
    least, most = np.zeros(too_warm.shape), site.input_limits[:, BLIND] + np.zeros(too_warm.shape)
    if problem.input_range is not None:
        least, most = problem.input_range[..., BLIND]
    is_needed = np.logical_or.accumulate(too_warm[::-1])[::-1] & (problem.facade_w_m2 > 0)
    return np.array([np.where(is_needed, most, least), most])


def _reach_c(setpoints_c: Floats, air_c: Floats, most_k: Floats) -> Floats:
    """Return what a plan must match, where thermostats on these setpoints give this air."""
    is_short = INWARDS * (setpoints_c - air_c) > 1e-9
    allowance_k = np.where(is_short, np.where(most_k > 0, _ALLOWANCE_K, np.inf), 0.0)
    return np.asarray(air_c - INWARDS * allowance_k)


def _closed_in_a_step_k(model: Model, problem: Problem, air_c: Floats, spare_k: Floats) -> Floats:
    """Return the gap that the plant could close, with what it spares while it holds this air.

    In a long wait the masses follow the air, so nearly all of a gap is the plant's to close.
    """
    lasting = model.rooms.weights[:, :STATES].sum(axis=1)
    began_c = np.broadcast_to(problem.state_c[: len(lasting)], air_c[:, :1].shape)
    rises_k = (INWARDS * np.diff(air_c, axis=1, prepend=began_c)).clip(0)
    return np.asarray((spare_k / lasting + rises_k).clip(0))


def _by_side(inputs: Floats) -> Floats:
    return np.moveaxis(inputs[..., HEATING:], -1, 0)


def _led_c(band_c: Floats, may_lead: Bools, leads: int) -> Floats:
    """Return the band with each narrowing brought forward, where `may_lead` [side, zone]."""
    if not may_lead.any():
        return band_c
    tightest_c = INWARDS * band_c
    for _ in range(leads):
        tightest_c[:, :-1] = np.maximum(tightest_c[:, :-1], tightest_c[:, 1:])
    return np.where(may_lead[:, None], inside_c(band_c, INWARDS * tightest_c), band_c)
