"""Says which days are plain, keeps the ledger, and stops load from being moved at a loss."""

import logging
from typing import Any

import numpy as np

from building.arrays import Floats
from building.bus.reports import SavingsDay, SavingsReport
from building.site import Site
from controller.forecasts.prices import PriceForecaster
from controller.forecasts.weather import WeatherForecaster
from controller.savings.blocks import block_of, day_of
from controller.savings.estimate import estimate
from controller.savings.ledger import Ledger, Step
from controller.savings.metering import Metering
from controller.savings.report import report_of

log = logging.getLogger(__name__)

STATE_KEY = "savings"


class Experiment:
    def __init__(
        self, site: Site, metering: Metering, weather: WeatherForecaster, prices: PriceForecaster
    ) -> None:
        self._site, self._metering, self._weather, self._prices = site, metering, weather, prices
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
        """Enter the step that ends now, once, if we commanded it; and the meters' latest word."""
        if not self._has_run:
            return
        ledger, day_before = self._ledger, self._ledger.last_day
        if now_s == self._start_s + self._site.step_s:
            ledger.add(self._step(self._start_s, people, zones_outside))
            self._start_s = -np.inf
        revised = ledger.revise(now_s, self._metering.since_s, self._metering.metered_kw)
        if revised or ledger.last_day != day_before or self._report.source != ledger.source:
            self._weigh()

    def _step(self, start_s: float, people: Floats, zones_outside: float) -> Step:
        site, metered, weather = self._site, self._metering.is_metered, self._weather.past(start_s)
        day, outdoor_c = day_of(site, start_s), weather.outdoor_c[0]
        block, plain = block_of(site, day)
        kw = np.full(2, np.nan) if metered else self._metering.read_back_kw(start_s, outdoor_c)
        return Step(
            day,
            block,
            plain,
            metered,
            start_s,
            end_s=start_s + site.step_s,
            electricity_kw=kw[0],
            gas_kw=kw[1],
            electricity_price=self._prices.ahead(start_s, 1).per_kwh[0],
            gas_price=site.tariff.gas_price_per_kwh,
            zones_outside=zones_outside,
            outdoor_c=outdoor_c,
            sun_w_m2=weather.facade_w_m2.sum() / max(1, weather.facade_w_m2.size),
            people=np.nansum(people),
        )

    def _weigh(self) -> None:
        self.days, unscored = self._ledger.scores()
        found = estimate(self.days)
        self._report = report_of(
            self._site.savings, self._ledger.source, self.days, found, unscored
        )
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
