"""The occupancies that a learnt site's plan must serve, and the audit of who really came.

The cover is the calibrated margin of a site with a fabric, for the hours and the head counts.
"""

from dataclasses import dataclass

import numpy as np

from building.arrays import Bools, Floats
from building.certificate import Certificate
from building.site import Site
from controller.planning.margin import calibrated_sizes, can_calibrate, split_of
from controller.planning.presence import Presence
from controller.planning.scenarios import ScenarioSet
from controller.scenario.calibrated import shape_of
from controller.supervision.audit import BaseAudit
from controller.supervision.plant_limits import why_uncertifiable, withheld

_ROUNDING_PEOPLE = 1e-3
_POLICY = "thermostat"


@dataclass(frozen=True)
class Cover:
    may_come: Bools  # [step, zone]
    most_people: Floats  # [step, zone]; of no account where the band has no top
    certificate: Certificate  # that holds if the plan serves them all


def cover_of(site: Site, scenarios: ScenarioSet, has_top: Bools) -> Cover:
    """Size the hours, and the head counts wherever the band `has_top` [step, zone]."""
    shape, planning = scenarios.gains_w_m2.shape[1:], site.planning
    presence = scenarios.presence or Presence(np.ones(shape, dtype=bool))
    prior_people = np.broadcast_to(site.usual_max_people, shape)
    if not can_calibrate(planning, scenarios) or (scenarios.presence and presence.occupied is None):
        reason = "too little history to bound who comes: it keeps the usual hours"
        unbounded = Certificate(
            "prior", scenarios.days.held, 0, 1.0, 0.0, False, reason, 0, _POLICY
        )
        return Cover(presence.usual, prior_people, unbounded)

    spent, left_out = split_of(planning, scenarios)
    fitting_w_m2 = scenarios.fitting_w_m2
    heat = shape_of(scenarios.gains_w_m2[spent] if fitting_w_m2 is None else fitting_w_m2)
    scores = heat.scores(scenarios.gains_w_m2[~spent], np.outer([False, True], has_top))
    size, may_come, sizes = calibrated_sizes(site, scenarios, presence, scores)
    most_w_m2 = heat.envelope(max(0.0, size)).high.reshape(shape)
    most_people = most_w_m2 / site.gain_per_person_w_m2.clip(1e-9)

    drawn, discarded = len(scores) + left_out, sum(each.discarded for each in sizes) + left_out
    reason = f"hours and head counts cover all but {discarded} of {drawn} days, on the learnt model"
    bound = planning.epsilon, 1 - planning.beta, True, reason, left_out, _POLICY
    certificate = Certificate("calibrated", drawn, len(sizes), *bound)
    most_people = np.where(scenarios.is_uncounted, prior_people, most_people)
    return Cover(may_come, most_people, withheld(certificate, why_uncertifiable(site)))


class CoverAudit(BaseAudit):
    """A day that brings more people than were covered counts as broken, though it may not be."""

    def enter(
        self, start_s: float, cover: Cover, late_k: Floats, per_person_k: Floats, uncounted: Bools
    ) -> None:
        """`late_k` [step, zone] is how far outside the band a room could be for whoever came.

        `per_person_k` is 0 where the plan claims nothing of head counts.
        """
        claim = {"late_k": late_k, "most_people": cover.most_people, "per_person_k": per_person_k}
        self._enter(start_s, cover.certificate.risk_bound, claim, uncounted)

    def _breach_k(self, claim: dict[str, Floats], people: Floats, occupied: Bools) -> float:
        crowding_k = (people - claim["most_people"] - _ROUNDING_PEOPLE) * claim["per_person_k"]
        return float(np.maximum(claim["late_k"] * occupied, crowding_k).max())

    def _can_judge(self, claim: dict[str, Floats]) -> bool:
        return np.shape(claim.get("late_k", ())) == self._shape
