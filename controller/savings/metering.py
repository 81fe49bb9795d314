"""The energy bought in one step, by the meters or else by what the plant reads back."""

from typing import NamedTuple

import numpy as np

from building.clock import HOUR_S
from building.energy import bought_kw_per_input
from building.input_kinds import INPUT_FIELDS
from building.point_names import METERS
from building.site import Site
from controller.readings.inbox import Inbox


class Bought(NamedTuple):
    """NaN where it is not known."""

    electricity_kwh: float
    gas_kwh: float
    metered: bool


def bought(site: Site, inbox: Inbox, start_s: float, outdoor_c: float) -> Bought:
    """A meter counts once it is mapped or has been heard. A fuel without one is then not used."""
    known = [
        inbox.points[name].required or inbox.recent[name].last() is not None for name in METERS
    ]
    if any(known):
        kwh = (
            _metered_kwh(site, inbox, name, start_s) if has else 0.0
            for name, has in zip(METERS, known, strict=True)
        )
        return Bought(next(kwh), next(kwh), metered=True)
    per_input_kwh = bought_kw_per_input(site, np.array([outdoor_c]))[0] * site.step_s / HOUR_S
    used = (per_input_kwh > 0) & (site.input_limits > 0)
    by_input_kwh = np.where(used, per_input_kwh * inbox.step_means(INPUT_FIELDS, start_s), 0)
    gas = site.burns_gas
    return Bought(float(by_input_kwh[~gas].sum()), float(by_input_kwh[gas].sum()), metered=False)


def _metered_kwh(site: Site, inbox: Inbox, name: str, start_s: float) -> float:
    recent = inbox.recent[name]
    if not inbox.points[name].is_total:
        return recent.mean(start_s, site.step_s) * site.step_s / HOUR_S
    before, after = recent.fresh(start_s), recent.fresh(start_s + site.step_s)
    # A total that falls has been reset or replaced.
    return after[1] - before[1] if before and after and after[1] >= before[1] else np.nan
