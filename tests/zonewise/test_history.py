import sqlite3

import pytest

import zonewise
from building.clock import rfc3339
from controller.history.store import Store
from tests.support.bench import Bench
from tests.support.processes import cli
from tests.support.sites import JANUARY_S


def test_history_goes_in_once_reaches_a_running_controller_and_comes_out(tmp_path):
    state, file = tmp_path / "state", tmp_path / "counts.csv"
    file.write_text(
        "time,people\n"
        + "".join(f"{rfc3339(JANUARY_S - 900 * n)},{n % 3}\n" for n in range(1, 961))
    )
    bench = Bench(store=Store(state))
    assert bench.step()["schedule"]["certificate"]["scenarios"] == 0
    command = "history", "import", file, "--state", state, "--zone", "Z0003", "--json"
    assert [(r["readings"], r["added"], r["mean"]) for r in (cli(*command), cli(*command))] == [
        (960, 960, 1),
        (960, 0, 1),
    ]
    assert bench.step()["schedule"]["certificate"]["scenarios"] == 10
    file.write_text("nothing here")
    cli(*command, status=2)
    cli("history backup", tmp_path / "copy", "--state", state)
    assert (
        cli("history show --json", "--state", tmp_path / "copy")["zones"]["Z0003"]["readings"]
        == 962
    )
    assert len(cli("history export --zone Z0003", "--state", state).stdout.splitlines()) == 963


def test_a_newer_store_is_refused(tmp_path):
    Store(tmp_path).close()
    sqlite3.connect(tmp_path / "zonewise.sqlite").execute(
        "PRAGMA user_version = 99"
    ).connection.close()
    with pytest.raises(zonewise.InputError, match="upgrade"):
        Store(tmp_path)


def test_an_import_says_when_the_counts_cannot_be_the_zones(tmp_path):
    (file := tmp_path / "counts.csv").write_text("time,people\n1700000100,90\n1700001000,65535\n")
    result = cli("history import --zone Z0001 --json", file, "--state", tmp_path)
    assert (result["readings"], result["skipped"]) == (1, 1)
    assert "the counts reach 90 and are not scaled" in " ".join(result["notes"])


def two_rooms(tmp_path, other, count=1):
    rows = (
        f"2026-01-13 {8 + n}:00,Z0001,2\n2026-01-13 {8 + n}:00,{other},{count}\n" for n in range(5)
    )
    (tmp_path / "rooms.csv").write_text("time,room,people\n" + "".join(rows))
    return tmp_path / "rooms.csv", "--state", tmp_path


@pytest.mark.parametrize(
    ("other", "flags"), [("living room", ""), ("Den", "--zone Z0001 --zone Z0003=Den")]
)
def test_each_room_of_a_file_goes_to_its_zone(tmp_path, other, flags):
    zones = cli(f"history import --json {flags}", *two_rooms(tmp_path, other))["zones"]
    assert {zone: each["mean"] for zone, each in zones.items()} == {"Z0001": 2, "Z0003": 1}


def test_one_bad_room_stops_the_whole_import(tmp_path):
    cli("history import", *two_rooms(tmp_path, "Z0002", -1), status=2)
    assert not (tmp_path / "zonewise.sqlite").exists()


def test_a_room_that_matches_no_zone_is_mentioned(tmp_path):
    assert "'Den'" in cli("history import", *two_rooms(tmp_path, "Den")).stderr
