from datetime import date, timedelta

import numpy as np
import pytest

from building.bus.reports import SavingsDay
from building.bus.topics import Message
from building.errors import InputError
from building.site import Site
from building.site.file import validated
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.savings.blocks import block_of, day_of
from controller.savings.estimate import estimate
from controller.savings.ledger import Ledger, Step
from controller.savings.report import report_of
from tests.controller.planning.test_presence import SUNDAY_S, bench_at, planned
from tests.support.bench import Bench, brief
from tests.support.experiments import Wasteful, day_number, hourly, run_days
from tests.support.processes import cli
from tests.support.sites import JANUARY_S, JULY_S, home

MEASURING = home(savings={"measure": True})


def test_one_block_in_each_round_is_plain_and_its_place_varies():
    site = home(savings={"one_block_in": 3, "block_days": 2})
    plain = np.array([block_of(site, day)[1] for day in range(600)]).reshape(-1, 3, 2)
    assert (plain.sum(axis=1) == 1).all()
    assert (plain[..., 0] == plain[..., 1]).all()
    assert plain[..., 0].sum(axis=0).min() > 20


def invented_days(rng, count, share_saved):
    """A bill that bends with the weather, and an error that lasts for days. Also the truth."""
    site = home(savings={"seed": int(rng.integers(10**6))})
    outdoor_c = 5 + np.convolve(rng.normal(0, 3, count + 3), np.ones(4), "valid")
    people = 5.0 * (np.arange(count) % 7 < 5)
    plain = (
        (18 - outdoor_c).clip(0)
        + 5
        + people
        + np.convolve(rng.normal(0, 0.5, count + 2), np.ones(3), "valid")
    )
    saved, days = share_saved * plain * np.where(people > 0, 1, 2), []
    for day in (day for day in range(count) if day % 3):
        block, is_plain = block_of(site, day)
        cost = plain[day] - saved[day] * (not is_plain)
        when = {
            "date": date(2026, 1, 1) + timedelta(day),
            "block": date(2026, 1, 1) + timedelta(block),
        }
        weather = {"outdoor_c": outdoor_c[day], "sun_w_m2": rng.random(), "people": people[day]}
        days.append(
            SavingsDay(
                plain=is_plain, cost=cost, energy_kwh=cost, outside_hours=0, **when, **weather
            )
        )
    return days, saved[np.arange(count) % 3 > 0].mean()


@pytest.mark.parametrize("count", [18, 30, 90])
def test_the_interval_holds_the_truth_about_as_often_as_it_says(count):
    rng = np.random.default_rng(count)
    trials = [invented_days(rng, count, 0.1) for _ in range(200)]
    found = [(estimate(days).saving(0), truth) for days, truth in trials]
    assert 0.84 <= np.mean([each.low <= truth <= each.high for each, truth in found]) < 0.995


@pytest.mark.parametrize(
    ("share_saved", "least", "most"), [(0.1, 0, 0), (0, 0, 3), (-0.15, 95, 100)]
)
def test_only_a_real_loss_is_called_one(share_saved, least, most):
    rng = np.random.default_rng(0)
    losses = sum(estimate(invented_days(rng, 60, share_saved)[0]).shows_a_loss for _ in range(100))
    assert least <= losses <= most


@pytest.mark.parametrize(("count", "share_saved", "needed"), [(6, 0.1, 12), (90, 0.2, 0)])
def test_it_says_how_many_more_days_are_needed(count, share_saved, needed):
    days, _ = invented_days(np.random.default_rng(0), count, share_saved)
    assert report_of(MEASURING.savings, "meters", days, estimate(days), {}).days_needed == needed


def ledger_of(*days):
    """Each day is its number, its block, its commanded hours, and those of a known 1 kW."""
    ledger = Ledger()
    for day, block, hours, known in days:
        for hour in range(hours):
            start_s, kw = 3600 * (24 * day + hour), 1 if hour < known else np.nan
            ledger.add(Step(day, block, block == 0, True, start_s, start_s + 3600, kw, 0, *[1] * 6))
    return ledger


