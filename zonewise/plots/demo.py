"""The demo's figure: temperatures, occupancy, the three inputs and the scenarios used."""

from pathlib import Path
from typing import Any

import numpy as np

from building.arrays import Floats
from simulator.world import World
from zonewise.demo import Outcome
from zonewise.plots import BAND, local_times, panels, plain, save, side_legend

_MAX_ZONES_NAMED = 8


def plot_demo(world: World, outcome: Outcome, title: str, path: Path) -> Path:
    site, trace = world.site, outcome.trace
    figure, axes = panels(6, 1, (11, 11), sharex=True, height_ratios=[2.2, 1, 1, 1, 1, 1.2])
    times = local_times(trace.end_s, site, axes[-1])
    names = [plain(zone.label or zone.id) for zone in site.zones]

    lower_c = np.nan_to_num(trace.lower_c.min(axis=1), neginf=trace.air_c.min() - 1)
    upper_c = np.nan_to_num(trace.upper_c.max(axis=1), posinf=trace.air_c.max() + 1)
    axes[0].fill_between(times, lower_c, upper_c, color=BAND, step="pre", label="comfort band")
    for column, name in zip(trace.air_c.T, names, strict=True):
        axes[0].plot(times, column, label=name if len(names) <= _MAX_ZONES_NAMED else None)
    axes[0].set_ylabel("air [°C]")
    side_legend(axes[0])

    means = {
        "people": trace.people,
        "blind closed [0–1]": trace.blind_closed,
        "heating [W/m²]": trace.heating_w_m2,
        "cooling [W/m²]": trace.cooling_w_m2,
    }
    for axis, (label, values) in zip(axes[1:], means.items(), strict=False):
        axis.step(times, values, where="pre", linewidth=1.1)
        top = max(1.0, 1.05 * values.max())
        axis.set(ylabel=label, ylim=(-0.04 * top, top))

    if site.planning.objective == "cost":
        _mark_dear_hours(axes[3:5], world, trace.end_s, times)

    certificates = outcome.certificates[: len(times)]
    for name, colour in (("scenarios", "black"), ("support", "tab:purple")):
        counts = [getattr(certificate, name) for certificate in certificates]
        axes[-1].step(times[: len(counts)], counts, where="pre", color=colour, label=name)
    axes[-1].set_ylabel("scenarios used")
    side_legend(axes[-1])
    figure.suptitle(plain(title))
    return save(figure, path)


def _mark_dear_hours(axes: Any, world: World, ends_s: Floats, times: Any) -> None:
    prices = world.price_per_kwh(ends_s - world.site.step_s / 2)
    if (dear := prices > (prices.mean() if world.prices else prices.min())).any():
        style = {"step": "pre", "color": "0.9", "linewidth": 0, "zorder": 0, "label": "dear hours"}
        for axis in axes:
            axis.fill_between(times, 0, dear, transform=axis.get_xaxis_transform(), **style)
        side_legend(axes[0])
