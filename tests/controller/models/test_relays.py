"""A site with no fabric that switches relays itself."""

import pytest

from simulator.faults import Fault
from tests.support.houses import MIN_OFF_MINUTES, WEEKS, learnt_relays, run_house

ROOM = "Z0001/temperature"


def winter(lead_days, *faults):
    site, told = learnt_relays()
    return run_house(site, WEEKS["winter"], 1, lead_days, 0, told, faults)


def test_with_no_model_it_is_a_thermostat():
    outcome = winter(0)
    ours, own = outcome.scores()
    assert ours["ener_tot"] < own["ener_tot"]
    assert outcome.trace.air_c.min() > outcome.own_trace.air_c.min() - 0.5
    assert outcome.trace.air_c.max() < 26
    assert outcome.shortest_minutes("OFF") >= MIN_OFF_MINUTES
    assert not outcome.trace.cooling_w_m2.any()
    assert "sensor_implausible" not in outcome.alarms


def test_once_it_has_a_model_it_switches_ahead_of_the_room():
    outcome = winter(6)
    ours, own = outcome.scores()
    assert ours["outside_share"] < own["outside_share"] / 2
    assert (outcome.certified_share, "sensor_implausible" in outcome.alarms) == (0, False)


@pytest.mark.parametrize(("kind", "value"), [("dropout", None), ("stuck", 19.5)])
def test_a_room_without_its_sensor_gets_its_mean_duty(kind, value):
    outcome = winter(2, Fault(kind=kind, target=ROOM, value=value, start_hours=48))
    assert 0.1 < outcome.trace.heating_w_m2[24:, 0].mean() / 60 < 0.4
    assert 18 < outcome.trace.air_c[:, 0].min() < outcome.trace.air_c[:, 0].max() < 26
