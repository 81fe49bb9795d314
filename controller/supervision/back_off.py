"""What a zone's back-off, from 0 to 1, adds to its plan: margins, early starts, longer hours."""

import numpy as np

from building.arrays import Bools, Floats
from building.clock import HOUR_S
from building.site import Site
from controller.planning.presence import Presence
from controller.planning.problem import Problem

MAX_MARGIN_K = 1.0
MAX_LEAD_S = 3 * HOUR_S
_MAX_MARGIN_SHARE = 1 / 3  # of the band's width, on each side
_MAX_EXTRA_SURPRISAL = 8.0  # about four hours at each end of the day
_STAYING_S = 1800  # whoever is in now is taken to stay this long


def margins_k(site: Site, band_c: Floats, back_off: Floats) -> Floats:
    """[(below, above), step, zone]: inside the band, and ahead of the times when it narrows.

    A thermostat holds a limit by itself, so it gets a margin only once earlier starts have failed.
    """
    if not back_off.any():
        return np.zeros(band_c.shape)
    tightest_c, steps = band_c.copy(), band_c.shape[1]
    leads = np.ceil(back_off * MAX_LEAD_S / site.step_s - 0.5)
    for lead in range(1, min(int(leads.max()), steps - 1) + 1):
        now_c, then_c = tightest_c[:, :-lead], band_c[:, lead:]
        both_c = np.array([np.maximum(now_c[0], then_c[0]), np.minimum(now_c[1], then_c[1])])
        tightest_c[:, :-lead] = np.where((leads >= lead) & (both_c[0] < both_c[1]), both_c, now_c)
    early_k = np.subtract(tightest_c, band_c, out=np.zeros_like(band_c), where=np.isfinite(band_c))
    widest_k = np.minimum(MAX_MARGIN_K, _MAX_MARGIN_SHARE * (tightest_c[1] - tightest_c[0]))
    return np.asarray(
        abs(early_k) + widest_k * np.where(site.has_thermostat, 2 * back_off - 1, back_off).clip(0)
    )


def presence_wanted(
    site: Site, problem: Problem, back_off: Floats, someone_in: Bools, unknown: Bools
) -> Presence:
    """Where the band applies whatever the history says, in a problem with a vacant band.

    `unknown` zones cannot tell now who is in, or have no temperature to go by.
    """
    held = (
        site.steps_never_vacant(problem.start_s, len(problem.lower_c)) | unknown | (back_off >= 1)
    )
    held[: max(1, _STAYING_S // site.step_s)] |= someone_in
    matters = problem.slack_k(problem.band_c).max(axis=0) > 0
    return Presence(held, matters=matters, extra_surprisal=back_off * _MAX_EXTRA_SURPRISAL)
