import http.client
import json
import re
from contextlib import closing

import yaml
from jsonschema import validate
from prometheus_client.parser import text_string_to_metric_families

from tests.support.browsers import stalled
from tests.support.processes import cli, wait_for
from tests.support.sites import ROOT
from zonewise.lifetime import free_port


def get(port, path, **headers):
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as connection:
        connection.request("GET", path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def test_the_routes_follow_the_controller_from_no_plan_to_a_lost_broker(processes, mosquitto):
    port = free_port()
    controller, _ = processes.controller(mosquitto, "--clock=bus", "--log-json", "--web", port)
    assert [get(port, path)[0] for path in ("/healthz", "/api/schedule", "/livez")] == [
        503,
        503,
        200,
    ]
    assert get(port, "/api/overview", Host="elsewhere.example")[0] == 400

    cli(f"twin --broker {mosquitto.url} --speed max --steps 2")
    wait_for(lambda: get(port, "/healthz")[0] == 200)
    assert json.loads(get(port, "/healthz")[1])["healthy"]
    document = json.loads(get(port, "/openapi.json")[1])
    for path in ("/api/overview", "/api/status", "/api/schedule", "/healthz"):
        reply = document["paths"][path]["get"]["responses"]["200"]["content"]["application/json"]
        schema = reply["schema"] | {"components": document["components"]}
        validate(json.loads(get(port, path)[1]), schema)

    families = {f.name: f for f in text_string_to_metric_families(get(port, "/metrics")[1])}
    assert [sample.value for sample in families["zonewise_healthy"].samples] == [1]
    (group,) = yaml.safe_load((ROOT / "deploy" / "alerts.yaml").read_text())["groups"]
    alerted = {
        name for rule in group["rules"] for name in re.findall(r"zonewise_\w+", rule["expr"])
    }
    assert "zonewise_healthy" in alerted <= families.keys()

    mosquitto.stop()
    wait_for(lambda: "broker is not connected" in get(port, "/healthz")[1])
    assert [get(port, path)[0] for path in ("/healthz", "/livez")] == [503, 200]
    entries = [json.loads(line) for line in controller.log.read_text().splitlines()]
    assert any(e["level"] == "warning" and "lost the broker" in e["message"] for e in entries)


def test_stalled_browsers_hold_up_neither_plans_nor_others_nor_the_exit(processes, mosquitto):
    port = free_port()
    controller, _ = processes.controller(mosquitto, "--clock=bus", "--log-json", "--web", port)
    with stalled(port):
        report = cli(f"twin --broker {mosquitto.url} --speed max --steps 8 --timeout 30 --json")
        assert (report["steps"], report["timeouts"]) == (8, 0)
        assert get(port, "/api/schedule")[0] == 200
        controller.terminate()
        assert controller.wait(30) == 0
    assert "Traceback" not in controller.log.read_text()
