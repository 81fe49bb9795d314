"""How a plan reacts when people bring more or less heat than it expects.

The plant's net flux is v − f, for the planned flux v and the feedback

    f_k = clip(δ_k − δ̄_k)          under a thermostat, which takes up a surprise within the step
    f_k = clip(δ_(k−1) − δ̄_(k−1))  for plant that takes fluxes, a step later

The expected gains δ̄ and the clip, which is the plant's reserve, are fixed before the certifying
scenarios are seen. So f depends on the scenario alone, and the air is `free + G U + H (δ − f)`.
Under a peak cap, the electricity that f may add is one more row for each step.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from building.arrays import Bools, Floats
from building.input_kinds import BLIND, COOLING, HEATING
from building.site import Site

_USABLE_SHARE = 0.98  # of the reserve, so that an input's two bounds never meet


@dataclass(frozen=True)
class Feedback:
    expected_w_m2: Floats  # [step, zone]
    reserve_w_m2: Floats  # [(more heat, less heat), step, zone]; 0 where a zone does not react
    prompt: Bools  # [zone]: it reacts, and all of the plant that does so has a thermostat
    kw_per_w_m2: Floats | None = None  # [(heating, cooling), step, zone], under a peak cap

    @classmethod
    def around(
        cls,
        site: Site,
        electric_kw: Floats,
        inputs: Floats,
        most: Floats,
        expected_w_m2: Floats,
        counted: Bools,
    ) -> "Feedback":
        """With the reserve that these inputs [step, zone, kind] leave below the `most`.

        `electric_kw` [step, zone, kind] is bought for each unit of input.
        Shared plant cannot serve one zone. A flux needs a count to go by, room under a cap, and
        no slow emitter, which could not make good what a late reaction had taken out.
        """
        shared = [a.zone_indices for a in site.actuators if a.kind != BLIND and a.zone_indices[1:]]
        own = np.ones(len(site.zones), dtype=bool)
        for zones in shared:
            own[list(zones)] = False
        quick = most[..., HEATING:].max(axis=0) > 0
        prompt = own & quick.any(axis=1) & ~(quick & _takes_fluxes(site)).any(axis=1)
        slow = [g.zones or site.zone_ids for g in (*site.heating, *site.cooling) if g.lag_minutes]
        for zone in (zone for zones in slow for zone in zones):
            own[site.zone_ids.index(zone)] = False
        capped = site.tariff.peak_cap_kw is not None
        reacts = prompt | (own & counted & (not capped))
        reserve_w_m2 = _USABLE_SHARE * reacts * _headroom_w_m2(inputs, most)
        if not capped:
            return cls(expected_w_m2, reserve_w_m2, prompt)
        kw_per_input = electric_kw * (most > 0)
        return cls(expected_w_m2, reserve_w_m2, prompt, kw_per_input.transpose(2, 0, 1)[HEATING:])

    def within(self, inputs: Floats, most: Floats) -> "Feedback":
        """As far as the plant can follow it, on top of the inputs that were planned in the end."""
        return replace(self, reserve_w_m2=self.reserve_w_m2.clip(0, _headroom_w_m2(inputs, most)))

    @cached_property
    def reacts(self) -> Bools:
        return np.asarray(self.reserve_w_m2.any(axis=(0, 1)))

    @property
    def policy(self) -> str:
        """Its name in a certificate."""
        zones = {
            "thermostat": self.prompt,
            "affine": self.reacts & ~self.prompt,
            "fixed": ~self.reacts,
        }
        return ", ".join(name for name, where in zones.items() if where.any())

    def taken_w_m2(self, gains_w_m2: Floats) -> Floats:
        """The heat f that it takes out, for gains [..., step, zone]. It rises with every gain."""
        limits = -self.reserve_w_m2[0], self.reserve_w_m2[1], self.expected_w_m2
        least_w_m2, most_w_m2, expected_w_m2 = np.array(limits, np.result_type(gains_w_m2, 1.0))
        wanted_w_m2 = np.empty(gains_w_m2.shape, expected_w_m2.dtype)
        wanted_w_m2[..., 0, :] = 0
        np.subtract(gains_w_m2[..., :-1, :], expected_w_m2[:-1], out=wanted_w_m2[..., 1:, :])
        if self.prompt.any():
            wanted_w_m2[..., self.prompt] = (gains_w_m2 - expected_w_m2)[..., self.prompt]
        np.maximum(wanted_w_m2, least_w_m2, out=wanted_w_m2)
        np.minimum(wanted_w_m2, most_w_m2, out=wanted_w_m2)
        return wanted_w_m2

    def added_kw(self, least_w_m2: Floats, most_w_m2: Floats) -> Floats:
        """Bound the electricity [..., step] that it adds by taking out heat within this range.

        With no peak cap there is nothing to bound, and the last axis is empty.
        """
        if self.kw_per_w_m2 is None:
            return np.empty((*least_w_m2.shape[:-2], 0))
        heating_kw, cooling_kw = -least_w_m2 * self.kw_per_w_m2[0], most_w_m2 * self.kw_per_w_m2[1]
        return np.asarray(np.maximum(heating_kw, cooling_kw).clip(0).sum(axis=-1))


def _takes_fluxes(site: Site) -> Bools:
    """[zone, (heating, cooling)]: this side has no thermostat, though the zone's other side may."""
    fluxes = np.full((len(site.zones), 2), site.twin.obey == "flux")
    for side, groups in enumerate((site.heating, site.cooling)):
        for group in (each for each in groups if each.thermostat):
            fluxes[np.isin(site.zone_ids, group.zones or site.zone_ids), side] = False
    for output in (each for each in site.outputs if each.is_flux or each.is_temperature):
        sides = slice(None) if output.input_kind is None else output.input_kind - HEATING
        fluxes[site.zone_ids.index(output.zone), sides] = output.is_flux
    return fluxes | ~site.has_thermostat[:, None]


def _headroom_w_m2(inputs: Floats, most: Floats) -> Floats:
    """Plant whose `most` is 0 has no part in it, whatever it is doing."""
    inputs = np.minimum(inputs, most)
    net_w_m2 = inputs[..., HEATING] - inputs[..., COOLING]
    return np.array([most[..., HEATING] - net_w_m2, most[..., COOLING] + net_w_m2]).clip(0)
