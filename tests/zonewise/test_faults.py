"""A few episodes of the fault campaign, and a few healthy runs. `make faults` has them all."""

from dataclasses import replace

import numpy as np
import pytest

from simulator.twin import Twin
from tests.support.healthy import run_log, run_simulated
from zonewise.studies.faults import episodes
from zonewise.studies.faults.campaign import run_episodes
from zonewise.studies.faults.credulous import CredulousController
from zonewise.studies.faults.devices import booking_failures
from zonewise.studies.faults.episodes import draw_episodes
from zonewise.studies.faults.runs import run_controlled
from zonewise.studies.faults.scoring import NAMED_WITHIN_HOURS, score

# A counter and two room sensors in summer; a sensor and a heater in winter, under thermostats; and
# spikes that must not pass for a thermostat's offset.
EPISODES = [0, 1, 5, 31, 38, 268]


def test_episodes_pass_with_the_checks():
    assert [s.failures for s in run_episodes(draw_episodes(EPISODES, 0))] == [()] * len(EPISODES)


@pytest.mark.parametrize(
    "number",
    [
        pytest.param(176, id="a coarse sensor that sticks below the room, like a window"),
        pytest.param(96, id="a noisy sensor, whose dips look like windows"),
        pytest.param(222, id="a cooler that dies as the plan stops calling on it"),
        pytest.param(229, id="a jump that the thermostat hides"),
    ],
)
def test_a_fault_that_is_hard_to_see_is_named_in_time(number):
    (outcome,) = run_episodes(draw_episodes([number], 0))
    assert outcome.named_after_hours < NAMED_WITHIN_HOURS
    assert not outcome.failures or outcome.beyond_reach


def test_with_no_fabric_bad_plant_and_a_noisy_sensor_are_named_in_time():
    scores = run_episodes(draw_episodes([387, 388], 0))  # a stuck cooler, and noise that is mended
    assert all("no fabric" in each.episode for each in scores)
    assert [each.failures for each in scores] == [(), ()]
    assert max(each.named_after_hours for each in scores) < NAMED_WITHIN_HOURS


def test_a_doubt_that_outlasts_the_mend_is_beyond_reach_only_if_no_reading_showed_it():
    (episode,) = draw_episodes([87], 0)  # the BMS holds the room where a 0.5 K sensor had frozen
    run = run_controlled(episode.world, episode.hours, episodes.HISTORY_DAYS)
    assert "sent only the value" in score(episode, run, run.trace, run.trace).beyond_reach
    run.readings[episode.fault.target].append((run.trace.end_s[-1], 23.5))
    moved = score(episode, run, run.trace, run.trace)
    assert (len(moved.failures), moved.beyond_reach) == (1, None)


def test_a_thermostat_that_reads_warm_is_ridden_out_and_each_harm_would_be_scored():
    (episode,) = draw_episodes([327], 0)  # 2.95 K, in a room that is pre-cooled
    run = run_controlled(episode.world, episode.hours, episodes.HISTORY_DAYS)
    in_band = replace(run.trace, air_c=run.trace.air_c.clip(run.trace.lower_c, run.trace.upper_c))

    def failures(**changes):
        return "; ".join(score(episode, replace(run, **changes), in_band, in_band).failures)

    cold = replace(run.trace, air_c=run.trace.air_c - 4)
    assert failures() == ""
    assert "strayed" in failures(trace=cold)
    assert "before it was named" in failures(trace=cold, alarms=[[]] * len(run.alarms))
    assert "set by hand" in failures(set_by_hand=~run.set_by_hand)
    assert "misbooked" in failures(booked_kw=0 * run.booked_kw)
    assert booking_failures(episode.world.site, run.trace, np.nan * run.booked_kw, late_hours=4)


@pytest.mark.parametrize(
    "number",
    [
        pytest.param(189, id="small spikes, which must not end the pre-cooling"),
        pytest.param(61, id="noise that is only at times over the limit"),
        pytest.param(96, id="spikes that pause for hours"),
        pytest.param(57, id="a sun sensor that sticks at noon and is believable until dusk"),
    ],
)
def test_a_fault_that_comes_and_goes_or_looks_likely_does_no_harm(number):
    (outcome,) = run_episodes(draw_episodes([number], 7))
    assert outcome.failures == ()


@pytest.mark.parametrize(
    "number",
    [
        pytest.param(158, id="a stuck sensor that passes for an open window"),
        pytest.param(141, id="spikes of under 3.5 K"),
        pytest.param(185, id="a cooler that sticks near the output that is needed"),
    ],
)
def test_a_fault_that_looks_like_healthy_behaviour_is_named(number):
    (outcome,) = run_episodes(draw_episodes([number], 11))
    assert (outcome.failures, outcome.named_after_hours < 3) == ((), True)


@pytest.mark.parametrize("number", [61, 330])
def test_a_shared_warmup_changes_nothing_in_a_run(number):
    (episode,) = draw_episodes([number], 0)
    warm = Twin(episode.setting.world)
    warm.step(warm.now_s)
    alone, shared = (run_controlled(episode.world, 11, 0, warm=w).trace for w in (None, warm))
    assert np.array_equal(alone.air_c, shared.air_c)


def test_a_further_batch_of_kinds_changes_no_earlier_episode(monkeypatch):
    before = [str(episode) for episode in draw_episodes([0, 176, 319], 0)]
    kinds = [(name, episodes.KINDS["spikes"]) for name in ("one", "two")]
    monkeypatch.setattr(episodes, "BATCHES", (episodes.BATCHES[0], (20, kinds)))
    drawn = draw_episodes([0, 176, 319, 320, 321], 0)
    assert [str(episode) for episode in drawn[:3]] == before
    assert {episode.name for episode in drawn[3:]} == {"one", "two"}


def test_episodes_fail_without_the_checks():
    scores = run_episodes(draw_episodes([0, 5], 0), CredulousController)
    assert all(each.failures for each in scores)


def test_a_healthy_twin_with_coarse_sensors_raises_no_alarm():
    assert run_simulated("summer, fluxes, 0.5 K sensors", days=2).false_alarms == []


def test_healthy_energyplus_raises_no_alarm():
    pytest.importorskip("pyenergyplus")
    assert run_simulated("EnergyPlus, own convection, winter, fluxes", days=2).false_alarms == []


def test_ten_days_of_a_real_rooms_trend_log_raises_no_alarm():
    tally = run_log("trend-logs/VAV-1_ZN-T.csv", days=10)
    assert (round(tally.zone_months, 1), tally.false_alarms) == (0.3, [])
