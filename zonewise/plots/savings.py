"""The savings figure: each day's bill, by its date and by its weather."""

from pathlib import Path

from building.bus.reports import SavingsDay, SavingsReport
from building.site import Site
from zonewise.plots import panels, plain, save

_KINDS = {False: ("zonewise", "tab:blue", "o"), True: ("plain schedule", "0.35", "s")}


def plot_savings(site: Site, days: list[SavingsDay], report: SavingsReport, path: Path) -> Path:
    figure, (by_date, by_weather) = panels(1, 2, (11, 4.5), sharey=True)
    for kind, (label, colour, marker) in _KINDS.items():
        chosen = [day for day in days if day.plain == kind]
        costs, style = [day.cost for day in chosen], {"color": colour, "marker": marker}
        by_date.scatter([day.date for day in chosen], costs, label=label, **style)
        by_weather.scatter([day.outdoor_c for day in chosen], costs, **style)
    by_date.set_ylabel(plain(f"the day's bill {site.tariff.currency}"))
    by_date.set_ylim(bottom=min(0, *(day.cost for day in days)))
    by_date.tick_params(axis="x", rotation=30)
    by_weather.set_xlabel("the day's mean outdoors [°C]")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    title = f"{site.name}: too few days for an estimate"
    if cost := report.cost:
        title = (
            f"{site.name}: {cost.saved:.2f} saved of {cost.plain:.2f} a day "
            f"({report.confidence:.0%} interval: {cost.low:.2f} to {cost.high:.2f})"
        )
    figure.suptitle(plain(title))
    return save(figure, path)
