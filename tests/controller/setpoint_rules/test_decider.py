"""Starts, moves and probes on a learnt model."""

from dataclasses import replace

import numpy as np
import pytest

from building.clock import DAY_S
from controller.identification.fitting import fit
from controller.identification.logs import SIDES
from controller.identification.observed import Observed
from controller.identification.priors import Prior
from controller.setpoint_rules.mover import PROBING_DAYS, Mover
from controller.setpoint_rules.moves import Move, Prospect, Worth, worth_of_moves
from controller.setpoint_rules.starts import Demands, plan_starts
from tests.support.annex import annex, known_logs
from tests.support.sites import JANUARY_S

SITE, STEPS = annex(), 12
BAND_C, VACANT_C = (np.tile(np.array(c)[:, None], (STEPS, 1, 2)) for c in ([21.0, 25], [14.0, 30]))
HEATS = np.array([True, False])


def starts_for(rooms, state_c, forcing_c, may_come, most_k, may_lead=True, band_c=BAND_C):
    demands = Demands(VACANT_C, band_c, may_come, np.full((2, 2), may_lead))
    return plan_starts(rooms, state_c, forcing_c, demands, most_k, 0.8 * most_k)


@pytest.mark.parametrize("seed", range(40))
def test_whoever_comes_finds_the_room_no_further_out_than_was_claimed(seed):
    rng, prior = np.random.default_rng(seed), Prior(SITE)
    rooms = prior.rooms(prior.mean + 0.5 * rng.standard_normal(len(prior.mean)))
    state_c, most_k = rng.uniform(15, 29, (2, 4)), rng.uniform(0, 6, (STEPS, 2, 2))
    empty_c = rooms.weights[:, 4:].sum(axis=1) * rng.uniform(-10, 40, (STEPS, 1))
    crowd_k, may_come = rng.uniform(0, 2, (STEPS, 2)), rng.random((STEPS, 2)) < 0.4
    starts = starts_for(rooms, state_c, np.stack([empty_c, empty_c + crowd_k], 1), may_come, most_k)
    for step in range(STEPS):
        came = may_come[step] & (rng.random(2) < 0.5)
        planned_c = SIDES * starts.setpoints_c[step]
        lower_c, upper_c = SIDES * np.where(
            came, np.maximum(planned_c, SIDES * BAND_C[0]), planned_c
        )
        drifted_c = rooms.drifted_c(state_c, empty_c[step] + crowd_k[step] * rng.random(2))
        air_c = drifted_c + (drifted_c.clip(lower_c, upper_c) - drifted_c).clip(
            -most_k[step, 1], most_k[step, 0]
        )
        state_c = rooms.after(state_c, air_c)
        assert (came * SIDES * (BAND_C[0] - air_c) <= starts.late_k[step] + 1e-9).all()


def morning(outdoor_c, **options):
    """The setpoints of a cold room, for people who come in the ninth hour."""
    rooms = Prior(SITE).rooms(Prior(SITE).mean)
    forcing_c = np.zeros((STEPS, 2, 2)) + rooms.weights[:, 4:].sum(axis=1) * outdoor_c
    may_come = np.tile(np.arange(STEPS)[:, None] >= 8, 2)
    return starts_for(
        rooms, np.full((2, 4), 14.0), forcing_c, may_come, np.full((STEPS, 2, 2), 4.0), **options
    )


def test_it_starts_earlier_in_the_cold_and_is_on_time():
    cold, mild = morning(-5), morning(14)
    first = [int(np.argmax(each.setpoints_c[:, 0, 0] > 14)) for each in (cold, mild)]
    assert 0 < first[0] < first[1] < 8
    assert not (cold.late_k + mild.late_k)[8:].any()


def test_a_plant_that_was_never_seen_late_does_not_start_before_its_schedule():
    scheduled_c = np.where(np.arange(STEPS)[:, None, None] >= 8, BAND_C, VACANT_C)
    assert (morning(-5, may_lead=False, band_c=scheduled_c).setpoints_c[:8] == VACANT_C[:8]).all()


