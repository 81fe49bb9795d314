"""Scores a run with BOPTEST's key performance indicators, under their names and units."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from building.arrays import Floats
from building.clock import DAY_S, HOUR_S
from building.energy import bought_kw_per_input
from building.input_kinds import COOLING, HEATING
from building.site import Site
from building.site.tariff import GAS_KG_PER_KWH
from simulator.trace import Trace

JOULES_PER_KWH = 3.6e6
_SEASON_S = 3 * DAY_S
_PEAK_WINDOW_S = 900


@dataclass(frozen=True)
class Accounts:
    """How every run of one comparison is charged. Traces start with the step before the period."""

    site: Site
    prices: Floats  # [step]
    bought_kw: Floats  # [step, zone, kind]
    baseline_gain_j: float
    debt_kwh_per_j: float  # positive where heat left behind must later be cooled away

    @classmethod
    def against(
        cls, site: Site, baseline: Trace, price_at: Callable[[Floats], Floats] | None = None
    ) -> "Accounts":
        """Set them up from the thermostats' run. `price_at` stands in for the tariff."""
        gain_j, baseline = _heat_gained_j(baseline), baseline.since(1)
        prices = (price_at or site.price_per_kwh)(baseline.end_s - site.step_s / 2)
        bought_kw = bought_kw_per_input(site, baseline.outdoor_c)
        last = slice(-(_SEASON_S // site.step_s), None)
        heated, cooled = baseline.heating_w_m2[last], baseline.cooling_w_m2[last]
        kind, sign, flux_w_m2 = (COOLING, 1, cooled)
        if (heated @ site.floor_areas_m2).sum() > (cooled @ site.floor_areas_m2).sum():
            kind, sign, flux_w_m2 = (HEATING, -1, heated)
        delivered_kw = (flux_w_m2 @ site.floor_areas_m2).sum() / 1000
        per_heat = (
            (bought_kw[last, :, kind] * flux_w_m2).sum() / delivered_kw if delivered_kw else 0
        )
        return cls(site, prices, bought_kw, gain_j, float(sign * per_heat / JOULES_PER_KWH))

    @property
    def debt_is_gas(self) -> bool:
        on_gas = np.average(self.site.burns_gas[:, HEATING], weights=self.site.floor_areas_m2)
        return bool(self.debt_kwh_per_j < 0 and on_gas > 0.5)

    @property
    def debt_price(self) -> float:
        """The debt could be paid off at the cheapest hour."""
        cheapest = max(0.0, float(self.prices.min()))
        return self.site.tariff.gas_price_per_kwh if self.debt_is_gas else cheapest

    @property
    def input_prices(self) -> Floats:
        """[step, zone, kind]."""
        gas_price = self.site.tariff.gas_price_per_kwh
        return np.where(self.site.burns_gas, gas_price, self.prices[:, None, None])

    def power_kw(self, trace: Trace) -> Floats:
        """Electricity [step]: from the plant's meter, or else from its heat and efficiencies."""
        trace = trace.since(-len(self.prices))
        if not np.isnan(trace.electricity_kw).any():
            return trace.electricity_kw
        electric_kw = self.bought_kw * ~self.site.burns_gas
        heating, cooling = electric_kw[:, :, HEATING], electric_kw[:, :, COOLING]
        return np.asarray((heating * trace.heating_w_m2 + cooling * trace.cooling_w_m2).sum(axis=1))

    def gas_kw(self, trace: Trace) -> Floats:
        """The same for gas."""
        trace = trace.since(-len(self.prices))
        if not np.isnan(trace.gas_kw).any():
            return trace.gas_kw
        per_w_m2 = (self.bought_kw * self.site.burns_gas)[:, :, HEATING]
        return np.asarray((per_w_m2 * trace.heating_w_m2).sum(axis=1))

    def score(self, trace: Trace, planning_s: float) -> dict[str, Any]:
        """Drawing on the walls more than the baseline did is charged for; less earns nothing."""
        surplus_j, trace = _heat_gained_j(trace) - self.baseline_gain_j, trace.since(1)
        site, power_kw = self.site, self.power_kw(trace)
        area_m2, step_h = site.floor_areas_m2.sum(), site.step_s / HOUR_S
        debt_kwh = max(0.0, self.debt_kwh_per_j * surplus_j)
        electric_debt_kwh = debt_kwh * (not self.debt_is_gas)
        electricity_kwh = power_kw.sum() * step_h + electric_debt_kwh
        gas_kwh = self.gas_kw(trace).sum() * step_h + debt_kwh - electric_debt_kwh
        minutes_kw = np.repeat(power_kw, site.step_s // 60)
        windows_kw = minutes_kw[: len(minutes_kw) // 15 * 15].reshape(-1, _PEAK_WINDOW_S // 60)
        peak_kw = windows_kw.mean(axis=1).max()
        months = max(1.0, len(power_kw) * site.step_s / (30.44 * DAY_S))
        bill = self.prices @ power_kw * step_h + self.debt_price * electric_debt_kwh
        bill += site.tariff.peak_charge_per_kw * peak_kw * months
        gas_bill = site.tariff.gas_price_per_kwh * gas_kwh
        carbon = site.tariff.carbon_kg_per_kwh
        limits = site.input_limits.clip(1e-9)
        inputs = (
            trace.blind_closed,
            trace.heating_w_m2 / limits[:, 1],
            trace.cooling_w_m2 / limits[:, 2],
        )
        travels = (float(abs(np.diff(values, axis=0)).sum(axis=0).mean()) for values in inputs)
        return {
            "cost_tot": float((bill + gas_bill) / area_m2),
            "ener_tot": float((electricity_kwh + gas_kwh) / area_m2),
            "electricity": {
                "kwh_m2": float(electricity_kwh / area_m2),
                "cost": float(bill / area_m2),
            },
            "gas": {"kwh_m2": float(gas_kwh / area_m2), "cost": float(gas_bill / area_m2)},
            "tdis_tot": float(trace.outside_band_k.sum(axis=0).mean() * step_h),
            "pele_tot": float(peak_kw / area_m2),
            "emis_tot": None
            if carbon is None
            else float((carbon * electricity_kwh + GAS_KG_PER_KWH * gas_kwh) / area_m2),
            "time_rat": planning_s / site.step_s,
            "violation_rate": trace.violation_rate(),
            "outside_share": trace.outside_share(site.comfort.tolerance_k),
            "actuator_travel": dict(zip(("blind", "heating", "cooling"), travels, strict=True)),
            "stored_heat_debt_kwh": float(debt_kwh),
        }


def _heat_gained_j(trace: Trace) -> float:
    return float(trace.stored_heat_j[-1] - trace.stored_heat_j[0])
