"""Takes forecasts from the bus or from files, and hands them to the forecasters."""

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
from controller.forecasts.prices import PriceForecaster
from controller.forecasts.weather import WeatherForecaster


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

    def receive(self, message: Message, now_s: float | None = None) -> None:
        """Raises PayloadError, and then leaves the last forecast standing."""
        errors = []
        for entry in (entry for topic, entry in self.entries if topic == message.topic):
            try:
                content = decode_payload(message.payload, MAX_FORECAST_BYTES)
                if entry.quantity == "weather_forecast":
                    self._weather.receive(read_weather_forecast(content, self._site, entry))
                else:
                    self._prices.receive(read_price_forecast(content, self._site, entry))
            except PayloadError as error:
                errors.append(error)
                self._faults[entry.quantity] = str(error)
            else:
                self._faults.pop(entry.quantity, None)
                self._good_s.pop(entry.quantity, None)
                self._good_s |= {entry.quantity: now_s} if now_s else {}
        if errors:
            raise errors[0]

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
