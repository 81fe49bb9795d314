"""Every key of the site file does something, and where it cannot, that is said."""

import copy
import typing
from functools import cache

import pytest
from pydantic import BaseModel, ValidationError

from building.site import EXAMPLES, Site, load_site, write_site
from building.site.idle import idle_keys
from tests.support import effects
from tests.support.effects import BY_EFFORT, FULL, SUMMER, UNMAPPED
from tests.support.processes import cli
from tests.support.sites import ROOT

BASES = {
    "full": FULL,
    "unmapped": UNMAPPED,
    "gas": UNMAPPED | {"heating": [{"max_w_m2": 200, "fuel": "gas"}]},
    "effort": BY_EFFORT,
    "summer": UNMAPPED | SUMMER,
    "summer effort": BY_EFFORT | SUMMER,
    "office": UNMAPPED | {"twin": FULL["twin"] | {"occupancy": "office"}},
    "minutes": UNMAPPED | {"twin": FULL["twin"] | {"plant_step_s": 60}},
}
_PERIOD = {
    "days": ["fri"],
    "start": "14:00",
    "end": "16:00",
    "first_day": "2026-01-14",
    "last_day": "2026-01-14",
}
_PLANT = {
    "zones": ["a"],
    "max_w_m2": 5,
    "efficiency": 0.5,
    "efficiency_curve": [[0, 0.5]],
    "min_on_minutes": 90,
    "min_off_minutes": 90,
    "shared": True,
    "thermostat": True,
}


def within(table, **values):
    return {f"{table}.{key}": value for key, value in values.items()}


