"""The command that says what the controller has saved."""

from contextlib import closing
from pathlib import Path
from typing import Any

import typer

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_table

app = typer.Typer()

_ROWS = {"cost": "money", "energy_kwh": "energy, kWh", "outside_hours": "hours outside the band"}
_SOURCES = {
    "meters": "Energy is by the meters.",
    "readbacks": "With no meter, energy is the plant's read-backs over its efficiencies.",
    "none": "Cost cannot be judged: no commanded step has had a meter's reading or read-backs.",
}
_UNSCORED = {
    "settling": "the first of a block, or after a break",
    "not_commanded": "not commanded for nine tenths of the day",
    "awaiting_readings": "waiting for a meter's readings",
    "energy_unknown": "believable readings cover under nine tenths of the day",
    "other_source": "billed by read-backs where the last day was by meters, or the reverse",
}


@app.command(epilog="Example: zonewise savings --state state")
def savings(
    state: o.StateOption,
    out: o.OutOption = Path("zonewise-savings"),
    as_json: o.JsonOption = False,
) -> None:
    """Show the money, energy and comfort gained against the plain schedule.

    The controller measures them while its site file has [savings] measure = true.
    """
    from building.site import Site
    from building.site.file import validated
    from controller.history.store import SITE_KEY, Store
    from controller.savings.estimate import estimate
    from controller.savings.experiment import STATE_KEY
    from controller.savings.ledger import Ledger
    from controller.savings.report import report_of
    from zonewise.plots.savings import plot_savings

    with closing(Store(state, create=False)) as store:
        saved, content = store.get(STATE_KEY), store.get(SITE_KEY)
    if not saved:
        raise InputError(
            f"{state}: nothing has been measured; put measure = true under [savings] in the site "
            "file, and restart the controller"
        )
    site, ledger = validated(Site, content, f"the site in {state}"), Ledger()
    ledger.restore(saved["ledger"])
    days, unscored = ledger.scores()
    report = report_of(site.savings, ledger.source, days, estimate(days), unscored)
    report = report.model_copy(update={"stopped_moving_load": saved["loses"]})
    plot = str(plot_savings(site, days, report, out / "savings.png")) if days else None
    result = report.model_dump(mode="json", exclude={"plain_now"}) | {"plot": plot}
    if as_json:
        print_json(result | {"days": [day.model_dump(mode="json") for day in days]})
    else:
        _print(result)


def _print(result: dict[str, Any]) -> None:
    print(f"{result['planned_days']} planned days against {result['plain_days']} plain ones.")
    print(_SOURCES[result["source"]])
    for reason, count in result["unscored_days"].items():
        print(f"{count} {'day is' if count == 1 else 'days are'} not scored: {_UNSCORED[reason]}.")
    if result["cost"]:
        headings = ["a day", "plain", "saved", f"{result['confidence']:.0%} interval", "share"]
        print_table(headings, ([name, *_cells(key, **result[key])] for key, name in _ROWS.items()))
    if result["days_needed"]:
        aim = "tell the money saved from nothing" if result["cost"] else "give a first estimate"
        print(f"About {result['days_needed']} more days are needed to {aim}.")
    elif result["days_needed"] is None and result["cost"]:
        print("At its present size, the money saved would take over a year to tell from nothing.")
    if result["stopped_moving_load"]:
        print("The plans lost money, so the controller has stopped moving load.")
    if result["plot"]:
        print(f"Plot: {result['plot']}")


def _cells(key: str, plain: float, saved: float, low: float, high: float) -> list[str | None]:
    share = f"{saved / plain:.0%}" if plain > 1e-9 and key != "outside_hours" else None
    return [f"{plain:z.2f}", f"{saved:z.2f}", f"{low:z.2f} to {high:z.2f}", share]
