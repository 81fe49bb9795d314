"""The backtest's figure: what each method promised, what came, and what it cost."""

from pathlib import Path

import numpy as np

from zonewise.plots import LIMIT, panels, plain, save, side_legend
from zonewise.studies.backtest import FIRST_COUNTED_DAY, Day, running_risk

_WINDOW_DAYS = 60
_STYLES = {"auto": {"color": "black", "linestyle": ":", "linewidth": 2}}


def plot_backtest(methods: dict[str, list[Day]], epsilon: float, title: str, path: Path) -> Path:
    figure, (promised, realised, cost) = panels(3, 1, (10, 8), sharex=True)
    for name, days in methods.items():
        numbers, style = np.arange(1, len(days) + 1), _STYLES.get(name, {"linewidth": 1.2})
        promised.plot(numbers, [100 * d.certificate.risk_bound for d in days], label=name, **style)
        realised.plot(numbers, 100 * running_risk(days, _WINDOW_DAYS), **style)
        cost.plot(numbers, [day.cost for day in days], **style)
    for axis in (promised, realised):
        axis.axhline(100 * epsilon, color=LIMIT, linestyle="--", linewidth=1, label="ε")
    if len(numbers) >= FIRST_COUNTED_DAY:
        for axis in (promised, realised, cost):
            axis.axvline(FIRST_COUNTED_DAY, color="0.6", label=f"day {FIRST_COUNTED_DAY}")
    promised.set(ylabel="promised risk [%]", ylim=(0, 104))
    realised.set(ylabel=f"days broken, of last {_WINDOW_DAYS} [%]", ylim=(-3, 104))
    cost.set(ylabel="cost of the plan", xlabel="usable day")
    side_legend(promised)
    figure.suptitle(plain(title))
    return save(figure, path)