# Another value for each key, by what shows its effect and the site that it is tried on.
CHANGES = {
    ("physics", "full"): {
        "location.ground_c": 5,
        **within("zones", height_m=4, air_changes_per_hour=1, furniture_j_k=1e5, floor_area_m2=30),
        **within("zones.lumped", air_j_k=2e6, to_outdoors_w_k=9, mass_j_k=1e6, air_to_mass_w_k=9),
        **within("zones.lumped", mass_to_outdoors_w_k=9, deep_mass_j_k=1e6, mass_to_deep_w_k=9),
        **within("zones.lumped", to_neighbours_w_k={"a": 9}, aperture_m2=1, wall_aperture_m2=1),
        **within("zones.lumped", facade_apertures_m2={"east": 1}, sun_to_air=0.5),
        **within("constructions", h_room_w_m2k=3, h_far_w_m2k=3, absorptance=0.1),
        **within("constructions.layers", thickness_m=0.2, conductivity_w_mk=2, density_kg_m3=99),
        **within("constructions.layers", specific_heat_j_kgk=99, resistance_m2k_w=3),
        **within("elements", zone="b", far_side="b", construction="slab", area_m2=40),
        **within("elements", azimuth_deg=90, tilt_deg=45),
        **within("elements.window", area_m2=5, u_w_m2k=1, shgc=0.2),
        "heating.lag_minutes": 60,
        "cooling.lag_minutes": 60,
    },
    ("calendar", "full"): {
        "location.timezone": "UTC",
        "history.holidays": ["2026-01-14"],
        **within("comfort", min_c=20.5, max_c=24.5, holidays_as="sun"),
        **within("comfort.vacant", min_c=15, max_c=28),
        **within("comfort.periods", **_PERIOD, zones=["b"], min_c=23, max_c=23),
        **within("tariff.periods", **_PERIOD, price_per_kwh=2),
        "tariff.price_per_kwh": 2,
        **within("savings", block_days=5, one_block_in=3, seed=1),
    },
    ("energyplus", "full"): {"twin.energyplus_convection": "natural"},
    ("twin", "full"): {"twin.devices": True},
    ("twin", "office"): {"twin.meeting_rooms": ["a", "b"]},
    ("twin", "minutes"): {"twin.sample_period_s": 60},
    ("twin", "unmapped"): {
        **within("twin", obey="temperature", thermostat_sensor="shared", follows_heartbeat=True),
        **within("twin", readbacks=False, meters=True, window_contacts=True, occupancy="poisson"),
        **within("twin", bedrooms=["a"], plant_step_s=60, temperature_noise_k=0, initial_c=15),
        **within("twin", temperature_resolution_k=1, forecast_noise_k=0, forecast_noise_sun=0),
        "twin.warmup_days": 1,
    },
    ("controller", "full"): {
        **within("inputs", quantity="occupancy", zone="b", topic="u", path="at", time_path="at"),
        **within("inputs", unit="degF", scale=1.01, min=22, max=21, max_age_minutes=1),
        **within("inputs", states={"21": 22}, match={"word": "cold"}, combine="min"),
        **within("outputs", quantity="cooling_setpoint", zone="a", topic="u", template="[$value]"),
        **within("outputs", unit="degF", step=2, min=23, max=19, max_change=0.01, on_release=15),
        **within("outputs", words={"on": "ON", "off": "OFF"}, invert=True, refresh_minutes=30),
        **within("outputs", max_writes_per_day=2, readback_topic="u", readback_path="other"),
        **within("outputs", readback_max_age_minutes=1, manual_hold_minutes=30),
        **within("outputs", scale=0.5, offset=1),
    },
    ("controller", "unmapped"): {
        "name": "y",
        "savings.measure": False,
        **within("location", latitude_deg=50, longitude_deg=-60, temperature_unit="degF"),
        **within("comfort", max_outside_share=0.1, tolerance_k=1, frost_c=5, overheat_c=35),
        **within("comfort", setpoint_gap_k=4),
        **within("planning", step_minutes=30, horizon_steps=3, epsilon=0.3, beta=0.1),
        **within("planning", method="deterministic", objective="effort", temperature_weight=1),
        **within("tariff", currency="€", carbon_kg_per_kwh=3, carbon_price_per_kg=3),
        **within("tariff", peak_cap_kw=0.1, peak_charge_per_kw=1000),
        **within("history", max_age_days=9, condition_on_present=False, day_types="pooled"),
        **within("history", rest_days=["thu", "fri"], excluded_days=["2026-01-05"]),
        **within("estimation", sensor_noise_k=1, gain_noise_w_m2=9, gain_drift_w_m2=9),
        **within("estimation", max_gain_w_m2=0.01),
        **within("zones", id="c", label="Hall", heat_per_person_w=50, usual_max_people=1),
        **within("zones", max_people=2, occupancy_sensor="none", people_when_present=2),
        **within("heating", **_PLANT, fuel="gas", changeover_minutes=60),
        **within("home_assistant", discovery=False, prefix="ha"),
    },
    ("controller", "summer"): {
        **within("fixed_weather", outdoor_c=40, facade_irradiance_w_m2=100),
        **within("blinds", zones=["a"], shared=True, max_closed=0.5, travel_kwh=9),
        **within("blinds", max_closed_occupied=0.1, moves_per_day=2),
        **within("cooling", **_PLANT),
    },
    ("controller", "gas"): {"tariff.gas_price_per_kwh": 9},
    ("controller", "effort"): {"heating.effort_weight": 9},
    ("controller", "summer effort"): {"blinds.effort_weight": 1e4, "cooling.effort_weight": 9},
}
# These take weeks, a learnt model or a server to show.
SHOWN_BY = {
    "controller/forecasts/test_feeds.py": [
        "inputs.url",
        "inputs.sun_path",
        "inputs.fetch_minutes",
        "inputs.contact",
    ],
    "controller/forecasts/test_forecasts.py": ["inputs.file"],
    "controller/forecasts/test_price_feeds.py": ["inputs.offset"],
    "controller/history/test_store.py": ["history.keep_sensor_days"],
    "controller/fault_detection/test_bad_plant.py": ["estimation.refit_error_k"],
    "controller/readings/test_motion.py": ["zones.hold_minutes", "comfort.periods.vacant"],
    "controller/models/test_probes.py": ["learning.probe_k"],
    "controller/savings/test_meters.py": ["twin.solar_kw"],
    "controller/identification/test_fitting.py": [
        "learning.running_kw",
        "learning.base_load",
        "learning.plant_hours",
    ],
    "controller/outputs/test_devices.py": ["outputs.watchdog", "outputs.readback_grace_minutes"],
    "bacnet/test_bridge.py": ["inputs.bacnet", "outputs.bacnet"],
    "building/test_site.py": ["format"],
}


def keys_of(model, prefix=""):
    def tables(annotation):
        is_table = isinstance(annotation, type) and issubclass(annotation, BaseModel)
        return [annotation] * is_table + [t for a in typing.get_args(annotation) for t in tables(a)]

    for key, field in model.model_fields.items():
        inner = tables(field.annotation)
        yield from keys_of(inner[0], f"{prefix}{key}.") if inner else [prefix + key]


