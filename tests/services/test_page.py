import os
import re
import urllib.request

from selenium import webdriver
from selenium.webdriver.chrome.service import Service

from building.site import example_text
from controller.web.board import Board
from tests.support.bench import Bench
from tests.support.processes import need, wait_for

LABEL = "<script>alert(1)</script>"
FLAGS = "headless disable-gpu disable-quic no-first-run disable-background-networking"


def test_the_page_follows_a_running_demo(processes, tmp_path):
    (site := tmp_path / "site.toml").write_text(
        example_text("home").replace("Living room", LABEL), "utf-8"
    )
    (faults := tmp_path / "faults.toml").write_text(
        '[[faults]]\nkind = "dropout"\ntarget = "Z0002/temperature"\nstart_hours = 3'
    )
    options = webdriver.ChromeOptions()
    options.binary_location = need("chromium")
    for flag in [*FLAGS.split(), "disable-component-update", "disable-sync"]:
        options.add_argument(f"--{flag}")
    if os.geteuid() == 0:
        options.add_argument("--no-sandbox")
    demo = processes.zonewise(
        "demo --days 30 --history-days 120",
        "--site",
        site,
        "--faults",
        faults,
        "--out",
        tmp_path / "out",
    )
    address = wait_for(lambda: re.search(r"http://\S+", demo.log.read_text()))[0]
    wait_for((tmp_path / "out" / "trace.csv").exists)
    with webdriver.Chrome(options, Service(need("chromedriver"))) as browser:
        browser.get(address)

        def page(expression):
            return browser.execute_script(f"return {expression}")

        plans = "[...document.querySelectorAll('.chart')]"
        plans += ".map(c => c.data?.find(t => t.name == 'plan').x)"
        first = wait_for(lambda: all(found := page(plans)) and found)
        assert [len(times) for times in first] == [48] * 3
        wait_for(lambda: page(plans) != first)
        wait_for(
            lambda: (
                "Z0002/temperature is silent" in page("document.getElementById('alarms').innerText")
            )
        )
        assert page("document.querySelectorAll('.chart path.js-line').length") >= 24
        assert LABEL in page("document.querySelectorAll('h3')[2].innerText")
        assert browser.get_log("browser") == []
    with urllib.request.urlopen(address + "metrics") as reply:
        assert b'zonewise_alarm{code="sensor_silent",site="home"} 1.0' in reply.read()
    demo.terminate()
    demo.wait(30)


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
