"""`identify` on simulated logs that come in parts, on other clocks, or with misleading columns."""

import json
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from building.errors import InputError
from building.series import read_series
from building.series.parts import joined_parts
from building.site import load_site
from building.site.idle import idle_keys
from tests.support.sites import home
from zonewise.cli import app

ROOM = "--indoor room_c --outdoor outdoor_c"
ID = f"{ROOM} --heating-setpoint setpoint_c"


def room(offset_k=0.0, *, most_w=9000, outdoor_c=2, gains_w=0, swing_k=0.0, cools=False, days=14):
    """Air and a mass, under a thermostat whose own sensor reads `offset_k` above the air."""
    rng, sign = np.random.default_rng(0), -1 if cools else 1
    air_c, mass_c, on, rows = 21.0, 21.0, False, []
    for minute in range(0, days * 1440, 3):
        hour = minute / 60
        out_c = outdoor_c + 4 * np.sin((hour - 9) * np.pi / 12) + 3 * np.sin(hour / 17)
        setpoint_c = 22 - sign * (1 if 6 <= hour % 24 < 22 else 5) + offset_k
        loss_w = 110 * (air_c - out_c) + 700 * (air_c - mass_c) - gains_w
        short_k = sign * (setpoint_c - offset_k - air_c)
        on = short_k > swing_k / 2 or (on and short_k > -swing_k / 2)
        wanted_w = most_w * on if swing_k else sign * loss_w + short_k * 2e6 / 180
        power_w = np.clip(wanted_w, 0, most_w)
        rows.append((air_c + rng.normal(0, 0.03), out_c, setpoint_c, power_w / 1000))
        mass_c += 180 * 700 * (air_c - mass_c) / 2e7
        air_c += 180 * (sign * power_w - loss_w) / 2e6
    times = pd.date_range("2025-01-06", periods=len(rows), freq="3min", name="time")
    steps = pd.DataFrame(rows, times, ["room_c", "outdoor_c", "setpoint_c", "meter_kw"])
    return steps[::5].assign(meter_kw=steps.meter_kw.resample("15min").mean()).round(2)


LOG = room()


@pytest.fixture
def identify(tmp_path, monkeypatch):
    """Runs the command on tables, each in a file named for its keyword."""
    monkeypatch.chdir(tmp_path)

    def run(flags, **tables):
        for name, table in tables.items():
            table.to_csv(f"{name}.csv")
        words = ["identify", *(f"{name}.csv" for name in tables), *flags.split()]
        done = CliRunner().invoke(app, [*words, "--json"], catch_exceptions=False)
        report = json.loads(done.stdout)
        return report | {"said": "\n".join(report["notes"]), "site": load_site(report["site"])}

    return run


def test_the_parts_of_a_log_are_joined_in_any_order_and_unit(identify):
    later = LOG[600:].assign(room_c=LOG.room_c * 1.8 + 32).rename(columns={"room_c": "room_c (°F)"})
    report = identify(ID, later=later, earlier=LOG[:700], other=LOG[["meter_kw"]])
    assert (report["said"].count("1344 readings"), report["days"]) == (
        3,
        pytest.approx(14, abs=0.1),
    )
    assert report["rmse_within_12h_k"] < 0.3
    assert "nothing was read from other.csv" in report["said"]


def test_a_part_that_lacks_a_column_is_named(identify):
    report = identify(f"{ID} --electricity meter_kw", a=LOG[:900], b=LOG[900:].iloc[:, :3])
    assert "b.csv has no column for --electricity meter_kw" in report["said"]


def test_files_of_two_rooms_are_not_joined_but_can_be_named(identify):
    rooms = {"north": LOG, "south": room(2).assign(room_c=lambda log: log.room_c + 1)}
    with pytest.raises(InputError, match=r"north.csv and south.csv both hold 'room_c'.*FILE/COL"):
        identify(ID, **rooms)
    flags = " ".join(f"--indoor {n}/room_c --heating-setpoint {n}/setpoint_c" for n in rooms)
    offsets_k = identify(f"{flags} --outdoor outdoor_c", **rooms)["sensor_offsets_k"]
    assert offsets_k == {"Z0001": 0, "Z0002": 1}


