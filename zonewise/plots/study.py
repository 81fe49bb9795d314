"""The study's figure: what each building would pay, and how often its people would be let down."""

from pathlib import Path
from typing import Any

import numpy as np

from zonewise.plots import LIMIT, panels, plain, save

_SHOWN = {"zonewise": ("zonewise", "tab:blue"), "timer": ("the best timer", "tab:orange")}


def plot_study(results: dict[str, dict[str, Any]], path: Path) -> Path:
    """`results` holds each case's comparison, as `compare --json` prints it."""
    scores = [result["controllers"] for result in results.values()]
    size = 11, 1.8 + 0.45 * len(scores)
    figure, (bill, comfort) = panels(1, 2, size, sharey=True, width_ratios=[3, 2])
    rows = np.arange(len(scores))
    for offset, (name, (label, colour)) in zip((-0.2, 0.2), _SHOWN.items(), strict=True):
        changes = [100 * (s[name]["cost_tot"] / s["thermostat"]["cost_tot"] - 1) for s in scores]
        bars = bill.barh(rows + offset, changes, 0.38, color=colour, label=label)
        bill.bar_label(bars, fmt="%+.0f %%", padding=3, fontsize="small")
        outside = [100 * score[name]["outside_share"] for score in scores]
        comfort.barh(rows + offset, outside, 0.38, color=colour)
    own = [100 * score["thermostat"]["outside_share"] for score in scores]
    comfort.plot(own, rows, "k|", markersize=16, label="its own schedule", clip_on=False)
    comfort.axvline(2, color=LIMIT, linestyle=":", label="the aim: under 2 %")
    bill.axvline(0, color="black", linewidth=1)
    bill.set_yticks(rows, [plain(name) for name in results])
    bill.set(xlabel="← cheaper     bill against the building's own schedule [%]     dearer →")
    bill.margins(x=0.12)
    bill.invert_yaxis()
    comfort.tick_params(axis="y", length=0)
    comfort.set(xlabel="occupied time too warm or too cold [%]", xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.suptitle("Heating, cooling and fans in each simulated building")
    return save(figure, path)
