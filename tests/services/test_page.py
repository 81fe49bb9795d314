import re
import urllib.request
from datetime import datetime

import numpy as np
import pytest

from building.site import example_text
from controller.health.status import status_of
from controller.web.board import Board
from controller.web.server import serving
from tests.support.annex import run_annex
from tests.support.bench import Bench, brief, output
from tests.support.experiments import hourly, run_days
from tests.support.processes import page_of, wait_for
from tests.support.sites import JULY_S, home
from zonewise.lifetime import free_port

LABEL = "<script>alert(1)</script>"


def test_the_office_demo_shows_the_hours_in_use_and_the_promise(processes, tmp_path, browser):
    arguments = (
        "demo --site office --start 2026-01-15T02:00 --speed 2000 --history-days 400 --days 5 --out"
    )
    demo = processes.zonewise(arguments, tmp_path)
    address = page_of(demo)
    browser.get(address)
    for said in ("Vacant band; expected in use from 0", "Occupied band; expected in use until"):
        wait_for(lambda said=said: any(text.startswith(said) for text in browser.text(".use")))
    shapes = "[...document.querySelectorAll('.chart')].flatMap(c => c.layout?.shapes ?? [])"
    wait_for(lambda: "in use" in browser.value(f"{shapes}.map(shape => shape.name)"))
    wait_for(lambda: re.search(r"Achieved\s+[\d.]+% over", browser.text("#assurance")[0]))
    assert "at most 2% of occupied time" in browser.text("#assurance")[0]
    assert "thermostats take up" in browser.text("#assurance")[0]
    assert browser.get_log("browser") == []
    with urllib.request.urlopen(address + "metrics") as reply:
        metrics = reply.read().decode()
    assert 'zonewise_comfort_promised_ratio{site="office"} 0.02' in metrics
    assert 'zonewise_comfort_outside_ratio{site="office"}' in metrics


def test_the_page_shows_the_measured_saving(browser):
    controller, _ = run_days(hourly("home", measure=True, block_days=2), JULY_S, 16)
    board, port = Board(controller, simulated_time=True), free_port()
    board.post(status_of(controller, controller.schedule.time.timestamp()))
    with serving(board, "127.0.0.1", port):
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: re.search(r"Money\s+-?[\d.]+ saved of .* to ", browser.text("#saved")[0]))
        wait_for(
            lambda: (
                len(browser.text("#bills .scatterlayer .point")) == len(controller.experiment.days)
            )
        )
    assert browser.text("#worth") != [""]


def test_the_page_shows_what_people_have_done(browser):
    blind = output("blind", unit="%", readback_topic="echo")
    bench = Bench(brief(outputs=[blind]))
    bench.step()
    bench.send("!echo", 80)
    bench.send("sensor/Z0002/window", b"open")
    bench.send("command/Z0003/away", b"on")
    bench.step()
    board, port = Board(bench.core, simulated_time=True), free_port()
    board.post(bench.status)
    with serving(board, "127.0.0.1", port):
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: "Living room (until further notice)" in browser.text("#health")[0])
        said = browser.text("#health")[0]
    assert "East bedroom (by its contact)" in said
    assert "West bedroom (blind, until" in said


def test_the_page_says_what_has_been_learnt_and_what_is_needed(browser):
    run = run_annex(8)
    board, port = Board(run.controller, simulated_time=True), free_port()
    board.post(run.statuses[-1])
    with serving(board, "127.0.0.1", port):
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: browser.text("#learnt li") == run.statuses[-1].learning.learnt)
        assert "to set empty rooms back" in browser.text("#needs")[0]
        wait_for(lambda: browser.traces("plan"))
        assert browser.get_log("browser") == []


