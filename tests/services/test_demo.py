import signal

import psutil

from simulator.trace import read_trace
from tests.support.processes import cli, wait_for


def test_three_processes_close_the_loop_on_mosquitto(mosquitto, tmp_path):
    result = cli(
        "demo --days 0.5 --start 2026-01-15 --json",
        "--broker",
        mosquitto.url,
        "--out",
        tmp_path / "out",
    )
    assert (result["steps"], result["fallback_steps"], result["methods"]) == (
        48,
        0,
        {"incremental": 48},
    )
    assert result["outside_share"] == 0
    assert read_trace(tmp_path / "out" / "trace.csv").outside_band_k.max() < 0.1
    assert result["heating_kwh"] > 5 > result["cooling_kwh"]
    assert (tmp_path / "out" / "demo.png").read_bytes().startswith(b"\x89PNG")


def test_ctrl_c_leaves_no_process(processes, tmp_path):
    demo = processes.zonewise("demo --history-days 0 --days 30", "--out", tmp_path / "out")
    wait_for((tmp_path / "out" / "trace.csv").exists)
    children = psutil.Process(demo.pid).children(recursive=True)
    demo.send_signal(signal.SIGINT)
    assert (demo.wait(30), len(children)) == (130, 3)
    assert not any(child.is_running() for child in children)
