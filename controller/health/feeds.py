"""Alarms about the forecast feeds."""

from collections.abc import Iterator

from building.bus.reports import Alarm
from controller.forecasts.feed import FEE_ADVICE, ForecastFeed


def feed_alarms(feed: ForecastFeed, now_s: float) -> Iterator[Alarm]:
    for quantity, fault in feed.faults(now_s).items():
        yield Alarm(
            code="feed_unusable",
            message=f"The {quantity.replace('_', ' ')} cannot be used: {fault}.",
            advice="The last good one stands. Check its source, and its entry in [[inputs]].",
        )
    if feed.low_prices:
        yield Alarm(code="prices_low", message=feed.low_prices, advice=FEE_ADVICE)
