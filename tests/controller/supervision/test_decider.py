import pytest

from controller.history.store import Store
from controller.planning.planner import Planner
from controller.planning.qp import SolveError
from tests.support.bench import Bench
from tests.support.sites import ZONES, home


@pytest.mark.parametrize("air_c", [19.0, 21.0])
def test_an_unreachable_floor_heats_at_once_and_says_relaxed(air_c):
    sent = Bench(home(heating=[{"max_w_m2": 2}])).step(air_c, outdoor_c=-20)
    assert sent["setpoint/Z0001"]["mode"] == "relaxed"
    assert sent["setpoint/Z0001"]["heating_w_m2"] > 1
    assert not sent["schedule"]["certificate"]["certified"]


def time_out(*_):
    raise SolveError("timed out")


def test_failed_solves_give_the_last_plan_and_then_comfort_setpoints(monkeypatch):
    bench = Bench(home(planning={"horizon_steps": 4}))
    planned = [
        step["zones"]["Z0001"]["heating_w_m2"] for step in bench.step(21.0)["schedule"]["steps"]
    ]
    monkeypatch.setattr(Planner, "plan", time_out)
    rest = [bench.step(21.0)["setpoint/Z0001"] for _ in range(3)]
    assert [s["heating_w_m2"] for s in rest] == pytest.approx(planned[1:], abs=1e-3)
    last = bench.step(20.5)["setpoint/Z0001"]  # a greater fall would pass for an open window
    assert {s["mode"] for s in [*rest, last]} == {"fallback"}
    assert (last["heating_setpoint_c"], last["cooling_setpoint_c"], last["heating_w_m2"] > 20) == (
        21,
        24,
        True,
    )


def test_after_a_time_out_a_restarted_process_gives_the_same_plan(monkeypatch, tmp_path):
    bench = Bench(store=Store(tmp_path))
    bench.step()
    with monkeypatch.context() as patch:
        patch.setattr(Planner, "plan", time_out)
        bench.step()
    (tmp_path / "copy").mkdir()
    bench.core.writer.store.backup(tmp_path / "copy" / "zonewise.sqlite")
    fresh = Bench(store=Store(tmp_path / "copy"), now_s=bench.now_s).step(21.2)["setpoint/Z0001"]
    assert fresh == pytest.approx(bench.step(21.2)["setpoint/Z0001"], abs=1e-3)
    assert (fresh["seq"], fresh["mode"]) == (3, "optimal")


def test_a_dead_sensor_costs_only_its_zone_unless_it_may_be_silent():
    bench = Bench(
        home(inputs=[{"quantity": "temperature", "zone": "Z0002", "max_age_minutes": 180}])
    )
    bench.step()
    for _ in range(8):
        sent = bench.step(zones=["Z0003"])
    assert [sent[f"setpoint/{zone}"]["mode"] for zone in ZONES] == [
        "fallback",
        "optimal",
        "optimal",
    ]
