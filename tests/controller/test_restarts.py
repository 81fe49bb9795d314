import sqlite3
from contextlib import closing

import numpy as np
import pytest

from building.errors import InputError
from building.site import Site
from controller.history.store import FILE_NAME, Origin, Store
from controller.history.transfer import seed_counts
from controller.history.writer import open_for_daemon
from tests.support.bench import Bench
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, home

VALVE = {
    "quantity": "heating_setpoint",
    "zone": "Z0001",
    "topic": "valve",
    "unit": "degC",
    "readback_topic": "echo",
}


def restarted(bench, site=None):
    store = bench.core.writer.store
    bench.core.flush()
    store.close()
    return Bench(site or bench.site, open_for_daemon(store.directory), bench.now_s)


def codes(bench):
    return {alarm.code for alarm in bench.status.alarms}


def renamed(site):
    return Site.model_validate_json(site.model_dump_json().replace("Z0001", "bed"))


@pytest.mark.parametrize("echo_is_late", [False, True])
def test_our_own_release_is_not_taken_for_a_persons(tmp_path, echo_is_late):
    bench = Bench(home(outputs=[VALVE | {"on_release": 16}]), Store(tmp_path))
    shown_c = None
    for _ in range(2):
        shown_c = bench.step().get("valve", shown_c)
        bench.send("!echo", shown_c)
    assert [message.payload for message in bench.core.release(bench.now_s)] == [b"16"]
    bench = restarted(bench)
    bench.now_s += 1
    if echo_is_late:
        assert bench.step()["valve"] >= 21
    bench.send("!echo", 16)
    assert bench.step()["valve"] >= 21


def test_state_saved_in_another_unit_is_dropped(tmp_path):
    bench = Bench(home(outputs=[VALVE | {"unit": "degF", "max_change": 1}]), Store(tmp_path))
    assert bench.step()["valve"] > 69
    edited = home(outputs=[VALVE | {"max_change": 1}])
    assert 21 <= restarted(restarted(bench, edited)).step()["valve"] < 24


def test_an_edit_that_changes_no_meaning_keeps_the_rate_limit(tmp_path):
    bench = Bench(home(outputs=[VALVE]), Store(tmp_path))
    before = bench.step()["valve"]
    bench = restarted(bench, home(outputs=[VALVE | {"max_change": 0.5}]))
    bench.send("command/Z0001/override", {"min_c": 27})
    assert bench.step()["valve"] == pytest.approx(before + 0.5)


def test_an_estimate_from_a_sensor_in_the_wrong_unit_is_dropped(tmp_path):
    sensor = {"quantity": "temperature", "zone": "Z0001"}
    bench = Bench(home(inputs=[sensor | {"unit": "degF"}]), Store(tmp_path))
    assert bench.step(23.0)["setpoint/Z0001"]["heating_w_m2"] == 100
    assert restarted(bench, home()).step(23.0)["setpoint/Z0001"]["heating_w_m2"] < 40


def held_by_hand(tmp_path):
    bench = Bench(home(outputs=[VALVE]), Store(tmp_path))
    bench.send("!echo", 21)
    bench.step()
    bench.send("!echo", 27)
    assert "valve" not in bench.step()
    return bench


@pytest.mark.parametrize("edit", [lambda site: site, renamed])
def test_a_hold_outlives_a_restart_and_a_new_name(tmp_path, edit):
    bench = held_by_hand(tmp_path)
    bench = restarted(bench, edit(bench.site))
    assert "valve" not in bench.step(zones=bench.site.zone_ids)


def test_a_hold_withdraws_the_certificate(tmp_path):
    assert "set by hand" in held_by_hand(tmp_path).core.schedule.certificate.reason


def test_a_hold_gives_way_to_frost(tmp_path):
    bench = held_by_hand(tmp_path)
    for word in (b"off", b"on"):  # so that the jump is believed
        bench.send("command/Z0001/enable", word)
    assert bench.step(4.0)["valve"] >= 8


def test_a_renamed_zone_stays_off_until_someone_says(tmp_path):
    bench = Bench(store=Store(tmp_path))
    bench.send("command/Z0001/enable", b"off")
    bench.step()
    bench = restarted(restarted(bench, renamed(bench.site)))
    assert "setpoint/bed" not in bench.step(zones=bench.site.zone_ids)
    assert "switch_lost" in codes(bench)
    bench.send("command/bed/enable", b"on")
    assert "setpoint/bed" in bench.step(zones=bench.site.zone_ids)
    assert "switch_lost" not in codes(bench)


def test_a_renamed_zones_lost_override_is_an_alarm(tmp_path):
    bench = Bench(store=Store(tmp_path))
    bench.send("command/Z0001/override", {"min_c": 23, "minutes": 600})
    bench.step()
    bench = restarted(bench, renamed(bench.site))
    bench.step()
    assert "switch_lost" in codes(bench)


