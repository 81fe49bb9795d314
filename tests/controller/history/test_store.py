from datetime import datetime

import numpy as np
import pytest

from controller.history.grid import OccupancyGrid
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from controller.pacing import WallPacer
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S, JULY_S, home


def with_history(days):
    store = Store(None)
    people = np.random.default_rng(0).integers(0, 2, (96 * days, 3)).astype(float)
    seed_counts(store, home(), JANUARY_S - 86_400 * days, people, Origin.IMPORTED)
    return Bench(store=store)


def test_it_controls_without_history_and_the_bound_tightens_with_it():
    plans = [with_history(days).step(21.0) for days in (0, 1, 10, 30, 110)]
    certificates = [plan["schedule"]["certificate"] for plan in plans]
    assert all(
        plan["setpoint/Z0001"]["heating_w_m2"] > 0 and len(plan["schedule"]["steps"]) == 48
        for plan in plans
    )
    assert [c["method"] for c in certificates] == ["prior", *["after_the_fact"] * 3, "calibrated"]
    assert [c["certified"] for c in certificates] == [False] * 4 + [True]
    assert all(c["reason"].startswith("too little history") for c in certificates[1:4])
    assert (np.diff([c["risk_bound"] for c in certificates]) < 0).all()


@pytest.mark.parametrize("start", ["2025-10-04T20:00+10:00", "2026-04-04T20:00+11:00"])
def test_steps_and_windows_across_a_change_of_clocks(start):
    now_s = datetime.fromisoformat(start).timestamp()
    site = home(location={"timezone": "Australia/Sydney"})
    steps = Bench(site, now_s=now_s).step()["schedule"]["steps"]
    assert set(np.diff([datetime.fromisoformat(s["time"]).timestamp() for s in steps])) == {900}
    grid = OccupancyGrid(site, now_s - 5 * 86_400, 960)
    grid.people[:] = np.arange(960)[:, None]
    later_s = datetime.fromisoformat(start[:16]).replace(tzinfo=site.timezone, day=7).timestamp()
    starts_s = grid.first_s + 900 * grid.daily_counts(later_s).people[:, 0, 0].astype(float)
    assert len(starts_s) >= 7
    assert {datetime.fromtimestamp(s, site.timezone).strftime("%H:%M") for s in starts_s} == {
        "20:00"
    }


def test_missing_days_drop_their_windows_and_shift_nothing():
    grid = OccupancyGrid(home(), JULY_S, 961)
    grid.people[:] = (np.arange(961) // 96)[:, None]
    grid.people[3 * 96 : 5 * 96] = np.nan
    assert grid.daily_counts(JULY_S + 864_000).people[:, 0, 0].tolist() == [9, 8, 7, 6, 5, 2, 1, 0]


def test_a_full_disk_costs_history_but_not_control(tmp_path):
    bench = Bench(store=Store(tmp_path))
    database = bench.core.writer.store.db
    database.execute("PRAGMA max_page_count = 1")  # SQLite then answers "database or disk is full"
    assert [bench.step()["setpoint/Z0001"]["mode"] for _ in range(3)] == ["optimal"] * 3
    assert "store_failing" in {alarm.code for alarm in bench.status.alarms}
    database.execute("PRAGMA max_page_count = 100000")
    bench.step()
    assert len(bench.core.writer.store.held("Z0001/temperature").values) == 4


def test_a_jumping_wall_clock_keeps_control_and_history():
    bench = with_history(110)
    pacer = WallPacer(bench.core, lambda: bench.now_s)
    for jump_s in (20 * 365 * 86_400, -20 * 365 * 86_400):
        bench.now_s += jump_s
        assert pacer.due(0) == bench.now_s
        sent = bench.step()
        assert sent["setpoint/Z0001"]["mode"] == "optimal"
    assert sent["schedule"]["certificate"]["certified"]


def test_readings_are_kept_for_as_long_as_the_site_says():
    bench = Bench(brief(history={"keep_sensor_days": 2}))
    bench.step()
    writer, kept = bench.core.writer, []
    for days in (1.9, 2.1):
        writer.prune_soon(JANUARY_S + days * 86_400)
        writer.save_all()
        writer.flush()
        kept.append(
            [len(writer.store.held(f"Z0001/{n}").values) for n in ("temperature", "occupancy")]
        )
    assert kept == [[1, 1], [0, 1]]
