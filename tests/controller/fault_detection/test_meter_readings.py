"""What is made of a meter's readings, over generated days of use."""

import numpy as np
import pytest

from building.clock import DAY_S, HOUR_S
from controller.fault_detection.meter import Circumstances, judge_power
from controller.fault_detection.register import judge_total

HOURS = np.arange(96.0)
SEEDS, PERIODS_S = range(10), [60, 300, 1800, 3600]


def given(called=0.0, **changes):
    """`called` is the share of the time in which the plant is called for."""
    usual = {"max_age_s": HOUR_S, "step_s": 900, "supply_kw": 25, "count_kwh": 1}
    usual |= {"others_move": False, "was_frozen": False}
    return Circumstances(called_s=lambda first, last: called * (last - first), **usual | changes)


def use(seed, period_s, size=1.0, base_kw=0.3, solar_kw=0.0):
    """Times, the kWh used by each, and each hour's true kW. The plant rests for hours on end."""
    rng = np.random.default_rng(seed)
    runs = np.repeat(rng.random(32) < 0.6, 3) | (HOURS > 92)
    sun = np.sin((HOURS % 24 - 6) * np.pi / 12).clip(0) * rng.uniform(0.3, 1, 96)
    kw = size * (base_kw + runs * rng.uniform(1, 4, 96) - solar_kw * sun)
    times_s = np.arange(0.0, 4 * DAY_S + 1, period_s)
    return times_s, np.interp(times_s, np.arange(97) * HOUR_S, np.append(0, kw.cumsum())), kw


def hourly(judged):
    return judged.means_kw(HOURS * HOUR_S, (HOURS + 1) * HOUR_S)


def assert_true_or_unknown(judged, kw, *, most_unknown):
    found_kw = hourly(judged)
    known = ~np.isnan(found_kw)
    assert found_kw[known] == pytest.approx(kw[known], abs=0.15 * abs(kw).max())
    assert (~known).sum() <= most_unknown


@pytest.mark.parametrize("period_s", PERIODS_S)
@pytest.mark.parametrize(
    "kind", [{}, {"size": 200}, {"base_kw": 0}, {"solar_kw": 8}, {"solar_kw": 8, "size": 200}]
)
def test_a_sound_register_is_believed_whatever_its_size_and_direction(period_s, kind):
    for seed in SEEDS:
        times_s, kwh, kw = use(seed, period_s, **kind)
        judged = judge_total(times_s, (18_000 + kwh).round(3), given())
        assert judged.findings == []
        assert hourly(judged) == pytest.approx(kw, abs=0.002)


def wrong_at(kwh, index, value, readings=1):
    kwh[index : index + readings] = value
    return kwh


FAULTS = {
    "dip": (lambda kwh, i: wrong_at(18_000 + kwh, i, 0), "read 0 kWh"),
    "long dip": (lambda kwh, i: wrong_at(18_000 + kwh, i, 0, 3), "read 0 kWh"),
    "dip of a young register": (lambda kwh, i: wrong_at(kwh, i, 0), "read 0 kWh"),
    "partial dip": (lambda kwh, i: wrong_at(18_000 + kwh, i, 17_950), "read 17950 kWh"),
    "spike": (lambda kwh, i: wrong_at(18_000 + kwh, i, 4_294_967), "read 4294967 kWh"),
    "roll-over": (lambda kwh, i: (kwh - kwh[i] + 0.001) % 100_000, "fell from 9999"),
    "new meter": (lambda kwh, i: kwh + np.where(kwh < kwh[i], 18_000, 3 - kwh[i]), "fell from 18"),
    "used meter": (lambda kwh, i: kwh + np.where(kwh < kwh[i], 100, 52_000), "jumped from"),
}


