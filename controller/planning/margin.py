"""The calibrated margin for a building: how much heat people may bring, and at which hours.

A scenario's score is the least size whose set holds it, so the bound of `scenario.calibrated`
applies whatever the shapes are. They decide only what the plan costs.
"""

import numpy as np

from building.arrays import Bools, Floats
from building.site import Site
from building.site.operation import Planning
from controller.planning.presence import Presence, rarest, surprisal_of
from controller.planning.scenario_program import ScenarioProgram, UncertaintySet
from controller.planning.scenarios import ScenarioSet
from controller.scenario.calibrated import (
    Shape,
    Size,
    discardable,
    fewest_scenarios,
    fitting_mask,
    shape_of,
    size_of,
    two_sizes,
    with_floor,
)
from controller.scenario.extremes import TIE, Envelope

# Empty hours are where the money is, so most of the risk is spent on them.
_HEAT_RISK_SHARE = 0.25
_SURPRISAL_PER_SIZE = 3.0  # where the scenarios are too few to size the two apart
# Reserve in the plant is nearly free, so little of the risk is spent on it.
_RESERVE_PRIOR_SHARE, _CROWDS = 0.3, 1.5
# In closed loop only the first step is carried out, so it gets the narrowest margin.
_FIRST_STEP_FLOOR_SHARE = 0.1
_LATER_SCALE = 1.5
_WIDEST_SHARE = 0.95  # of the band
_SIZE_PER_WIDENING = 4.0


def split_of(planning: Planning, scenarios: ScenarioSet) -> tuple[Bools, int]:
    """Which scenarios shape the margin, and how many that would size it were left out."""
    available, gone = len(scenarios.gains_w_m2), list(scenarios.left_out_at)
    if scenarios.fitting_w_m2 is not None:
        return np.zeros(available, dtype=bool), len(gone)
    spent = fitting_mask(available + len(gone), planning.epsilon, planning.beta)
    return np.delete(spent, gone), int((~spent[gone]).sum())


def can_calibrate(planning: Planning, scenarios: ScenarioSet) -> bool:
    spent, left_out = split_of(planning, scenarios)
    scores = int((~spent).sum()) + left_out
    enough = discardable(scores, planning.epsilon, planning.beta) >= left_out
    if scenarios.fitting_w_m2 is not None:
        return enough and len(scenarios.fitting_w_m2) >= 2
    drawn, fewest = (
        len(spent) + len(scenarios.left_out_at),
        fewest_scenarios(planning.epsilon, planning.beta),
    )
    return bool(enough and spent.sum() >= 2 and drawn >= fewest)


def calibrated_set(
    program: ScenarioProgram, spent: Bools
) -> tuple[UncertaintySet, tuple[Size, ...]] | None:
    """Shaped on the fitting scenarios, or else on those `spent`, and sized by the others.

    None if no set that fits in the band holds enough of them.
    """
    scenarios, fitting_w_m2 = program.scenarios, program.scenarios.fitting_w_m2
    heat = _Heat(program, scenarios.gains_w_m2[spent] if fitting_w_m2 is None else fitting_w_m2)
    scores = heat.scores(scenarios.gains_w_m2[~spent] if spent.any() else scenarios.gains_w_m2)
    size, in_use, sizes = calibrated_sizes(
        program.predictor.site, scenarios, program.presence, scores
    )
    return None if size == np.inf else (UncertaintySet(heat.effects(size), in_use), sizes)


def calibrated_sizes(
    site: Site, scenarios: ScenarioSet, presence: Presence, scores: Floats
) -> tuple[float, Bools, tuple[Size, ...]]:
    """The heat's size, the hours in use [step, zone], and the cuts that gave them.

    `scores` are those of the heat, for the scenarios that are not spent.
    """
    planning, (spent, left_out) = site.planning, split_of(site.planning, scenarios)
    surprisal, surprisals = _hours(presence, spent, site.step_s)
    both = size_of(
        np.maximum(scores, surprisals / _SURPRISAL_PER_SIZE),
        planning.epsilon,
        planning.beta,
        left_out,
    )
    sizes: tuple[Size, ...] = (both,)
    most_surprisal = _SURPRISAL_PER_SIZE * both.value
    if both.discarded and presence.occupied is not None:
        sizes = two_sizes(surprisals, scores, both.discarded, _HEAT_RISK_SHARE)
        most_surprisal = sizes[0].value
    widening = _SIZE_PER_WIDENING * (scenarios.widening - 1)
    in_use = surprisal <= most_surprisal + presence.extra_surprisal + widening + TIE
    return sizes[-1].value + widening, in_use | presence.held, sizes


