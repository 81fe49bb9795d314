from tests.support.processes import cli
from tests.support.sites import JANUARY_S, JULY_S, home
from zonewise.inspection import describe
from zonewise.worlds import WorldRequest, build_world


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
