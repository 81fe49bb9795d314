"""The command that tests the promise on a file of head counts."""

import re
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_lines, print_rows, progress_bar

app = typer.Typer()


@app.command(epilog="Example: zonewise backtest counts.csv --at 08:00 --peak-people 6")
@o.with_series_flags
def backtest(
    file: Annotated[Path, Argument(help="Head counts: CSV, xlsx or a Modelica table.")],
    *,
    site: o.SiteOption = "home",
    at: Annotated[str, Option(help="When each day's plan starts, by the file's clock.")] = "08:00",
    peak_people: o.PeakOption = None,
    weather: o.WeatherOption = None,
    out: o.OutOption = Path("zonewise-backtest"),
    as_json: o.JsonOption = False,
    series: o.SeriesFlags,
) -> None:
    """Test the promise on a file of head counts.

    Each day is planned from the days before it, and what came is replayed against the plan.
    """
    from building.series.head_counts import read_head_counts
    from building.site import load_site
    from building.weather import read_weather
    from simulator.replay import scale_to_site
    from zonewise.plots.backtest import plot_backtest
    from zonewise.studies import backtest as study
    from zonewise.studies.hours import days_from, hours_held

    year, loaded = read_weather(weather), load_site(site)
    loaded = year.relocate(loaded) if weather or not loaded.fixed_weather else loaded
    clock = re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", at)
    if not clock or int(clock[2]) % loaded.planning.step_minutes:
        raise InputError(f"--at: {at!r} is not a time like 08:00 on a step boundary")
    counts = read_head_counts(file, series.options())
    at_s = 3600 * int(clock[1]) + 60 * int(clock[2])
    recording = scale_to_site(counts, loaded, peak_people)
    walk = study.Backtest(loaded, recording, year, at_s)
    if not walk.usable_s:
        raise InputError(
            f"{file}: no day has counts without a gap for the horizon from {at}; "
            "try another --at, or --max-gap-minutes for a log written on change. "
            f"It read {counts.understood[0]}"
        )
    with progress_bar("Planning each day", len(walk.usable_s)) as advance:
        days = walk.run(advance)
    hours, counted_s = None, walk.usable_s[study.FIRST_COUNTED_DAY - 1 :]
    if counted_s:
        with progress_bar("Learning the hours", days_from(recording, counted_s[0])) as advance:
            hours = hours_held(loaded, recording, counted_s[0], advance)
    methods = {name: study.summarise(record) for name, record in days.items()}
    plot = plot_backtest(
        days, loaded.planning.epsilon, f"Backtest of {file.name}", out / "backtest.png"
    )
    usable = len(walk.usable_s)
    notes = counts.account
    if usable < study.FIRST_COUNTED_DAY:
        notes.append(f"rates count from usable day {study.FIRST_COUNTED_DAY}, which is not reached")
    if as_json:
        found = {"methods": methods, "presence": hours, "usable_days": usable}
        print_json(found | {"notes": notes, "plot": str(plot)})
        return
    columns = {
        "days": "d",
        "promised_risk": ".1%",
        "violation_rate": ".1%",
        "mean_cost": ".4g",
        "first_certified_day": "d",
        "total_beta": "g",
    }
    print_rows("method", methods, columns)
    if hours:
        print(
            "With a vacant band: someone is in {occupied_share:.0%} of the time, rooms are "
            "conditioned {conditioned_share:.0%} of it, and {missed_share:.1%} of the occupied "
            "time is missed.".format_map(hours)
        )
    print_lines(f"{usable} usable days.", *notes, f"Plot: {plot}")
