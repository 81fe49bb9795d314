"""Runs the broker, the twin and the controller as three processes, and watches them."""

import json
import threading
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from building.bus.address import broker_from_url
from building.bus.link import Link
from building.bus.topics import Topics
from building.certificate import Certificate
from building.clock import HOUR_S, rfc3339
from building.errors import InputError
from building.site import write_site
from controller.exclusive import locked
from controller.history.store import Store
from simulator.trace import Trace, read_trace
from simulator.world import World
from zonewise.lifetime import Children, free_port
from zonewise.loop import seed_history
from zonewise.studies.occupancy import Occupancy

_HEADING = "Written by zonewise demo, which replaces this directory's state on each run."


class DemoError(Exception):
    """One of the processes ended early."""


@dataclass(frozen=True)
class Demo:
    world: World
    steps: int
    history_days: int
    directory: Path
    broker_url: str | None
    twin_arguments: Sequence[object]
    controller_arguments: Sequence[object] = ()


@dataclass(frozen=True)
class Outcome:
    trace: Trace
    modes: list[str]
    certificates: list[Certificate]


def prepare(demo: Demo) -> None:
    """Write the site and a freshly seeded store. Only an earlier demo's files are replaced."""
    site_file, state = demo.directory / "site.toml", demo.directory / "state"
    if (site_file.exists() or state.exists()) and not (demo.directory / "controller.log").exists():
        raise InputError(
            f"{demo.directory}: holds a site or state of its own; choose another --out"
        )
    if site_file.exists() and _HEADING not in site_file.read_text("utf-8", "replace"):
        raise InputError(f"{site_file}: was not written by the demo; choose another --out")
    with locked(state):
        for old in state.glob("zonewise.sqlite*"):
            old.unlink()
        (demo.directory / "controller.log").touch()
        write_site(demo.world.site, site_file, _HEADING)
        store = Store(state)
        seed_history(store, demo.world, demo.history_days)
        store.close()


def run(
    demo: Demo,
    stop: threading.Event,
    progress: Callable[[int], None],
    on_first_plan: Callable[[], None] = lambda: None,
) -> Outcome | None:
    """None if `stop` was set first."""
    url = demo.broker_url or f"mqtt://127.0.0.1:{free_port()}"
    link = Link(broker_from_url(url), {Topics(demo.world.site.name).schedule: 0})
    common = "--site", demo.directory / "site.toml", "--broker", url
    trace_file = demo.directory / "trace.csv"
    plans: dict[str, tuple[str, Certificate]] = {}
    with Children(demo.directory) as children:
        if demo.broker_url:
            link.open()
        else:
            children.start("broker", "--port", url.rpartition(":")[2])
        children.start(
            *("controller", *common, "--clock", "bus", "--state", demo.directory / "state"),
            *demo.controller_arguments,
        )
        if not demo.broker_url:
            link.open(stop, waiting=lambda: _check(children), quiet=True)
        children.start(
            *("twin", *common, "--lock-step", "--steps", demo.steps, "--trace", trace_file),
            *("--start", rfc3339(demo.world.start_s), *demo.twin_arguments),
        )
        try:
            while not stop.is_set():
                finished = children.running["twin"].poll() == 0
                messages = link.receive(0.2)
                for schedule in (json.loads(m.payload) for m in messages if not m.retain):
                    if not plans:
                        on_first_plan()
                    certificate = Certificate(**schedule["certificate"])
                    plans[schedule["time"]] = schedule["mode"], certificate
                progress(len(plans))
                if finished and (len(plans) >= demo.steps or not messages):
                    modes, certificates = map(list, zip(*plans.values(), strict=True))
                    return Outcome(read_trace(trace_file), modes, certificates)
                _check(children)
        finally:
            link.close()
    return None


def _check(children: Children) -> None:
    for name, process in children.running.items():
        if process.poll() is not None and (process.returncode or name != "twin"):
            tail = "\n".join(children.log_of(name).read_text("utf-8").splitlines()[-5:])
            kind = InputError if process.returncode == 2 else DemoError
            raise kind(f"the {name} ended with status {process.returncode}:\n{tail}")


def summary(demo: Demo, outcome: Outcome) -> dict[str, Any]:
    site, trace, certificates = demo.world.site, outcome.trace, outcome.certificates
    heating_kwh, cooling_kwh = (
        float((flux_w_m2 @ site.floor_areas_m2).sum() * site.step_s / HOUR_S / 1000)
        for flux_w_m2 in (trace.heating_w_m2, trace.cooling_w_m2)
    )
    scenarios = [certificate.scenarios for certificate in certificates]
    on_thermostat = int(trace.on_thermostat.any(axis=1).sum())
    meters_kw = {"electricity_kwh": trace.electricity_kw, "gas_kwh": trace.gas_kw}
    meters_kw = meters_kw if demo.world.building else {}
    return {
        "steps": len(trace.end_s),
        "violation_rate": trace.violation_rate(),
        "outside_share": trace.outside_share(site.comfort.tolerance_k),
        "occupancy": Occupancy.of(demo.world, trace).report(),
        **{name: float(kw.sum() * site.step_s / HOUR_S) for name, kw in meters_kw.items()},
        "energy_kwh": heating_kwh + cooling_kwh,
        "heating_kwh": heating_kwh,
        "cooling_kwh": cooling_kwh,
        "fallback_steps": outcome.modes.count("fallback") + on_thermostat,
        "relaxed_steps": outcome.modes.count("relaxed"),
        "certified_steps": sum(certificate.certified for certificate in certificates),
        "methods": dict(Counter(certificate.method for certificate in certificates)),
        "scenarios": {"min": min(scenarios), "median": np.median(scenarios), "max": max(scenarios)},
        "first_certificate": asdict(certificates[0]),
        "last_certificate": asdict(certificates[-1]),
        "history": "recorded" if demo.world.recording else "simulated",
        "weather": "fixed" if site.fixed_weather else demo.world.weather.name,
    }
