"""Brokers behind WebSockets, and brokers that offer only a part of MQTT."""

from contextlib import closing

import pytest

from building.bus.address import broker_from_url
from building.bus.features import Features
from building.bus.link import Link
from building.bus.topics import Message
from building.errors import InputError
from controller.health.delivery import broker_alarms
from tests.support.gateway import CONNECT, SUBSCRIBE, WRONG_VERSION, filters_in, gateway
from tests.support.processes import cli, wait_for

WILL = Message("will", b"gone", retain=True)
TOPICS = {f"t/{number}": 1 for number in range(30)}


def opened(url, will=None):
    link = Link(broker_from_url(url), TOPICS, will=will, session_id=will and "kept")
    link.open()
    return closing(link)


def echoes(link, payload=b"21"):
    link.publish([Message("t/29", payload, retain=True)], qos=1)
    return wait_for(lambda: [m for m in link.receive(0.1) if m.payload == payload], 10)


@pytest.mark.parametrize(
    ("url", "shown", "path"),
    [
        ("ws://h", "ws://h:80/mqtt", "/mqtt"),
        ("ws://h:9001/", "ws://h:9001/", "/"),
        ("wss://h/a b?token=x%3D", "wss://h:443/a%20b", "/a%20b?token=x%3D"),
        ("mqtt://h/", "mqtt://h:1883", None),
    ],
)
def test_a_websocket_address_has_a_path_and_hides_its_query(url, shown, path):
    broker = broker_from_url(url)
    assert (str(broker), broker.websocket_path) == (shown, path)


def test_websockets_carry_large_messages_and_come_back_after_a_restart(processes):
    broker = processes.websocket_mosquitto()
    port = broker.websocket_port
    with opened(f"ws://127.0.0.1:{port}/mqtt", WILL) as link:
        assert echoes(link, bytes(200_000))
        broker.stop()
        broker.start()
        wait_for(lambda: link.sessions == 2)
        assert echoes(link)
    for url, said in (
        (f"ws://127.0.0.1:{broker.port}", "WebSocket"),
        (f"mqtt://127.0.0.1:{port}", "ws://"),
    ):
        with pytest.raises(InputError, match=said):
            opened(url)


LIMITS = {
    "retain_available false": Features(retain=False),
    "max_qos 0": Features(max_qos=0),
    "retain_available false\nmax_qos 0": Features(retain=False, max_qos=0),
}


@pytest.mark.parametrize("will", [WILL, None])
@pytest.mark.parametrize("settings", LIMITS)
def test_a_link_does_without_what_the_broker_lacks(processes, settings, will):
    with opened(processes.mosquitto(f"allow_anonymous true\n{settings}").url, will) as link:
        assert echoes(link)
        assert (link.features, link.sessions) == (LIMITS[settings], 1)


@pytest.mark.parametrize(
    ("flags", "left"), [(0x20, Features(retain=False)), (0x18, Features(max_qos=0))]
)
def test_an_old_broker_that_hangs_up_on_a_will_gets_a_plainer_one(mosquitto, flags, left):
    def objection(kind, body, version):
        if version == 5:
            return WRONG_VERSION
        return b"" if kind == CONNECT and body[7] & flags else None

    with gateway(mosquitto, objection) as url, opened(url, WILL) as link:
        assert echoes(link)
        assert link.features == left


def test_a_broker_that_was_only_starting_keeps_its_features(mosquitto):
    hang_ups = [b"", b""]
    with (
        gateway(mosquitto, lambda *_: hang_ups.pop() if hang_ups else None) as url,
        opened(url, WILL) as link,
    ):
        assert link.features == Features()


def test_a_broker_that_comes_back_with_less_is_still_used(processes):
    broker = processes.mosquitto()
    with opened(broker.url, WILL) as link:
        broker.stop()
        processes.mosquitto("allow_anonymous true\nretain_available false", broker.port)
        wait_for(lambda: link.sessions == 2)
        assert echoes(link)


def at_most(filters, last_words=b""):
    def objection(kind, body, version):
        too_many = kind == SUBSCRIBE and filters_in(body, version) > filters
        return last_words * (version == 5) if too_many else None

    return objection


@pytest.mark.parametrize("will", [WILL, None])
def test_eight_filters_in_a_subscribe_are_enough(mosquitto, will):
    with gateway(mosquitto, at_most(8)) as url, opened(url, will) as link:
        assert echoes(link)


def test_a_broker_that_hangs_up_on_the_subscriptions_is_quoted(mosquitto):
    quota_exceeded = bytes([0xE0, 1, 0x97])
    said = r"subscriptions \(Quota exceeded\)"
    with (
        gateway(mosquitto, at_most(2, quota_exceeded)) as url,
        pytest.raises(InputError, match=said),
    ):
        opened(url, WILL)


def test_a_refused_subscription_is_an_alarm_with_the_brokers_reason(mosquitto):
    def objection(kind, body, _):
        if kind == SUBSCRIBE and b"t/29" in body:
            return bytes([0x90, 9]) + body[:2] + bytes([0, 1, 1, 1, 1, 0x97, 0x97])
        return None

    with gateway(mosquitto, objection, hangs_up=False) as url, opened(url, WILL) as link:
        (alarm,) = broker_alarms(link, {})
        assert "t/28 and 1 more (Quota exceeded)" in alarm.message


def test_the_daemon_steers_and_stays_alone_with_no_retained_messages_at_qos_0(processes, tmp_path):
    broker = processes.mosquitto("allow_anonymous true\nretain_available false\nmax_qos 0")
    first, seen = processes.controller(broker)
    seen.send("sensor/Z0001/temperature", 20.5)
    assert wait_for(lambda: seen.on("setpoint/Z0001"))[-1]["mode"] != "fallback"
    second = cli("controller --broker", broker.url, "--state", tmp_path / "other", status=2)
    assert "already running" in second.stderr
    assert len({status["instance"] for status in seen.on("/status") if "instance" in status}) == 1
    assert "does not take retained messages or QoS 1" in first.log.read_text()
    assert "lost the broker" not in first.log.read_text()
