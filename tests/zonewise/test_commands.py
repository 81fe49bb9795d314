import json
import re
import sqlite3

import numpy as np
import pytest
import typer

import zonewise
from building.clock import rfc3339
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.twin import Twin
from simulator.world import World
from tests.support import JANUARY_S, ROOT, Bench, cli, home, real_data
from zonewise.cli import app
from zonewise.loop import run_loop
from zonewise.schemas import asyncapi, site_schema


def test_the_documented_python_example_runs():
    names = {}
    exec(
        re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.S)[
            1
        ],
        names,
    )
    assert names["plan"].certificate.method == "incremental"
    assert 0 < names["outcome"].risk < 0.1
    with pytest.raises(zonewise.InputError, match="shape"):
        zonewise.plan(names["site"], np.zeros((5, 47)))


def test_every_command_has_an_example():
    commands = typer.main.get_command(app).commands
    assert all(
        "Example: zonewise" in c.epilog
        for c in [*commands.values(), *commands["history"].commands.values()]
    )


def test_real_messages_and_sites_meet_the_generated_schemas():
    from jsonschema import validate

    validate(home().model_dump(mode="json"), site_schema())
    document, sent = asyncapi(), Bench().step()
    for name, topic in (("setpoint", "setpoint/Z0001"), ("schedule", "schedule")):
        schema = document["channels"][name]["messages"][name]["payload"]
        validate(sent[topic], schema | {"components": document["components"]})


def test_init_and_check(tmp_path):
    cli("init", tmp_path, "--example", "paper")
    assert cli("check", "--site", tmp_path / "site.toml", "--json")["states"] == 46
    assert "exists already" in cli("init", tmp_path, status=2).stderr


def test_the_paper_study(tmp_path):
    methods = cli("paper", "--out", tmp_path, "--json")["methods"]
    assert methods["standard"]["scenarios"] == 3065
    assert (
        methods["incremental_exact"]["empirical_risk"]
        < 0.1
        < methods["deterministic"]["empirical_risk"]
    )
    assert np.shape(methods["incremental"]["inputs"]) == (48, 3)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_history_goes_in_once_reaches_a_running_controller_and_comes_out(tmp_path):
    state, file = tmp_path / "state", tmp_path / "counts.csv"
    file.write_text(
        "time,people\n"
        + "".join(f"{rfc3339(JANUARY_S - 900 * n)},{n % 3}\n" for n in range(1, 961))
    )
    bench = Bench(store=Store(state))
    assert bench.step()["schedule"]["certificate"]["scenarios"] == 0
    command = "history", "import", file, "--state", state, "--zone", "Z0003", "--json"
    assert [(r["readings"], r["added"], r["mean"]) for r in (cli(*command), cli(*command))] == [
        (960, 960, 1),
        (960, 0, 1),
    ]
    assert bench.step()["schedule"]["certificate"]["scenarios"] == 10
    file.write_text("nothing here")
    cli(*command, status=2)
    cli("history", "backup", tmp_path / "copy", "--state", state)
    assert (
        cli("history", "show", "--state", tmp_path / "copy", "--json")["zones"]["Z0003"]["readings"]
        == 962
    )
    assert (
        len(cli("history", "export", "--state", state, "--zone", "Z0003").stdout.splitlines())
        == 963
    )


def test_a_newer_store_is_refused(tmp_path):
    Store(tmp_path).close()
    sqlite3.connect(tmp_path / "zonewise.sqlite").execute(
        "PRAGMA user_version = 99"
    ).connection.close()
    with pytest.raises(zonewise.InputError, match="upgrade"):
        Store(tmp_path)


def test_a_backtest_on_a_real_building(tmp_path):
    methods = cli("backtest", real_data("occupancy/ou44.txt"), "--out", tmp_path, "--json")[
        "methods"
    ]
    assert methods["auto"]["first_certified_day"] <= 120
    assert methods["auto"]["total_beta"] <= 1e-3
    assert methods["auto"]["violation_rate"] <= 0.1 < methods["deterministic"]["violation_rate"]


def test_compare_beats_the_thermostat_but_not_the_lower_bound(tmp_path):
    result = cli(
        "compare",
        "--days",
        1,
        "--start",
        "2026-07-11",
        "--history-days",
        130,
        "--out",
        tmp_path,
        "--json",
    )
    ours, thermostat = (result["controllers"][name] for name in ("zonewise", "thermostat"))
    assert result["lower_bound"]["cost_tot"] <= ours["cost_tot"] < thermostat["cost_tot"]
    assert json.loads((tmp_path / "compare.json").read_text()) == result


def test_identify_a_real_test_cell_and_run_the_result(tmp_path):
    report = cli(
        "identify", real_data("thermal/armadillo.csv"), "--out", tmp_path / "site.toml", "--json"
    )
    assert report["rmse_12h"] < 0.6 * report["persistence_rmse_12h"]
    assert (
        cli(
            "demo",
            "--site",
            tmp_path / "site.toml",
            "--days",
            0.1,
            "--history-days",
            0,
            "--out",
            tmp_path / "out",
            "--json",
        )["fallback_steps"]
        == 0
    )


def test_identify_writes_no_model_that_fails_one_step_ahead(tmp_path):
    command = "identify", real_data("thermal/sdu-room.csv"), "--out", tmp_path / "site.toml"
    assert "0.5 h ahead" in cli(*command, "--capacity-w", 2689, status=2).stderr
    assert not (tmp_path / "site.toml").exists()


def test_identify_finds_the_twins_heat_loss_from_a_shadow_store(tmp_path):
    setback = {"periods": [{"start": "23:00", "end": "06:00", "min_c": 18}]}
    site = home(comfort=setback, planning={"objective": "effort", "horizon_steps": 2})
    controller = Controller(site, Store(tmp_path), shadow=True)
    run_loop(Twin(World(site, read_weather(), JANUARY_S)), controller, 21 * 96)
    report = cli("identify", tmp_path, "--out", tmp_path / "site.toml", "--json")
    assert report["heat_loss_w_k"] == pytest.approx(
        controller.planner.predictor.model.network.heat_loss_w_k().sum(), rel=0.1
    )


@pytest.mark.parametrize(
    ("rows", "room_varies", "heater_varies", "said"),
    [(90, 1, 1, "days"), (900, 1, 0, "never varies"), (900, 0, 1, "hardly ever changes")],
)
def test_identify_refuses_data_that_cannot_decide(tmp_path, rows, room_varies, heater_varies, said):
    lines = (
        f"{900 * n},{20 + room_varies * np.sin(n / 9)},{np.cos(n / 15)},{500 + heater_varies * n}\n"
        for n in range(rows)
    )
    (tmp_path / "log.csv").write_text("time,indoor,outdoor,power\n" + "".join(lines))
    assert (
        said
        in cli("identify", tmp_path / "log.csv", "--out", tmp_path / "site.toml", status=2).stderr
    )
    assert not (tmp_path / "site.toml").exists()
