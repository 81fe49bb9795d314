"""EnergyPlus files as the twin."""

import json
from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from building.bus.messages import Setpoint
from building.bus.topics import Message
from building.clock import at
from building.errors import InputError
from building.site import Site, load_site
from simulator.buildings.file import open_building
from simulator.factory import running_twin
from simulator.faults import Fault
from simulator.trace import Trace
from tests.support.plain_run import plain_kwh
from tests.support.processes import cli
from tests.support.sites import home
from zonewise.buildings.holidays import date_of
from zonewise.buildings.weekly_band import comfort_of
from zonewise.studies.compare import set_up
from zonewise.studies.kpis import Accounts
from zonewise.studies.runs import run_unplanned
from zonewise.worlds import WorldRequest, open_world

pytest.importorskip("pyenergyplus")

OFFICE = "RefBldgSmallOfficeNew2004_Chicago"


def world_of(plant, start, **request):
    return open_world(None, str(plant), WorldRequest(start=start, **request), 86_400, relocate=True)


@pytest.fixture(scope="module")
def office():
    return world_of(OFFICE, "2026-07-15T12:00")


def own_kwh(world):
    setup = set_up(world, 1, 0, "file").for_baselines()
    trace = run_unplanned(setup).trace
    score = Accounts.against(world.site, trace).score(trace, 0)
    area_m2 = world.site.floor_areas_m2.sum()
    return setup.world, {fuel: score[fuel]["kwh_m2"] * area_m2 for fuel in ("electricity", "gas")}


@pytest.mark.parametrize(
    ("plant", "start"), [(OFFICE, "2026-07-15"), ("ASHRAE901_OfficeSmall", "2026-01-13")]
)
def test_left_alone_it_uses_what_a_plain_run_does(plant, start):
    world = world_of(plant, start)
    led_in, kwh = own_kwh(world)
    assert kwh["electricity"] > 10
    assert kwh == pytest.approx(plain_kwh(led_in, world.start_s, world.start_s + 86_400), rel=0.01)


def test_an_epjson_file_runs_as_its_idf_does(office, tmp_path):
    (path := tmp_path / "my office.epJSON").write_text(json.dumps(office.building.objects))
    assert own_kwh(world_of(path, "2026-07-15T12:00"))[1] == pytest.approx(
        own_kwh(office)[1], rel=0.01
    )


def test_it_follows_a_setpoint_and_then_its_own_schedule_again(office):
    steps = []
    with running_twin(office, "file", 86_400, steps.append) as twin:
        twin.step(office.start_s)
        times = {"time": at(office.start_s), "valid_until": at(office.start_s + 7200)}
        setpoint = Setpoint(**times, heating_setpoint_c=30, cooling_setpoint_c=22.5)
        twin.receive(Message.of(twin.topics.setpoint("Core_ZN"), setpoint))
        twin.step(office.start_s + 4 * 3600)
    trace = Trace.join(steps)
    assert trace.air_c[[7, -1], 0] == pytest.approx([22.5, 24], abs=0.1)
    assert set(trace.upper_c[:, 0]) == {24}


def published(world, **options):
    with running_twin(world, "file", 3600, **options) as twin:
        messages = twin.step(world.start_s + 900)
    return {m.topic.removeprefix(f"{twin.topics.root}/"): json.loads(m.payload) for m in messages}


def test_it_publishes_what_a_bms_has_and_no_zone_heat(office):
    heard = published(office)
    assert heard["sensor/Core_ZN/cooling_setpoint"]["value"] == 24
    assert heard["sensor/Core_ZN/occupancy"]["value"] in range(2, 9)
    assert 0 < heard["meter/electricity"]["value"] < heard["meter/building_electricity"]["value"]
    assert heard["meter/gas"]["value"] == 0
    assert not [topic for topic in heard if topic.startswith("readback")]


def test_it_publishes_zone_heat_if_asked(office):
    twin = office.site.twin.model_copy(update={"readbacks": True})
    heard = published(replace(office, site=office.site.model_copy(update={"twin": twin})))
    assert heard["readback/Core_ZN"]["cooling_w_m2"] > 5


def test_a_rig_can_take_its_sensors_but_not_its_plant(office):
    heard = published(office, external=("Core_ZN/temperature",))
    assert ("rig/Core_ZN/temperature" in heard, "sensor/Core_ZN/temperature" in heard) == (
        True,
        False,
    )
    with pytest.raises(InputError, match="keeps its own plant"):
        published(office, external=("Core_ZN/heating",))


def test_faults_of_the_fabric_are_refused(office):
    with pytest.raises(InputError, match="cannot have window_u"):
        published(replace(office, faults=(Fault(kind="window_u", value=2),)))


