"""Meters as people own them, from their messages to the ledger, the logs and the alarms."""

import json
from dataclasses import dataclass, field, replace

import numpy as np
import pytest

from building.bus.topics import Message
from building.clock import DAY_S, HOUR_S, rfc3339
from building.weather import read_weather
from controller.core import Controller
from controller.health.status import status_of
from controller.history.store import Store
from controller.identification.fitting import fit
from controller.identification.logs import read_logs
from controller.identification.observed import Observed
from controller.readings.recent import MAX_READINGS, Recent
from simulator.faults import read_faults
from simulator.trace import Trace
from simulator.twin import Twin
from simulator.world import World
from tests.support.annex import annex, changed, known_logs
from tests.support.sites import JANUARY_S
from zonewise.loop import run_loop
from zonewise.studies.kpis import Accounts

METER = "meter/electricity"
REGISTER = {"quantity": "electricity", "topic": "m", "unit": "kWh", "time_path": "time"}
ONE_BLOCK = {"measure": True, "block_days": 14}  # that holds the first five days


def true_kw(hours, solar_kw=0):
    """It differs from hour to hour and from day to day, so that a misplaced reading shows."""
    return 1 + hours // 24 / 4 + hours % 24 / 24 - solar_kw * (abs(hours % 24 - 12) < 4)


def register(hours, solar_kw=0):
    used_kwh = np.append(0, true_kw(np.arange(200), solar_kw).cumsum())
    return 18_000 + np.interp(hours, np.arange(201), used_kwh)


@dataclass
class House:
    """A controller with no fabric on hourly steps, whose rooms are comfortable."""

    inputs: list = field(default_factory=lambda: [REGISTER])
    store: Store = field(default_factory=lambda: Store(None))
    hour: int = 0
    comfort: dict = field(default_factory=dict)
    alarms: dict = field(default_factory=dict)  # the meter's last of each code

    def __post_init__(self):
        self.restart()

    def restart(self):
        self.site = annex(inputs=self.inputs, savings=ONE_BLOCK).with_comfort(**self.comfort)
        self.core = Controller(self.site, self.store)

    def run(self, until_hour, sent):
        """`sent` gives, for an hour, the (hour stamped, value) that came since the one before."""
        for hour in range(self.hour, until_hour + 1):
            now_s = JANUARY_S + hour * HOUR_S
            for stamped, value, *topic in sent(hour):
                content = {"value": float(value), "time": rfc3339(JANUARY_S + stamped * HOUR_S)}
                self.core.receive(Message(*topic or "m", json.dumps(content).encode()), now_s)
            for zone in self.site.zone_ids:
                room = str(22 + hour % 2 / 10).encode()
                self.core.receive(
                    Message(self.core.topics.sensor(zone, "temperature"), room), now_s
                )
            self.core.step(now_s)
            self.status = status_of(self.core, now_s)
            self.alarms |= {
                each.code: each.message
                for each in self.status.alarms
                if each.point == METER and "not yet heard" not in each.message
            }
        self.hour = until_hour + 1
        return self

    @property
    def days_kwh(self):
        return [day.energy_kwh for day in self.core.experiment.days]

    @property
    def logged_kw(self):
        return read_logs(self.store, self.site).meters_kw[:, 0]


def half_hourly(read, late_hours=0):
    return lambda hour: [
        (at, read(at)) for at in (hour - late_hours - 0.5, hour - late_hours) if at >= 0
    ]


def day_kwh(day, solar_kw=0):
    return register(24 * day + 24, solar_kw) - register(24 * day, solar_kw)


@pytest.mark.parametrize(
    ("read", "said"),
    [
        (lambda at: 0 if at == 30.5 else register(at), "read 0 kWh between"),
        (lambda at: (register(at) + 100_000 - register(30.2)) % 100_000, "fell from 99999"),
        (lambda at: register(at) + 40_000 * (at > 30), "jumped from"),
    ],
    ids=["dip", "roll-over", "new meter"],
)
def test_a_register_s_fault_is_named_and_reaches_neither_the_bill_nor_the_logs(read, said):
    house = House().run(56, half_hourly(read))
    assert house.days_kwh == [pytest.approx(day_kwh(1), rel=0.01)]
    assert np.nanmax(abs(house.logged_kw - true_kw(np.arange(56)))) < 1e-3
    assert list(house.alarms) == ["sensor_implausible"]
    assert said in house.alarms["sensor_implausible"]
    assert METER not in {alarm.point for alarm in house.status.alarms}  # a day later


