"""Takes forecasts from the bus or from files, and hands them to the forecasters."""

from collections.abc import Iterator
from pathlib import Path

from building.bus.messages import PriceForecast
from building.bus.payloads import MAX_FORECAST_BYTES, PayloadError, decode_payload, validate
from building.bus.rejections import Rejections
from building.bus.topics import Message, Topics
from building.errors import InputError
from building.site import Site
from building.text import read_text
from controller.forecasts.payloads import read_weather_forecast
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
        self._rejections = rejections
        own = Topics(site.name)
        mapped = {entry.quantity: entry.topic for entry in site.inputs if entry.topic}
        self._weather_topic = mapped.get("weather_forecast", own.weather_forecast)
        self._price_topic = mapped.get("price_forecast", own.price_forecast)
        self.subscriptions = self._weather_topic, self._price_topic

    def receive(self, message: Message) -> None:
        """Raises PayloadError, and then leaves the last forecast standing."""
        content = decode_payload(message.payload, MAX_FORECAST_BYTES)
        if message.topic == self._weather_topic:
            self._weather.receive(read_weather_forecast(content, self._site.location))
        else:
            self._prices.receive(validate(PriceForecast, content))

    def on_file(self) -> Iterator[Message]:
        """The site's forecast files, as the messages that they stand for."""
        for entry in self._site.inputs:
            is_weather = entry.quantity == "weather_forecast"
            topic = self._weather_topic if is_weather else self._price_topic
            try:
                if entry.file:
                    yield Message(topic, read_text(Path(entry.file), MAX_FORECAST_BYTES).encode())
            except InputError as error:
                self._rejections.add(topic, PayloadError("missing", str(error)))
