"""The commands that write and check a site file."""

import json
import logging
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_table

app = typer.Typer()


@app.command(epilog="Example: zonewise init my-building")
def init(
    directory: Annotated[Path, Argument(help="Where to write site.toml.")],
    example: Annotated[str, Option(help="home, office or paper.")] = "home",
    source: Annotated[
        str | None,
        Option("--from", help="An IDF or epJSON file, or a model that EnergyPlus ships."),
    ] = None,
    weather: Annotated[
        Path | None, Option(help="Its EPW file. [default: the nearest that EnergyPlus ships]")
    ] = None,
    as_json: o.JsonOption = False,
) -> None:
    """Write a site.toml to start from: a commented example, or that of an EnergyPlus file."""
    from building.site import example_text, write_site

    text, path = example_text(example), directory / "site.toml"
    if path.exists():
        raise InputError(f"{path}: exists already and was left as it is; choose another directory")
    if weather and not source:
        raise InputError("--weather goes with --from")
    if source:
        from building.weather import read_weather
        from simulator.buildings.file import open_building
        from zonewise.buildings.site import describe

        file = open_building(source, weather)
        site = describe(file, read_weather(file.weather), datetime.now(UTC).year).site
    directory.mkdir(parents=True, exist_ok=True)
    if source:
        write_site(site, path, f"From {file.path.name}. Set the tariff; the rest is learnt.")
    else:
        path.write_text(text, encoding="utf-8")
    print_json({"site": str(path)}) if as_json else print(f"wrote {path}")


@app.command(epilog="Example: zonewise check --site site.toml --broker mqtt://127.0.0.1:1883")
def check(
    site: o.SiteOption = "home",
    broker: Annotated[str | None, Option(help="Also listen here, and show each point.")] = None,
    seconds: Annotated[float, Option(min=0.1, max=86_400, help="How long to listen.")] = 10,
    strict: Annotated[bool, Option("--strict", help="Refuse a key that has no effect.")] = False,
    as_json: o.JsonOption = False,
) -> None:
    """Validate and describe a site. With --broker, exits 1 if a point or a feed has a fault."""
    from building.site import load_site
    from building.site.idle import idle_keys
    from building.site.output_checks import unreleased_outputs
    from controller.forecasts.fetching import unmet_terms
    from zonewise.inspection import describe, listen
    from zonewise.resources import MAX_MB, installed_mb

    loaded = load_site(site)
    if (idle := idle_keys(loaded)) and strict:
        raise InputError(f"{site}: remove the {len(idle)} key(s) named above, which have no effect")
    facts = describe(loaded) | {"without_effect": idle, "unreleased": unreleased_outputs(loaded)}
    if facts["memory_mb"] > (most_mb := min(MAX_MB, installed_mb())):
        limit = "the limit is" if most_mb == MAX_MB else "this machine has"
        raise InputError(
            f"{site}: its controller needs about {facts['memory_mb']} MB, and {limit} "
            f"{most_mb:.0f}; lower max_age_days or horizon_steps, or split it into several sites"
        )
    points, doubts = listen(loaded, broker, seconds) if broker else ({}, [])
    facts["feed_warnings"] = [line for each in loaded.inputs for line in unmet_terms(each)] + doubts
    for line in facts["unreleased"]:
        logging.getLogger(__name__).warning("%s: %s", site, line)
    if as_json:
        print_json(facts | ({"points": points} if broker else {}))
    else:
        (_print_learning if loaded.learns else _print_facts)(facts, loaded.planning.epsilon)
        for reason in facts["never_certified"]:
            print(f"With this plant no plan is certified, as {reason}.")
        _print_points(points, seconds)
        for line in facts["feed_warnings"]:
            print(f"warning: {line}")
    raise typer.Exit(1 if any(point["fault"] for point in points.values()) else 0)


def _print_facts(facts: dict[str, Any], epsilon: float) -> None:
    print(
        f"{facts['name']}: valid. {len(facts['zones'])} zones, {facts['states']} states, "
        f"{facts['decision_variables']} decision variables.\n"
        f"Risk {epsilon:g} can be certified from {facts['days_to_calibrate']} "
        f"days of history; the incremental rule starts at {facts['first_stage']} scenarios."
    )
    _print_needs(facts)
    if facts["planned_states"] < facts["states"]:
        print(
            f"It plans on {facts['planned_states']} states. Over three hard days their air "
            f"temperatures were within {facts['reduction_error_k']} K of the whole model's."
        )
    limits = "blind", "heating W/m²", "cooling W/m²"
    rows = ([zone, *row.values()] for zone, row in facts["zones"].items())
    print_table(["zone", "label", "floor m²", "heat loss W/K", *limits], rows)


def _print_needs(facts: dict[str, Any]) -> None:
    print(
        f"Its controller needs about {facts['first_year_memory_mb']} MB in its first year, and "
        f"{facts['memory_mb']} MB with all the history that it keeps.\n"
        f"In the benchmark, a cycle of a site this large takes up to about "
        f"{facts['longest_cycle_s']:g} s of one core."
    )


def _print_learning(facts: dict[str, Any], epsilon: float) -> None:
    print(
        f"{facts['name']}: valid. {len(facts['zones'])} zones and no fabric, so the controller "
        "will learn the building.\n"
        f"Risk {epsilon:g} can be certified from "
        f"{facts['days_to_calibrate']} days of history."
    )
    _print_needs(facts)
    rows = ([zone, *row.values()] for zone, row in facts["zones"].items())
    print_table(["zone", "label", "floor m²", "thermostats"], rows)


def _print_points(points: dict[str, dict[str, Any]], seconds: float) -> None:
    if points:
        rows = ([name, *row.values()] for name, row in points.items())
        print_table(["point", "topic", "last value", "age s", "fault"], rows)
    if any(point["fault"] == "never heard" for point in points.values()):
        print(f"A sensor that reports less often than every {seconds:g} s needs more --seconds.")


@app.command(epilog="Example: zonewise fleet sites --broker mqtts://broker.example:8883")
def fleet(
    folder: Annotated[Path, Argument(help="It has a .toml site file for each building.")],
    broker: o.BrokerOption,
    image: Annotated[str, Option(help="Built from deploy/Dockerfile.")] = "zonewise:0.1.0",
) -> None:
    """Print Kubernetes manifests for a folder of site files."""
    from building.bus.address import broker_from_url
    from zonewise.fleet import fleet as manifests

    broker_from_url(broker)
    print(json.dumps(manifests(folder, broker, image), indent=2))


class Document(StrEnum):
    SITE = "site"
    ASYNCAPI = "asyncapi"


@app.command(epilog="Example: zonewise schema asyncapi > asyncapi.json")
def schema(document: Annotated[Document, Argument(help="Which one.")]) -> None:
    """Print the schema of the site file or of the messages.

    `site` is JSON Schema; `asyncapi` is an AsyncAPI document with every topic and payload.
    """
    from zonewise.schemas import asyncapi, site_schema

    print(json.dumps(site_schema() if document == "site" else asyncapi(), indent=2))
