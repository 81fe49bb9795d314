"""The fit's figure: forecasts on unseen data, and their error by lead time."""

from pathlib import Path

import numpy as np

from building.clock import DAY_S, HOUR_S
from zonewise.identify.learnt import Learnt
from zonewise.identify.result import Identified
from zonewise.plots import local_times, panels, save, side_legend

_MAX_ZONES_SHOWN = 4


def plot_fit(result: Identified, path: Path) -> Path:
    logs, starts, horizon = result.logs, result.parts.unseen, len(result.errors_k)
    shown = logs.zone_ids[:_MAX_ZONES_SHOWN]
    figure, axes = panels(len(shown) + 1, 1, (10, 2.6 * len(shown) + 3))
    days = np.arange(len(logs.indoor_c)) * logs.step_s / DAY_S
    for zone, (zone_id, axis) in enumerate(zip(shown, axes, strict=False)):
        axis.plot(days, logs.indoor_c[:, zone], color="0.3", linewidth=1, label="measured")
        axis.axvspan(days[starts[0]], days[-1], color="0.93", label="unseen by the fit")
        for index in range(0, len(starts), horizon // 2):
            steps = starts[index] + 1 + np.arange(horizon)
            forecast_c = logs.indoor_c[steps, zone] + result.errors_k[:, index, zone]
            label = None if index else "12-hour forecasts"
            axis.plot(days[steps], forecast_c, color="tab:red", linewidth=1, label=label)
        axis.set(xlabel="days", ylabel=f"{zone_id} [°C]")
    side_legend(axes[0])
    hours = np.arange(1, horizon + 1) * logs.step_s / HOUR_S
    for rmse_k, label, colour in zip(
        result.rmse_k(), ("model", "persistence"), ("tab:red", "0.3"), strict=True
    ):
        axes[-1].plot(hours, rmse_k, color=colour, label=label)
    axes[-1].set(xlabel="hours ahead", ylabel="RMS error, unseen [K]", ylim=(0, None))
    side_legend(axes[-1])
    figure.suptitle("The fitted model on the last third of the logs")
    return save(figure, path)


def plot_learnt(learnt: Learnt, path: Path) -> Path:
    site, logs = learnt.site, learnt.unseen.logs
    shown = site.zone_ids[:_MAX_ZONES_SHOWN]
    figure, axes = panels(len(shown), 1, (10, 2.6 * len(shown) + 1), sharex=True)
    times = local_times(logs.start_s + site.step_s, site, axes[-1])
    for zone, (zone_id, axis) in enumerate(zip(shown, axes, strict=True)):
        axis.plot(times, logs.air_c[:, zone], color="0.3", linewidth=1, label="measured")
        forecast_c = learnt.forecast_c[:, zone]
        axis.plot(times, forecast_c, color="tab:red", linewidth=1, label="12-hour forecasts")
        axis.set(ylabel=f"{zone_id} [°C]")
    side_legend(axes[0])
    figure.suptitle("The learnt model on days that its fit had not seen")
    return save(figure, path)
