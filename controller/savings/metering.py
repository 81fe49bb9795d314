"""The energy bought in one step, by the meters or else by what the plant reads back."""

from typing import NamedTuple

import numpy as np

from building.arrays import Floats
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
    if site.learns or any(map(inbox.exists, METERS)):
        electricity_kwh, gas_kwh = metered_kw(inbox, start_s) * site.step_s / HOUR_S
        return Bought(electricity_kwh, gas_kwh, metered=True)
    per_input_kwh = bought_kw_per_input(site, np.array([outdoor_c]))[0] * site.step_s / HOUR_S
    used = (per_input_kwh > 0) & (site.input_limits > 0)
    by_input_kwh = np.where(used, per_input_kwh * inbox.step_means(INPUT_FIELDS, start_s), 0)
    gas = site.burns_gas
    return Bought(float(by_input_kwh[~gas].sum()), float(by_input_kwh[gas].sum()), metered=False)


def metered_kw(inbox: Inbox, start_s: float) -> Floats:
    """[fuel]. With no meter at all, both are unknown."""
    absent_kw = 0.0 if any(map(inbox.exists, METERS)) else np.nan
    return np.array(
        [inbox.mean_rate(name, start_s) if inbox.exists(name) else absent_kw for name in METERS]
    )