@given(st.lists(st.integers(1, 39), max_size=3), st.integers(0, 9), st.randoms())
def test_however_a_series_is_cut_its_parts_join_to_the_whole(tmp_path_factory, cuts, overlap, rng):
    folder, edges, parts = tmp_path_factory.mktemp("parts"), sorted({0, *cuts, 40}), []
    for first, end in pairwise(edges):
        LOG.outdoor_c[first : min(end + overlap, 40)].to_csv(path := folder / f"{first}.csv")
        parts.insert(rng.randint(0, len(parts)), (path.name, read_series(path)))
    whole = joined_parts(parts, 0)
    assert (whole.values.tolist(), whole.understood.readings) == (LOG.outdoor_c[:40].tolist(), 40)


@pytest.mark.parametrize(
    ("written_in", "zone"),
    [(None, "UTC"), ("Europe/Zurich", "Etc/GMT-1"), ("America/New_York", "America/New_York")],
)
def test_without_a_time_zone_the_site_keeps_the_logs_clock(identify, written_in, zone):
    report = identify(ID, log=LOG[:600].tz_localize(written_in))
    assert report["site"].location.timezone == zone
    assert "--timezone" in report["said"]


def test_it_asks_for_the_time_zone_where_the_logs_keep_no_one_clock(identify):
    over_spring = LOG.shift(76, "D").tz_localize("UTC").tz_convert("Europe/Zurich")
    with pytest.raises(InputError, match=r"offsets in the logs change.*--timezone"):
        identify(ID, log=over_spring)
    weather = LOG[["outdoor_c", "meter_kw"]].tz_localize("Europe/Zurich")
    with pytest.raises(InputError, match=r"have none.*--timezone"):
        identify(ID, log=LOG[["room_c", "setpoint_c"]], weather=weather)


@pytest.mark.parametrize(
    ("offset_k", "plant"),
    [(2.5, {}), (-1.5, {}), (2, {"swing_k": 1}), (-2, {"cools": True, "outdoor_c": 31})],
)
def test_it_finds_the_offset_of_a_thermostats_own_sensor(identify, offset_k, plant):
    side = "cooling" if "cools" in plant else "heating"
    report = identify(f"{ROOM} --{side}-setpoint setpoint_c", log=room(offset_k, **plant))
    assert report["sensor_offsets_k"]["Z0001"] == pytest.approx(offset_k, abs=0.2)
    assert report["rmse_within_12h_k"] < 0.5 * report["persistence_rmse_within_12h_k"]
    assert "does not answer" not in " ".join(report["learnt"])


@pytest.mark.parametrize("plant", [{"most_w": 2600}, {"outdoor_c": 18, "gains_w": 600}])
def test_a_weak_plant_or_a_floating_room_is_no_offset(identify, plant):
    assert identify(ID, log=room(**plant))["sensor_offsets_k"] == {"Z0001": 0}


def test_a_model_that_is_worse_than_persistence_is_not_written(identify, tmp_path):
    """The setpoints are too far from the room to be put down to a sensor."""
    with pytest.raises(InputError, match="assuming no change"):
        identify(ID, log=room(8))
    assert [path.name for path in tmp_path.iterdir()] == ["log.csv"]


@pytest.mark.parametrize(
    "meter", [{"meter_kw": -LOG.meter_kw}, {"meter_kwh": -LOG.meter_kw.cumsum() / 4}]
)
def test_a_meter_that_is_never_positive_is_refused(identify, meter):
    with pytest.raises(InputError, match="is never positive"):
        identify(f"{ID} --electricity {next(iter(meter))}", log=LOG.assign(**meter))


def test_a_column_that_nobody_named_is_left_out_if_it_will_not_do(identify):
    log = LOG[:700].assign(solar_kw=LOG.outdoor_c.clip(0), people=LOG.outdoor_c[:50].abs())
    said = identify(ID, log=log)["said"]
    assert "left out 'solar_kw'" in said
    assert "left out 'people', which no flag names: it covers less than half" in said
    with pytest.raises(InputError, match="another quantity"):
        identify(f"{ID} --solar solar_kw", log=log)


def test_a_fitted_fabric_plans_for_cost(identify):
    report = identify(f"{ROOM} --power meter_kw", log=LOG[:500].assign(cooling_enabled=1))
    assert report["site"].planning.objective == "cost"
    assert "left out 'cooling_enabled'" in report["said"]


def test_prices_that_no_plan_heeds_are_named():
    changes = {"inputs": [{"quantity": "price_forecast", "topic": "prices"}]}
    assert idle_keys(home(**changes)) == []
    lines = idle_keys(home(**changes, planning={"objective": "effort"}))
    assert {line.partition(":")[0] for line in lines if "on plans unless" in line} == {
        "tariff.price_per_kwh",
        "tariff.periods",
        "inputs[1].quantity",
    }
