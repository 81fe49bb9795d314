"""The comparison's figures: the scores side by side, and the last days in detail."""

from pathlib import Path

import numpy as np

from building.clock import DAY_S
from zonewise.plots import BAND, local_times, panels, plain, save, side_legend
from zonewise.studies.compare import Comparison

_BARS = {
    "cost_tot": "cost per m²",
    "ener_tot": "energy [kWh/m²]",
    "pele_tot": "peak [kW/m²]",
    "tdis_tot": "discomfort [K·h per zone]",
}
_COLOURS = {
    "zonewise": "tab:blue",
    "thermostat": "0.35",
    "timer": "tab:red",
    "deterministic": "tab:orange",
    "perfect": "tab:green",
}
_DAYS_SHOWN = 3


def plot_comparison(comparison: Comparison, title: str, directory: Path) -> list[Path]:
    return [
        _scores(comparison, title, directory / "scores.png"),
        _last_days(comparison, title, directory / "last-days.png"),
    ]


def _scores(comparison: Comparison, title: str, path: Path) -> Path:
    scores = comparison.scores()
    figure, axes = panels(2, 2, (10, 5))
    for axis, (key, label) in zip(axes, _BARS.items(), strict=True):
        values = [score[key] for score in scores.values()]
        bars = axis.barh(list(scores), values, color=[_COLOURS[name] for name in scores])
        axis.bar_label(bars, fmt="%.3g", padding=3)
        axis.set(xlabel=label, xlim=(0, 1.15 * max(values) or 1))
        axis.invert_yaxis()
        axis.locator_params(axis="x", nbins=5)
        axis.grid(visible=False)
    if comparison.lower_bound:
        axes[0].axvline(comparison.lower_bound["cost_tot"], color="black", linestyle=":")
        axes[0].set_xlabel("cost per m² (dotted: the lower bound)")
    figure.suptitle(plain(title))
    return save(figure, path)


def _last_days(comparison: Comparison, title: str, path: Path) -> Path:
    accounts, site = comparison.accounts, comparison.accounts.site
    shown = slice(-min(_DAYS_SHOWN * DAY_S // site.step_s, len(accounts.prices)), None)
    zone = int(site.floor_areas_m2.argmax())
    figure, (air, power, price) = panels(3, 1, (11, 7.5), sharex=True, height_ratios=[3, 3, 1])
    first = comparison.runs["thermostat"].trace
    times = local_times(first.end_s[shown], site, price)
    band_c = np.clip(
        [first.lower_c[shown, zone], first.upper_c[shown, zone]],
        first.air_c.min() - 5,
        first.air_c.max() + 5,
    )
    air.fill_between(times, *band_c, color=BAND, label="comfort band")
    for name, run in reversed(comparison.runs.items()):
        style = {"color": _COLOURS[name], "linewidth": 1.6 if name == "zonewise" else 0.9}
        air.plot(times, run.trace.air_c[shown, zone], label=name, **style)
        power.step(times, accounts.power_kw(run.trace)[shown], where="pre", **style)
    price.step(times, accounts.prices[shown], where="pre", color="black")
    air.set_ylabel(f"air in {site.zone_ids[zone]} [°C]")
    power.set_ylabel("electricity bought [kW]")
    price.set(ylabel="price per kWh", ylim=(min(0, accounts.prices.min()), None))
    side_legend(air)
    figure.suptitle(plain(title))
    return save(figure, path)
