"""What `zonewise check` says of a site's feeds."""

import json
import threading
import time

import pytest
from typer.testing import CliRunner

from building.clock import rfc3339
from building.site import write_site
from tests.support.feeds import forecast_server
from tests.support.sites import ZONES, home
from zonewise.cli.sites import app


def hours(**values):
    return [{"time": rfc3339(time.time() + 3600 * h)} | values for h in range(-1, 24)]


@pytest.fixture
def check(processes, mosquitto, tmp_path, monkeypatch):
    """Runs it on a site whose sensors are all well, with messages that the broker has kept."""
    monkeypatch.setattr("zonewise.inspection.stop_event", threading.Event)
    sender = processes.listen(mosquitto)

    def run(inputs, kept=None, *flags):
        reading = {"time": rfc3339(time.time()), "value": 20}
        points = [f"{zone}/{kind}" for zone in ZONES for kind in ("temperature", "occupancy")]
        sensors = {f"sensor/{point}": reading for point in (*points, "outdoor/temperature")}
        sensors |= {topic: reading | {"value": 1} for topic in sensors if "occupancy" in topic}
        for topic, payload in (sensors | (kept or {})).items():
            sender.send(topic, payload, retain=True, qos=1).wait_for_publish(10)
        write_site(home(inputs=inputs), tmp_path / "site.toml", "")
        words = f"check --seconds 0.3 --broker {mosquitto.url} --site".split()
        return CliRunner().invoke(app, [*words, str(tmp_path / "site.toml"), *flags])

    return run


WEATHER = {"quantity": "weather_forecast", "topic": "weather"}
PRICE = {"quantity": "price_forecast"}


def test_good_feeds_pass_with_their_present_values(check):
    kept = {"!weather": hours(temperature=3, cloud_coverage=50), "forecast/price": hours(value=0.2)}
    done = check([WEATHER], kept, "--json")
    facts = json.loads(done.stdout)
    values = [facts["points"][f"{name}_forecast"]["value"] for name in ("weather", "price")]
    assert (done.exit_code, values, facts["feed_warnings"]) == (0, [3, 0.2], [])


@pytest.mark.parametrize(
    ("entry", "payload", "said"),
    [
        (WEATHER | {"path": "forecast[].temp"}, {"forecast": hours(air=3)}, "have time, air"),
        (WEATHER, {"error": True, "reason": "Over quota"}, "Over quota"),
        (WEATHER | {"topic": "elsewhere"}, {}, "never heard"),
        (PRICE | {"file": "absent.json"}, {}, "absent.json"),
        (
            {"quantity": "outdoor_temperature", "topic": "weather", "path": "now.temp"},
            {"now": {"air": 3, "wind": 2}},
            "has air, wind",
        ),
    ],
)
def test_an_unreadable_feed_or_a_wrong_path_fails_and_is_named(check, entry, payload, said):
    done = check([entry], {"!weather": payload}, "--json")
    faults = [p["fault"] for p in json.loads(done.stdout)["points"].values() if p["fault"]]
    assert (done.exit_code, len(faults)) == (1, 1)
    assert said in faults[0]


def test_a_url_is_asked_and_its_key_is_not_shown(check):
    with forecast_server() as server:
        done = check([PRICE | {"url": f"{server.url}/error?key=secret"}])
    assert (done.exit_code, len(server.asked)) == (1, 1)
    assert "answers 400" in " ".join(done.stdout.split())
    assert "secret" not in done.stdout


def test_feeds_of_little_use_get_a_warning(check):
    done = check([WEATHER], {"!weather": hours(temperature=3), "forecast/price": hours(value=0.03)})
    assert done.exit_code == 0
    assert "neither sun nor cloud" in done.stdout
    assert "far below the tariff" in done.stdout


@pytest.mark.parametrize(
    ("query", "keys", "said"),
    [
        ("lat=$latitude", {}, "contact"),
        ("lat=59.913868", {"contact": "me@example.org"}, "4 decimals"),
        ("lat=$latitude", {"contact": "me@example.org"}, None),
    ],
)
def test_met_norways_terms_are_checked_without_asking_it(tmp_path, query, keys, said):
    entry = {"quantity": "weather_forecast", "url": f"https://api.met.no/compact?{query}"} | keys
    write_site(home(inputs=[entry]), tmp_path / "site.toml", "")
    words = ["check", "--site", str(tmp_path / "site.toml")]
    done = CliRunner().invoke(app, words)
    assert done.exit_code == 0
    assert said in done.stdout if said else "warning" not in done.stdout
