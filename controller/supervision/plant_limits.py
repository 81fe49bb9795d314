"""Names the kinds of plant that cannot carry out a plan in the way its certificate assumes."""

from dataclasses import replace
from itertools import compress

import numpy as np

from building.certificate import Certificate
from building.equipment import Equipment
from building.input_kinds import BLIND
from building.site import Site
from controller.planning.plan import BREACH_TOLERANCE_K, Plan
from controller.planning.problem import Problem


def why_uncertifiable(site: Site) -> list[str]:
    """Give the reasons that no plan for this site can be certified, whatever its history."""
    equipment = Equipment.of(site)
    reasons = []
    if site.learns and any(each.kind != BLIND and each.zone_indices[1:] for each in site.actuators):
        reasons.append("with no fabric, a plan does not allow for plant that zones share")
    if on_off := list(compress(site.zone_ids, map(any, equipment.on_off))):
        reasons.append(
            f"a plan has the mean heat, and not the swing of on/off plant, in {', '.join(on_off)}"
        )
    return reasons


def why_unproven(site: Site, problem: Problem, plan: Plan) -> list[str]:
    """Give the reason that a plan which was let off some limits cannot be certified, if any."""
    if problem.reach_c is None:
        return []
    misses_k = np.maximum(plan.lower_limit_c - plan.lowest_c, plan.highest_c - plan.upper_limit_c)
    zones = ", ".join(compress(site.zone_ids, misses_k.max(axis=0) > BREACH_TOLERANCE_K))
    return [f"the plant of {zones} has not been seen to do all that may be needed"] * bool(zones)


def withheld(certificate: Certificate, reasons: list[str]) -> Certificate:
    """Return the certificate, or one that claims nothing if there are reasons against it."""
    if not reasons:
        return certificate
    reason = "; ".join([*reasons, certificate.reason])
    return replace(certificate, risk_bound=1.0, certified=False, reason=reason)
