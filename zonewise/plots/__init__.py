"""The figures that commands draw. None needs a screen."""

from datetime import datetime
from pathlib import Path
from typing import Any

import matplotlib.dates as mdates
from matplotlib.figure import Figure

from building.arrays import Floats
from building.site import Site

BAND = "#d9ead3"
LIMIT = "#c0392b"


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    figure = Figure(figsize=size, layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for axis in axes:
        axis.grid(alpha=0.25)
        axis.spines[["top", "right"]].set_visible(False)
    return figure, axes


def local_times(times_s: Floats, site: Site, axis: Any) -> Any:
    """Times for plotting; also labels the axis in the site's time."""
    locator = mdates.AutoDateLocator(tz=site.timezone)  # type: ignore[no-untyped-call]
    axis.xaxis.set_major_locator(locator)
    axis.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator, tz=site.timezone))  # type: ignore[no-untyped-call]
    times = [datetime.fromtimestamp(time_s, site.timezone) for time_s in times_s]
    zone = site.location.timezone
    # Etc/GMT+7 means seven hours behind UTC, which few readers would guess.
    axis.set_xlabel(f"local time ({f'UTC{times[0]:%z}' if zone.startswith('Etc/') else zone})")
    return times


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics or as a hidden legend entry."""
    return text.replace("$", r"\$").lstrip("_")


def side_legend(axis: Any) -> None:
    axis.legend(loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")


def save(figure: Figure, path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
    return path
