import json
import os
import re
import socket
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest
import yaml

from building.site import example_text, write_site
from tests.support.bacnet_device import Device
from tests.support.bench import brief
from tests.support.processes import cli, need, wait_for
from tests.support.sites import ROOT
from zonewise.lifetime import free_port

DEPLOY, BIN = ROOT / "deploy", Path(sys.executable).parent


def run(*command):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def container_is_healthy(port):
    line = re.search(r"HEALTHCHECK .* CMD (.*)", (DEPLOY / "Dockerfile").read_text())[1]
    _, *arguments = json.loads(line.replace("8080", str(port)))
    return not subprocess.run([sys.executable, *arguments], capture_output=True).returncode


def test_the_manifests_meet_their_schemas(tmp_path):
    run(
        BIN / "check-jsonschema", "--builtin-schema", "vendor.compose-spec", DEPLOY / "compose.yaml"
    )
    run(BIN / "kubernetes-validate", "--strict", DEPLOY / "kubernetes" / "controller.yaml")
    run(need("promtool"), "check", "rules", DEPLOY / "alerts.yaml")
    for unit in (DEPLOY / "systemd").iterdir():
        copy = tmp_path / unit.name.replace("@", "@home")
        copy.write_text(unit.read_text().replace("/opt/zonewise/bin", str(BIN)))
        run(need("systemd-analyze"), "verify", copy)


def deployed_broker(processes, tmp_path):
    need("mosquitto_passwd")
    run(DEPLOY / "make-secrets.sh", secrets := tmp_path / "secrets")
    settings = (DEPLOY / "mosquitto" / "mosquitto.conf").read_text().replace("listener 1883", "")
    for there, here in (
        ("/run/secrets", secrets),
        ("/etc/mosquitto", DEPLOY / "mosquitto"),
        ("/mosquitto/data", tmp_path),
    ):
        settings = settings.replace(there, str(here))
    broker = processes.mosquitto(settings)
    operator = processes.listen(
        broker, login=("operator", (secrets / "operator").read_text().strip())
    )

    return broker, operator, secrets


@pytest.mark.parametrize("source", ["compose", "kubernetes", "systemd"])
def test_the_deployed_commands_run_under_the_deployed_acl(processes, tmp_path, source):
    (broker, operator, secrets), port = deployed_broker(processes, tmp_path), free_port()
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    commands = {name: " ".join(services[name]["command"]) for name in ("controller", "twin")}
    if source == "kubernetes":
        _, pods = yaml.safe_load_all((DEPLOY / "kubernetes" / "controller.yaml").read_text())
        commands["controller"] = " ".join(pods["spec"]["template"]["spec"]["containers"][0]["args"])
    for name in commands if source == "systemd" else ():
        unit = (DEPLOY / "systemd" / f"zonewise-{name}@.service").read_text()
        line = unit.partition("/bin/zonewise ")[2].partition("\n")[0]
        commands[name] = line.replace("$OPTIONS", "--web 8080" * (name == "controller")).replace(
            "/%i", ""
        )
    (tmp_path / "site.toml").write_text(example_text("home"), "utf-8")
    local = {
        "8080": port,
        "0.0.0.0": "127.0.0.1",
        "/etc/zonewise/site.toml": tmp_path / "site.toml",
    }
    local |= dict.fromkeys(["mqtt://mosquitto:1883", "${BROKER}"], broker.url)
    local |= dict.fromkeys(["/var/lib/zonewise", "%S/zonewise"], tmp_path / "state")

    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0zonewise-test-{port}")
        manager.settimeout(30)
        for name, command in commands.items():
            env = os.environ | {
                "ZONEWISE_MQTT_USERNAME": name,
                "ZONEWISE_MQTT_PASSWORD_FILE": str(secrets / name),
            }
            env["NOTIFY_SOCKET"] = f"@zonewise-test-{port}"
            processes.zonewise(*(local.get(word, word) for word in command.split()), env=env)
            wait_for(lambda: operator.on("/status"))
            assert name == "twin" or not container_is_healthy(port)  # there is no plan yet
        assert [manager.recv(64), manager.recv(64)] == [b"READY=1", b"WATCHDOG=1"]
    operator.send("setpoint/Z0001", {"mode": "forged"})
    wait_for(
        lambda: any(s["mode"] in ("optimal", "relaxed") for s in operator.on("setpoint/Z0001"))
    )
    wait_for(lambda: operator.on("/status")[-1]["last_good_cycle"])
    assert "forged" not in {setpoint["mode"] for setpoint in operator.on("setpoint/Z0001")}
    wait_for(lambda: container_is_healthy(port))

    wrong = os.environ | {"ZONEWISE_MQTT_USERNAME": "twin", "ZONEWISE_MQTT_PASSWORD": "not-it"}
    said = cli("check", "--broker", broker.url, status=2, env=wrong).stderr
    assert "refused the connection" in said
    assert "not-it" not in said


