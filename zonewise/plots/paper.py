"""The paper's three figures."""

from pathlib import Path

import numpy as np
from matplotlib.patches import Rectangle

from zonewise.plots import LIMIT, panels, save
from zonewise.studies.paper import VALIDATION_SCENARIOS, Study

# The site file holds areas, not positions: x, y, width and depth [m] of each room.
_ROOMS = {"Z0001": (0, 5, 4, 3), "Z0002": (4, 5, 4, 3), "Z0003": (0, 0, 8, 5)}
_PANELS = (
    ("incremental", 0, "Z0001 and Z0002, incremental"),
    ("standard", 2, "Z0003, standard"),
    ("incremental", 2, "Z0003, incremental"),
    ("deterministic", 2, "Z0003, deterministic"),
)


def plot_paper(study: Study, directory: Path) -> list[Path]:
    return [
        _floor_plan(study, directory / "floor-plan.png"),
        _temperatures(study, directory / "temperatures.png"),
        _histogram(study, directory / "risk-histogram.png"),
    ]


def _floor_plan(study: Study, path: Path) -> Path:
    figure, (axis,) = panels(1, 1, (5.5, 5.7))
    for zone in study.site.zones:
        x, y, width, depth = _ROOMS[zone.id]
        axis.add_patch(Rectangle((x, y), width, depth, fc="#f6f1e7", ec="black", linewidth=2))
        text = f"{zone.id}\n{zone.label}\n{zone.floor_area_m2:g} m²"
        axis.text(x + width / 2, y + depth / 2, text, ha="center", va="center")
        for wall in study.site.elements:
            if wall.zone == zone.id and wall.window:
                facing = np.radians(wall.azimuth_deg or 0)
                outwards = np.array([np.sin(facing), np.cos(facing)])
                middle = np.array([x, y]) + np.array([width, depth]) * (1 + outwards) / 2
                half_m = outwards[::-1] * wall.window.area_m2 / zone.height_m / 2
                axis.plot(*np.array([middle - half_m, middle + half_m]).T, color="tab:blue", lw=6)
    axis.set(
        aspect="equal", xlim=(-0.5, 8.5), ylim=(-0.5, 8.5), xlabel="east [m]", ylabel="north [m]"
    )
    axis.set_title("Floor plan; windows in blue, as if of full height")
    axis.grid(visible=False)
    return save(figure, path)


def _temperatures(study: Study, path: Path) -> Path:
    figure, axes = panels(2, 2, (10, 7), sharex=True, sharey=True)
    comfort = study.site.comfort
    for axis, (method, zone, title) in zip(axes, _PANELS, strict=True):
        result = study.results[method]
        hours = np.arange(1, len(result.plan.inputs) + 1) * study.site.step_s / 3600
        axis.fill_between(hours, *result.span_c[:, :, zone], color="0.8", label="validation span")
        edge_c = result.plan.highest_c if comfort.max_c else result.plan.lowest_c
        axis.plot(hours, edge_c[:, zone], label="worst case planned for")
        axis.axhline(comfort.max_c or comfort.min_c, color=LIMIT, linestyle="--", label="limit")
        axis.set_title(f"{title} (risk of the plan {result.empirical_risk:.1%})", fontsize="medium")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("hours")
    figure.supylabel("air temperature [°C]")
    return save(figure, path)


def _histogram(study: Study, path: Path) -> Path:
    figure, (axis,) = panels(1, 1, (7, 4))
    percent, epsilon = 100 * study.risks_over_sets, study.site.planning.epsilon
    axis.hist(percent, bins=50, range=(0, max(100 * epsilon, percent.max())), ec="white")
    axis.axvline(100 * epsilon, color=LIMIT, linestyle="--", label=f"ε = {epsilon:.1%}")
    axis.set(xlabel="empirical risk [%]", ylabel="validation sets", xlim=(0, None))
    axis.set_title(
        f"Incremental plan on {len(percent)} sets of {VALIDATION_SCENARIOS} simulated scenarios"
    )
    axis.legend(loc="best")
    return save(figure, path)