@pytest.mark.parametrize("period_s", PERIODS_S)
@pytest.mark.parametrize("fault", FAULTS)
def test_a_false_reading_is_named_and_costs_only_its_own_hours(period_s, fault):
    spoil, said = FAULTS[fault]
    for seed in SEEDS:
        times_s, kwh, kw = use(seed, period_s)
        index = np.random.default_rng(seed).integers(len(kwh) // 8, len(kwh) - 4)
        judged = judge_total(times_s, spoil(kwh, index), given())
        assert [said in each.text for each in judged.findings] == [True]
        found_kw = hourly(judged)
        known = ~np.isnan(found_kw)
        assert found_kw[known].sum() == pytest.approx(kw[known].sum(), abs=1)
        assert (~known).sum() <= 4


def test_spikes_in_a_tenth_of_the_readings_change_nothing():
    for seed in SEEDS:
        times_s, kwh, kw = use(seed, 300)
        struck = np.pad(np.random.default_rng(seed).random(len(kwh) - 2) < 0.1, 1)
        total = judge_total(times_s, np.where(struck, 1e6, 18_000 + kwh), given())
        assert_true_or_unknown(total, kw, most_unknown=0)
        read_kw = np.append(kw[0], np.diff(kwh) * 12)
        power = judge_power(times_s, np.where(struck, 9999, read_kw), given(), 0)
        assert np.nansum(hourly(power)) == pytest.approx(kw.sum(), rel=0.02)
        assert len(power.findings) == struck.sum()


@pytest.mark.parametrize("period_s", PERIODS_S)
def test_a_total_that_starts_again_each_day_is_named_only_the_first_time(period_s):
    for seed in SEEDS:
        times_s, kwh, kw = use(seed, period_s)
        today_kwh = kwh - np.interp(times_s // DAY_S * DAY_S, times_s, kwh)
        judged = judge_total(times_s, today_kwh, given())
        assert [each.time_s for each in judged.findings] == [DAY_S]
        assert_true_or_unknown(judged, kw, most_unknown=4)


@pytest.mark.parametrize("period_s", PERIODS_S)
@pytest.mark.parametrize("hours", [9, 30])
def test_a_frozen_total_is_no_zero_and_its_catching_up_no_peak(period_s, hours):
    for seed in SEEDS:
        times_s, kwh, kw = use(seed, period_s, base_kw=1)
        frozen = wrong_at(
            kwh, 40 * HOUR_S // period_s, kwh[40 * HOUR_S // period_s], hours * HOUR_S // period_s
        )
        judged = judge_total(times_s, frozen, given())
        assert [f"for {hours} h" in each.text for each in judged.findings] == [True]
        assert_true_or_unknown(judged, kw, most_unknown=hours)


def test_a_total_that_is_brought_up_to_date_once_a_day_covers_no_hour():
    times_s, kwh, _ = use(0, 1800)
    judged = judge_total(times_s, np.interp(times_s // DAY_S * DAY_S, times_s, kwh), given(0.5))
    assert np.isnan(hourly(judged)).all()
    assert "stood at" in judged.findings[-1].text


def test_a_register_that_is_read_more_often_than_it_changes_is_sound():
    times_s, kwh, kw = use(0, 60)
    judged = judge_total(times_s, np.interp(times_s // HOUR_S * HOUR_S, times_s, kwh), given(1))
    assert (judged.findings, hourly(judged)) == ([], pytest.approx(kw, abs=1e-5))


def test_a_register_of_whole_kilowatt_hours_is_sound():
    times_s, kwh, kw = use(0, 60, size=0.2)
    judged = judge_total(times_s, np.floor(18_000 + kwh), given(1))
    assert (judged.findings, np.nansum(hourly(judged))) == ([], pytest.approx(kw.sum(), abs=2))


@pytest.mark.parametrize(
    ("circumstances", "is_zero", "is_named"),
    [
        ({"others_move": True}, True, False),
        ({"others_move": True, "called": 0.5}, False, True),
        ({}, False, False),
    ],
)
def test_a_register_at_rest_for_days_is_zero_only_out_of_season(circumstances, is_zero, is_named):
    judged = judge_total(np.arange(97.0) * HOUR_S, np.full(97, 500.0), given(**circumstances))
    assert ((hourly(judged) == 0).any(), bool(judged.findings)) == (is_zero, is_named)


def test_the_hours_of_a_long_gap_are_unknown_however_long_a_reading_may_stand():
    times_s, kwh, _ = use(0, 300)
    heard = (times_s <= 10 * HOUR_S) | (times_s >= 15 * HOUR_S)
    found_kw = hourly(judge_total(times_s[heard], kwh[heard], given(max_age_s=DAY_S)))
    assert np.flatnonzero(np.isnan(found_kw)).tolist() == [10, 11, 12, 13, 14]


@pytest.mark.parametrize(("value", "called"), [(2.5, 0), (0, 0.5)])
def test_a_power_that_stops_changing_is_frozen(value, called):
    times_s, kwh, kw = use(0, 300)
    read_kw = np.where(times_s > 60 * HOUR_S, value, np.append(kw[0], np.diff(kwh) * 12).round(3))
    judged = judge_power(times_s, read_kw, given(called), 0)
    assert judged.is_frozen
    assert np.flatnonzero(np.isnan(hourly(judged))).tolist() == list(range(60, 96))


def test_no_readings_make_it_raise_or_invent_an_infinity():
    rng = np.random.default_rng(0)
    for _ in range(300):
        count = rng.integers(12)
        times_s = rng.choice([1e-3, 60, 3600, 1e5], count).cumsum()
        values = rng.choice([0, 0, 1, 1.5, -3, 1e12, 18_000], count)
        for judged in (
            judge_total(times_s, values, given(rng.random())),
            judge_power(times_s, values, given(rng.random()), 1e5),
        ):
            assert not np.isinf(hourly(judged)).any()
