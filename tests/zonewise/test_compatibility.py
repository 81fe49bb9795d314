"""What users have stored, or written programs against, must keep working."""

import inspect
import json
import lzma
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest
import typer

import zonewise
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import FILE_NAME, Store
from controller.web.board import Board
from controller.web.routes import create_app
from tests.support.bench import Bench
from tests.support.commands import commands_below
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, ROOT
from zonewise.cli import app
from zonewise.schemas import asyncapi

STORED = ROOT / "tests" / "stored"


def test_a_store_of_schema_1_and_a_site_of_format_1_go_on_where_they_stopped(tmp_path):
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript((STORED / "store-schema-1.sql").read_text("utf-8"))
    assert cli("history show --json --state", tmp_path)["zones"].keys() == {"A", "B"}

    controller = Controller(zonewise.load_site(STORED / "site-format-1.toml"), Store(tmp_path))
    *sent, _ = controller.step(JANUARY_S + 6 * 3600)
    setpoint, valve = (json.loads(message.payload) for message in sent)
    schedule = controller.schedule
    assert (setpoint["seq"], setpoint["mode"], valve) == (7, "optimal", {"open": 36})
    assert setpoint["heating_w_m2"] == pytest.approx(42, abs=1)
    assert (schedule.commanded, schedule.steps[0].zones["A"].band_min_c) == (["A"], 22)
    assert (schedule.weather, schedule.prices) == ("forecast", "forecast")
    assert (schedule.history.days_held, schedule.history.simulated) == (20, True)
    assert controller.audit.report().plans_audited == 4


def within(old, new):
    """Whether all that an old report said still stands in a new one."""
    if isinstance(old, dict):
        return all(within(value, new[key]) for key, value in old.items())
    return new == (pytest.approx(old, abs=1e-6) if isinstance(old, float) else old)


def test_a_learnt_model_a_promise_and_a_ledger_open_whole_and_go_on(tmp_path):
    learnt = STORED / "learnt"
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as database:
        database.executescript(lzma.decompress((learnt / "store.sql.xz").read_bytes()).decode())
    then = json.loads((learnt / "status.json").read_text("utf-8"))
    now_s = datetime.fromisoformat(then["time"]).timestamp()
    controller = Controller(zonewise.load_site(learnt / "site.toml"), Store(tmp_path))

    now = status_of(controller, now_s).model_dump(mode="json")
    assert within(then["comfort"], now["comfort"]), now["comfort"]
    assert within(then["savings"], now["savings"]), now["savings"]
    assert within({key: then["learning"][key] for key in ("version", "learnt")}, now["learning"])
    schedule = json.loads(controller.step(now_s + 3600)[-1].payload)
    assert (schedule["mode"], schedule["commanded"]) == ("optimal", ["desks", "meeting"])


def interface():
    """A line for each command, Python name, route, topic and payload, with its parts."""
    commands = commands_below(typer.main.get_command(app))
    found = {words: [flag for p in c.params for flag in p.opts] for words, c in commands}
    for name in set(zonewise.__all__) - {"InputError", "SolveError"}:
        found[f"zonewise.{name}"] = list(inspect.signature(getattr(zonewise, name)).parameters)
    topics, routes = asyncapi(), create_app(Board(Bench().core, simulated_time=False)).openapi()
    found["python"], found["routes"] = zonewise.__all__, list(routes["paths"])
    found["topics"] = [channel["address"] for channel in topics["channels"].values()]
    for name, schema in (topics["components"]["schemas"] | routes["components"]["schemas"]).items():
        found[f"payload {name}"] = list(schema["properties"])
    return found


def test_nothing_has_left_the_public_interface():
    now = interface()
    for line in (STORED / "interface.txt").read_text("utf-8").splitlines()[1:]:
        name, _, parts = line.partition(": ")
        assert set(parts.split()) <= set(now[name]), name