def _hours(presence: Presence, spent: Bools, step_s: int) -> tuple[Floats, Floats]:
    """The surprisal [step, zone], and the rarest presence in each scenario that is not spent."""
    if presence.occupied is None:
        return np.full(presence.held.shape, np.inf), np.full((~spent).sum(), -np.inf)
    if presence.surprisal is not None and presence.scores is not None:
        return presence.surprisal, presence.scores[~spent]
    surprisal = surprisal_of(presence.occupied[spent].mean(axis=0), step_s)
    return surprisal, rarest(surprisal, presence.occupied[~spent] & ~presence.held)


def _reserve_shape(site: Site, fitting_w_m2: Floats, prompt: Bools) -> Shape:
    """For the gains. Where the air decides the size, a large one must not tie up the plant."""
    prior_w_m2 = site.usual_max_people * site.gain_per_person_w_m2
    crowd_w_m2 = np.maximum(prior_w_m2, fitting_w_m2.max(axis=0).max(axis=0))
    shape, by_step = shape_of(fitting_w_m2), np.zeros(fitting_w_m2.shape[1:])
    scale_w_m2 = np.maximum(shape.scale.reshape(by_step.shape), _RESERVE_PRIOR_SHARE * prior_w_m2)
    widest_w_m2 = by_step + np.where(prompt, np.inf, _CROWDS * crowd_w_m2)
    return Shape(shape.tails, scale_w_m2.ravel(), widest_w_m2.ravel())


class _Heat:
    """Bounds the air directly, but under a thermostat bounds the gains that it must take out."""

    def __init__(self, program: ScenarioProgram, fitting_w_m2: Floats) -> None:
        self._predictor, self._feedback = program.predictor, program.feedback
        self._limited = np.isfinite(program.problem.band_c).reshape(2, -1)
        air_k = self._air_k(fitting_w_m2)
        if self._feedback is None:
            self._air: Shape = shape_of(air_k)
        else:
            site, zones = self._predictor.site, self._predictor.zones
            first = shape_of(air_k, _FIRST_STEP_FLOOR_SHARE)
            scale = _LATER_SCALE * with_floor(first.scale)
            scale[:zones] = first.scale[:zones]
            # A margin that is wider than the band could never be kept.
            band_k = _WIDEST_SHARE * (program.comfort.highest_k - program.comfort.lowest_k)
            self._air = Shape(first.tails, scale, (band_k - first.tails.high + first.tails.low) / 2)
            self._gains = _reserve_shape(site, fitting_w_m2, self._feedback.prompt)

    def _air_k(self, gains_w_m2: Floats) -> Floats:
        """What the zones without a thermostat do to the air [scenario, step, zone]."""
        if feedback := self._feedback:
            if feedback.prompt.all():
                return np.zeros_like(gains_w_m2)
            taken_w_m2 = feedback.taken_w_m2(gains_w_m2)
            gains_w_m2 = np.subtract(gains_w_m2, taken_w_m2, out=taken_w_m2)
            if feedback.prompt.any():
                gains_w_m2[..., feedback.prompt] = 0
        return self._predictor.effects_k(gains_w_m2).reshape(gains_w_m2.shape)

    def scores(self, gains_w_m2: Floats) -> Floats:
        """Return for each scenario the least size of the set that holds it."""
        scores = self._air.scores(self._air_k(gains_w_m2), self._limited)
        if self._feedback is None:
            return scores
        reacts = (self._feedback.reacts & np.ones((2, self._predictor.steps, 1), bool)).reshape(
            2, -1
        )
        return np.maximum(scores, self._gains.scores(gains_w_m2, reacts))

    def effects(self, size: float) -> Envelope:
        air, feedback = self._air.envelope(size), self._feedback
        if feedback is None:
            return Envelope(air.low.clip(0), air.high)  # people never cool
        air_k = np.array([air.low, air.high]) * ~feedback.prompt.all()
        if not (feedback.reacts & ~feedback.prompt).any():
            air_k = air_k.clip(0)  # only a late reaction can cool
        # Both the heat taken out and the heat left rise with the gains, so their ends bound them.
        box = self._gains.envelope(size)
        gains_w_m2 = np.array([box.low, box.high]).reshape(2, self._predictor.steps, -1).clip(0)
        taken_w_m2 = feedback.taken_w_m2(gains_w_m2)
        if feedback.prompt.any():
            air_k += self._predictor.effects_k((gains_w_m2 - taken_w_m2) * feedback.prompt)
        added_kw = np.tile(feedback.added_kw(*taken_w_m2), (2, 1))
        return Envelope(*np.concatenate([air_k, taken_w_m2.reshape(2, -1), added_kw], axis=1))
