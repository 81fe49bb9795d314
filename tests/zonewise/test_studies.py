import json

import numpy as np

from tests.support.processes import cli
from tests.support.sites import real_data


def test_the_paper_study(tmp_path):
    methods = cli("paper --json", "--out", tmp_path)["methods"]
    assert methods["standard"]["scenarios"] == 3065
    assert (
        methods["incremental_exact"]["empirical_risk"]
        < 0.1
        < methods["deterministic"]["empirical_risk"]
    )
    assert np.shape(methods["incremental"]["inputs"]) == (48, 3)
    assert len(list(tmp_path.glob("*.png"))) == 3


def test_a_backtest_on_a_real_building(tmp_path):
    result = cli("backtest --json", real_data("occupancy/ou44.txt"), "--out", tmp_path)
    methods, hours = result["methods"], result["presence"]
    assert hours["occupied_share"] < hours["conditioned_share"] < 0.5
    assert hours["missed_share"] < 0.02
    assert methods["auto"]["first_certified_day"] <= 120
    assert methods["auto"]["total_beta"] <= 1e-3
    assert methods["auto"]["violation_rate"] <= 0.1 < methods["deterministic"]["violation_rate"]


def test_compare_beats_the_thermostat_but_not_the_lower_bound(tmp_path):
    result = cli("compare --days 1 --start 2026-07-11 --history-days 130 --json", "--out", tmp_path)
    ours, thermostat = (result["controllers"][name] for name in ("zonewise", "thermostat"))
    assert result["lower_bound"]["cost_tot"] <= ours["cost_tot"] < thermostat["cost_tot"]
    assert (
        result["lower_bound"]["cost_tot"]
        <= result["controllers"]["timer"]["cost_tot"]
        < thermostat["cost_tot"]
    )
    assert (ours["certified_share"] > 0.5, thermostat["certified_share"]) == (True, 0)
    assert json.loads((tmp_path / "compare.json").read_text()) == result
