import pytest

from controller.history.store import Store
from controller.web.board import Board
from tests.support.bench import Bench


def test_health_fails_when_plans_stop_though_the_process_lives(monkeypatch):
    bench = Bench()
    board = Board(bench.core, simulated_time=False)
    bench.step()
    reasons = []
    for elapsed_s in (0, 1801):
        monkeypatch.setattr("controller.web.board.time.monotonic", lambda s=elapsed_s: s)
        board.turned(broker_connected=True)
        board.post(bench.status)
        reasons.append(board.health().reason)
    assert reasons == ["planning on time", "plans have stopped"]


def test_the_past_day_shows_what_was_sent_also_after_a_restart(tmp_path):
    sent_w_m2, now_s = [], Bench().now_s
    for _ in range(2):
        bench = Bench(store=Store(tmp_path), now_s=now_s)
        board = Board(bench.core, simulated_time=False)
        for _ in range(3):
            sent_w_m2.append(bench.step(20.0)["setpoint/Z0001"]["heating_w_m2"])
            board.post(bench.status)
        now_s = bench.now_s
    past = board.overview().past.zones["Z0001"]
    assert min(sent_w_m2) > 0
    assert past.heating_w_m2 == [None] * 91 + [pytest.approx(w, abs=1e-3) for w in sent_w_m2[:5]]
    assert past.temperature_c[-6:] == [None] + [20] * 5