def test_the_page_follows_a_running_demo(processes, tmp_path, browser):
    site, faults, out = tmp_path / "site.toml", tmp_path / "faults.toml", tmp_path / "out"
    site.write_text(example_text("home").replace("Living room", LABEL), "utf-8")
    faults.write_text('[[faults]]\nkind = "dropout"\ntarget = "Z0002/temperature"\nstart_hours = 3')
    files = "--site", site, "--faults", faults, "--out", out
    demo = processes.zonewise("demo --days 30 --history-days 120", *files)
    address = page_of(demo)
    browser.get(address)

    first = wait_for(lambda: all(found := browser.traces("plan")) and found)
    assert [len(plan["y"]) for plan in first] == [48] * 3
    wait_for(lambda: browser.traces("plan")[0]["x"] != first[0]["x"])
    wait_for(lambda: "Z0002/temperature is silent" in browser.text("#alarms")[0])
    assert browser.text("h3 .badge")[1] == "fallback, out of the heartbeat"
    for name in ("measured", "people", "blind", "heating", "cooling", "price"):
        assert sum(value is not None for value in browser.traces(name)[0]["y"]) >= 12
    assert len(browser.text(".chart path.js-line")) >= 24
    assert LABEL in browser.text("#zones h3")[2]
    fetched = browser.value("performance.getEntriesByType('resource').map(entry => entry.name)")
    assert all(url.startswith(address) for url in fetched)
    assert browser.get_log("browser") == []
    with urllib.request.urlopen(address + "metrics") as reply:
        assert b'zonewise_alarm{code="sensor_silent",site="home"} 1.0' in reply.read()

    demo.terminate()
    demo.wait(30)
    wait_for(lambda: "does not answer" in browser.text("#alarms")[0])


def test_the_page_shows_an_energyplus_office(processes, tmp_path, browser):
    pytest.importorskip("pyenergyplus")
    out = tmp_path / "out"
    demo = processes.zonewise("demo --plant RefBldgSmallOfficeNew2004_Chicago --days 30 --out", out)
    browser.get(page_of(demo))
    wait_for(lambda: len(found := browser.traces("measured")) == 5 and all(found))
    assert "Core_ZN" in browser.text("#zones h3")[0]
    # The first plan is drawn before any step has been measured.
    assert 15 < wait_for(lambda: browser.traces("measured")[0]["y"][-1]) < 28
    demo.terminate()
    demo.wait(30)


def test_a_phone_in_the_dark_shows_local_units_through_a_change_of_clocks(browser):
    site = home(location={"temperature_unit": "degF"}, comfort={"max_c": None})
    bench = Bench(site, now_s=datetime.fromisoformat("2026-11-01T00:00-04:00").timestamp())
    board, port = Board(bench.core, simulated_time=False), free_port()
    phone = {"width": 360, "height": 740, "deviceScaleFactor": 1, "mobile": True}
    dark = {"features": [{"name": "prefers-color-scheme", "value": "dark"}]}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", phone)
    browser.execute_cdp_cmd("Emulation.setEmulatedMedia", dark)
    with serving(board, "127.0.0.1", port):
        browser.get(f"http://127.0.0.1:{port}/")
        wait_for(lambda: "The broker is not connected" in browser.text("#alarms")[0])
        for _ in range(2):
            bench.step(25.0)
        board.post(bench.status)

        plan = wait_for(lambda: (browser.traces("plan") or [None])[-1])
        assert set(np.diff(np.array(plan["x"], "datetime64[s]").astype(int))) == {900}
        axis = browser.value("document.querySelector('.chart').layout.xaxis")
        assert axis["ticktext"][-2:] == ["00:00<br>Sun", "06:00"]
        assert axis["tickvals"][-2:] == ["2026-11-01T00:00:00", "2026-11-01T07:00:00"]
        assert browser.traces("measured")[0]["y"][-1] == 77
        assert "104 more needed" in browser.text("#assurance")[0]
        assert browser.value("document.documentElement.scrollWidth") == phone["width"]
        background = browser.value("getComputedStyle(document.body).backgroundColor")
        assert max(map(int, re.findall(r"\d+", background))) < 64
        assert browser.get_log("browser") == []