@pytest.mark.parametrize(("weekend_min_c", "named"), [(22, True), (25, False)])
def test_a_still_meter_is_not_blamed_for_a_plant_that_rests_in_a_setback(weekend_min_c, named):
    """The rooms are at their setpoint on Thursday and Friday, which may be a setback."""
    weekend = {"days": ["sat", "sun"], "start": "08:00", "end": "18:00", "min_c": weekend_min_c}
    house = House(comfort={"min_c": 22, "max_c": 27, "periods": [weekend]})
    house.run(40, half_hourly(lambda at: 18_000))
    assert ("sensor_implausible" in house.alarms) == named


def yesterday_at_six(hour):
    stamps = np.arange(hour - 30, hour - 5.9, 0.5)[::-1] if hour % 24 == 6 else ()
    return [(at, register(at)) for at in stamps if at >= 0]


@pytest.mark.parametrize(
    ("sent", "until_hour", "keys"),
    [
        (half_hourly(register, 4), 52, {}),
        (half_hourly(register, 4), 52, {"max_age_minutes": 360}),
        (half_hourly(register, 48), 96, {}),
        (yesterday_at_six, 54, {}),
    ],
    ids=["4 hours", "4 hours, allowed for", "2 days", "a day's batch, newest first"],
)
def test_late_readings_are_booked_to_their_own_hours_across_a_restart(sent, until_hour, keys):
    house = House([REGISTER | keys]).run(49, sent)
    assert house.status.savings.unscored_days["settling"] == 1
    assert set(house.alarms) <= {"sensor_silent"}  # until the batches have shown their pace
    house.alarms.clear()
    house.restart()
    house.run(until_hour, sent)
    assert house.days_kwh == [pytest.approx(day_kwh(1))]
    assert house.logged_kw[:48] == pytest.approx(true_kw(np.arange(48)), abs=1e-3)
    assert house.alarms == {}


def test_late_readings_of_power_are_booked_to_their_own_hours():
    sent = half_hourly(lambda at: true_kw(np.ceil(at) - 1), 4)
    house = House([REGISTER | {"unit": "kW"}]).run(52, sent)
    assert (house.days_kwh, house.alarms) == ([pytest.approx(day_kwh(1))], {})


def test_a_meter_stamped_a_week_ago_has_a_wrong_clock():
    house = House().run(1, lambda hour: [(hour - 168, 5 + hour)])
    assert list(house.alarms) == ["sensor_clock"]


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        (lambda hour: [(min(hour, 26), register(min(hour, 26)))], "sensor_silent"),
        (lambda hour: [(hour, register(min(hour, 26)))], "sensor_implausible"),
    ],
    ids=["with its old time", "with a fresh time"],
)
def test_a_stale_total_is_never_zero_use_and_its_days_are_accounted_for(sent, code):
    house = House().run(73, sent)
    assert (house.days_kwh, list(house.alarms)) == ([], [code])
    assert house.status.savings.unscored_days == {"settling": 1, "awaiting_readings": 2}
    assert np.isnan(house.logged_kw[26:]).all()


def test_what_was_logged_is_taken_back_when_it_proves_false():
    def sent(hour):
        return [(hour, true_kw(min(hour, 26)))]

    house = House([REGISTER | {"unit": "kW"}]).run(40, sent)
    assert not np.isnan(house.logged_kw).any()
    assert np.isnan(house.run(52, sent).logged_kw[27:]).all()


@pytest.mark.parametrize("unit", ["kWh", "kW"])
def test_a_net_meter_is_a_meter(unit):
    read = {"kWh": lambda at: register(at, 8), "kW": lambda at: true_kw(np.ceil(at) - 1, 8)}[unit]
    house = House([REGISTER | {"unit": unit}]).run(49, half_hourly(read))
    assert day_kwh(1, 8) < 0
    assert (house.days_kwh, house.alarms) == ([pytest.approx(day_kwh(1, 8))], {})


