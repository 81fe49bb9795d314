import numpy as np
import pytest

from building.site import load_site
from building.weather import read_weather
from controller.core import Controller
from controller.history.store import Store
from simulator.twin import Twin
from simulator.world import World
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, home, real_data
from zonewise.loop import run_loop


def test_identify_a_real_test_cell_and_run_the_result(tmp_path):
    report = cli(
        "identify --json", real_data("thermal/armadillo.csv"), "--out", tmp_path / "site.toml"
    )
    assert report["rmse_12h"] < 0.6 * report["persistence_rmse_12h"]
    assert (
        cli(
            "demo --days 0.1 --history-days 0 --json",
            "--site",
            tmp_path / "site.toml",
            "--out",
            tmp_path / "out",
        )["fallback_steps"]
        == 0
    )


def test_identify_writes_no_model_that_fails_one_step_ahead(tmp_path):
    command = "identify", real_data("thermal/sdu-room.csv"), "--out", tmp_path / "site.toml"
    assert "0.5 h ahead" in cli(*command, "--capacity-w", 2689, status=2).stderr
    assert not (tmp_path / "site.toml").exists()


def test_identify_finds_the_twins_heat_loss_from_a_shadow_store(tmp_path):
    setback = {"periods": [{"start": "23:00", "end": "06:00", "min_c": 18}]}
    site = home(comfort=setback, blinds=[{}], planning={"objective": "effort", "horizon_steps": 2})
    controller = Controller(site, Store(tmp_path), shadow=True)
    run_loop(Twin(World(site, read_weather(), JANUARY_S)), controller, 21 * 96)
    report = cli("identify --json", tmp_path, "--out", tmp_path / "site.toml")
    assert report["heat_loss_w_k"] == pytest.approx(
        controller.source.planner.predictor.model.network.heat_loss_w_k().sum(), rel=0.1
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
    (tmp_path / "log.csv").write_text("time,indoor,outdoor,power [W]\n" + "".join(lines))
    assert (
        said
        in cli("identify", tmp_path / "log.csv", "--out", tmp_path / "site.toml", status=2).stderr
    )
    assert not (tmp_path / "site.toml").exists()


def test_identify_never_takes_people_to_give_no_heat(tmp_path):
    rng, air_c, lines = np.random.default_rng(0), 20.0, ["time,indoor,outdoor,power,people"]
    for n in range(700):
        outdoor_c, power_w = 5 * np.sin(n / 15), 1500 * (n // 20 % 3)
        lines.append(f"{900 * n},{air_c},{outdoor_c},{power_w},{rng.integers(2)}")
        air_c += 900 * (power_w - 75 * (air_c - outdoor_c)) / 5e6
    (tmp_path / "log.csv").write_text("\n".join(lines))
    cli("identify", tmp_path / "log.csv", "--out", tmp_path / "site.toml")
    assert load_site(tmp_path / "site.toml").zones[0].heat_per_person_w == pytest.approx(50, abs=1)