def test_days_that_are_not_scored_are_counted_by_their_reason():
    hours = [(24, 24), (24, 24), (23, 22), (24, 24), (20, 20), (24, 24)]
    hours += [(24, 24), (24, 21), (0, 0), (24, 24), (24, 20), (1, 0)]
    days, unscored = ledger_of(*((n, n // 3 * 3, *each) for n, each in enumerate(hours))).scores()
    assert [(day_number(day), day.cost) for day in days] == [(1, 24), (2, 24), (5, 24)]
    assert unscored == {
        "settling": 4,
        "not_commanded": 2,
        "energy_unknown": 1,
        "awaiting_readings": 1,
    }


def test_a_clock_that_jumps_loses_no_day():
    jumps = [(day, 10, 1, 1) for day in (-7000, 7000, 12)]
    days, _ = ledger_of((10, 10, 24, 24), (11, 10, 24, 24), *jumps).scores()
    assert [day_number(day) for day in days] == [11]


def test_the_ledger_of_an_earlier_release_opens_whole_and_goes_on():
    sums = [7, 30, 0, 5 * 86_400, 0, 0]
    ledger = Ledger()
    ledger.restore(np.array([[day, 0, 1, 1, 86_400, *sums] for day in range(3)], dtype=float))
    ledger.add(Step(3, 3, False, True, 0, 3600, 1, 0, *[1] * 6))
    days, _ = ledger.scores()
    assert [(day.cost, day.energy_kwh, day.outdoor_c) for day in days] == [(7, 30, 5)] * 2


def metered(entry, *values):
    """The first step's kW [fuel], from a reading at the start of each step."""
    bench = Bench(brief(inputs=[{"quantity": "electricity", "topic": "m"} | entry]))
    for value in values or (None,):
        bench.send("!m", value)
        bench.step()
    return bench.core.metering.metered_kw(*np.array([[JANUARY_S], [JANUARY_S + 900]]))[0]


@pytest.mark.parametrize(
    ("entry", "values"),
    [
        ({"unit": "kW"}, (2, 9)),
        ({"unit": "W"}, (2000, 9000)),
        ({"unit": "kWh"}, (1000.25, 1000.75)),
        ({"unit": "Wh", "scale": 10}, (100, 150)),
    ],
)
def test_a_meter_may_send_power_or_a_running_total(entry, values):
    assert metered(entry, *values) == pytest.approx([2, 0])


@pytest.mark.parametrize("values", [(), (1000, 3)])
def test_a_silent_or_reset_meter_leaves_a_gap(values):
    assert np.isnan(metered({"unit": "kWh"}, *values)[0])


def test_a_mapped_meter_must_say_its_unit():
    content = home().model_dump() | {"inputs": [{"quantity": "gas", "topic": "m"}]}
    with pytest.raises(InputError, match="kWh or Wh for a running total"):
        validated(Site, content, "site")


def test_with_no_meter_and_no_read_back_it_cannot_judge_cost():
    bench = Bench(MEASURING)
    for _ in range(3):
        bench.step()
    assert (bench.status.savings.source, bench.status.savings.days_needed) == ("none", None)


@pytest.mark.parametrize("plain", [True, False])
def test_a_plain_day_keeps_the_schedule_in_an_empty_room_and_certifies_nothing(plain):
    sites = (home(savings={"seed": seed}) for seed in range(20))
    site = next(s for s in sites if block_of(s, day_of(s, SUNDAY_S))[1] == plain)
    sent = planned(bench_at(SUNDAY_S, savings={"measure": True, "seed": site.savings.seed}))
    setpoints_c = [sent["setpoint/Z0001"][f"{kind}_setpoint_c"] for kind in ("heating", "cooling")]
    assert setpoints_c == ([21, 24] if plain else [15, 28])
    assert sent["schedule"]["certificate"]["certified"] != plain


@pytest.fixture(scope="module")
def wasted(tmp_path_factory):
    state = tmp_path_factory.mktemp("state")
    site = hourly("home", measure=True, block_days=2)
    return state, *run_days(site, JULY_S, 26, make=Wasteful, store=Store(state))


def test_the_ledger_has_the_bills_that_the_twin_ran_up(wasted):
    _, controller, bills = wasted
    days = controller.experiment.days
    assert [day.cost for day in days] == pytest.approx(
        [bills[day_number(d)] for d in days], rel=1e-3
    )


def test_a_wasteful_planner_is_caught_and_stops_moving_load(wasted):
    _, controller, _ = wasted
    assert "losing_money" in {alarm.code for alarm in status_of(controller, JULY_S).alarms}
    assert np.ptp(controller.decider.decision.problem.price_per_kwh) == 0


def test_the_command_reports_the_loss_with_its_interval_and_a_plot(wasted, tmp_path):
    result = cli("savings --json --state", wasted[0], "--out", tmp_path)
    assert result["cost"]["low"] < result["cost"]["saved"] < 0
    assert (tmp_path / "savings.png").exists()
    said = cli("savings --state", wasted[0], "--out", tmp_path).stdout
    assert "90% interval" in said
    assert "stopped moving load" in said
    assert f"{result['unscored_days']['settling']} days are not scored: the first of a" in said
    assert len(result["days"]) + sum(result["unscored_days"].values()) == 26


def test_the_stop_outlives_a_restart_until_the_site_is_switched_off_and_on(wasted):
    store = Store(None)
    wasted[1].writer.store.db.backup(store.db)
    controller = Controller(wasted[1].site, store)
    assert controller.experiment.stops_moving_load
    for word in (b"off", b"on"):
        controller.receive(Message(controller.topics.enable, word), JULY_S)
    assert (controller.experiment.stops_moving_load, controller.experiment.days) == (False, [])


def test_the_command_says_how_to_start_measuring(tmp_path):
    Bench(store=Store(tmp_path)).step()
    assert "measure = true" in cli("savings --state", tmp_path, status=2).stderr
