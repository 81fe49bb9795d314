"""One room's log, with its quantities in other units, and real logs as they were saved."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from building.errors import InputError
from building.series import SeriesOptions
from tests.support.processes import cli
from tests.support.sites import real_data
from zonewise.identify import advice, fitting
from zonewise.identify.files import from_files
from zonewise.identify.finder import Columns


@cache
def room():
    """150 W/K, a 6 kW heater and 4 m² of aperture, by the hour."""
    hours, air_c = np.arange(24 * 6), [19.0]
    outdoor_c, power_w = 4 * np.sin(hours / 7), 1500.0 * (hours // 5 % 5)
    sun_w_m2 = 500 * np.sin((hours % 24 - 6) * np.pi / 12).clip(0)
    for settled_c in outdoor_c + (power_w + 4 * sun_w_m2) / 150:
        air_c.append(settled_c + (air_c[-1] - settled_c) * np.exp(-1 / 30))
    times = pd.date_range("2026-02-02", periods=len(hours), freq="h", name="time")
    return pd.DataFrame({"Ti": air_c[:-1], "To": outdoor_c, "P": power_w, "GHI": sun_w_m2}, times)


def logs_of(tmp_path, role, heading, written, table=None, **columns):
    old = {"indoor": "Ti", "outdoor": "To", "power": "P", "solar": "GHI"}[role]
    table = room() if table is None else table
    table.assign(**{old: written(table[old])}).rename(columns={old: heading}).to_csv(
        tmp_path / "log.csv"
    )
    return from_files(
        [tmp_path / "log.csv"], Columns({role: [heading]}, **columns), SeriesOptions(), (), ()
    )


def so_far(each):
    return each.cumsum() - each


@pytest.mark.parametrize(
    ("role", "heading", "written", "columns"),
    [
        ("power", "Q [kW]", lambda w: w / 1000, {}),
        ("power", "Ph", lambda w: w / 1000, {"units": {"power": "kW"}}),
        ("power", "Q (BTU/h)", lambda w: w * 3.41214, {}),
        ("power", "valve", lambda w: w / 60, {"capacity_w": [6000]}),
        ("power", "duty", lambda w: w / 6000, {"capacity_w": [6000]}),
        (
            "power",
            "Stage 1",
            lambda w: w * 0.6,
            {"capacity_w": [6000], "units": {"power": "s each"}},
        ),
        ("power", "burner (hours)", lambda w: so_far(w / 6000), {"capacity_w": [6000]}),
        ("power", "Q (kWh)", lambda w: w / 1000, {"units": {"power": "kWh each"}}),
        ("power", "meter_kWh", lambda w: 9000 + so_far(w / 1000), {}),
        ("power", "Q [W]", lambda w: w, {"capacity_w": [1]}),
        ("solar", "Ps [kW/m2]", lambda sun: sun / 1000, {}),
        ("solar", "sun (J/cm2)", lambda sun: sun * 0.36, {}),
        ("indoor", "room [K]", lambda c: c + 273.15, {}),
        ("indoor", "T_w", lambda c: c, {}),
        ("outdoor", "OAT", lambda c: 1.8 * c + 32, {"units": {"outdoor": "F"}}),
    ],
)
def test_each_unit_reads_as_the_plain_log_does(tmp_path, role, heading, written, columns):
    logs = logs_of(tmp_path, role, heading, written, **columns)
    found = np.column_stack([logs.indoor_c, logs.outdoor_c, logs.heating_w, logs.ghi_w_m2])
    assert found[:-1] == pytest.approx(room().to_numpy()[:-1], rel=1e-4, abs=1e-3)


@pytest.mark.parametrize(
    ("role", "heading", "written", "columns", "said"),
    [
        ("power", "Ph", lambda w: w / 1000, {}, "--power-unit"),
        ("power", "Q [kW]", lambda w: w * 1000, {}, "unlike a building"),
        ("power", "meter", so_far, {}, "--power-unit"),
        ("power", "Stage 1", lambda w: w * 0.6, {"capacity_w": [6000]}, "3600%.*--power-unit"),
        ("power", "Stage 1 (sec)", lambda w: w * 0.6, {}, "--capacity-w"),
        ("power", "Q (°C)", lambda w: w, {}, "another quantity"),
        ("power", "Q (kWh)", lambda w: w / 1000, {}, "'kWh? ?·?h? total' or"),
        ("power", "P", lambda w: w, {"units": {"power": "metres"}}, "not a unit"),
        ("solar", "Ps", lambda sun: sun / 1000, {}, "--solar-unit"),
        ("solar", "sun (lux)", lambda sun: sun * 120, {}, "another quantity"),
        ("indoor", "room", lambda c: 1.8 * c + 32, {}, "--indoor-unit"),
        ("indoor", "room (°F)", lambda c: 1.8 * c + 32, {}, "--outdoor-unit"),
        ("outdoor", "OAT", lambda c: 1.8 * c + 32, {}, "warmer outdoors.*--outdoor-unit"),
    ],
)
def test_a_unit_that_cannot_be_known_or_right_names_its_flag(
    tmp_path, role, heading, written, columns, said
):
    with pytest.raises(InputError, match=said):
        logs_of(tmp_path, role, heading, written, **columns)


def test_names_joined_by_a_plus_are_averaged_or_added(tmp_path):
    table = room().assign(a=room().Ti + 1, b=room().Ti - 1, P=room().P / 2, Q=room().P / 2)
    table.to_csv(tmp_path / "log.csv")
    columns = Columns({"indoor": ["a+b"], "power": ["P+Q"]})
    logs = from_files([tmp_path / "log.csv"], columns, SeriesOptions(), (), ())
    assert np.hstack([logs.indoor_c, logs.heating_w]) == pytest.approx(
        room()[["Ti", "P"]].to_numpy()
    )


def test_two_columns_that_may_be_the_heat_are_not_guessed_between(tmp_path):
    with pytest.raises(InputError, match=r"--power, one of \['P', 'heater'"):
        logs_of(tmp_path, "indoor", "Ti", lambda c: c, room().assign(heater=1))


def test_the_command_fits_other_units_and_says_what_it_took(tmp_path):
    room().assign(P=room().P / 1000).to_csv(tmp_path / "log.csv")
    report = cli(
        "identify --json --power-unit kW", tmp_path / "log.csv", "--out", tmp_path / "site.toml"
    )
    assert report["heat_loss_w_k"] == pytest.approx(150, rel=0.03)
    assert any(
        note.startswith("--power: read 'P' in kW, timed by 'time' (UTC): 144")
        for note in report["notes"]
    )


def test_a_setpoint_that_was_moved_is_not_asked_to_be(tmp_path):
    moved, still = (
        logs_of(tmp_path, "indoor", "Ti", lambda c, k=k: 20 + k * (c - 20)) for k in (1, 0.05)
    )
    asked = ["setpoint" in advice.for_a_poor_fit(logs, uncertain=True) for logs in (moved, still)]
    assert asked == [False, True]


def test_days_that_lie_far_apart_are_blamed_on_their_dates(tmp_path):
    table = room()[room().index.hour < 12]
    with pytest.raises(InputError, match=r"missing for.*--date-order"):
        fitting.split(logs_of(tmp_path, "indoor", "Ti", lambda c: c, table))


@pytest.mark.parametrize(
    ("name", "flags", "low_w_k", "high_w_k"),
    [
        ("darkgreybox.csv", "--power-unit kW", 1500, 1650),
        ("living-lab.xlsx", "--indoor RTD31 --power PhRad_actual_power", 77, 90),
        ("varennes.xlsx", "", 1500, 2500),
    ],
)
def test_real_logs_give_a_sound_model(tmp_path, name, flags, low_w_k, high_w_k):
    report = cli(
        f"identify --json {flags}", real_data(f"thermal/{name}"), "--out", tmp_path / "site.toml"
    )
    assert low_w_k < report["heat_loss_w_k"] < high_w_k
    assert report["rmse_12h"] < report["persistence_rmse_12h"]


@pytest.mark.parametrize(
    ("name", "flag"), [("darkgreybox.csv", "--power-unit"), ("living-lab.xlsx", "--indoor")]
)
def test_real_logs_as_they_are_name_the_flag_that_they_need(tmp_path, name, flag):
    assert flag in cli("identify", real_data(f"thermal/{name}"), status=2, cwd=tmp_path).stderr
