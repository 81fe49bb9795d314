"""The twin's electricity and gas meters, which send power or a running total."""

import numpy as np

from building.arrays import Floats
from building.bus.messages import Reading
from building.bus.topics import Message, Topics
from building.clock import HOUR_S, at
from building.energy import bought_kw_per_input
from building.point_names import METERS
from building.site import Site
from building.site.points import FUELS
from simulator.injector import Injector
from simulator.surroundings import Conditions

_FIRST_KWH = 18_000.0  # a register has run for years before anyone reads it
_RATED_SUN_W_M2 = 1000.0  # panels are rated at this irradiance


class Meters:
    """They see the plant, less the yield of level solar panels.

    With `[twin] devices` a meter that is mapped is played too, and as a total if its unit is one.
    """

    def __init__(self, site: Site, faults: Injector) -> None:
        self._site, self._faults = site, faults
        self._topics = [Topics(site.name).meter(fuel) for fuel in FUELS]
        mapped = site.inputs if site.twin.devices else ()
        self._is_total = {entry.point_name: entry.is_total for entry in mapped}
        self._played = [name for name in METERS if site.twin.meters or name in self._is_total]
        self._totals_kwh = np.full(len(METERS), _FIRST_KWH)

    def sample(self, now_s: float, inputs: list[Floats], conditions: Conditions) -> None:
        """Send readings for the plant steps since the last, whose `inputs` are [zone, kind].

        They arrive with the other sensors', when the faults let them.
        """
        if not self._played:
            return
        site, gas = self._site, self._site.burns_gas
        per_input_kw = bought_kw_per_input(site, np.array([conditions.outdoor_c]))[0]
        bought_kw = per_input_kw * np.mean(inputs, axis=0)
        solar_kw = site.twin.solar_kw * conditions.ghi_w_m2 / _RATED_SUN_W_M2
        kw = np.array([bought_kw[~gas].sum() - solar_kw, bought_kw[gas].sum()])
        self._totals_kwh += kw * len(inputs) * site.twin.plant_step_s / HOUR_S
        for name in self._played:
            fuel = METERS.index(name)
            true = self._totals_kwh[fuel] if self._is_total.get(name) else kw[fuel]
            if (value := self._faults.reading(now_s, name, float(true))) is not None:
                reading = Reading(value=round(value, 3), time=at(now_s))
                self._faults.send(now_s, name, Message.of(self._topics[fuel], reading))
