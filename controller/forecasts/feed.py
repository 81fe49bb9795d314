"""Takes forecasts from the bus or from files, and hands them to the forecasters."""

import logging
from collections.abc import Iterator
from pathlib import Path

from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload
from building.bus.rejections import Rejections
from building.bus.topics import Message, Topics
from building.errors import InputError
from building.site import Site
from building.site.points import InputPoint
from building.text import read_text
from controller.forecasts.payloads import read_price_forecast, read_weather_forecast
from controller.forecasts.prices import PriceForecaster, PriceSeries, has_tariff
from controller.forecasts.weather import WeatherForecaster

log = logging.getLogger(__name__)

FEE_ADVICE = (
    "If these are an exchange's prices, give the supplier's fees and taxes for each kWh as offset "
    "in the feed's [[inputs]] entry. Otherwise check its unit and scale, and the tariff."
)
# An exchange's 0.10 a kWh is a third of the price with fees of 0.20.
_LEAST_SHARE_OF_TARIFF = 0.6


class ForecastFeed:
    def __init__(
        self,
        site: Site,
        weather: WeatherForecaster,
        prices: PriceForecaster,
        rejections: Rejections,
    ) -> None:
        self._site, self._weather, self._prices = site, weather, prices
        self._rejections, own = rejections, Topics(site.name)
        mapped = {entry.quantity: entry for entry in site.inputs}
        wanted = InputPoint(quantity="weather_forecast"), InputPoint(quantity="price_forecast")
        entries = [mapped.get(entry.quantity, entry) for entry in wanted]
        topics = zip(entries, (own.weather_forecast, own.price_forecast), strict=True)
        self.entries = [(entry.topic or topic, entry) for entry, topic in topics]
        self.subscriptions = tuple(topic for topic, _ in self.entries)
        self._faults: dict[str, str] = {}  # by quantity: why its last payload was of no use
        self._good_s: dict[str, float] = {}
        self.low_prices: str | None = None  # a warning, if the last were far below the tariff

    def receive(self, message: Message, now_s: float | None = None) -> None:
        """Raises PayloadError, and then leaves the last forecast standing."""
        errors = []
        for entry in (entry for topic, entry in self.entries if topic == message.topic):
            try:
                content = decode_payload(message.payload, MAX_FORECAST_BYTES)
                if entry.quantity == "weather_forecast":
                    self._weather.receive(read_weather_forecast(content, self._site, entry))
                else:
                    self._take_prices(read_price_forecast(content, self._site, entry))
            except PayloadError as error:
                errors.append(error)
                self._faults[entry.quantity] = str(error)
            else:
                self._faults.pop(entry.quantity, None)
                self._good_s.pop(entry.quantity, None)
                self._good_s |= {entry.quantity: now_s} if now_s else {}
        if errors:
            raise errors[0]

    def _take_prices(self, series: PriceSeries) -> None:
        self._prices.receive(series)
        fed, usual = series.means_per_kwh(self._site)
        warned, self.low_prices = self.low_prices, None
        if has_tariff(self._site) and fed < _LEAST_SHARE_OF_TARIFF * usual:
            self.low_prices = (
                f"The price forecast averages {fed:.3g} a kWh, far below the tariff's {usual:.3g}."
            )
            if not warned:
                log.warning("%s %s", self.low_prices, FEE_ADVICE)

    def failed(self, topic: str, entry: InputPoint, cause: str) -> None:
        """Note that a file or a server gave nothing."""
        self._faults[entry.quantity] = cause
        self._rejections.add(topic, PayloadError("missing", cause))

    def faults(self, now_s: float) -> dict[str, str]:
        """By quantity. A feed with `max_age_minutes` is also at fault when it falls silent."""
        silent = {
            entry.quantity: f"none has come for over {entry.max_age_minutes:g} min"
            for _, entry in self.entries
            if entry.max_age_minutes
            and now_s - self._good_s.setdefault(entry.quantity, now_s) > 60 * entry.max_age_minutes
        }
        return silent | self._faults

    def on_file(self) -> Iterator[Message]:
        """The site's forecast files, as the messages that they stand for."""
        for topic, entry in self.entries:
            try:
                if entry.file:
                    yield Message(topic, read_text(Path(entry.file), MAX_FORECAST_BYTES).encode())
            except InputError as error:
                self.failed(topic, entry, str(error))