def variants(content, path, value):
    """Copies with the key set, in each table of a list or a group in turn."""
    key, _, rest = path.partition(".")
    if isinstance(content, list):
        for index, entry in enumerate(content):
            for changed in variants(entry, path, value):
                yield [*content[:index], changed, *content[index + 1 :]]
    elif not rest:
        yield content | {key: copy.deepcopy(value)}
    elif key == "constructions":
        yield from (
            {**content, key: content[key] | {"wall": each}}
            for each in variants(content[key]["wall"], rest, value)
        )
    else:
        yield from (content | {key: each} for each in variants(content.get(key, {}), rest, value))


def valid_variants(content, key, value):
    for changed in variants(content, key, value):
        try:
            yield Site.model_validate(changed)
        except ValidationError:
            continue


@cache
def as_it_was(probe, base):
    return getattr(effects, probe)(Site.model_validate(BASES[base]))


def test_no_key_is_left_out_of_these_tests():
    tried = {key for changes in CHANGES.values() for key in changes}
    elsewhere = [key for keys in SHOWN_BY.values() for key in keys]
    assert [k for k in keys_of(Site) if k not in tried and not k.startswith(tuple(elsewhere))] == []
    for file, keys in SHOWN_BY.items():
        text = (ROOT / "tests" / file).read_text("utf-8")
        assert [key for key in keys if key.rpartition(".")[2] not in text] == []


@pytest.mark.parametrize(("probe", "base"), CHANGES)
def test_each_key_has_an_effect(probe, base):
    run, before = getattr(effects, probe), as_it_was(probe, base)
    assert run(Site.model_validate(BASES[base])) == before
    idle = [
        key
        for key, value in CHANGES[probe, base].items()
        if all(run(site) == before for site in valid_variants(BASES[base], key, value))
    ]
    assert not idle, f"no effect: {idle}"


@pytest.mark.parametrize(
    ("base", "key", "value"),
    [
        ("unmapped", "heating.effort_weight", 9),
        ("summer effort", "blinds.travel_kwh", 9),
        ("office", "twin.bedrooms", ["a"]),
        ("unmapped", "twin.meeting_rooms", ["a"]),
        ("unmapped", "twin.devices", True),
        ("unmapped", "zones.people_when_present", 3),
        ("unmapped", "elements.azimuth_deg", 9),
        ("full", "outputs.manual_hold_minutes", 9),
        ("full", "outputs.readback_max_age_minutes", 9),
    ],
)
def test_a_key_that_is_idle_where_it_stands_is_named(base, key, value):
    *_, site = valid_variants(BASES[base], key, value)
    (line,) = (line for line in idle_keys(site) if not line.startswith("tariff."))
    assert f".{key.rpartition('.')[2]}: has no effect" in line
    probe = "twin" if key.startswith("twin") else "controller"
    assert getattr(effects, probe)(site) == as_it_was(probe, base)


@pytest.mark.parametrize(
    ("key", "value", "said"),
    [
        ("outputs.max_writes_per_day", 9, "is for a setpoint"),
        ("outputs.words", {"up": "UP"}, "its keys are on, off"),
        ("outputs.step", 5, "takes no invert, step"),
        ("outputs.unit", "%", "leave out the unit"),
        ("inputs.sun_path", "sun", "is for a weather forecast"),
        ("inputs.fetch_minutes", 9, "needs a url"),
        ("blinds.max_closed_occupied", 1, "below max_closed"),
    ],
)
def test_a_key_that_cannot_apply_is_refused(key, value, said):
    *_, content = variants(FULL, key, value)
    with pytest.raises(ValidationError, match=said):
        Site.model_validate(content)


def test_the_examples_have_no_idle_key():
    assert [idle_keys(load_site(name)) for name in EXAMPLES] == [[]] * len(EXAMPLES)


def test_a_file_with_an_idle_key_opens_with_a_warning_and_a_strict_check_refuses_it(tmp_path):
    (site,) = valid_variants(UNMAPPED, "heating.effort_weight", 9)
    write_site(site, path := tmp_path / "site.toml", "")
    assert load_site(path) == site
    assert (
        "heating[1].effort_weight: has no effect"
        in cli("check --strict --site", path, status=2).stderr
    )
