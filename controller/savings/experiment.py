"""Says which days are plain, keeps the ledger, and stops load from being moved at a loss."""

import logging
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.reports import SavingsDay, SavingsReport
from building.clock import HOUR_S
from building.site import Site
from controller.forecasts.prices import PriceForecaster
from controller.forecasts.weather import WeatherForecaster
from controller.readings.inbox import Inbox
from controller.savings.blocks import block_of, day_of
from controller.savings.estimate import estimate
from controller.savings.ledger import Ledger
from controller.savings.metering import bought
from controller.savings.report import report_of

log = logging.getLogger(__name__)

STATE_KEY = "savings"


class Experiment:
    def __init__(
        self, site: Site, inbox: Inbox, weather: WeatherForecaster, prices: PriceForecaster
    ) -> None:
        self._site, self._inbox, self._weather, self._prices = site, inbox, weather, prices
        self._ledger = Ledger()
        self._start_s = -np.inf  # of the step that we command, if we do
        self.plain_now = False
        self._loses = False
        self._has_run = site.savings.measure
        self.days: list[SavingsDay] = []
        self._report: SavingsReport
        self._weigh()

    @property
    def stops_moving_load(self) -> bool:
        return self._loses and self._site.savings.measure

    def report(self) -> SavingsReport | None:
        if not self._site.savings.measure:
            return None
        now = {"plain_now": self.plain_now, "stopped_moving_load": self._loses}
        return self._report.model_copy(update=now)

    def begin(self, start_s: float) -> None:
        site = self._site
        self.plain_now = site.savings.measure and block_of(site, day_of(site, start_s))[1]

    def expect(self, start_s: float, *, in_control: bool) -> None:
        self._start_s = start_s if in_control and self._site.savings.measure else -np.inf

    def review(self, now_s: float, people: Floats, zones_outside: float) -> None:
        """Enter the step that ends now, once, if we commanded it and its energy is known."""
        site, start_s = self._site, self._start_s
        if now_s != start_s + site.step_s:
            return
        self._start_s, weather = -np.inf, self._weather.past(start_s)
        electricity_kwh, gas_kwh, metered = bought(site, self._inbox, start_s, weather.outdoor_c[0])
        price = self._prices.ahead(start_s, 1).per_kwh[0]
        cost = price * electricity_kwh + site.tariff.gas_price_per_kwh * gas_kwh
        if np.isnan(cost):
            return
        amounts = cost, electricity_kwh + gas_kwh, zones_outside * site.step_s / HOUR_S
        sun_w_m2 = weather.facade_w_m2.sum() / max(1, weather.facade_w_m2.size)
        means = weather.outdoor_c[0], sun_w_m2, np.nansum(people)
        day, day_before = day_of(site, start_s), self._ledger.last_day
        self._ledger.add(
            (day, *block_of(site, day), metered), site.step_s, np.array([*amounts, *means])
        )
        if day != day_before:
            self._weigh()

    def _weigh(self) -> None:
        self.days = self._ledger.days()
        found = estimate(self.days)
        self._report = report_of(self._site.savings, self._ledger.source, self.days, found)
        if found and found.shows_a_loss and not self._loses:
            log.error("the plain schedule is cheaper than our plans; load is no longer moved")
            self._loses = True

    def start_again_after_a_loss(self) -> None:
        """Someone has seen to it, so the days so far say nothing about those to come."""
        if self._loses:
            self._ledger, self._loses = Ledger(), False
            self._weigh()

    def dump(self) -> dict[str, Any] | None:
        if not self._has_run:
            return None
        return {"ledger": self._ledger.dump(), "start_s": self._start_s, "loses": self._loses}

    def restore(self, saved: dict[str, Any]) -> None:
        self._ledger.restore(saved["ledger"])
        self._start_s, self._loses, self._has_run = saved["start_s"], saved["loses"], True
        self._weigh()
