"""Names the kinds of plant that cannot carry out a plan in the way its certificate assumes."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

from building.certificate import Certificate
from building.equipment import Equipment
from building.site import Site


def why_uncertifiable(site: Site) -> list[str]:
    """Give the reasons that no plan for this site can be certified, whatever its history."""
    equipment = Equipment.of(site)
    reasons = list(_beyond_a_learnt_plan(site, equipment)) if site.learns else []
    if on_off := list(compress(site.zone_ids, map(any, equipment.on_off))):
        reasons.append(
            f"a plan has the mean heat, and not the swing of on/off plant, in {', '.join(on_off)}"
        )
    return reasons


def _beyond_a_learnt_plan(site: Site, equipment: Equipment) -> Iterator[str]:
    """Its thermostats are each taken to have their own plant, on both sides, at all times."""
    if any(site.has_plant[:, group.zones].any(axis=1).all() for group in equipment.mode_groups):
        yield "with no fabric, a plan does not know which mode the plant will be in"
    if any(actuator.zone_indices[1:] for actuator in site.actuators):
        yield "with no fabric, a plan does not allow for plant that zones share"
    if site.tariff.peak_cap_kw is not None:
        yield "with no fabric, a plan does not hold the peak cap"


def withheld(certificate: Certificate, reasons: list[str]) -> Certificate:
    """Return the certificate, or one that claims nothing if there are reasons against it."""
    if not reasons:
        return certificate
    reason = "; ".join([*reasons, certificate.reason])
    return replace(certificate, risk_bound=1.0, certified=False, reason=reason)
