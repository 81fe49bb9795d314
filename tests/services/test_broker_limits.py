"""Brokers that deny, limit or delay what the controller sends and receives."""

import os
import re
import socket
import subprocess
import threading

import pytest

from building.bus.refusals import Refusals
from building.bus.topics import Message
from building.site import example_text, write_site
from tests.support.processes import need, wait_for
from tests.support.sites import ROOT, ZONES, lumped_site
from zonewise.lifetime import free_port

SHIPPED_ACL = (ROOT / "deploy" / "mosquitto" / "acl").read_text()
VALVE = {"local_temperature": 20, "current_heating_setpoint": 21}


def alarms(seen):
    return {alarm["code"]: alarm for alarm in seen.on("/status")[-1].get("alarms", [])}


def zigbee_site_under(acl, processes, tmp_path):
    """The listener may do anything, and the controller what the ACL lets it."""
    need("mosquitto")
    (tmp_path / "acl").write_text(f"topic readwrite #\n{acl}")
    broker = processes.mosquitto(f"allow_anonymous true\nacl_file {tmp_path}/acl")
    mapped = (ROOT / "examples" / "maps" / "zigbee2mqtt.toml").read_text()
    site = f"{example_text('home')}\n{mapped}\n[home_assistant]\ndiscovery = true\n"
    (tmp_path / "site.toml").write_text(site, "utf-8")
    everything = processes.listen(broker, "#")
    env = os.environ | {"ZONEWISE_MQTT_USERNAME": "controller"}
    _, seen = processes.controller(broker, "--site", tmp_path / "site.toml", env=env)
    seen.send("sensor/Z0002/temperature", 21)
    seen.send("!zigbee2mqtt/valve", VALVE)
    wait_for(lambda: seen.on("setpoint/Z0001"))
    return everything


def test_the_shipped_acl_lets_the_shipped_map_and_discovery_through(processes, tmp_path):
    seen = zigbee_site_under(SHIPPED_ACL, processes, tmp_path)
    for topic in ("valve/set", "blind/set", "zonewise_home/config"):
        wait_for(lambda topic=topic: seen.on(topic))
    assert wait_for(lambda: seen.on("/heartbeat"))[-1]["zones"] == ["Z0001", "Z0002"]
    assert "publish_denied" not in alarms(seen)


def test_a_denied_write_is_an_alarm_and_its_zone_leaves_the_heartbeat(processes, tmp_path):
    seen = zigbee_site_under(re.sub(".*write zigbee.*", "", SHIPPED_ACL), processes, tmp_path)
    assert "zigbee2mqtt/" in wait_for(lambda: alarms(seen).get("publish_denied"))["message"]
    wait_for(lambda: [beat for beat in seen.on("/heartbeat") if beat["zones"] == ["Z0002"]])


def test_undated_backlog_is_never_current(processes, mosquitto):
    controller, seen = processes.controller(mosquitto)
    controller.terminate()
    controller.wait(10)
    for air_c in [15] * 620 + [26] * 80:
        receipt = seen.send("sensor/Z0001/temperature", air_c, qos=1)
    receipt.wait_for_publish(30)
    _, seen = processes.controller(mosquitto)
    wait_for(lambda: seen.online_status()["rejected"] == {"backlog": 700})
    seen.send("sensor/Z0001/temperature", 26)
    assert wait_for(lambda: seen.on("setpoint/Z0001"))[0]["heating_w_m2"] == 0


def test_a_backlog_that_fills_the_queue_still_ends(processes):
    need("mosquitto")
    broker = processes.mosquitto("allow_anonymous true\nmax_queued_messages 50")
    controller, seen = processes.controller(broker)
    controller.terminate()
    controller.wait(10)
    for _ in range(200):
        receipt = seen.send("sensor/Z0001/temperature", 15, qos=1)
    receipt.wait_for_publish(30)
    _, seen = processes.controller(broker)
    assert seen.online_status()["points"]["Z0001/temperature"]["value"] is None


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
def test_a_schedule_too_large_for_the_broker_is_cut_and_named(processes, tmp_path, setting):
    need("mosquitto")
    broker = processes.mosquitto(f"allow_anonymous true\n{setting} 131072")
    write_site(site := lumped_site(15), tmp_path / "site.toml", "")
    controller, seen = processes.controller(broker, "--site", tmp_path / "site.toml")
    for zone in site.zone_ids:
        seen.send(f"sensor/{zone}/temperature", 21)
    assert "schedule" in wait_for(lambda: alarms(seen).get("message_too_large"))["message"]
    assert 0 < len(wait_for(lambda: seen.on("/schedule"))[-1]["steps"]) < 48
    wait_for(lambda: [beat for beat in seen.on("/heartbeat") if len(beat["zones"]) == 15])
    assert controller.poll() is None


def test_a_broker_that_hangs_up_on_a_large_message_twice_teaches_its_limit():
    refusals, limits = Refusals(), []
    for elapsed_s in (0, 10):
        refusals.sent(1, Message("schedule", bytes(150_000)), elapsed_s)
        refusals.disconnected(elapsed_s + 0.1)
        limits.append(refusals.max_bytes < 131_072)
    assert limits == [False, True]


def test_restarts_of_a_broker_that_has_taken_such_messages_teach_nothing():
    refusals = Refusals()
    for elapsed_s in (0, 10, 20):
        refusals.sent(1, Message("schedule", bytes(150_000)), elapsed_s)
        if elapsed_s:
            refusals.disconnected(elapsed_s + 0.1)
    assert refusals.max_bytes > 150_000


def test_a_server_that_is_unavailable_is_waited_for(processes, tmp_path):
    need("mosquitto")
    port, refused = free_port(), []

    def refuse(server):
        while len(refused) < 4:
            with server.accept()[0] as connection:
                refused.append(connection.recv(4096))
                connection.sendall(bytes([0x20, 2, 0, 3]))  # CONNACK: server unavailable

    with socket.create_server(("127.0.0.1", port)) as server:
        threading.Thread(target=refuse, args=(server,), daemon=True).start()
        url = f"mqtt://127.0.0.1:{port}"
        controller = processes.zonewise("controller --broker", url, "--state", tmp_path / "state")
        wait_for(lambda: len(refused) == 4)
    seen = processes.listen(processes.mosquitto(port=port))
    wait_for(lambda: seen.on("/status"))
    assert "Server unavailable" in controller.log.read_text()


def test_commands_are_not_saved_up_for_a_device_that_is_away(processes, mosquitto):
    _, seen = processes.controller(mosquitto)
    words = f"-h 127.0.0.1 -p {mosquitto.port} -V 5 -C 1 -q 1 -F %E -t zonewise/home/setpoint/+"
    device = subprocess.Popen([need("mosquitto_sub"), *words.split()], stdout=subprocess.PIPE)
    wait_for(lambda: seen.send(f"command/{ZONES[0]}/override", {}) and device.poll() is not None)
    assert 0 < int(device.communicate()[0]) <= 10  # its seconds to live
