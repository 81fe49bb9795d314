import re
import subprocess
import sys

import pytest

from building.errors import InputError
from building.site import example_text, write_site
from tests.support.blocks_of_flats import block_of_flats
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, JULY_S, home
from zonewise.cli.sites import check
from zonewise.inspection import describe
from zonewise.worlds import WorldRequest, build_world, without_fabric


def test_init_and_check(tmp_path):
    cli("init --example paper", tmp_path)
    assert cli("check --json", "--site", tmp_path / "site.toml")["states"] == 46
    assert "exists already" in cli("init", tmp_path, status=2).stderr


def test_check_counts_the_variable_that_a_peak_charge_adds():
    counts = (describe(home(tariff={"peak_charge_per_kw": charge})) for charge in (0, 5))
    assert [facts["decision_variables"] for facts in counts] == [432, 433]


def test_a_site_that_cannot_cool_is_shown_in_winter():
    worlds = (build_world(s, WorldRequest(), 0, relocate=False) for s in (home(), home(cooling=[])))
    assert [world.start_s for world in worlds] == [JULY_S, JANUARY_S]


def test_a_format_in_quotes_is_named(tmp_path):
    (tmp_path / "site.toml").write_text(
        example_text("home").replace("format = 1", 'format = "1"'), "utf-8"
    )
    assert "no quotes" in cli("check --site", tmp_path / "site.toml", status=2).stderr


def test_an_escape_in_a_label_does_not_reach_the_terminal(tmp_path):
    (tmp_path / "site.toml").write_text(
        example_text("home").replace("Living room", r"a\u001b[2Jb"), "utf-8"
    )
    assert r"a\x1b[2Jb" in cli("check --site", tmp_path / "site.toml").stdout


def test_a_window_that_energyplus_cannot_have_is_named(tmp_path):
    pytest.importorskip("pyenergyplus")
    (tmp_path / "site.toml").write_text(
        re.sub(r"shgc = [\d.]+", "shgc = 1.0", example_text("home")), "utf-8"
    )
    done = cli("twin --plant energyplus --steps 1 --site", tmp_path / "site.toml", status=2)
    assert "shgc below 1" in done.stderr


def test_a_run_says_what_it_read_from_its_occupancy_file(tmp_path):
    rows = (f"2026-07-{day} {hour}:00,{hour % 3}\n" for day in range(10, 20) for hour in range(24))
    (tmp_path / "counts.csv").write_text("time,people\n" + "".join(rows))
    done = cli("demo --days 0.02 --history-days 0 --no-web --occupancy counts.csv", cwd=tmp_path)
    assert "read 'people', timed by 'time' (UTC): 240 readings" in done.stderr


@pytest.mark.parametrize("name", ["controller.py", "building.py"])
def test_a_user_s_own_file_that_hides_a_package_is_named(tmp_path, name):
    (tmp_path / name).write_text("mine = 1\n")
    done = subprocess.run(
        [sys.executable, "-c", "import zonewise"], cwd=tmp_path, capture_output=True, text=True
    )
    assert f"{name} hides zonewise's own package" in done.stderr


def test_check_refuses_a_site_that_the_machine_could_not_hold(monkeypatch):
    monkeypatch.setattr("zonewise.resources.installed_mb", lambda: 100)
    with pytest.raises(InputError, match=r"needs about 2\d\d MB, and this machine has 100"):
        check("home")


@pytest.mark.parametrize("as_told", [lambda site: site, without_fabric])
def test_check_states_more_memory_and_time_for_more_zones(as_told):
    few, many = (describe(as_told(block_of_flats(zones))) for zones in (6, 18))
    assert 200 < few["first_year_memory_mb"] < many["first_year_memory_mb"] < many["memory_mb"]
    assert 0 < few["longest_cycle_s"] < many["longest_cycle_s"] < 10


def test_check_states_a_large_site_s_model_and_refuses_one_past_the_limit(tmp_path):
    write_site(block_of_flats(30), tmp_path / "site.toml", "")
    facts = cli("check --json --site", tmp_path / "site.toml")
    assert facts["planned_states"] < facts["states"]
    assert 0 < facts["reduction_error_k"] <= 0.05
    assert facts["first_year_memory_mb"] < facts["memory_mb"] < 1000

    longest = {"planning": {"horizon_steps": 192}, "history": {"max_age_days": 7300}}
    write_site(block_of_flats(100, **longest), tmp_path / "site.toml", "")
    with pytest.raises(InputError, match=r"needs about 9\d{3} MB, and .*lower max_age_days"):
        check(str(tmp_path / "site.toml"))
