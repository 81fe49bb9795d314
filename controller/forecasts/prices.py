"""Prices over the horizon: the forecast where there is one, and otherwise the tariff."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np

from building.arrays import Floats, nan_to
from building.bus.messages import MAX_SERIES_LENGTH
from building.clock import DAY_S
from building.series.holding import Held
from building.site import Site
from building.site.tariff import Tariff

_COMPARED_S = 2 * DAY_S  # today and tomorrow, as day-ahead markets publish
_SHORTEST_REST_OF_MONTH_S = DAY_S


@dataclass(frozen=True)
class Prices:
    per_kwh: Floats
    with_carbon_per_kwh: Floats
    source: str


@dataclass(frozen=True)
class PriceSeries:
    """A feed's prices, in the order of time. Each holds for `holds_s`, or until the next."""

    times_s: Floats
    per_kwh: Floats
    carbon_kg_per_kwh: Floats  # NaN if not given
    holds_s: Floats

    def means_per_kwh(self, site: Site) -> tuple[float, float]:
        """Return the mean price over the series' last two days, and the tariff's at those times."""
        end_s = self.times_s[-1] + min(self.holds_s[-1], DAY_S)
        start_s, steps = end_s - _COMPARED_S, _COMPARED_S // site.step_s
        fed = Held(self.times_s, self.per_kwh, self.holds_s).step_means(start_s, steps, site.step_s)
        usual = site.price_per_kwh(start_s + site.step_s * np.arange(0.5, steps))
        if not (known := ~np.isnan(fed)).any():
            return np.nan, np.nan
        return float(fed[known].mean()), float(usual[known].mean())


def has_tariff(site: Site) -> bool:
    """Return whether the site file states a price, with which a feed can be compared."""
    return site.tariff.price_per_kwh != Tariff().price_per_kwh


class PriceForecaster:
    """Where a forecast stops short, a day repeats the day before, or else takes the tariff."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._known = np.empty((0, 4))  # time, price, carbon (NaN if not given), hold
        self._month = ""
        self.month_peak_kw = 0.0

    def receive(self, forecast: PriceSeries) -> None:
        rows = np.column_stack(list(vars(forecast).values()))
        # Tomorrow's prices often come alone, so today's must stay.
        known_s = self._known[:, 0]
        outside = (known_s < rows[0, 0]) | (known_s >= rows[-1, 0] + rows[-1, -1])
        merged = np.vstack([self._known[outside], rows])
        self._known = merged[np.argsort(merged[:, 0])][-2 * MAX_SERIES_LENGTH :]

    def ahead(self, start_s: float, steps: int) -> Prices:
        """`source` speaks of the planning horizon; `steps` may reach further."""
        site, tariff = self._site, self._site.tariff
        usual_per_kwh = site.price_per_kwh(start_s + site.step_s * np.arange(0.5, steps))
        usual_kg = tariff.carbon_kg_per_kwh or 0.0
        if not len(self._known):
            with_carbon = usual_per_kwh + tariff.carbon_price_per_kg * usual_kg
            return Prices(usual_per_kwh, with_carbon, "tariff")
        day = DAY_S // site.step_s
        times_s, prices, carbon, holds_s = self._known.T
        carbon = nan_to(carbon, usual_kg)
        forecast = np.array(
            [
                Held(times_s, values, holds_s).step_means(start_s - DAY_S, day + steps, site.step_s)
                for values in (prices, carbon)
            ]
        )
        covered = ~np.isnan(forecast[0, day:][: site.planning.horizon_steps])
        for first in range(day, day + steps, day):
            today, yesterday = forecast[:, first : first + day], forecast[:, first - day : first]
            np.copyto(today, yesterday[:, : today.shape[1]], where=np.isnan(today))
        prices, carbon = forecast[:, day:]
        used = not np.isnan(prices[: len(covered)]).all()

        prices, carbon = nan_to(prices, usual_per_kwh), nan_to(carbon, usual_kg)
        source = "forecast" if covered.all() else "extended" if used else "tariff"
        return Prices(prices, prices + tariff.carbon_price_per_kg * carbon, source)

    def note_use(self, now_s: float, used_kw: float) -> None:
        """Track the month's peak from the plant's electricity in the step just ended."""
        month = datetime.fromtimestamp(now_s, self._site.timezone).isoformat()[:7]
        self.month_peak_kw = (
            max(self.month_peak_kw, float(used_kw)) if month == self._month else 0.0
        )
        self._month = month

    def peak_charge_share(self, now_s: float) -> float:
        """A higher peak serves the rest of the month, so one horizon bears only its share."""
        now = datetime.fromtimestamp(now_s, self._site.timezone)
        next_month = datetime(now.year + now.month // 12, now.month % 12 + 1, 1, tzinfo=now.tzinfo)
        rest_s = max(next_month.timestamp() - now_s, _SHORTEST_REST_OF_MONTH_S)
        return min(1.0, self._site.planning.horizon_steps * self._site.step_s / rest_s)

    def dump(self) -> dict[str, Any]:
        return {"known": self._known, "month": self._month, "month_peak_kw": self.month_peak_kw}

    def restore(self, saved: dict[str, Any]) -> None:
        self._known, self._month = saved["known"], saved["month"]
        self.month_peak_kw = saved["month_peak_kw"]
