from dataclasses import replace

import numpy as np
import pytest

from building.weather import read_weather
from simulator.replay import Recording
from simulator.trace import Trace
from simulator.world import World
from tests.support.processes import cli
from tests.support.sites import JULY_S, home
from zonewise.studies.kpis import Accounts
from zonewise.studies.occupancy import Occupancy
from zonewise.studies.timer import Schedule, Timer, best_timer

WORLD = World(
    home(comfort={"vacant": {"min_c": 16, "max_c": 28}}), read_weather(), JULY_S
)  # from a Wednesday
BAND_C = np.array([[21.0] * 3, [24.0] * 3])
HOURS = np.arange(96 * 2) / 4 % 24


def trace_of(people, **changes):
    steps = len(people)
    zoned = {"air_c": 22, "lower_c": 21, "upper_c": 24, "cooling_w_m2": 10}
    zoned |= dict.fromkeys(["blind_closed", "heating_w_m2", "outside_band_k", "on_thermostat"], 0)
    fields = {name: np.full((steps, 3), float(value)) for name, value in zoned.items()}
    fields |= {
        "people": np.outer(people, np.ones(3)),
        "end_s": JULY_S + 900 * np.arange(1.0, steps + 1),
    }
    fields |= {"outdoor_c": np.zeros(steps), "stored_heat_j": np.zeros(steps)}
    fields |= dict.fromkeys(["electricity_kw", "gas_kw"], np.full(steps, np.nan))
    return Trace(**fields | changes)


OFFICE_HOURS = trace_of((HOURS >= 9) & (HOURS < 17))


def cool_to_c(timer, *hours):
    schedule = Schedule(timer, WORLD, 96 * 5, OFFICE_HOURS)
    return [schedule(JULY_S + 3600 * hour, BAND_C)[1, 0] for hour in hours]


def test_a_timer_starts_early_stops_when_people_leave_and_rests_at_weekends():
    saturday_noon = 72 + 12
    assert cool_to_c(Timer("all", 1.5), 7.4, 7.6, 16.9, 17.1, saturday_noon) == [28, 24, 24, 28, 28]


def test_a_timer_cools_deeper_until_the_price_rises():
    assert cool_to_c(Timer(lead_hours=2, depth_k=3), 11.9, 12, 13.9, 14) == [24, 21.2, 21.2, 24]


@pytest.mark.parametrize(("own_share", "lead_hours"), [(0.0, 5), (0.1, 2)])
def test_the_best_timer_is_the_cheapest_that_is_comfortable_or_else_the_most_so(
    own_share, lead_hours
):
    def cost_and_share(timer):
        share = {0: 0.01, 2: 0.0, 5: 0.02}.get(timer.lead_hours, 0.03)
        return -timer.lead_hours, own_share + share

    assert best_timer(WORLD, Timer(), list, cost_and_share)[0].lead_hours == lead_hours


def test_each_fuel_has_its_own_price():
    trace = trace_of(np.ones(97), electricity_kw=np.full(97, 2.0), gas_kw=np.full(97, 5.0))
    trace = replace(trace, end_s=trace.end_s - 900)
    score = Accounts.against(WORLD.site, trace).score(trace, 0)
    assert score["gas"]["cost"] * 64 == pytest.approx(5 * 24 * 0.04)
    assert score["cost_tot"] * 64 == pytest.approx(5 * 24 * 0.04 + 2 * (18 * 0.12 + 6 * 0.36))


def test_only_occupied_rooms_count_as_outside_the_band():
    air_c = np.outer([24.2, 24.4, 30, 22], np.ones(3))
    assert trace_of(np.array([1, 1, 0, 1]), air_c=air_c).outside_share() == pytest.approx(1 / 3)


def test_an_office_that_is_empty_at_night_is_no_cause_for_a_warning():
    occupancy = Occupancy.of(WORLD, OFFICE_HOURS)
    assert (occupancy.occupied_share, occupancy.warnings) == (pytest.approx(1 / 3), [])


def test_a_run_that_is_mostly_a_gap_gets_a_warning():
    half = Recording(JULY_S - 4 * 3600, 900, np.ones((96, 3)))
    assert "gap in 50%" in Occupancy.of(replace(WORLD, recording=half), OFFICE_HOURS).warnings[0]


def test_the_demo_warns_of_an_empty_building(tmp_path):
    rows = (f"2026-07-{d}T{h:02}:00,{9 * (d == 10)}\n" for d in range(10, 20) for h in range(24))
    (tmp_path / "counts.csv").write_text("time,people\n" + "".join(rows))
    files = "--occupancy", tmp_path / "counts.csv", "--out", tmp_path / "out"
    assert "nearly empty" in cli("demo --days 0.05 --no-web", *files).stderr


def test_gas_heat_on_the_site_s_own_fabric_is_billed_as_gas():
    site = home(heating=[{"max_w_m2": 100, "efficiency": 0.8, "fuel": "gas"}])
    trace = trace_of(
        np.ones(97), heating_w_m2=np.full((97, 3), 20.0), cooling_w_m2=np.zeros((97, 3))
    )
    score = Accounts.against(site, trace).score(trace, 0.0)
    assert (score["gas"]["cost"], score["pele_tot"]) == (pytest.approx(0.025 * 24 * 0.04), 0)
