"""A few episodes of the fault campaign, and a few healthy runs. `make faults` has them all."""

import pytest

from tests.support.healthy import run_log, run_simulated
from zonewise.studies.faults.campaign import run_episodes
from zonewise.studies.faults.credulous import CredulousController
from zonewise.studies.faults.episodes import draw_episodes

# A counter and two room sensors in summer; a sensor and a heater in winter, under thermostats.
EPISODES = [0, 1, 5, 31, 38]


def test_episodes_pass_with_the_checks():
    assert [s.failures for s in run_episodes(draw_episodes(EPISODES, 0))] == [()] * len(EPISODES)


def test_they_fail_without_them():
    scores = run_episodes(draw_episodes([0, 5], 0), CredulousController)
    assert all(score.failures for score in scores)


def test_a_healthy_twin_with_coarse_sensors_raises_no_alarm():
    assert run_simulated("summer, fluxes, 0.5 K sensors", days=2).false_alarms == []


def test_healthy_energyplus_raises_no_alarm():
    pytest.importorskip("pyenergyplus")
    assert run_simulated("EnergyPlus, own convection, winter, fluxes", days=2).false_alarms == []


def test_ten_days_of_a_real_rooms_trend_log_raises_no_alarm():
    tally = run_log("trend-logs/VAV-1_ZN-T.csv", days=10)
    assert (round(tally.zone_months, 1), tally.false_alarms) == (0.3, [])