def test_a_retained_off_is_an_alarm_until_it_is_said_again():
    bench = Bench()
    bench.send("command/Z0001/enable", b"off", retain=True)
    assert ("setpoint/Z0001" in bench.step(), "switch_lost" in codes(bench)) == (True, True)
    bench.send("command/Z0001/enable", b"off")
    assert ("setpoint/Z0001" in bench.step(), "switch_lost" in codes(bench)) == (False, False)


def test_the_brokers_note_of_the_switches_yields_to_what_was_heard_since():
    bench = Bench()
    bench.send("command/Z0001/enable", b"on")
    bench.send("command/Z0003/enable", b"off")
    note = {"revision": 9, "switched_off": ["Z0001", "Z0002"], "zones": list(bench.site.zone_ids)}
    bench.send("switches", note, retain=True)
    assert bench.step()["schedule"]["commanded"] == ["Z0001"]


def with_history(directory):
    with closing(Store(directory)) as store:
        people = np.random.default_rng(0).random((96 * 40, 3))
        seed_counts(store, home(), JANUARY_S - 40 * 86_400, people, Origin.IMPORTED)
        bench = Bench(store=store)
        bench.send("command/Z0002/enable", b"off")
        bench.step()
    return directory / FILE_NAME


def test_orphaned_history_is_named_and_can_be_carried_over(tmp_path):
    with_history(tmp_path)
    bench = Bench(renamed(home()), Store(tmp_path), JANUARY_S + 900)
    assert (
        "only the prior"
        in bench.step(zones=bench.site.zone_ids)["schedule"]["certificate"]["reason"]
    )
    assert "history_orphaned" in codes(bench)
    assert cli("history rename Z0001 bed --json --state", tmp_path)["readings"] > 96 * 40
    reason = bench.step(zones=bench.site.zone_ids)["schedule"]["certificate"]["reason"]
    assert ("only the prior" in reason, "history_orphaned" in codes(bench)) == (False, False)
    assert "no other zone" in cli("history rename Z0001 bed --state", tmp_path, status=2).stderr


def zeroed(page):
    return lambda data: data[: 4096 * page] + bytes(4096) + data[4096 * (page + 1) :]


@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: data[:50], *map(zeroed, (0, 3, 30))],
)
def test_a_damaged_store_is_kept_and_named_and_control_goes_on(tmp_path, damage):
    path = with_history(tmp_path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    bench = Bench(store=open_for_daemon(tmp_path), now_s=JANUARY_S + 900)
    assert bench.step(20.0)["setpoint/Z0001"]["heating_w_m2"] > 0
    (alarm,) = (alarm for alarm in bench.status.alarms if alarm.code == "store_failing")
    assert "damaged" in alarm.advice
    assert path.read_bytes() == damaged


def test_switches_are_salvaged_from_a_damaged_store(tmp_path):
    path = with_history(tmp_path)
    path.write_bytes(zeroed(30)(path.read_bytes()))
    assert "setpoint/Z0002" not in Bench(store=open_for_daemon(tmp_path)).step()


def test_a_store_cut_to_nothing_is_an_alarm(tmp_path):
    with_history(tmp_path).write_bytes(b"")
    bench = Bench(store=open_for_daemon(tmp_path))
    bench.step()
    assert "state_lost" in codes(bench)


@pytest.mark.parametrize("value", ["{", "[1]", '{"model": 3}', "7"])
def test_saved_state_that_cannot_be_read_is_an_alarm(tmp_path, value):
    with closing(sqlite3.connect(with_history(tmp_path))) as database, database:
        database.execute("UPDATE state SET value = ? WHERE key != 'store_id'", (value,))
    bench = Bench(store=open_for_daemon(tmp_path), now_s=JANUARY_S + 900)
    assert bench.step()["setpoint/Z0001"]["mode"] == "optimal"
    assert "state_lost" in codes(bench)


def test_a_switch_outlives_a_store_that_cannot_be_written(tmp_path):
    bench = Bench(store=Store(tmp_path))
    bench.step()
    bench.core.writer.store.db.execute("PRAGMA query_only = ON")
    bench.send("command/Z0001/enable", b"off")
    assert (bench.core.flush(), bench.core.writer.spill()) == (False, True)
    bench = restarted(bench)
    assert "setpoint/Z0001" not in bench.step()
    assert not (tmp_path / "unsaved.jsonl").exists()


def test_every_upsert_names_its_conflict_as_sqlite_before_3_35_needs():
    store, statements = Store(None), []
    store.db.set_trace_callback(statements.append)
    Bench(store=store).step()
    upserts = [statement for statement in statements if "ON CONFLICT" in statement]
    assert upserts
    assert all("ON CONFLICT (" in statement for statement in upserts)


def test_an_sqlite_that_is_too_old_is_named(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 7, 17))
    with pytest.raises(InputError, match=r"needs 3\.24 or later"):
        Store(None)
