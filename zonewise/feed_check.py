"""Reads a site's forecast feeds as the controller would, for `zonewise check`."""

import threading
from contextlib import suppress

import numpy as np

from building.bus.payloads import PayloadError
from building.bus.rejections import Rejections
from building.bus.reports import PointStatus
from building.bus.topics import Message
from building.site import Site
from controller.forecasts.feed import FEE_ADVICE, ForecastFeed
from controller.forecasts.fetching import Fetcher, host_of
from controller.forecasts.prices import PriceForecaster
from controller.forecasts.weather import LONGEST_LEAD_S, WeatherForecaster
from controller.readings.inbox import Inbox


class FeedCheck:
    """Takes the feeds from their topics, files and URLs, and says what is wrong with each."""

    def __init__(self, site: Site, inbox: Inbox) -> None:
        self._site = site
        self._weather, self._prices = WeatherForecaster(site, (), inbox), PriceForecaster(site)
        self._feed = ForecastFeed(site, self._weather, self._prices, Rejections())
        self.topics = self._feed.subscriptions
        self.fetching = [
            (topic, entry, Fetcher(entry, site.location))
            for topic, entry in self._feed.entries
            if entry.url
        ]
        self._heard_s: dict[str, float] = {}  # by topic

    def start(self, stop: threading.Event, now_s: float) -> None:
        for *_, fetcher in self.fetching:
            fetcher.start(stop)
        for message in self._feed.on_file():
            self.receive(message, now_s)

    def receive(self, message: Message, now_s: float) -> None:
        self._heard_s[message.topic] = now_s
        with suppress(PayloadError):  # the feed keeps it as its fault
            self._feed.receive(message, now_s)

    def take_fetched(self, now_s: float) -> None:
        for topic, entry, fetcher in list(self.fetching):
            if fetched := fetcher.take():
                self.fetching.remove((topic, entry, fetcher))
                if fetched.failure:
                    self._feed.failed(topic, entry, fetched.failure)
                else:
                    self.receive(Message(topic, fetched.payload), now_s)

    def status(self, now_s: float) -> dict[str, tuple[str, PointStatus]]:
        """Return the source and the present value of each feed that is mapped or was heard."""
        faults = self._feed.faults(now_s)
        found: dict[str, tuple[str, PointStatus]] = {}
        for topic, entry in self._feed.entries:
            heard_s = self._heard_s.get(topic)
            if heard_s or entry in self._site.inputs:
                status = PointStatus(
                    value=self._value(entry.quantity, now_s),
                    age_s=round(now_s - heard_s, 1) if heard_s else None,
                    fault=faults.get(entry.quantity, None if heard_s else "never heard"),
                )
                found[entry.quantity] = (
                    host_of(entry.url) if entry.url else entry.file or topic,
                    status,
                )
        return found

    def warnings(self, now_s: float) -> list[str]:
        """Return a line for each feed that was read, but is of less use than it seems."""
        doubts = {}
        if sky := self._weather.forecast:
            if np.isnan(sky.ghi_w_m2).all():
                doubts["weather_forecast"] = "it has neither sun nor cloud cover; see sun_path"
            elif self._weather.ahead(now_s, self._site.planning.horizon_steps).source == "extended":
                doubts["weather_forecast"] = "it does not cover the planning horizon"
        if self._feed.low_prices:
            doubts["price_forecast"] = f"{self._feed.low_prices} {FEE_ADVICE}"
        lines = [f"{quantity}: {doubt}" for quantity, doubt in doubts.items()]
        for quantity, (_, status) in self.status(now_s).items():
            if status.value is None and not status.fault:
                lines.append(f"{quantity}: it has no value for the present time")
        return lines

    def _value(self, quantity: str, now_s: float) -> float | None:
        """Return the price of this step, or the temperature at the first hour that is forecast."""
        if quantity == "price_forecast":
            prices = self._prices.ahead(now_s, 1)
            return float(prices.per_kwh[0]) if prices.source == "forecast" else None
        air_c = self._weather.forecast_of("outdoor_c", now_s + np.linspace(0, LONGEST_LEAD_S, 13))
        return next((round(float(each), 2) for each in air_c if not np.isnan(each)), None)
