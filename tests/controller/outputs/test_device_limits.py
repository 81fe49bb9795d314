"""A plan that the devices cannot carry out is not certified."""

import numpy as np
import pytest

from building.clock import DAY_S
from controller.history.store import Origin, Store
from controller.history.transfer import seed_counts
from tests.support.bench import Bench, brief, output
from tests.support.sites import JANUARY_S
from zonewise.worlds import without_fabric

# The band rises an hour into the plan, so a limit that binds does so after its first step.
LATER = {"periods": [{"start": "01:00", "end": "09:00", "min_c": 22.5}]}
VALVE, THERMOSTAT = output("heating", unit="%"), output("heating_setpoint", unit="degC")


def planned(*outputs, comfort=LATER, fabric=True):
    """The bench after one cold night's plan with enough history, and what it sent."""
    site, store = brief(outputs=outputs, comfort=comfort), Store(None)
    site = site if fabric else without_fabric(site, outputs=outputs)
    people = np.random.default_rng(0).integers(0, 2, (130 * 96, 3)).astype(float)
    seed_counts(store, site, JANUARY_S - 130 * DAY_S, people, Origin.IMPORTED)
    bench = Bench(site, store)
    return bench, bench.step(air_c=21.2, outdoor_c=-5)


def is_audited(bench):
    return bool(list(bench.core.writer.store.pending_audits()))


@pytest.mark.parametrize(
    "device",
    [
        VALVE | {"step": 1, "max": 100, "max_change": 100},
        THERMOSTAT | {"step": 0.5, "min": 16, "max": 30, "max_writes_per_day": 200},
    ],
)
def test_limits_that_do_not_bind_leave_the_certificate(device):
    bench, sent = planned(device)
    assert sent["schedule"]["certificate"]["certified"]
    assert is_audited(bench)


@pytest.mark.parametrize(
    ("device", "limit"),
    [
        (VALVE | {"max": 1}, "range"),
        (VALVE | {"min": 60}, "range"),
        (VALVE | {"step": 40}, "step"),
        (VALVE | {"max_change": 2}, "max_change"),
        (THERMOSTAT | {"max": 22}, "range"),
        (THERMOSTAT | {"quantity": "setpoint", "max": 22}, "range"),
        (THERMOSTAT | {"step": 7}, "step"),
        (THERMOSTAT | {"max_change": 0.1}, "max_change"),
    ],
)
def test_a_limit_that_binds_within_the_horizon_withdraws_the_certificate(device, limit):
    bench, sent = planned(device)
    certificate = sent["schedule"]["certificate"]
    assert not certificate["certified"]
    assert f"beyond the {limit} of Z0001/{device['quantity']}" in certificate["reason"]
    assert not is_audited(bench)


@pytest.mark.parametrize("fabric", [True, False])
def test_a_write_budget_that_runs_out_within_the_horizon_is_an_objection(fabric):
    bench, _ = planned(THERMOSTAT | {"max_writes_per_day": 2}, comfort={}, fabric=fabric)
    reasons = []
    for min_c in (22, 23):
        bench.send("command/Z0001/override", {"min_c": min_c, "minutes": 600})
        reasons.append(bench.step(air_c=21.5, outdoor_c=-5)["schedule"]["certificate"]["reason"])
    assert "beyond the max_writes_per_day of Z0001/heating_setpoint" in reasons[1]


def test_a_valve_s_range_is_a_limit_of_the_plan():
    def most_w_m2(device):
        schedule = planned(device)[1]["schedule"]
        return max(step["zones"]["Z0001"]["heating_w_m2"] for step in schedule["steps"])

    assert most_w_m2(VALVE) > 41
    assert most_w_m2(VALVE | {"max": 40}) == pytest.approx(40, abs=0.01)