def test_the_deployed_bridge_closes_the_loop_under_the_deployed_acl(processes, tmp_path):
    broker, operator, secrets = deployed_broker(processes, tmp_path)
    device = Device(
        {
            "analog-input,1": ("room", 20.0, "degrees-celsius"),
            "analog-value,1": ("set", 5.0, "degrees-celsius"),
        }
    )
    room, setpoint = (
        {
            "quantity": quantity,
            "zone": "Z0001",
            "bacnet": {"address": device.address, "object": name},
        }
        for quantity, name in (
            ("temperature", "analog-input,1"),
            ("heating_setpoint", "analog-value,1"),
        )
    )
    write_site(brief(inputs=[room], outputs=[setpoint]), site := tmp_path / "site.toml", "")
    composed = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]["bacnet"][
        "command"
    ]
    unit = (DEPLOY / "systemd" / "zonewise-bacnet@.service").read_text()
    words = unit.partition("/bin/zonewise ")[2].partition(" $OPTIONS")[0].split()
    assert [word for word in words if word[0] not in "$/"] == [
        w for w in composed if w[0] not in "$/m"
    ]
    values = {"--site": site, "--broker": broker.url, "--listen": "127.0.0.1:0"}
    for name, command in (
        (
            "controller",
            ["controller", "--state", tmp_path / "state", "--site", site, "--broker", broker.url],
        ),
        ("bacnet", [values.get(before, word) for before, word in pairwise(["", *words])]),
    ):
        login = {"ZONEWISE_MQTT_USERNAME": name, "ZONEWISE_MQTT_PASSWORD_FILE": str(secrets / name)}
        processes.zonewise(*command, env=os.environ | login)
        wait_for(lambda: operator.on("/status"))
    assert wait_for(lambda: device.commands("analog-value,1"))[12] >= 21
    device.close()


def test_a_folder_of_sites_becomes_manifests_like_the_example(tmp_path):
    for name in ("home", "office"):
        (tmp_path / f"{name}.toml").write_text(example_text(name), "utf-8")
    items = json.loads(cli("fleet --broker mqtt://mosquitto:1883", tmp_path).stdout)["items"]
    (tmp_path / "fleet.yaml").write_text(yaml.safe_dump_all(items))
    run(BIN / "kubernetes-validate", "--strict", tmp_path / "fleet.yaml")
    service, pods = yaml.safe_load_all((DEPLOY / "kubernetes" / "controller.yaml").read_text())
    ours, example = (each["spec"]["template"]["spec"]["containers"][0] for each in (items[2], pods))
    assert (len(items), items[1], items[3]["data"]["site.toml"]) == (
        6,
        service,
        example_text("office"),
    )
    assert {key for key in example if ours[key] != example[key]} == {"livenessProbe"}

    (tmp_path / "copy.toml").write_text(example_text("home"), "utf-8")
    assert "are both zonewise-home" in cli("fleet --broker mqtt://b", tmp_path, status=2).stderr
