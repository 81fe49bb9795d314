"""Inputs whose topics hold the wildcards + and #."""

import json

import pytest

from building.bus.topics import Message
from tests.support.bench import Bench, brief, output
from tests.support.processes import wait_for
from tests.support.sites import ROOT

ROOM = {"quantity": "temperature", "zone": "Z0001"}


def air_c(bench, zone="Z0001"):
    return bench.core.inbox.status(bench.now_s)[f"{zone}/temperature"].value


@pytest.mark.parametrize("wildcard", ["rtl/+/room", "rtl/#", "+/+/room", "#"])
def test_a_sensor_is_heard_by_either_of_two_receivers(wildcard):
    bench = Bench(brief(inputs=[ROOM | {"topic": wildcard}]))
    for receiver, value in (("attic", 20), ("cellar", 21)):
        bench.send(f"!rtl/{receiver}/room", value)
        assert air_c(bench) == value
    assert wildcard in bench.core.subscriptions


def test_a_wildcard_stands_for_whole_levels():
    bench = Bench(brief(inputs=[ROOM | {"topic": "rtl/+/room"}]))
    for topic in ("rtl/room", "rtl/a/b/room", "rtl/a/room/battery", "rtl/a/rooms"):
        bench.send(f"!{topic}", 20)
    assert air_c(bench) is None


def test_a_wildcard_hears_nothing_of_zonewise_s_own_and_takes_nothing_from_it():
    prices = {"quantity": "price_forecast", "topic": "prices"}
    valve = output("heating_setpoint", unit="degC")
    bench = Bench(brief(inputs=[ROOM | {"topic": "#"}, prices], outputs=[valve]))
    others = (
        "!zonewise/next-door/sensor/a/temperature",
        "!homeassistant/device/zonewise_home/config",
    )
    for topic in ("!heating_setpoint", "setpoint/Z0001", "sensor/Z0002/temperature", *others):
        bench.send(topic, 20)
    bench.send("command/Z0003/enable", b"off")
    bench.send("!prices", {"series": [{"time": bench.now_s, "price_per_kwh": 0.5}]})
    assert (air_c(bench), air_c(bench, "Z0002"), bench.core.rejections.total) == (None, 20, 0)
    sent = bench.step()
    assert "Z0003" not in sent["schedule"]["commanded"]
    assert sent["schedule"]["steps"][0]["price_per_kwh"] == 0.5


def test_a_message_that_comes_once_for_each_of_two_filters_counts_once():
    entries = [ROOM | {"topic": "rtl/+/room"}, ROOM | {"zone": "Z0002", "topic": "rtl/attic/#"}]
    bench = Bench(brief(inputs=entries))
    for after_s in (0, 0.001, 60, 60.001):
        bench.core.receive(Message("rtl/attic/room", b"20"), bench.now_s + after_s)
    bench.core.flush()
    for zone in ("Z0001", "Z0002"):
        rows = bench.core.writer.store.rows(f"{zone}/temperature")
        assert [row[0] - bench.now_s for row in rows] == [0, 60]


@pytest.mark.parametrize(
    ("tables", "said"),
    [
        ({"inputs": [ROOM | {"topic": "rtl/a+/room"}]}, "one whole level"),
        ({"inputs": [ROOM | {"topic": "rtl/#/room"}]}, "one whole level"),
        ({"inputs": [{"quantity": "price_forecast", "topic": "a/+"}]}, "without wildcards"),
        ({"outputs": [output("heating_setpoint", topic="a/+")]}, "without the wildcards"),
    ],
)
def test_a_wildcard_that_cannot_work_is_refused(tables, said):
    with pytest.raises(ValueError, match=said):
        brief(**tables)


def test_check_and_the_controller_hear_wildcards_through_a_broker(processes, tmp_path):
    broker, site = processes.mosquitto(), tmp_path / "site.toml"
    entry = '\n[[inputs]]\nquantity = "temperature"\nzone = "{}"\ntopic = "{}"\n'
    site.write_text(
        (ROOT / "examples" / "tutorial" / "site.toml").read_text()
        + entry.format("desks", "rtl/+/desks")
        + entry.format("meeting", "#")
    )
    controller, seen = processes.controller(broker, "--site", site)
    check = processes.zonewise("check --json --seconds 1 --site", site, "--broker", broker.url)

    def has_ended():
        seen.client.publish("rtl/attic/desks", "21.5")
        return check.poll() is not None

    def shown():
        seen.client.publish("zonewise/annex/command/ping", "")
        points = seen.on("/status")[-1]["points"]
        return points["meeting/temperature"]["value"] and points

    wait_for(has_ended)
    said = check.log.read_text()
    for points in (
        json.JSONDecoder().raw_decode(said[said.index("{") :])[0]["points"],
        wait_for(shown),
    ):
        for zone in ("desks", "meeting"):
            point = points[f"{zone}/temperature"]
            assert (point["value"], point["fault"]) == (21.5, None)
    assert controller.poll() is None