def test_recorded_people_replace_the_files_and_an_empty_room_has_the_vacant_band(tmp_path):
    rows = (f"2026-07-{d}T{h:02}:00,{7 * (h == 10)}\n" for d in range(10, 20) for h in range(24))
    (tmp_path / "counts.csv").write_text("time,people\n" + "".join(rows))
    world, steps = world_of(OFFICE, "2026-07-15T09:00", occupancy=tmp_path / "counts.csv"), []
    with running_twin(world, "file", 86_400, steps.append) as twin:
        twin.step(world.start_s + 7200)
        assert twin.plant.people.tolist() == world.site.usual_max_people.tolist()
    assert Trace.join(steps).upper_c[:, 0].tolist() == [28] * 4 + [24] * 4


def test_init_writes_the_files_zones_place_and_band(tmp_path):
    site = load_site(cli("init --json --from", OFFICE, tmp_path)["site"])
    assert (len(site.zones), site.floor_areas_m2.sum()) == (5, pytest.approx(511, abs=1))
    assert site.location.timezone == "America/Chicago"
    wednesday_s = 1_784_091_600  # midnight there
    lower_c, upper_c = site.band_c(wednesday_s + 3600 * np.array([5.9, 6.1, 96 + 12]))
    assert (lower_c[:, 0].tolist(), upper_c[:, 0].tolist()) == ([15.6, 21, 15.6], [26.7, 24, 26.7])


def test_its_site_has_no_fabric_and_keeps_the_files_holidays(office):
    noon_s = office.start_s - 86_400 * np.array([195, 194])  # New Year's Day, and the Friday after
    assert (office.site.learns, office.site.band_c(noon_s)[0][:, 0].tolist()) == (True, [15.6, 21])


@pytest.mark.parametrize(
    ("text", "day"),
    [
        ("07/04", date(2026, 7, 4)),
        ("Jan 1", date(2026, 1, 1)),
        ("25 December", date(2026, 12, 25)),
        ("4th Thursday in November", date(2026, 11, 26)),
        ("Last Monday in May", date(2026, 5, 25)),
        ("5th Monday in February", None),
    ],
)
def test_a_holidays_date_is_read_in_each_of_its_forms(text, day):
    assert date_of(text, 2026) == day


def test_a_multiplied_zone_counts_in_full(office, tmp_path):
    objects = json.loads(json.dumps(office.building.objects))
    objects["Zone"]["Core_ZN"]["multiplier"] = 3
    (tmp_path / "tall.epJSON").write_text(json.dumps(objects))
    core = world_of(tmp_path / "tall.epJSON", None).site.zones[0]
    assert (core.floor_area_m2, core.usual_max_people) == (pytest.approx(449, abs=1), 24)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [("Version,", "Versoin,", "Versoin"), ("Core_ZN DualSPSched;", "no such;", "NO SUCH|no such")],
)
def test_a_file_that_energyplus_rejects_gets_its_error_lines(office, tmp_path, old, new, said):
    assert old in office.building.idf
    (tmp_path / "bad.idf").write_text(office.building.idf.replace(old, new), "utf-8")
    with pytest.raises(InputError, match=rf"(?s)Severe.*({said})"):
        world_of(tmp_path / "bad.idf", None)


def test_a_file_with_nothing_to_steer_is_refused(tmp_path):
    (tmp_path / "empty.idf").touch()
    with pytest.raises(InputError, match="no ZoneControl:Thermostat"):
        open_building(str(tmp_path / "empty.idf"))


def test_a_misspelt_name_gets_a_hint():
    with pytest.raises(InputError, match=OFFICE):
        open_building("RefBldgSmalOffice")


def test_a_site_with_other_zones_is_refused():
    with pytest.raises(InputError, match="init --from"):
        open_world("home", OFFICE, WorldRequest(), 86_400, relocate=False)


@pytest.mark.parametrize("seed", range(5))
def test_a_week_of_schedules_comes_back_from_its_periods(seed):
    rng, site = np.random.default_rng(seed), home()
    set_back = np.repeat(rng.random((7, 8, 1, 3)) < 0.4, 12, axis=1)
    week_c = np.where(set_back, [[15.5], [28.0]], [[21.0], [24.0]])
    site = Site.model_validate(
        site.model_dump() | {"comfort": comfort_of(week_c, list(site.zone_ids))}
    )
    monday_s = 4 * 86_400
    band_c = site.comfort.band_c(monday_s + 900 * (np.arange(672) + 0.5), site.zone_ids)
    assert np.stack(band_c, axis=1).tolist() == week_c.reshape(672, 2, 3).tolist()
