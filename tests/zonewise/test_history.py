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
