"""The site file section for what energy costs. Prices are in any one currency."""

from typing import Annotated

import numpy as np
from pydantic import Field

from building.arrays import Floats
from building.site.base import NonNegative, Positive, Section
from building.site.operation import DatedPeriod

CENT_WORDS = ("c", "ct", "cent", "cents", "¢", "p", "pence", "øre", "öre", "ore", "snt")
GAS_KG_PER_KWH = 0.18  # carbon dioxide from burning natural gas

Price = Annotated[float, Field(ge=-1e6, le=1e6)]


class PricePeriod(DatedPeriod):
    price_per_kwh: Price


class Tariff(Section):
    """A later period replaces an earlier one, and a price forecast replaces them all."""

    price_per_kwh: Annotated[float, Field(gt=0, le=1e6)] = 1.0
    currency: Annotated[str, Field(max_length=8)] = Field("", description="On the live page")
    periods: Annotated[tuple[PricePeriod, ...], Field(max_length=200)] = ()
    gas_price_per_kwh: NonNegative = Field(0.04, description="For gas heating and gas meters")
    carbon_kg_per_kwh: NonNegative | None = None
    carbon_price_per_kg: NonNegative = 0.0
    peak_cap_kw: Positive | None = None
    peak_charge_per_kw: NonNegative = Field(0.0, description="On each calendar month's peak")

    @property
    def gas_price_with_carbon(self) -> float:
        return self.gas_price_per_kwh + self.carbon_price_per_kg * GAS_KG_PER_KWH

    def prices(self, wall_s: Floats) -> Floats:
        prices = np.full(len(wall_s), self.price_per_kwh)
        for period in self.periods:
            prices[period.applies(wall_s)] = period.price_per_kwh
        return prices
