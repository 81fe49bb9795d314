import pytest

from simulator.trace import read_trace
from tests.support.processes import cli

pytest.importorskip("pyenergyplus")

OFFICE = "RefBldgSmallOfficeNew2004_Chicago"


def test_the_daemon_controls_the_small_office_over_mosquitto(processes, mosquitto, tmp_path):
    site = cli("init --json --from", OFFICE, tmp_path)["site"]
    _, seen = processes.controller(mosquitto, "--clock", "bus", "--site", site)
    seen.send(f"!zonewise/{OFFICE}/command/Core_ZN/override", {"max_c": 22.5, "minutes": 600})
    twin = f"twin --plant {OFFICE} --speed max --steps 16 --start 2026-07-15T09:00 --json"
    report = cli(twin, "--broker", mosquitto.url, "--trace", tmp_path / "trace.csv")
    trace = read_trace(tmp_path / "trace.csv")
    assert (report["steps"], report["timeouts"], trace.on_thermostat.sum()) == (16, 0, 0)
    assert trace.air_c[4:, 0].max() < 22.8  # its own schedule holds 24
    assert trace.electricity_kw.min() > 1
    codes = {alarm["code"] for status in seen.on("/status") for alarm in status.get("alarms", ())}
    assert not codes & {"sensor_implausible", "device_disobeys", "out_of_band"}