def test_solar_panels_behind_the_meter_do_not_change_the_learnt_cost_of_heat():
    site, logs = annex(), known_logs(14)
    plain_kw = logs.meters_kw @ [[1, 0], [1, 0]]
    net_kw = plain_kw - np.outer(logs.sun_w_m2, [0.02, 0])
    plain, net = (
        fit(site, Observed.of(site, replace(logs, meters_kw=kw))).bill.rates_kw_k[0, 0]
        for kw in (plain_kw, net_kw)
    )
    assert net == pytest.approx(plain, rel=0.1)


def test_meters_that_add_up_are_each_judged_and_booked_by_themselves():
    def sent(hour):
        late = [(hour - 3, register(hour - 3), "n")] * (hour >= 3)
        return [(hour, register(hour) * (hour != 5)), *late]

    house = House([REGISTER, REGISTER | {"topic": "n"}]).run(13, sent)
    expected_kw = np.where(np.isin(np.arange(10), (4, 5)), np.nan, 2 * true_kw(np.arange(10)))
    assert house.logged_kw[:10] == pytest.approx(expected_kw, nan_ok=True)
    assert f"{METER}#1" in {alarm.point for alarm in house.status.alarms}


def test_a_change_of_unit_leaves_what_was_booked_before_it():
    house = House().run(10, half_hourly(register))
    house.inputs = [REGISTER | {"unit": "W"}]
    house.restart()
    house.run(16, half_hourly(lambda at: 3000))
    assert house.logged_kw == pytest.approx(
        [*true_kw(np.arange(10)), np.nan, *[3] * 5], nan_ok=True
    )
    assert house.alarms == {}


def test_a_fast_meter_is_thinned_and_keeps_its_span():
    recent = Recent(HOUR_S, is_meter=True)
    for second in range(2 * MAX_READINGS):
        recent.add(second, second)
    times_s, _ = recent.arrays()
    assert (times_s[0] < 60, len(times_s) <= MAX_READINGS, np.diff(times_s).max()) == (1, 1, 60)


@pytest.mark.parametrize(
    ("unit", "solar_kw", "fault", "alarms"),
    [
        ("Wh", 12, None, set()),
        ("kWh", 0, 'kind = "delay"\nvalue = 240', set()),
        ("kWh", 0, 'kind = "spikes"\nvalue = 0', {"sensor_implausible"}),
        ("kW", 0, 'kind = "spikes"\nvalue = 9999', {"sensor_implausible"}),
        ("kWh", 0, 'kind = "stuck"\nstart_hours = 3\nduration_hours = 12', {"sensor_implausible"}),
        ("kWh", 0, 'kind = "dropout"\nstart_hours = 3\nduration_hours = 12', {"sensor_silent"}),
    ],
)
def test_the_ledger_has_the_energy_of_the_twin_whose_meter_is_at_fault(
    tmp_path, unit, solar_kw, fault, alarms
):
    inputs = [REGISTER | {"unit": unit, "topic": "+/m"}]
    played = {"devices": True, "meters": False, "solar_kw": solar_kw, "warmup_days": 0}
    building, script = changed("twin", inputs=inputs, twin=played), tmp_path / "faults.toml"
    script.write_text(f'[[faults]]\ntarget = "{METER}"\n{fault}' if fault else "")
    weather, steps, raised = read_weather(), [], set()
    world = World(building, weather, JANUARY_S, faults=read_faults(script, building))
    twin, core = Twin(world, on_step=steps.append), House(inputs).core

    def look():
        found = status_of(core, twin.now_s).alarms
        raised.update(a.code for a in found if a.point == METER and "not yet" not in a.message)

    run_loop(twin, core, 54, look)
    trace = Trace.join(steps)
    plant_kwh = Accounts.against(building, trace).power_kw(trace)[23:47].sum()
    middles_s = JANUARY_S + DAY_S + np.arange(150.0, DAY_S, 300)
    sun_kwh = (
        solar_kw * weather.at(middles_s, building.location.longitude_deg).ghi_w_m2.sum() / 12e3
    )
    (day,) = core.experiment.days
    assert day.energy_kwh == pytest.approx(plant_kwh - sun_kwh, abs=0.02 * plant_kwh)
    assert raised == alarms