def prospect_from(start_s, site=SITE):
    times_s = start_s + 3600 * np.arange(72.0)
    band_c = site.scheduled_band_c(start_s, 72).swapaxes(0, 1)
    return Prospect(times_s, site.price_per_kwh(times_s + 1800), band_c, np.ones((72, 2), bool))


def worth_on(logs, site=SITE, *, electric=True, **model_changes):
    if electric:
        logs = replace(logs, meters_kw=logs.meters_kw @ [[1, 0], [1, 0]])
    observed = Observed.of(site, logs)
    model, prospect = (
        replace(fit(site, observed), **model_changes),
        prospect_from(logs.start_s[480]),
    )
    moves = [Move(0, 5, 3, prospect.dearest_s(3600))]
    return worth_of_moves(
        site, model, observed.state_c[480], observed.drivers[480:552], prospect, moves
    )


def test_heat_stored_before_dear_hours_gains_beyond_doubt():
    (worth,) = worth_on(known_logs(to_outdoors_w_k=40.0))
    assert worth.gain > worth.doubt > 0


def test_gas_at_one_price_gains_nothing():
    assert worth_on(known_logs(), electric=False)[0].gain < 0


def test_a_model_that_explains_little_leaves_the_same_gain_in_doubt():
    (worth,) = worth_on(known_logs(to_outdoors_w_k=40.0), unexplained_share=0.25)
    assert 0 < worth.gain < worth.doubt


def test_rooms_that_were_never_moved_leave_more_doubt():
    moved, still = (known_logs(to_outdoors_w_k=40.0, moves_k=k) for k in (1, 0))
    assert worth_on(still)[0].doubt > 1.3 * worth_on(moved)[0].doubt


@pytest.mark.parametrize("tariff", [{"peak_cap_kw": 0.1}, {"peak_charge_per_kw": 9}])
def test_no_move_raises_a_peak_that_the_tariff_minds(tariff):
    assert worth_on(known_logs(to_outdoors_w_k=40.0), annex(tariff=tariff)) == []


def moves_over(days, site, weigh=lambda moves: [], metered=HEATS):
    """[hour, side, zone]: the setpoints, less the band."""
    mover, prospects = (
        Mover(site),
        (prospect_from(JANUARY_S + s, site) for s in range(0, days * DAY_S, 3600)),
    )
    return np.array(
        [(mover.setpoints_c(p, metered, 1.0 * HEATS, weigh) - p.band_c)[0] for p in prospects]
    )


def test_probes_come_on_half_of_the_first_days_before_the_price_rises():
    by_day = moves_over(PROBING_DAYS + 4, SITE)[:, 0, 0].reshape(-1, 24)
    assert set(by_day.ravel()) == {0, 2}
    assert by_day[:PROBING_DAYS].any(axis=1).sum() in (11, 12, 13)
    assert not by_day[:, 14:].any()
    assert not by_day[PROBING_DAYS + 1 :].any()


def test_a_probe_keeps_a_deadband_inside_a_narrow_band():
    assert moves_over(4, annex(comfort={"max_c": 22})).max() == 0.5


@pytest.mark.parametrize(
    "case",
    [
        {"site": annex(learning={"probe_k": 0})},
        {"site": annex(tariff={"periods": []})},
        {"site": SITE, "metered": np.zeros(2, bool)},
        {"site": SITE, "weigh": lambda moves: [Worth(move, -2, 1) for move in moves]},
    ],
    ids=["not allowed", "one price", "no meter", "known to lose"],
)
def test_there_is_no_probe(case):
    assert not moves_over(4, **case).any()


@pytest.mark.parametrize(("doubt", "moved"), [(0.9, True), (1.1, False)])
def test_load_is_moved_only_for_a_gain_beyond_its_doubt(doubt, moved):
    site = annex(learning={"probe_k": 0})
    assert (
        moves_over(1, site, lambda moves: [Worth(move, 1, doubt) for move in moves]).any() == moved
    )
